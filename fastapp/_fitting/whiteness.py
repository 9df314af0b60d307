"""Whether a fit leaves anything in the data to explain."""

import math

import numpy as np

from .._input.reals import Floats
from .data import Data

UNEXPLAINED, CHANCE = 0.2, 3.0  # of the variance of the data; in standard errors
OUTLYING = 1.5  # standard deviations beyond the largest of so many normal numbers


@np.errstate(all="ignore")
def leaves_only_noise(data: Data, residuals: Floats) -> bool:
    """Whether they are small against the data, none stands out, and neighbours are not alike."""
    count, total = data.y.size, residuals @ residuals
    try:
        orders = np.argsort(np.asarray(data.x).real.reshape(-1, count), kind="stable")
    except (TypeError, ValueError):  # xdata may be any object
        orders = np.arange(count)[None]
    if count == 1 or not orders.size:
        return False
    ordered = residuals.reshape(-1, count)[:, orders]
    correlation = np.abs((ordered[..., 1:] * ordered[..., :-1]).sum(axis=(0, 2))).max() / total
    is_small = total < UNEXPLAINED * np.sum(data.weigh(data.y - data.y.mean()) ** 2)
    largest = np.abs(residuals).max() / np.sqrt(total / residuals.size)
    is_even = largest < math.sqrt(2 * math.log(residuals.size)) + OUTLYING
    return bool(is_small and is_even and correlation * math.sqrt(residuals.size) < CHANCE)
