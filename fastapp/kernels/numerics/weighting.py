"""From values to weights, and from weights to sums of rows. Every sum has a fixed order."""

from ..glue.ieee import math
from ..glue.jit import REORDER, Array, Floats, Ints, Singles, inner
from ..glue.machine import muladd, select
from .elementary import exp

SORT_FROM = 2000  # values, from which sorting beats counting
SINGLES_FROM = 48  # and from which twice the lanes repay a conversion


@inner(fastmath=REORDER)
def dot(a: Array, b: Array) -> float:
    """The inner product, in the precision of the arrays."""
    total = a.dtype.type(0)
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@inner()
def argmin(values: Floats) -> int:
    """The first of the lowest values; never a NaN, unless none is below inf."""
    index, lowest = 0, math.inf
    for j in range(values.size):
        lower = values[j] < lowest
        index, lowest = select(lower, j, index), select(lower, values[j], lowest)
    return index


@inner(disjoint=True)
def add_scaled(out: Floats, factor: float, row: Floats) -> None:
    for i in range(out.size):
        out[i] = muladd(factor, row[i], out[i])


@inner(disjoint=True)
def add_rows(out: Array, weights: Array, rows: Array) -> None:
    """out += weights @ rows[:weights.size]. Four rows a pass save loads and stores of `out`."""
    whole = weights.size - weights.size % 4
    for j in range(0, whole, 4):
        a, b, c, d = weights[j], weights[j + 1], weights[j + 2], weights[j + 3]
        for i in range(out.size):
            total = muladd(rows[j + 1, i], b, muladd(rows[j, i], a, out[i]))
            out[i] = muladd(rows[j + 3, i], d, muladd(rows[j + 2, i], c, total))
    for j in range(whole, weights.size):
        a = weights[j]
        for i in range(out.size):
            out[i] = muladd(rows[j, i], a, out[i])


@inner(disjoint=True)
def add_products(out: Floats, weights: Array, rows: Floats) -> None:
    """out += weights[:, :len(rows)] @ rows. Two rows of `out` a pass halve the loads."""
    count, whole = len(out), len(rows) - len(rows) % 4
    for k in range(0, count - 1, 2):
        one, two, u, v = out[k], out[k + 1], weights[k], weights[k + 1]
        for j in range(0, whole, 4):
            u0, u1, u2, u3 = u[j], u[j + 1], u[j + 2], u[j + 3]
            v0, v1, v2, v3 = v[j], v[j + 1], v[j + 2], v[j + 3]
            for i in range(one.size):
                a, b, c, d = rows[j, i], rows[j + 1, i], rows[j + 2, i], rows[j + 3, i]
                one[i] = muladd(d, u3, muladd(c, u2, muladd(b, u1, muladd(a, u0, one[i]))))
                two[i] = muladd(d, v3, muladd(c, v2, muladd(b, v1, muladd(a, v0, two[i]))))
    for k in range(count):
        done = whole if k < count - count % 2 else 0
        add_rows(out[k], weights[k][done : len(rows)], rows[done:])


@inner()
def weighted_mean(
    out: Floats, points: Array, values: Floats, temperature: float, weights: Floats
) -> None:
    """The mean of `points` weighted by exp(-value / temperature): equation (5) of the paper.

    Shifting by the lowest value, which must be finite, leaves the mean as it is and makes the
    largest weight 1, so the denominator cannot underflow even at temperature 0.
    """
    lowest = math.inf
    for j in range(values.size):
        lowest = min(lowest, values[j])
    for j in range(values.size):
        weights[j] = select(values[j] == lowest, 1.0, exp((lowest - values[j]) / temperature))
    total = 0.0
    for j in range(values.size):
        total += weights[j]
    for j in range(values.size):
        weights[j] /= total
    out[:] = 0.0
    add_rows(out, weights[: values.size], points)


@inner()
def _sift(heap: Ints, values: Floats, top: int, size: int) -> None:
    parent, child = top, 2 * top + 1
    while child < size:
        if child + 1 < size and values[heap[child]] < values[heap[child + 1]]:
            child += 1
        if not values[heap[parent]] < values[heap[child]]:
            break
        heap[parent], heap[child] = heap[child], heap[parent]
        parent, child = child, 2 * child + 1


@inner()
def _count_below_by_heapsort(out: Ints, values: Floats) -> None:
    size, below = values.size, 0
    for j in range(size):
        out[j] = j
    for k in range(size + size // 2 - 1, 0, -1):  # build the heap, then take it apart
        if k < size:
            out[0], out[k] = out[k], out[0]
        _sift(out, values, max(k - size, 0), min(k, size))
    for k in range(size):  # the low halves keep the order, while the high ones take the counts
        j = out[k] & 0xFFFFFFFF
        below = k if values[j] > values[out[below] & 0xFFFFFFFF] else below
        out[j] += below << 32
    for j in range(size):
        out[j] >>= 32


@inner(disjoint=True)
def _count_below(out: Array, values: Array) -> None:
    """Four values a pass save loads and stores of `out`."""
    size, none = values.size, values.dtype.type(math.inf)
    out[:size] = 0
    for j in range(0, size, 4):
        a, b = values[j], values[j + 1] if j + 1 < size else none
        c = values[j + 2] if j + 2 < size else none
        d = values[j + 3] if j + 3 < size else none
        for i in range(size):
            out[i] += (a < values[i]) + (b < values[i]) + (c < values[i]) + (d < values[i])


@inner()
def double_ranks(out: Ints, values: Floats) -> None:
    """Twice the rank of each value, from 0 to 2 n - 2, so that ties can share the mean rank.

    Counting takes n^2 comparisons, but they vectorize and never mispredict, which beats a sort
    at the usual sizes of a batch.
    """
    if values.size >= SORT_FROM:
        _count_below_by_heapsort(out, values)
    else:
        _count_below(out, values)
    total = 0
    for j in range(values.size):
        total += out[j]
    if 2 * total == values.size * (values.size - 1):  # no two are equal
        for j in range(values.size):
            out[j] *= 2
        return
    # Tied values have the same count below them. The high halves of `out` tally how many do.
    for j in range(values.size):
        out[out[j] & 0xFFFFFFFF] += 1 << 32
    for j in range(values.size):
        below = out[j] & 0xFFFFFFFF
        out[j] += below + (out[below] >> 32) - 1
    for j in range(values.size):
        out[j] &= 0xFFFFFFFF


@inner()
def double_ranks_by_singles(out: Ints, values: Floats, keys: Singles, counts: Array) -> None:
    """As `double_ranks`, with scratch. Rounding keeps the order, unless it makes a tie."""
    size, total = values.size, 0
    if SINGLES_FROM <= size < SORT_FROM:
        for j in range(size):
            keys[j] = values[j] - values[0]
        _count_below(counts, keys[:size])
        for j in range(size):
            out[j], total = 2 * counts[j], total + counts[j]
    if total == 0 or 2 * total != size * (size - 1):
        double_ranks(out, values)
