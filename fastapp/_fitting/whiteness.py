"""Whether a fit leaves anything in the data to explain."""

import math

import numpy as np

from .._input.reals import Floats
from .data import Data

SMALL, NEGLIGIBLE = 0.2, 0.05  # of the variance of the data
CHANCE = 3.0  # standard errors, of a correlation
OUTLYING = 1.5  # standard deviations beyond the largest of so many normal numbers


@np.errstate(all="ignore")
def _unexplained(data: Data, residuals: Floats) -> float:
    return float(residuals @ residuals / np.sum(data.weigh(data.y - data.y.mean()) ** 2))


@np.errstate(all="ignore")
def _is_white(data: Data, residuals: Floats) -> bool:
    """Whether none stands out, and neighbours along any x are no more alike than by chance."""
    count, total = data.y.size, residuals @ residuals
    try:
        orders = np.argsort(np.asarray(data.x).real.reshape(-1, count), kind="stable")
    except (TypeError, ValueError):  # xdata may be any object
        orders = np.arange(count)[None]
    ordered = residuals.reshape(-1, count)[:, orders]
    products = (ordered[..., 1:] * ordered[..., :-1]).sum(axis=(0, 2))
    correlation = np.abs(products).max(initial=0.0) / total
    largest = np.abs(residuals).max() / np.sqrt(total / residuals.size)
    is_even = largest < math.sqrt(2 * math.log(residuals.size)) + OUTLYING
    return bool(is_even and correlation * math.sqrt(residuals.size) < CHANCE)


def leaves_only_noise(data: Data, residuals: Floats) -> bool:
    return _unexplained(data, residuals) < SMALL and _is_white(data, residuals)


def leaves_a_feature(data: Data, residuals: Floats) -> bool:
    """Whether they hold something that other parameters might fit instead, as a second peak."""
    return NEGLIGIBLE < _unexplained(data, residuals) < math.inf and not _is_white(data, residuals)
