"""The global model: a Gaussian process with a length for each variable.

Its kernel is Matérn's of order 3/2 over all variables, plus one over each alone. That additive part
shares what is learnt of one variable's value among all the points that have it.
"""

import numpy as np
from scipy import optimize
from scipy.linalg import cho_solve, lapack

from fastapp.kernels.glue.jit import Floats

from .cube import Cube

# The hyperparameters are logarithms: the lengths, the additive part's weight, and the noise's.
LENGTH, WEIGHT, NOISE = (
    1.0 / 3.0,
    0.0,
    -8.0,
)  # their prior means; the first in diagonals of the cube
# And deviations: of the lengths from each other, and of their mean.
UNLIKE, COMMON, WEIGHT_DOUBT, NOISE_DOUBT = 0.7, 1.5, 2.0, 5.0
LONGEST, WEIGHTS, NOISES = 4.0, (-6.0, 6.0), (-18.0, 1.0)  # their bounds
FITTED_POINTS, TRIES = 80, 10  # each fit goes on from the last
NEVER = 1e10


def _matern(distances: Floats) -> Floats:
    return (1.0 + distances) * np.exp(-distances)


def prior_mean(dim: int) -> Floats:
    return np.array([*[np.log(LENGTH * np.sqrt(dim))] * dim, WEIGHT, NOISE])


def _cost(logs: Floats, distances: Floats, values: Floats) -> tuple[float, Floats]:
    """The negative logarithm of the posterior, and its gradient. The amplitude is at its best."""
    dim, count = len(distances), values.size
    weight, noise = np.exp(logs[dim]) / dim, np.exp(logs[-1])
    squares = (distances * np.exp(-logs[:dim, None, None])) ** 2
    total, own = np.sqrt(squares.sum(axis=0)), np.sqrt(dim * squares)
    decay, own_decay = np.exp(-total), np.exp(-own)
    additive = weight * ((1.0 + own) * own_decay).sum(axis=0)
    matrix = (1.0 + total) * decay + additive + 1.0 + noise * np.eye(count)
    factor, has_failed = lapack.dpotrf(matrix, lower=True)
    if has_failed:
        return NEVER, np.zeros(logs.size)
    inverse = cho_solve((factor, True), np.eye(count), check_finite=False)
    weights = inverse @ values
    variance = values @ weights / count
    pull = 0.5 * (inverse - np.outer(weights, weights) / variance)
    by_length = (squares * (decay + dim * weight * own_decay)).reshape(dim, -1) @ pull.ravel()
    slope = np.array([*by_length, (pull * additive).sum(), noise * np.trace(pull)])
    off = logs - prior_mean(dim)
    common = off[:dim].mean()
    lengths = (off[:dim] - common) / UNLIKE**2 + common / dim / COMMON**2
    prior = np.array([*lengths, off[dim] / WEIGHT_DOUBT**2, off[-1] / NOISE_DOUBT**2])
    cost = 0.5 * count * np.log(variance) + np.log(np.diag(factor)).sum() + 0.5 * off @ prior
    return cost, slope + prior


def refit(
    logs: Floats, cube: Cube, u: Floats, values: Floats, shortest: float, rng: np.random.Generator
) -> Floats:
    """The hyperparameters, from a sample of the points. No length is below `shortest` diagonals."""
    rows, dim = rng.permutation(len(u))[:FITTED_POINTS], u.shape[1]
    if not np.ptp(values[rows]):
        return logs
    given = np.array([cube.distances(u[rows], u[rows], i) for i in range(dim)]), values[rows]
    bounds = [(np.log(shortest * np.sqrt(dim)), LONGEST)] * dim + [WEIGHTS, NOISES]
    options = {"maxfun": TRIES, "maxiter": TRIES}
    return optimize.minimize(_cost, logs, given, "L-BFGS-B", True, bounds=bounds, options=options).x


class Process:
    """Of each column of values. Points that are `pending` are believed to give what it predicts."""

    def __init__(self, logs: Floats, cube: Cube, u: Floats, values: Floats, pending: Floats):
        self._cube, self._points, count = cube, np.vstack([u, pending]), len(u)
        self._rates, (self._weight, noise) = np.exp(-logs[:-2]), np.exp(logs[-2:])
        matrix = self._kernel(self._points)
        self._factor = np.linalg.cholesky(matrix + noise * np.eye(len(matrix)))
        self._weights = cho_solve((self._factor[:count, :count], True), values, check_finite=False)
        self._variances = (values * self._weights).mean(axis=0)
        self.smoothed = matrix[:, :count] @ self._weights  # at those points, and the pending

    def _kernel(self, u: Floats) -> Floats:
        dim = self._rates.size
        squares, additive = np.zeros((2, len(u), len(self._points)))
        for i, rate in enumerate(self._rates):
            distances = self._cube.distances(u, self._points, i) * (rate * np.sqrt(dim))
            squares += distances * distances
            additive += _matern(distances)
        return _matern(np.sqrt(squares / dim)) + self._weight / dim * additive + 1.0

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """The means and the deviations, a row a point."""
        crossed = self._kernel(u)
        known = lapack.dtrtrs(self._factor, crossed.T, lower=True)[0]
        left = np.maximum(2.0 + self._weight - (known * known).sum(axis=0), 0.0)
        means = crossed[:, : len(self._weights)] @ self._weights
        return means, np.sqrt(np.outer(left, self._variances))
