"""Robust losses, as `scipy.optimize.least_squares` defines them.

A search sums squares, so it gets the signed root of each residual's loss.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._input.checks import choice, real
from .._input.reals import Floats

Derivatives = tuple[Floats, Floats, Floats]  # a loss of z = r ** 2, and its first two by z
VANISHING = 1e-14  # of the slope: a curvature that cancels so far is rounding


def _soft_l1(z: Floats) -> Derivatives:
    root = np.sqrt(1 + z)
    return 2 * z / (root + 1), 1 / root, -0.5 / (root * (1 + z))


def _huber(z: Floats) -> Derivatives:
    root, is_far = np.sqrt(np.maximum(z, 1)), z > 1
    return np.where(is_far, 2 * root - 1, z), 1 / root, -0.5 * is_far / (root * root * root)


def _cauchy(z: Floats) -> Derivatives:
    return np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2


def _arctan(z: Floats) -> Derivatives:
    return np.arctan(z), 1 / (1 + z * z), -2 * z / (1 + z * z) ** 2


LOSSES = {"soft_l1": _soft_l1, "huber": _huber, "cauchy": _cauchy, "arctan": _arctan}


class Loss:
    def __init__(self, loss: Any, f_scale: Any) -> None:
        self._rho: Callable[[Floats], Any] = (
            loss if callable(loss) else LOSSES[choice("loss", loss, ("linear", *LOSSES))]
        )
        self._margin = real("f_scale", f_scale, above=0)

    @np.errstate(all="ignore")
    def roots(self, residuals: Floats) -> Floats:
        loss = self._rho((residuals / self._margin) ** 2)[0]
        return np.copysign(self._margin * np.sqrt(loss), residuals)

    @np.errstate(all="ignore")
    def slopes(self, residuals: Floats) -> Floats:
        """Of the roots, by the residuals."""
        z = (residuals / self._margin) ** 2
        loss, slope, _ = self._rho(z)
        return np.where(loss > 0, slope * np.sqrt(z / loss), np.sqrt(slope))

    @np.errstate(all="ignore")
    def weights(self, residuals: Floats) -> Floats:
        """Those of a Jacobian's rows in the loss's Hessian, from which SciPy takes a covariance."""
        z = (residuals / self._margin) ** 2
        _, slope, bend = self._rho(z)
        curvature = slope + 2 * bend * z
        return np.sqrt(np.where(curvature > VANISHING * slope, curvature, 0.0))
