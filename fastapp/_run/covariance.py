"""The covariance of a search with residuals."""

import math

import numpy as np

from ..kernels.glue.jit import Floats
from ..kernels.numerics.linearization import invert
from .search import Search


def covariance(search: Search, x: Floats) -> Floats:
    """0 for variables that are fixed or whole; NaN if the search ended too early to know."""
    problem, result = search.plan.problem, np.zeros((search.dim, search.dim))
    varies = (problem.low < problem.high) & ~problem.whole
    result[np.ix_(varies, varies)] = math.nan
    if varies.any() and (known := search.plan.leader._jacobian(search.state, x)):
        slopes, errors = (each[varies[search.ledger.free]] for each in known)
        if np.isfinite(slopes).all():
            result[np.ix_(varies, varies)] = invert(slopes, errors)[0]
    return result
