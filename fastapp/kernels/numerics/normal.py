"""Normal numbers as a pure function of (key, iteration, row, column).

Single precision fits twice as many numbers in a vector, and is ample for a search direction:
points are placed and evaluated in double precision.
"""

import numpy as np

from ..glue.ieee import math
from ..glue.jit import Array, Singles, inline, inner
from ..glue.machine import horner, muladd, scramble, single_bits, single_from_bits
from .coefficients import LOG_SINGLE, QUANTILE

f32, u32, u64 = np.float32, np.uint32, np.uint64

SMALLEST_TAIL = 2.0**-33  # 6.3 standard deviations
ODD, EVEN = QUANTILE[0::2], QUANTILE[1::2]
SQRT_HALF_BITS = int(f32(math.sqrt(0.5)).view(np.int32))


@inline
def quantile(tail: np.float32) -> np.float32:
    """The z >= 0 that a standard normal exceeds with probability `tail` <= 1/2.

    The substitution w = -log(1 - x^2) is Giles's ("Approximating the erfinv function", 2011);
    in sqrt(1 + w), one polynomial covers the centre and the tails.
    """
    raw = single_bits(f32(4.0) * tail * (f32(1.0) - tail))
    exponent = np.int32(raw - SQRT_HALF_BITS) >> 23
    f = single_from_bits(np.int32(raw - (exponent << 23))) - f32(1.0)
    whole = muladd(f32(np.int32(exponent)), f32(-math.log(2.0)), f32(1.0))
    t = np.sqrt(muladd(-f, horner(f, LOG_SINGLE), whole))
    t -= f32(3.0)
    ratio = muladd(horner(t * t, ODD), t, horner(t * t, EVEN))  # two chains, half as long
    return muladd(tail, f32(-2.0), f32(1.0)) * ratio


@inline
def _mix(h: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood)."""
    h = (h ^ (h >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    h = (h ^ (h >> u64(27))) * u64(0x94D049BB133111EB)
    return h ^ (h >> u64(31))


@inline
def stream(key: np.uint64, iteration: int, row: int) -> np.uint64:
    """64 random bits that name one row of one iteration."""
    golden = u64(0x9E3779B97F4A7C15)
    return _mix(_mix(key + golden * u64(iteration)) + golden * u64(row))


@inline
def uniform(name: np.uint64) -> float:
    """The number in [0, 1) that a stream's name spells."""
    return float(name >> u64(11)) * 2.0**-53


@inner()
def tails_to_normals(row: Singles) -> None:
    """Replace signed tail probabilities by their quantiles.

    A loop of its own: the processor overlaps the iterations of a short loop, not of a long one.
    """
    for i in range(row.size):
        row[i] = math.copysign(quantile(max(abs(row[i]), f32(SMALLEST_TAIL))), row[i])


@inner()
def fill_uniform(out: Array, name: np.uint64) -> None:
    """Numbers in [-1/2, 1/2] from the stream `name`: each index through MurmurHash3's finalizer."""
    low, high = u32(name & u64(0xFFFFFFFF)), u32(name >> u64(32))
    for i in range(out.size):
        h, low = scramble(low, 16, 0x85EBCA6B), u32(low + u32(0x9E3779B9))
        h = scramble(scramble(u32(h ^ high), 13, 0xC2B2AE35), 16, 1)
        out[i] = muladd(f32(np.int32(h)), f32(2.0**-32), f32(SMALLEST_TAIL))


@inner()
def fill_normal(out: Singles, name: np.uint64) -> None:
    fill_uniform(out, name)
    tails_to_normals(out)
