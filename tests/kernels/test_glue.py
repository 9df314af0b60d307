"""Prototypes, and the short cuts in compiling, against the plain ways."""

import gc
import itertools
import math

import numba
import numpy as np
import pytest

from fastapp.kernels.glue.jit import inner, kernel, kind_of
from fastapp.kernels.glue.machine import nan_to_inf
from fastapp.kernels.glue.prototype import Prototype
from fastapp.kernels.glue.struct import Struct, record, zeros


class Part(Struct):
    shared: object
    table: object


class Whole(Struct):
    shared: object
    part: object
    absent: object
    counts: object


@numba.njit
def touch(whole):
    whole.shared.steps += 1
    whole.part.table[1, 2] += whole.part.shared.steps * whole.counts[2]


def test_clones_are_aligned_copies_that_share_nothing():
    shared = record(steps=4, rate=0.5)
    prototype = Prototype(Whole(shared, Part(shared, zeros(2, 3)), None, np.arange(3)))
    first, second = prototype.clone(), prototype.clone()
    touch(first)
    assert first.part.table.tolist() == [[0, 0, 0], [0, 0, 10]]
    assert (first.part.shared.steps, first.shared.rate, first.absent) == (5, 0.5, None)
    assert (second.shared.steps, shared.steps, second.part.table.any()) == (4, 4, False)
    assert first.counts.ctypes.data % 64 == first.part.table.ctypes.data % 64 == 0


def extremes(a, b):
    return min(a, b), max(a, b), min(a, b, 1), max(0, a, b)


def test_min_and_max_follow_python():
    compiled = kernel()(extremes)
    for pair in itertools.product([-2.5, 3.0, math.inf, math.nan], repeat=2):
        np.testing.assert_equal(compiled(*pair), extremes(*pair))
    assert gc.isenabled()


def test_every_nan_becomes_inf_and_no_number_changes():
    signalling, negative = np.array([0x7FF0_0000_0000_0001, 0xFFF8 << 48], np.uint64).view(float)
    compiled = numba.njit(lambda x: nan_to_inf(x))
    assert [compiled(x) for x in (math.nan, signalling, negative)] == [math.inf] * 3
    numbers = [-math.inf, -0.0, 5e-324, np.finfo(float).max, math.inf]
    assert np.array([compiled(x) for x in numbers]).tobytes() == np.array(numbers).tobytes()


def shuffle(table, order, out):
    for j in range(order.size):
        row = table[order[j]]
        for i in range(row.size):
            out[j - 3, i] = row[i - 11] + table[j, -1]


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int64])
def test_indexing_follows_numpy(dtype):
    table, order, out = (
        np.arange(33, dtype=dtype).reshape(3, 11),
        np.array([2, -3, -2]),
        zeros(3, 11),
    )
    kernel()(shuffle)(table, order, out)
    np.testing.assert_array_equal(out, table[order] + table[:, -1:])


@pytest.mark.parametrize(
    "value",
    [
        np.ones(3),
        np.ones((3, 2)).T,
        np.ones(4, np.int32)[::2],
        np.frombuffer(bytes(8)),
        np.array(1.0),
        (),
        (1, 2),
        (1.0, (np.ones(2), "a"), None),
    ],
)
def test_kind_of_is_typeof(value):
    assert kind_of(value) == numba.typeof(value)


def slices(table, row, first, last):
    part, rows, total = row[first:last], table[first:last], 0.0
    for i in range(part.size - 1, -1, -2):
        total = 2.0 * total + part[i]
    for j in range(len(rows)):
        found = rows[j, 1]  # bound on some paths only
        total += found
    row[last:] = total if len(rows) == 0 else found
    return part.size, len(rows), total


def test_slices_and_ranges_follow_python():
    compiled, table = kernel()(slices), np.arange(15.0).reshape(5, 3)
    for first, last in itertools.product(range(-9, 9), repeat=2):
        ours, theirs = np.arange(7.0), np.arange(7.0)
        assert compiled(table, ours, first, last) == slices(table, theirs, first, last)
        np.testing.assert_array_equal(ours, theirs)


@inner()
def refuse_odd(k):
    if k % 2:
        raise ValueError("odd")
    return k


def halve(k):
    return refuse_odd(k) // 2


@kernel()
def _halve(x):
    return 0.5 * x


def _mixed(x, k):
    total = 0
    last = 0  # the loop widens both types, this one only through the other
    for _ in range(3):
        last = total
        total += _halve(x) ** 2 if k in (2, -5, 7) else x
    return last + (10 if k else 20) + (100 if x else 200) + (k not in (0, 1))


def test_types_branches_squares_and_membership_follow_python():
    compiled = kernel()(_mixed)
    for x, k in itertools.product((0.0, -0.3, 1e100, math.nan), (-5, 0, 1, 2, 3, 7)):
        np.testing.assert_equal(compiled(x, k), _mixed(x, k))


def test_an_exception_passes_up_through_kernels():
    compiled = kernel()(halve)
    assert compiled(6) == 3
    with pytest.raises(ValueError, match="odd"):
        compiled(5)
