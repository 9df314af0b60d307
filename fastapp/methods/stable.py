"""Algorithm 2 of the paper."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from .._input.checks import flag, integer
from ..kernels.engine.ledger import NO_JOB, Ledger, close_batch
from ..kernels.glue.ieee import math
from ..kernels.glue.jit import Floats, inner, kernel
from .schedule import Schedule, State, iterate


@inner()
def _root_mean_square(values: Floats, best: float) -> float:
    """m_k of Algorithm 2, over the finite values; scaled so that no square overflows."""
    largest, total, count = 0.0, 0.0, 0
    for j in range(values.size):
        if values[j] - best < math.inf:
            largest = max(largest, values[j] - best)
    if largest == 0.0:
        return 0.0
    for j in range(values.size):
        if values[j] - best < math.inf:
            total += ((values[j] - best) / largest) ** 2
            count += 1
    return largest * math.sqrt(total / count)


@kernel()
def update(state: State, ledger: Ledger) -> int:
    close_batch(ledger)
    tally = ledger.tally
    iterate(state, ledger, _root_mean_square(ledger.values[: tally.rows], tally.best))
    return NO_JOB


@dataclass(frozen=True)
class Stable(Schedule):
    """Algorithm 2 of the paper: the temperature is the root mean square of f - (best so far).

    Takes the parameters of `Original`, and one more.

    Parameters
    ----------
    include_center : bool
        Also evaluate x_k and let it join the mean, as the authors' program does. The printed
        algorithm does not, and fails on the paper's own examples above a few dimensions.
    """

    include_center: bool = field(default=False, kw_only=True)

    _update: ClassVar[Any] = staticmethod(update)

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self).update(include_center=flag("include_center", self.include_center))

    @property
    def _rows(self) -> int:
        return self.n + self.include_center

    @classmethod
    def tuned(cls, dim: int) -> Self:
        """Settings for the paper's function in `dim` variables, after those behind its figures.

        The first standard deviation is sqrt(dim), as the authors have it. The contraction is
        slower than their fastest, which fails for many starts of the Halton sequence.
        """
        dim = integer("dim", dim, least=1)
        n = round(3.0 + 2.3 * math.sqrt(dim))
        shrink = 1.0 - 1.0 / (22.0 + 2.4 * dim)  # of the standard deviation
        return cls(shrink**2 / dim, shrink**2, n, include_center=True)
