"""What residuals say: whether a fit leaves anything to explain, or has the data's shape."""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.numerics.weighting import dot

from .state import Curves

SMALL, NEGLIGIBLE = 0.2, 0.05  # of the variance of the data
CHANCE = 3.0  # standard errors, of a correlation
OUTLYING = 1.5  # standard deviations beyond the largest of so many normal numbers
CANCELLED = 1e-12  # of a sum: a difference so small is rounding


@inner()
def x_rows(curves: Curves, count: int) -> tuple[int, int]:
    """The first and the end, in a table of x that has so many."""
    row = curves.run.row
    return (row, row + 1) if curves.run.own_x else (0, count)


@inner()
def is_white(curves: Curves, residuals: Floats) -> bool:
    """Whether none stands out, and neighbours along any x are no more alike than by chance."""
    total, largest, correlation = dot(residuals, residuals), 0.0, 0.0
    for residual in residuals:
        largest = max(largest, abs(residual))
    # Each parameter takes a smooth part out of the noise, and so leaves neighbours unlike.
    absorbed = curves.arguments.size / max(residuals.size - curves.arguments.size, 1)
    first, end = x_rows(curves, len(curves.orders))
    for j in range(first, end):
        order, products = curves.orders[j], 0.0
        for part in range(0, residuals.size, order.size):  # real, imaginary
            for k in range(1, order.size):
                products += residuals[part + order[k]] * residuals[part + order[k - 1]]
        correlation = max(correlation, products / total, -products / total - absorbed)
    most = math.sqrt(2.0 * math.log(residuals.size)) + OUTLYING
    is_even = largest < most * math.sqrt(total / residuals.size)
    return is_even and correlation * math.sqrt(residuals.size) < CHANCE


@inner()
def _unexplained(curves: Curves, residuals: Floats) -> float:
    return dot(residuals, residuals) / curves.run.spread


@inner()
def leaves_only_noise(curves: Curves, residuals: Floats) -> bool:
    return _unexplained(curves, residuals) < SMALL and is_white(curves, residuals)


@inner()
def leaves_a_feature(curves: Curves, residuals: Floats) -> bool:
    """Whether they hold something that other parameters might fit instead, as a second peak."""
    is_large = NEGLIGIBLE < _unexplained(curves, residuals) < math.inf
    return is_large and not is_white(curves, residuals)


@inner()
def unlikeness(curves: Curves, residuals: Floats, value: float) -> float:
    """Less the correlation of the model with the data, up to a factor; `value` is r @ r.

    It rates a model's shape, whatever its height and level, which a local fit soon puts right.
    """
    deviations, weights = curves.deviations[curves.run.row], curves.weights[curves.run.row]
    covariance = dot(residuals, deviations) + curves.run.spread
    level = dot(residuals, weights) ** 2 / dot(weights, weights)
    variance = value + 2.0 * covariance - curves.run.spread - level
    return -covariance / math.sqrt(variance) if CANCELLED * value < variance < math.inf else 0.0
