"""Elementary functions without branches or tables, so that loops which call them vectorize."""

import numpy as np

from ..glue.ieee import math
from ..glue.jit import DISABLED, inline
from ..glue.machine import bits, fma, from_bits, horner, muladd, select
from .coefficients import ATANH, COS, EXPM1, HALF_PI, LN2, SIN, SINPI
from .placing import clip

# Adding this rounds a number below 2^51 to an integer, and leaves that in the low bits.
ROUND = 1.5 * 2.0**52
TRIG_RANGE = 1e12  # as far as three doubles of pi/2 keep the reduction exact enough
SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inline
def sinpi_near_zero(r: float) -> float:
    """sin(pi r) for |r| <= 1/2. The exact term 2 r carries most of the value."""
    return muladd(r, muladd(-r, r, 0.25) * horner(r * r, SINPI), r + r)


@inline
def _is_odd(whole: float) -> bool:
    half = 0.5 * whole
    return np.rint(half) != half


@inline
def sinpi(x: float) -> float:
    k = np.rint(x)
    r = x - k
    y = sinpi_near_zero(r)
    return select(r == 0.0, 0.0 * x, select(_is_odd(k), -y, y))  # IEEE 754: zero has x's sign


@inline
def sinpi_squared(x: float) -> float:
    """sin(pi x)^2, which needs no sign."""
    y = sinpi_near_zero(x - np.rint(x))
    return y * y


@inline
def cospi(x: float) -> float:
    distance = abs(x - 2.0 * np.rint(0.5 * x))  # to the nearest even number
    return sinpi_near_zero(0.5 - distance)


@inline
def _sin_turned(x: float, quarters: int) -> float:
    """sin(x + quarters pi/2), by Cody and Waite's reduction."""
    rounded = muladd(x, 2.0 / math.pi, ROUND)
    k = rounded - ROUND
    r = fma(-k, HALF_PI[2], fma(-k, HALF_PI[1], fma(-k, HALF_PI[0], x)))
    s = r * r
    sine = muladd(r * s, horner(s, SIN), r)
    cosine = muladd(s, muladd(s, horner(s, COS), -0.5), 1.0)
    quadrant = bits(rounded) + quarters
    y = from_bits(bits(select(quadrant & 1 != 0, cosine, sine)) ^ ((quadrant & 2) << 62))
    return select(abs(x) <= TRIG_RANGE, y, math.nan)


@inline
def sin(x: float) -> float:
    return select(x == 0.0, x, _sin_turned(x, 0))


@inline
def cos(x: float) -> float:
    return _sin_turned(x, 1)


@inline
def _exp_parts(x: float) -> tuple[int, float, float]:
    """(k, r, tail) with exp(x) = 2^k (1 + r + tail)."""
    rounded = muladd(x, 1.0 / math.log(2.0), ROUND)
    k = rounded - ROUND
    r = fma(-k, LN2[0], x)  # exact
    lost = -k * LN2[1]
    whole = r + lost
    return bits(rounded) - bits(ROUND), r, muladd(whole * whole, horner(whole, EXPM1), lost)


@inline
def _power_of_two(k: int) -> float:
    return from_bits((k + 1023) << 52)


@inline
def exp(x: float) -> float:
    k, r, tail = _exp_parts(clip(x, -746.0, 710.0))
    half = (k + 2048 >> 1) - 1024
    # Two factors reach the subnormal numbers, and infinity, with a single rounding.
    return (1.0 + (r + tail)) * _power_of_two(half) * _power_of_two(k - half)


@inline
def _half_expm1(x: float) -> tuple[float, float]:
    """(exp(x) - 1) / 2 as a sum of two doubles. Halved, because 2^1024 is no double."""
    k, r, tail = _exp_parts(x)
    power = _power_of_two(k - 1)
    base = power - 0.5
    head = muladd(power, r, base)
    return head, muladd(power, tail, muladd(power, r, base - head))


@inline
def expm1(x: float) -> float:
    head, tail = _half_expm1(clip(x, -40.0, 710.0))
    return select(abs(x) < 1e-17, x, 2.0 * (head + tail))


@inline
def tanh(x: float) -> float:
    head, tail = _half_expm1(2.0 * clip(abs(x), 0.0, 20.0))
    e = head + tail
    e_lost = tail - (e - head)
    # e / (e + 1), with the roundings of both sums and of the quotient put back.
    total = e + 1.0
    total_lost = (min(e, 1.0) - (total - max(e, 1.0))) + e_lost
    inverse = 1.0 / total
    y = e * inverse
    y = muladd(fma(-y, total, e) + muladd(-y, total_lost, e_lost), inverse, y)
    return select(abs(x) < 1e-9, x, math.copysign(y, x))


@inline
def _log_plus(x: float, shift: float, extra: float) -> float:
    """log(x 2^shift) + extra, for an x that is not subnormal and a tiny `extra`."""
    exponent = (bits(x) - SQRT_HALF_BITS) >> 52
    f = from_bits(bits(x) - (exponent << 52)) - 1.0
    k = (from_bits(bits(ROUND) + exponent) - ROUND) + shift  # AVX2 cannot convert 64-bit integers
    # log(1 + f) = 2 atanh(s) and 2 s = f - s f, which leaves the exact f as the leading term.
    s = f / (2.0 + f)
    small = muladd(s, muladd(s * s, horner(s * s, ATANH), -f), muladd(k, LN2[1], extra))
    y = fma(k, LN2[0], f + small)
    return select(x > 0.0, select(x < math.inf, y, x), select(x == 0.0, -math.inf, math.nan))


@inline
def log(x: float) -> float:
    tiny = x < 1e-300
    return _log_plus(select(tiny, x * 2.0**54, x), select(tiny, -54.0, 0.0), 0.0)


@inline
def log1p(x: float) -> float:
    whole = 1.0 + x
    return select(abs(x) < 1e-17, x, _log_plus(whole, 0.0, (x - (whole - 1.0)) / whole))


if DISABLED:  # interpreted, NumPy's own are faster and need no fused multiply-add
    globals().update(
        {f.__name__: f for f in (np.sin, np.cos, np.exp, np.expm1, np.log, np.log1p, np.tanh)}
    )
