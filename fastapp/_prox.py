"""The proximal point of a nonconvex function."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from ._input.checks import each, integer, real, vector
from ._input.objective import read_objective
from ._input.seeds import Seed, read_seed
from ._run.plan import check_batch
from ._solve import solve
from .kernels.glue.jit import Floats
from .kernels.numerics.halton import fill_halton, halton, random_index
from .kernels.status import Status
from .methods import Adaptive


def prox(
    fun: Callable[..., Any],
    point: ArrayLike,
    lam: float,
    *,
    alpha: float | None = None,
    n: int = 2**14,
    args: Any = (),
    vectorized: bool = False,
    sigma: ArrayLike | None = None,
    seed: Seed = None,
) -> Floats:
    """The minimizer of ``fun(x) + lam / 2 * |x - point|^2``; `fun` may be rugged or discontinuous.

    Parameters
    ----------
    fun, args, vectorized, seed
        As for `solve`. Return +inf outside a set to project onto it.
    point : array_like
    lam : float
        The weight of the proximal term. Some texts write its inverse.
    alpha : float, optional
        Return Theorem 2.1's ratio of integrals at this alpha, instead of its limit.
    n : int
        Samples for that ratio.
    sigma : float or array_like, optional
        How far from `point` the answer may be; by default ``1 / sqrt(lam)``.

    Examples
    --------
    >>> import fastapp
    >>> fastapp.prox(lambda x: abs(x).sum(), [3.0, -1.5], lam=1.0, seed=0).round(6)
    array([ 2. , -0.5])
    """
    objective = read_objective(fun, args, vectorized)
    anchor = vector("point", point)
    each("point", anchor, np.isfinite(anchor), "finite")
    lam, n, key = real("lam", lam, above=0), integer("n", n, least=2), read_seed(seed)
    if alpha is not None:
        alpha = real("alpha", alpha, above=0)
        check_batch(n, anchor.size, "use a smaller n")

    def regularized(points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            penalty = lam / 2 * ((points - anchor) ** 2).sum(axis=1)
        return objective(points) + penalty  # in this order, since fun may change its argument

    width = lam**-0.5 if sigma is None else sigma
    # In few variables, sample densely enough to notice a narrow well beside a broad one.
    method = Adaptive(pairs=5 if anchor.size <= 4 else None)
    result = solve(
        regularized, anchor, sigma=width, method=method, tol=1e-13, seed=key, vectorized=True
    )
    if result.status in (Status.NO_FINITE_VALUE, Status.UNBOUNDED):
        raise ValueError(f"fun has no proximal point at lam={lam}. {result.message}")
    if not result.success:
        warnings.warn("prox: the search did not converge.", RuntimeWarning, stacklevel=2)
    if alpha is None:
        return np.asarray(result.x)

    # Theorem 2.1 samples around `point`, but as alpha grows the weight gathers at the limit, where
    # no such sample falls. Half are drawn there, and dividing by their density keeps the ratio.
    z = np.empty((n, anchor.size), np.float32)
    fill_halton(z, halton(anchor.size, random_index(key)))
    deviation = 1 / math.sqrt(alpha * lam)
    centers = np.array([anchor, result.x])
    samples = centers[(np.arange(n) >= n / 2).astype(int)] + deviation * z.astype(float)
    values = regularized(samples.copy())
    with np.errstate(all="ignore"):
        logs = [-0.5 * (((samples - c) / deviation) ** 2).sum(axis=1) for c in centers]
        mean = softmax(-alpha * (values - result.fun) - np.logaddexp(*logs)) @ samples
    if not np.isfinite(mean).all():
        raise ValueError(f"none of the n={n} samples at alpha={alpha} had a finite value")
    return np.asarray(mean)
