"""The default method: a few stages under one scheduler. docs/method.md describes it."""

import functools
import math
from dataclasses import dataclass
from typing import Any, ClassVar

from ..._input.checks import integer, real
from ...kernels.engine.ledger import Ledger
from ...kernels.glue.jit import Floats
from ...kernels.glue.mould import Mould
from ...kernels.glue.struct import record
from .books import RAW
from .design import Design
from .probes import LEAST_CAPACITY
from .scheduler import propose, update
from .state import STARTING, Shape, State, new_state
from .stopping import describe

MAX_PAIRS = 128  # restarts grow no further, nor beyond MAX_COORDINATES in all directions together
MAX_COORDINATES = 2**17
CLEARLY = 1e-6  # a relative difference that no order of summation explains


@dataclass(frozen=True, kw_only=True)
class Adaptive:
    """The default method, which chooses lam, rho, n, its metric and where to go next as it runs.

    Parameters
    ----------
    pairs : int, optional
        Mirrored pairs in a descent's batch; restarts use more. By default about ``3 + sqrt(d)``,
        at most 32. If given, every batch after `x0` has at least ``2 * pairs + 1`` points, to keep
        that many workers busy.
    reach : float
        The opening first probes this many times `sigma` away from `x0`, as far as the bounds
        allow, and farther while that helps. 0 turns the opening off, and keeps fresh starts
        within twice `sigma` of `x0`.
    """

    pairs: int | None = None
    reach: float = 20.0

    _design: ClassVar = Design()
    _propose: ClassVar[Any] = staticmethod(propose)
    _update: ClassVar[Any] = staticmethod(update)
    _revision: ClassVar = 1

    def __post_init__(self) -> None:
        pairs = None if self.pairs is None else integer("pairs", self.pairs, least=2, most=10_000)
        vars(self).update(pairs=pairs, reach=real("reach", self.reach, least=0))

    def _pairs(self, dim: int) -> tuple[int, int]:
        """In the first descent, and the most in any."""
        pairs = self.pairs or min(3 + math.isqrt(dim), (dim + 5) // 2, 32)
        return pairs, max(pairs, min(MAX_PAIRS, MAX_COORDINATES // dim))

    def _batch_sizes(self, dim: int) -> tuple[int, int]:
        pairs, most = self._pairs(dim)
        return 2 * pairs + 1, max(2 * most + 1, LEAST_CAPACITY)

    def _start(self, ledger: Ledger, scale: Floats, guessed: bool) -> State:
        state = _mould(self, Shape.of(ledger), guessed).cast()
        plan, center = state.schedule, ledger.center
        plan.origin[:] = plan.region[:] = center
        plan.scale[:] = ledger.radius[:] = scale
        state.probes.at[0], ledger.tally["rows"] = center[0], 1
        return state

    def _disown_batch(self, state: State) -> None:
        run = state.schedule.run
        run.stage, run.paused, state.probes.run.rows = STARTING, False, 0
        state.books.run.best_is = RAW

    def _evidence(self, state: State, ledger: Ledger) -> str:
        return describe(state.books, ledger)

    def _noise(self, state: State, ledger: Ledger) -> float:
        noise = float(state.books.run["noise"])
        return noise if noise > CLEARLY * abs(float(ledger.tally["best"])) else 0.0


@functools.lru_cache(maxsize=32)
def _mould(method: Adaptive, shape: Shape, guessed: bool) -> Mould[State]:
    pairs, most = method._pairs(shape.dim)
    least = 2 * pairs + 1 if method.pairs else 0  # rows in any batch after the first
    given = {"reach": method.reach, "pairs": pairs, "least": least, "guessed": guessed}
    state = new_state(record(**method._design._asdict(), **given), shape, most)
    state.probes.run.rows = 1  # x0 comes first, so the answer is never worse
    return Mould(state)
