"""The Halton sequence with RR2 scrambling (Kocis and Whiten, 1997), advanced like an odometer.

RR2 orders the digits of base p as the bit-reversed integers below p: 0 4 2 1 3 for p = 5. Each
digit is computed from the one before, so there are no tables, which would take memory quadratic
in the dimension, and no divisions.
"""

import numpy as np
from numpy.typing import NDArray

from ..glue.ieee import math
from ..glue.jit import Floats, Singles, inline, inner, kernel
from ..glue.machine import muladd, select, single_bits, single_from_bits
from ..glue.struct import Struct
from .normal import tails_to_normals

i32 = np.int32
LEVELS = 53  # binary digits of a double


class Halton(Struct):
    """One odometer a coordinate. Its point is (digits[0] * lead + rest) * unit."""

    base: NDArray[np.int32]
    top_bit: NDArray[np.int32]  # the largest power of two below the base
    digits: NDArray[np.int32]  # (LEVELS, d), scrambled; level 0 turns fastest
    lead: Floats  # the weight of level 0: the highest power of the base that keeps sums exact
    rest: Floats  # the weighted sum of the other levels, an exact integer
    unit: Floats


def _primes(count: int) -> NDArray[np.int64]:
    n = max(count, 6)
    limit = int(n * math.log(n * math.log(n))) + 1  # Rosser's bound on the n-th prime
    is_prime = np.ones(limit, bool)
    for p in range(2, math.isqrt(limit) + 1):
        is_prime[p * p :: p] = False
    return np.flatnonzero(is_prime)[2 : count + 2]


def random_index(key: int) -> int:
    """Where a seed starts the sequence."""
    return 1 + key % 2**30


def halton(dim: int, index: int) -> Halton:
    """The sequence in `dim` dimensions, standing at point `index`, counted from 0."""
    base = _primes(dim)
    top_bit = 1 << np.log2(base - 1).astype(np.int64)
    lead = (base ** ((LEVELS / np.log2(base)).astype(np.int64) - 1)).astype(float)
    digits = np.zeros((LEVELS, dim), i32)
    sequence = Halton(
        base.astype(i32), top_bit.astype(i32), digits, lead, np.zeros(dim), 1 / (lead * base)
    )
    if dim:
        _seek(sequence, index)
    return sequence


@inner()
def _scrambled(position: int, base: int, top_bit: int) -> int:
    """The digit at `position` in RR2's order, which sorts digits by their lowest bits."""
    digit, bit = 0, 1
    while bit <= top_bit:
        clear = (base - digit + 2 * bit - 1) // (2 * bit)  # candidates that have this bit clear
        if position >= clear:
            position -= clear
            digit += bit
        bit *= 2
    return digit


@kernel()
def _seek(sequence: Halton, index: int) -> None:
    for j in range(sequence.base.size):
        base, left, weight = int(sequence.base[j]), index, sequence.lead[j]
        level = 0
        while left and weight >= 1.0:
            digit = _scrambled(left % base, base, int(sequence.top_bit[j]))
            sequence.digits[level, j] = digit
            if level:
                sequence.rest[j] += digit * weight
            left //= base
            weight /= base
            level += 1


@inline
def _next_digit(digit: np.int32, base: np.int32, top_bit: np.int32) -> np.int32:
    """Add one in bit-reversed order, skipping what is not below the base; 0 after the last."""
    low = i32(digit & i32(top_bit - 1))
    clear = i32(low ^ i32(top_bit - 1))
    # The highest clear bit takes the carry: a float without its mantissa is that power of two.
    carry = i32(single_from_bits(i32(single_bits(np.float32(clear)) & 0x7F800000)))
    carried = min(i32(i32(low & i32(carry - 1)) | carry), i32(2 * carry))  # 0 without a carry
    return select(i32(digit + top_bit) < base, i32(digit + top_bit), carried)


@inner()
def step(sequence: Halton) -> None:
    """Move to the next point."""
    base, top_bit, digits = sequence.base, sequence.top_bit, sequence.digits
    fastest = digits[0]
    wrapped = 0
    for j in range(base.size):
        fastest[j] = digit = _next_digit(fastest[j], base[j], top_bit[j])
        wrapped += digit == 0
    # Only the prime factors of the index wrap: two or three, mostly among the first coordinates.
    for j in range(base.size if wrapped else 0):
        if fastest[j] == 0:
            level, weight = 0, sequence.lead[j]
            while digits[level, j] == 0 and weight > 1.0:
                level += 1
                weight /= base[j]
                digit = _next_digit(digits[level, j], base[j], top_bit[j])
                sequence.rest[j] += (digit - digits[level, j]) * weight
                digits[level, j] = digit
            wrapped -= 1
            if not wrapped:
                return


@inline
def coordinate(sequence: Halton, j: int) -> float:
    """Coordinate j of the current point, in [0, 1)."""
    digit = np.float64(sequence.digits[0, j])
    return muladd(digit, sequence.lead[j], sequence.rest[j]) * sequence.unit[j]


@kernel()
def fill_halton(out: Singles, sequence: Halton) -> None:
    """Fill each row with the next point, made normal by the inverse distribution function."""
    for k in range(out.shape[0]):
        row = out[k]
        for j in range(row.size):
            u = coordinate(sequence, j)
            row[j] = select(u < 0.5, -u, 1.0 - u)  # the nearer tail, signed
        step(sequence)
    tails_to_normals(out.reshape(out.size))
