"""Algorithm 1 of the paper."""

from dataclasses import dataclass
from typing import Any, ClassVar

from ..kernels.engine.ledger import NO_JOB, Ledger, close_batch
from ..kernels.glue.jit import kernel
from .schedule import Schedule, State, contraction, iterate


@kernel()
def update(state: State, ledger: Ledger) -> int:
    close_batch(ledger)
    iterate(state, ledger, contraction(state.run))
    return NO_JOB


@dataclass(frozen=True)
class Original(Schedule):
    """Algorithm 1 of the paper: weights exp(-f / rho^k), shifted so that they never underflow.

    The temperature is in the units of f, so unlike the other methods this one depends on how f
    is scaled.

    Parameters
    ----------
    lam : float
        The proximal parameter. Iteration k samples with variance ``rho**k / lam``.
    rho : float
        The contraction factor, in (0, 1).
    n : int
        Samples an iteration.
    sampler : {"halton", "normal", "mirrored"}
        The RR2-scrambled Halton sequence, independent normals, or normals in opposite pairs.
    skip : int, optional
        The index of the first Halton point. By default the seed picks it.
    repeats : int
        The variance shrinks once in this many iterations: s in Theorem 3.3.
    """

    _update: ClassVar[Any] = staticmethod(update)
