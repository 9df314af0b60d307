"""A local model: quadratics about a centre, as Taylor's theorem has them, fitted by Bayes's rule.

The coefficients have a Gaussian prior, so any number of points will do; with few, this is Powell's
model of least Frobenius norm. The remainder grows with the cube of the distance, so far points and
their huge values count for little. How fast it grows, and how rough f is, go by the likelihood.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, lapack

from fastapp.kernels.glue.jit import Floats

SLOPE = 3.0  # the prior's, against the curvature's, over one radius
# The remainder's variance at one radius, against the quadratic part's; and the roughness's.
REMAINDERS = 9.0 ** -np.arange(-1.0, 11.0)
ROUGHNESSES = np.array([1e-12, 1e-6, 1e-4, 1e-2, 0.1, 1.0])
JITTER = 1e-12  # keeps the centre's row from being singular
TINY = 1e-300


class _Fit(NamedTuple):
    cost: float  # the negative logarithm of the likelihood
    places: tuple[int, int]
    factor: Floats  # Cholesky's, of the kernel matrix with a unit diagonal
    norms: Floats  # the roots of its true diagonal
    errors: Floats  # the variance of each point's own


class Quadratics:
    def __init__(
        self, steps: Floats, values: Floats, axes: Floats, places: tuple[int, int], is_noisy: bool
    ) -> None:
        """`values` has a column for each function, and is 0 at the centre. `steps` are in radii.

        `steps @ axes` is along the user's variables, which are likelier than others to be the
        Hessian's axes. `places` are those of the last hyperparameters in their grids.
        Roughness shrinks toward the centre; noise does not.
        """
        self._steps, self._axes, self._squares = steps, axes, (steps @ axes) ** 2
        sizes = np.abs(values).max(axis=0)
        scaled = values[:, sizes > 0] / sizes[sizes > 0]
        products = steps @ steps.T
        self._lengths, self._cubes = np.diag(products), products * products * products
        self._rough = np.ones(len(steps)) if is_noisy else self._lengths + self._lengths**2
        self._polynomial = self._kernel(steps) + 1.0
        reach, rough = places
        nearby = [(reach + i, rough + j) for i, j in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1))]
        fits = [
            self._factorize(scaled, (i, j))
            for i, j in nearby
            if 0 <= i < REMAINDERS.size and 0 <= j < ROUGHNESSES.size
        ]
        best = min(fits, key=lambda fit: fit.cost)
        self._fit = best if best.cost < np.inf else self._factorize(scaled, (1, -1))
        self.places = self._fit.places if best.cost < np.inf else (reach, ROUGHNESSES.size - 1)

    def _kernel(self, steps: Floats) -> Floats:
        products, squares = steps @ self._steps.T, (steps @ self._axes) ** 2
        return (SLOPE**2 + products) * products + squares @ self._squares.T

    def _factorize(self, values: Floats, places: tuple[int, int]) -> _Fit:
        remainder, roughness, r2 = REMAINDERS[places[0]], ROUGHNESSES[places[1]], self._lengths
        errors = remainder * r2**3 + roughness * self._rough + JITTER
        matrix = self._polynomial + remainder * self._cubes + np.diag(errors)
        norms = np.sqrt(np.diag(matrix))
        factor, has_failed = lapack.dpotrf(matrix / norms / norms[:, None], lower=True)
        if has_failed:
            return _Fit(np.inf, places, factor, norms, errors)
        fit = _Fit(0.0, places, factor, norms, errors)
        volume = np.log(np.diag(factor) * norms).sum()
        costs = len(values) * np.log(_amplitudes(fit, values) + TINY) + volume
        return fit._replace(cost=float(costs.sum()))

    def amplitudes(self, values: Floats) -> Floats:
        """Of the prior, for each column."""
        return _amplitudes(self._fit, values)

    def _weights(self, values: Floats) -> Floats:
        norms = self._fit.norms[:, None]
        return (cho_solve((self._fit.factor, True), values / norms, check_finite=False) / norms).T

    def slopes(self, values: Floats) -> Floats:
        """At the centre, a row for each column of values."""
        return SLOPE**2 * self._weights(values) @ self._steps

    def hessians(self, values: Floats) -> Floats:
        weights, steps, axes = self._weights(values), self._steps, self._axes
        along_axes = (axes * (weights @ self._squares)[:, None]) @ axes.T
        return 2.0 * ((steps.T * weights[:, None]) @ steps + along_axes)

    def errors(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Draws of how far the slope and the Hessian may be off, at unit amplitude (Matheron)."""
        steps, (rows, dim) = self._steps, self._steps.shape
        slopes, halves = SLOPE * rng.normal(size=(count, dim)), rng.normal(size=(count, dim, dim))
        hessians = halves + halves.transpose(0, 2, 1)
        values = steps @ slopes.T + 0.5 * ((steps @ hessians) * steps).sum(axis=2).T
        values += np.sqrt(self._fit.errors)[:, None] * rng.normal(size=(rows, count))
        return slopes - self.slopes(values), hessians - self.hessians(values)

    def deviations(self, steps: Floats, pending: Floats) -> Floats:
        """Of the change over each step, at unit amplitude, once the pending ones are known."""
        every, remainder = np.vstack([pending, steps]), REMAINDERS[self._fit.places[0]]
        crossed = self._kernel(every) + remainder * (every @ self._steps.T) ** 3
        known = lapack.dtrtrs(self._fit.factor, (crossed / self._fit.norms).T, lower=True)[0]
        products, squares = every @ every.T, (every @ self._axes) ** 2
        prior = (SLOPE**2 + products + remainder * products**2) * products + squares @ squares.T
        left = prior - known.T @ known
        for j in range(len(pending)):
            own = max(left[j, j], 0.0) + remainder * products[j, j] ** 3 + JITTER * prior[j, j]
            left = left - np.outer(left[j], left[j]) / (own + TINY)
        return np.sqrt(np.maximum(np.diag(left)[len(pending) :], 0.0))


def _amplitudes(fit: _Fit, values: Floats) -> Floats:
    if not values.size:
        return np.zeros(values.shape[1])
    whitened = lapack.dtrtrs(fit.factor, values / fit.norms[:, None], lower=True)[0]
    return np.sqrt((whitened * whitened).mean(axis=0))
