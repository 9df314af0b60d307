"""What a measured Jacobian says of a fit: the covariance, the undetermined, and Newton's step."""

import math

import numpy as np

from ..kernels.glue.jit import Floats
from .search import Search

RESOLVED = 3.0  # errors of the differences: a smaller singular value may be zero
SURELY_INVOLVED = 0.3  # of the largest part that any variable has in the undetermined directions


class Linearization:
    """The SVD of a Jacobian whose columns are in units of their own errors.

    So neither its rank nor its inverse depends on the variables' units.
    """

    @np.errstate(all="ignore")
    def __init__(self, jacobian: Floats, errors: Floats) -> None:
        """It is (m, d); `errors` are those of its columns, against their lengths."""
        largest = np.abs(jacobian).max(axis=0)
        self._units = np.where(largest > 0, largest, 1.0)
        lengths = np.linalg.norm(jacobian / self._units, axis=0)
        self._units *= np.where(largest > 0, lengths * errors, 1.0)
        self._scaled = jacobian / self._units
        _, values, directions = np.linalg.svd(np.linalg.qr(self._scaled, "r"))
        self.rank = int(np.count_nonzero(values > RESOLVED))
        self.margin = float(values[-1])  # of the weakest direction, over the errors
        self._root = directions[: self.rank] / values[: self.rank, None]
        # The errors alone tilt a null vector by up to the length of each variable's own root.
        parts = np.linalg.norm(directions[self.rank :], axis=0)
        chance = RESOLVED * np.linalg.norm(self._root, axis=0)
        self.undetermined = parts > np.minimum(chance, SURELY_INVOLVED * parts.max())

    @np.errstate(all="ignore")
    def inverse(self, variance: float = 1.0) -> Floats:
        """That of J'J, times the variance; inf in the rows and columns of the undetermined."""
        root = math.sqrt(variance) * self._root / self._units
        inverse = root.T @ root
        inverse[self.undetermined] = inverse[:, self.undetermined] = math.inf
        return inverse

    def step(self, residuals: Floats) -> tuple[Floats, float]:
        """Gauss and Newton's, in the directions that are determined; and the gain it promises."""
        parts = (self._scaled @ self._root.T).T @ residuals
        return -(parts @ self._root) / self._units, float(parts @ parts)


def covariance(search: Search, x: Floats) -> Floats:
    """0 for variables that are fixed or whole; NaN if the search ended too early to know."""
    problem, result = search.plan.problem, np.zeros((search.dim, search.dim))
    varies = (problem.low < problem.high) & ~problem.whole
    result[np.ix_(varies, varies)] = math.nan
    if varies.any() and (known := search.plan.leader._jacobian(search.state, x)):
        slopes, errors = (each[varies[search.ledger.free]] for each in known)
        if np.isfinite(slopes).all():
            result[np.ix_(varies, varies)] = Linearization(slopes.T, errors).inverse()
    return result
