"""The default method: an opening, then descents until restarts only confirm the answer."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from ..._input.checks import integer, real
from ...kernels.engine.ledger import Ledger
from ...kernels.glue.jit import Floats
from ...kernels.glue.struct import record
from .design import Design
from .scheduler import State, new_state, propose, update

MAX_PAIRS = 128  # restarts grow no further, nor beyond MAX_COORDINATES in all directions together
MAX_COORDINATES = 2**17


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
        design = record(**self._design._asdict(), reach=self.reach, pairs=usual // 2)
        return new_state(design, ledger.center, scale, most // 2)
