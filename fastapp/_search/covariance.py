"""The covariance of a fit, from the Jacobian that the search measured at its best point."""

import math

import numpy as np

from ..kernels.glue.jit import Floats
from ..methods import Adaptive
from .search import Search

SINGULAR = 1e-9  # against the largest singular value: differences are no more accurate
INVOLVED = 1e-6  # a variable's part in a direction that the data do not determine


@np.errstate(all="ignore")
def invert(jacobian: Floats) -> Floats:
    """The inverse of J'J, with inf in the rows and columns of variables that are undetermined."""
    norms = np.abs(jacobian).max(axis=0)
    norms[norms == 0] = 1.0
    _, values, directions = np.linalg.svd(np.linalg.qr(jacobian / norms, "r"))
    rank = np.count_nonzero(values > SINGULAR * values[0])
    root = directions[:rank] / values[:rank, None] / norms
    inverse, undetermined = root.T @ root, (np.abs(directions[rank:]) > INVOLVED).any(axis=0)
    inverse[undetermined] = inverse[:, undetermined] = math.inf
    return inverse


def jacobian_at(search: Search, x: Floats) -> Floats | None:
    """(m, free variables), if one is known near this point."""
    assert isinstance(search.plan.method, Adaptive)
    known = search.plan.method._jacobian(search.state, x)
    return known.T if known is not None and np.isfinite(known).all() else None


def covariance(search: Search, x: Floats) -> Floats:
    """0 for variables that are fixed or whole; NaN if the search ended too early to know."""
    problem, result = search.plan.problem, np.zeros((search.dim, search.dim))
    varies = (problem.low < problem.high) & ~problem.whole
    if varies.any():
        jacobian, columns = jacobian_at(search, x), varies[search.ledger.free]
        block = math.nan if jacobian is None else invert(jacobian[:, columns])
        result[np.ix_(varies, varies)] = block
    return result
