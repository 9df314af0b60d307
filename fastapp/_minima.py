"""`find_minima`."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ._input.checks import function, real
from ._run.plan import Niches
from ._solve import minimize, solve


def find_minima(
    fun: Callable[..., Any],
    x0: ArrayLike | Mapping[str, Any] | None = None,
    *,
    within: float = math.inf,
    key: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Find the distinct local minima of a function, or all its global ones.

    Parameters
    ----------
    fun, x0
        As for `solve`.
    within : float
        Only minima whose value is at most so far above the best count. With 0 those are the global
        ones, to the accuracy reached. The lower it is, the sooner the search can end.
    key : callable, optional
        ``key(x)`` returns a number or a vector. Minima whose keys agree are one, and the lowest
        stands for them. It is called here, at each minimum and at four points beside it.
    **options
        Those of `solve`, but for `noisy`, a finite `target`, and the paper's methods.

    Returns
    -------
    scipy.optimize.OptimizeResult
        That of `solve`. Its `minima` has them all, best first, in `x` and `fun`. `success` means
        that new ones had stopped turning up.

    Examples
    --------
    >>> import fastapp
    >>> result = fastapp.find_minima(lambda x: (x[0] ** 2 - 4) ** 2 + x[0], bounds=[(-5, 5)])
    >>> result.minima.x.round(3)
    array([[-2.031],
           [ 1.968]])
    """
    defaults = solve.__kwdefaults__ or {}
    if unknown := options.keys() - defaults.keys():
        raise TypeError(f"find_minima() got an unexpected keyword argument {min(unknown)!r}")
    if key is not None:
        function("key", key)
    is_open = isinstance(within, float | np.floating) and within == math.inf
    within = math.inf if is_open else real("within", within, least=0)
    niches = Niches(within, has_key=key is not None)
    return minimize(defaults | options | {"fun": fun, "x0": x0}, niches, key)
