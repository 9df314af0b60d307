"""Random values of a parameter: from its range, near the centre, or from the data's own sizes.

A parameter is nearly always a value of x or of y, or a product of powers of their differences.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.numerics.normal import stream, uniform
from fastapp.kernels.numerics.placing import DECADES

from .local import VAST
from .residuals import x_rows
from .state import Fitter

# The powers of a difference in x and of one in y; the commoner come twice.
OF_X = (1, -1, 0, 0, 1, -1, 0, 0, -1, 1, 0, -1, 1)
OF_Y = (0, 0, 1, 0, 0, 0, 1, 0, 1, 1, -1, -1, -1)
VALUES = 0.25  # the share of the draws that are a value of x or of y
SMALLER = 30.0  # a difference in x is divided by up to so much
PURE = 5.0  # a number without units lies within this factor of 1
NEGATIVE = 0.1  # the share of minus signs; a difference in y has its own
LOGARITHMIC, TOWARD_ZERO = 0.75, 0.15  # shares of draws by magnitude: over decades; about zero
DEEPEST = 1e-4  # of that range; or of 1, if it is vast


@inner()
def random(fitter: Fitter) -> float:
    fitter.run.draws += 1
    return uniform(stream(fitter.run.key, 0, fitter.run.draws))


@inner()
def _any_of(fitter: Fitter, values: Floats) -> float:
    return values[int(random(fitter) * values.size)]


@inner()
def from_data(fitter: Fitter) -> float:
    curves = fitter.curves
    first, end = x_rows(curves, len(curves.columns))
    x, y = curves.columns[first + int(random(fitter) * (end - first))], curves.y[curves.run.row]
    if random(fitter) < VALUES:
        return _any_of(fitter, x if random(fitter) < 0.5 else y)
    which, smaller = int(random(fitter) * len(OF_X)), random(fitter)
    across = abs(_any_of(fitter, x) - _any_of(fitter, x)) / SMALLER**smaller
    rise = _any_of(fitter, y) - _any_of(fitter, y)
    size = across ** float(OF_X[which]) * rise ** float(OF_Y[which])
    size *= 1.0 if OF_X[which] or OF_Y[which] else PURE ** (2.0 * smaller - 1.0)
    return -size if random(fitter) < NEGATIVE else size


@inner()
def _without_a_range(fitter: Fitter, centre: float) -> float:
    kind, chance = int(3.0 * random(fitter)), random(fitter)
    logistic, size = math.log(chance / (1.0 - chance)), centre or 1.0
    if kind == 0:
        return from_data(fitter)
    return centre + size * logistic if kind == 1 else size * math.exp(logistic)


@inner()
def draw(fitter: Fitter, i: int) -> float:
    axis, chance = fitter.axes[i], random(fitter)
    low, high = axis.low, axis.high
    if axis.log or (0.0 < DECADES * low < high < math.inf and chance < LOGARITHMIC):
        value = low * (high / low) ** random(fitter)
    elif high - low < VAST or (high - low < math.inf and random(fitter) < LOGARITHMIC):
        value, is_vast = low + random(fitter) * (high - low), high - low >= VAST
        if low <= 0.0 <= high and chance < (LOGARITHMIC if is_vast else TOWARD_ZERO):
            value *= (DEEPEST / (high - low) if is_vast else DEEPEST) ** random(fitter)
    else:
        value = _without_a_range(fitter, fitter.centre[i])
    return value if low <= value <= high and abs(value) < math.inf else fitter.centre[i]
