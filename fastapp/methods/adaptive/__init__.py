"""The default method: local searches side by side, under one planner. See docs/method.md."""

import functools
import math
from dataclasses import dataclass
from typing import Any, ClassVar

from fastapp._input.checks import integer, real
from fastapp.kernels.engine.ledger import MOST_PARTS, Ledger
from fastapp.kernels.glue.mould import Mould
from fastapp.kernels.glue.struct import record

from ..base import Setup
from .design import Design
from .planning.state import State, new_state
from .planning.stopping import describe
from .stages.task import LEAST_CAPACITY, Shape
from .steps import propose, update, work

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
        at most 32. If given, every batch after `x0` has at least ``2 * pairs + 1`` points. To keep
        workers busy, `batch_size` does better.
    reach : float
        The opening first probes this many times `sigma` away from `x0`, as far as the bounds
        allow, and farther while that helps. 0 turns the opening off, and keeps random starts
        within twice `sigma` of `x0`.
    """

    pairs: int | None = None
    reach: float = 20.0

    _design: ClassVar = Design()
    _propose: ClassVar[Any] = staticmethod(propose)
    _update: ClassVar[Any] = staticmethod(update)
    _work: ClassVar[Any] = staticmethod(work)
    _revision: ClassVar = 2

    def __post_init__(self) -> None:
        pairs = None if self.pairs is None else integer("pairs", self.pairs, least=2, most=10_000)
        vars(self).update(pairs=pairs, reach=real("reach", self.reach, least=0))

    def _pairs(self, dim: int) -> int:
        return self.pairs or min(3 + math.isqrt(dim), (dim + 5) // 2, 32)

    def _least(self, batch_size: int | None) -> int:
        """The rows that every batch has, at least."""
        least = 2 * self.pairs + 1 if self.pairs else 0
        return -(-max(least, 1) // batch_size) * batch_size if batch_size else least

    def _request(self, dim: int) -> int:
        """The most rows that a stage may ask for."""
        pairs = max(self._pairs(dim), min(MAX_PAIRS, MAX_COORDINATES // dim))
        return max(2 * pairs + 1, LEAST_CAPACITY)

    def _batch_sizes(self, dim: int, batch_size: int | None = None) -> tuple[int, int]:
        least = self._least(batch_size)
        return (least, least) if batch_size else (2 * self._pairs(dim) + 1, self._request(dim))

    def _mean_batch(self, dim: int, batch_size: int | None) -> int:
        """Roughly: the short batches of a finish make it about half of a descent's."""
        return self._least(batch_size) or self._pairs(dim) + 1

    def _start(self, ledger: Ledger, setup: Setup) -> State:
        columns = 0 if ledger.constraints is None else ledger.constraints.best.size
        dim, size = setup.scale.size, setup.batch_size or 0
        shape = Shape(dim, self._request(dim), setup.integers, columns, setup.noisy, size)
        state = _mould(self, shape, setup.guessed).cast()
        problem = state.problem
        problem.low[:], problem.high[:], state.origin[:] = ledger.low, ledger.high, ledger.center
        problem.limits["bounded"] = ledger.tally["bounded"]
        state.scale[:] = ledger.radius[:] = setup.scale
        if ledger.constraints is not None:
            ours, theirs = problem.ranges, ledger.constraints.ranges
            ours.low[:], ours.high[:], ours.limits["tol"] = (
                theirs.low,
                theirs.high,
                theirs.limits["tol"],
            )
        return state

    def _evidence(self, state: State, ledger: Ledger) -> str | None:
        return describe(state.evidence, int(ledger.tally["nfev"]), ledger.noise is not None)

    def _noise(self, state: State, ledger: Ledger) -> float:
        noise = float(state.evidence["noise"])
        return noise if noise > CLEARLY * abs(float(ledger.tally["best"])) else 0.0


def _searches(shape: Shape, rows: int) -> int:
    """How many may run at once: enough to fill a batch while each asks for about d rows."""
    if shape.noisy or not shape.batch_size:
        return 1
    return min(4 + 2 * rows // (shape.dim + 4), MOST_PARTS - 1)


@functools.lru_cache(maxsize=32)
def _mould(method: Adaptive, shape: Shape, guessed: bool) -> Mould[State]:
    design, least = method._design._asdict(), method._least(shape.batch_size)
    room = least if shape.batch_size else shape.capacity
    if shape.batch_size:  # under noise, one descent fills the batch
        shape = shape._replace(
            capacity=max(shape.capacity, 2 * room + 1 if shape.noisy else room // 4)
        )
    count = _searches(shape, room)
    broad = least if count == 1 else min(int(design["broad_share"] * room), shape.capacity)
    given = {
        "reach": method.reach,
        "pairs": method._pairs(shape.dim),
        "guessed": guessed,
        "batch_size": shape.batch_size,
        "least": least,
        "room": room,
        "broad_rows": broad,
        "most_broad": max(int(design["broad_share"] * room) // max(broad, 1), 1),
    }
    without = design.pop("without")
    return Mould(new_state(record(**design, **given), shape, count, room, without))
