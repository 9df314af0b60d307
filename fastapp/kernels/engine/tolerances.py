"""The default tolerance of a constraint, which is to mean the same in any units.

A constraint's size at a point is that of its terms: its value, and each slope times its variable.
"""

from ..._input.checks import DEFAULT_TOLERANCE
from ..glue.jit import inner, kernel
from .constraints import Ranges

ROUNDING = 16 * 2.0**-52  # of the size: a few operations, and a rounding in each variable
LEAST_MAGNITUDE = 1e-3  # in scales: at the origin too, a constraint has a size
MARGIN = 30.0  # sizes are rough, so a tolerance that is off by less stays


@inner()
def attainable(ranges: Ranges, k: int, size: float) -> float:
    """The least tolerance for column k. Only an equality leaves no inside to aim for."""
    return ROUNDING * size if ranges.low[k] == ranges.high[k] else 0.0


@kernel(nogil=False)
def suitable(ranges: Ranges, k: int, size: float) -> float:
    return max(DEFAULT_TOLERANCE * min(size, 1.0), attainable(ranges, k, size))
