"""The default method: an opening, then descents until restarts only confirm the answer."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from ..._input.checks import integer, real
from ...kernels.engine.ledger import Ledger, close_batch, open_batch
from ...kernels.glue.jit import Floats, kernel, spliced
from ...kernels.numerics.placing import copy
from ...kernels.status import RUNNING
from . import opening, restarts, sampling
from .descent import descend, limit_radius, weigh
from .state import DESCENT, Design, State, new_state

MAX_WIDENINGS = 30
MAX_PAIRS = 128  # restarts grow no further, nor beyond MAX_COORDINATES in all directions together
MAX_COORDINATES = 2**17


@kernel()
def propose(state: State, ledger: Ledger, first: int, last: int) -> None:
    if state.run.phase == DESCENT:
        sampling.propose(state, ledger, first, last)
    else:
        opening.propose(state, ledger, first, last)


@spliced
def _iterate(state: State, ledger: Ledger, lowest: float, highest: float) -> bool:
    """One iteration of a descent. Returns whether the next descent should begin."""
    run, spread = state.run, highest - lowest
    run.best = min(run.best, lowest)
    flat = not spread > restarts.ROUNDING * abs(lowest)
    if not flat:
        run.widenings = -1
        median = weigh(state, ledger)
        run.stalled = 0 if median < run.best_median else run.stalled + 1
        if not run.holding:  # at a fixed radius the median cannot fall far
            run.best_median = min(run.best_median, median)
        descend(state, ledger)
    elif 0 <= run.widenings < MAX_WIDENINGS:  # the run began on a plateau: look farther
        run.widenings += 1
        for i in range(ledger.radius.size):
            ledger.radius[i] *= 2.0
        limit_radius(state, ledger)
        return False
    widest = limit_radius(state, ledger)
    if flat or restarts.is_over(state, ledger, lowest, spread, widest):
        restarts.conclude(state, ledger, spread, widest)
        if ledger.tally.outcome == RUNNING or ledger.limits.has_target:
            return True
        # The search is over. It ends at its answer, not where the last check happened to stop.
        copy(ledger.center, ledger.best_x)
        copy(ledger.radius, state.record_radius)
    return False


@kernel()
def update(state: State, ledger: Ledger) -> None:
    lowest, highest = close_batch(ledger)
    size = 0 if state.run.phase == DESCENT else opening.update(state, ledger)
    if size == 0:
        if state.run.phase != DESCENT or _iterate(state, ledger, lowest, highest):
            restarts.begin(state, ledger)
        sampling.draw_orthogonal(state, ledger)
        size = 2 * state.run.pairs + 1
    open_batch(ledger, size)


@dataclass(frozen=True, kw_only=True)
class Adaptive:
    """The default method, which chooses lam, rho, n and its metric as it runs.

    Parameters
    ----------
    pairs : int, optional
        Mirrored pairs in a batch, which has ``2 * pairs + 1`` points; restarts use more.
        By default about ``3 + sqrt(d)``, at most 32. Raise it to keep many workers busy.
    reach : float
        The opening first probes this many times `sigma` away from `x0`, as far as the bounds
        allow, and farther while that helps. 0 turns the opening off.
    """

    pairs: int | None = None
    reach: float = 20.0

    _design: ClassVar = Design()
    _propose: ClassVar[Any] = staticmethod(propose)
    _update: ClassVar[Any] = staticmethod(update)

    def __post_init__(self) -> None:
        pairs = None if self.pairs is None else integer("pairs", self.pairs, least=2, most=10_000)
        vars(self).update(pairs=pairs, reach=real("reach", self.reach, least=0))

    def _batch_sizes(self, dim: int) -> tuple[int, int]:
        pairs = self.pairs or min(3 + math.isqrt(dim), (dim + 5) // 2, 32)
        return 2 * pairs + 1, 2 * max(pairs, min(MAX_PAIRS, MAX_COORDINATES // dim)) + 1

    def _start(self, ledger: Ledger, scale: Floats) -> State:
        usual, most = self._batch_sizes(scale.size)
        ledger.radius[:] = scale
        ledger.tally.rows = 1  # x0 comes first, so the answer is never worse
        return new_state(self._design, ledger.center, scale, self.reach, usual // 2, most // 2)
