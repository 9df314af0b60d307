"""Turning directions into points, inside the bounds."""

from ..glue.jit import Array, Floats, inline, inner
from ..glue.machine import copy, muladd, select, window

CHUNK = 8  # doubles, which a few instructions copy
LANES = 4  # doubles in a vector
DECADES = 1e3  # the ratio of its ends from which a range spans decades, and goes by logarithms


def padded(dim: int) -> int:
    """Whole vectors: in few variables, a remainder would cost as much as they do."""
    return -(-dim // LANES) * LANES


@inline
def clip(x: float, low: float, high: float) -> float:
    """The nearest number in [low, high]; NaN passes through."""
    x = select(x < low, low, x)
    return select(x > high, high, x)


@inline
def copy_row(out: Floats, source: Floats) -> None:
    """`copy` for each point of a batch: longer code, but quicker than the C library's."""
    last = out.size - CHUNK
    if last < 0:
        for i in range(out.size):
            out[i] = source[i]
        return
    for i in range(0, last, CHUNK):
        copy(window(out, i, CHUNK), window(source, i, CHUNK))
    copy(window(out, last, CHUNK), window(source, last, CHUNK))  # cheaper than a remainder


@inner()
def place(out: Floats, center: Floats, scale: Floats, factor: float, direction: Array) -> None:
    """out = center + factor * scale * direction."""
    for i in range(out.size):
        out[i] = muladd(factor * scale[i], direction[i], center[i])


@inner(disjoint=True, forceinline=True)
def place_pair(
    plus: Floats, minus: Floats, center: Floats, scale: Floats, direction: Array
) -> None:
    """plus, minus = center +- scale * direction."""
    for i in range(plus.size):
        x, offset = center[i], scale[i] * direction[i]
        plus[i] = x + offset
        minus[i] = x - offset


@inner()
def confine(point: Floats, low: Floats, high: Floats) -> None:
    """Clip a point to the bounds."""
    for i in range(point.size):
        point[i] = clip(point[i], low[i], high[i])


@inner()
def vertex(a: float, at_a: float, b: float, at_b: float, c: float, at_c: float) -> float:
    """Where the parabola through three points turns."""
    left, right = (at_b - at_a) / (b - a), (at_c - at_b) / (c - b)
    return 0.5 * (a + b) + 0.5 * (c - a) * left / (left - right)
