"""What a measured Jacobian says of a fit: the covariance, the undetermined, and Newton's step.

All come from the SVD of a Jacobian whose columns are in units of their own errors. So neither its
rank nor its inverse depends on the variables' units.
"""

import functools

import numpy as np
from numba.extending import get_cython_function_address

from ..glue.callbacks import call_c
from ..glue.ieee import math
from ..glue.jit import Floats, Ints, Record, doubles, inner, kernel
from ..glue.machine import copy
from ..glue.prototype import Prototype
from ..glue.struct import Struct, record, zeros
from .householder import absorb
from .weighting import dot

RESOLVED = 3.0  # errors of the differences: a smaller singular value may be zero
SURELY_INVOLVED = 0.3  # of the largest part that any variable has in the undetermined directions
BLOCK = 64  # residuals that are factorized at once
OVERWRITE = ord("O")  # LAPACK's word for leaving U in the matrix's place


class Linearization(Struct):
    run: Record
    held: Floats  # nonzero for each variable that is to be left out
    units: Floats
    triangle: Floats  # (d + 1, d): the columns of R, and then of its U; and Q' r
    block: Floats
    values: Floats  # the singular ones
    directions: Floats  # V
    root: Floats  # the first run.rank columns of V, over their values
    work: Floats
    integers: Ints  # LAPACK's scalars, and then its workspace


def new(dim: int) -> Linearization:
    lapack = get_cython_function_address("scipy.linalg.cython_lapack", "dgesdd")
    work, integers = zeros(5 * dim * dim + 8 * dim), zeros(4 + 8 * dim, dtype=np.int64)
    integers[:3] = OVERWRITE, dim, work.size
    vectors, squares = (zeros(dim), zeros(dim)), (zeros(dim, dim), zeros(dim, dim))
    tables = zeros(dim + 1, dim), zeros(dim + 1, BLOCK), zeros(dim), *squares
    return Linearization(record(rank=0, lapack=lapack), *vectors, *tables, work, integers)


@inner()
def _unit(slopes: Floats, error: float) -> float:
    """Their length may be beyond the range of its square."""
    largest, total = 0.0, 0.0
    for slope in slopes:
        largest = max(largest, abs(slope))
    for slope in slopes:
        total += (slope / largest) ** 2
    return largest * math.sqrt(total) * error if largest else 1.0


@inner()
def _decompose(linear: Linearization) -> None:
    job = int(linear.integers.ctypes.data)
    dim, room, info, more = job + 8, job + 16, job + 24, job + 32
    a, s = int(linear.triangle.ctypes.data), int(linear.values.ctypes.data)
    v, work = int(linear.directions.ctypes.data), int(linear.work.ctypes.data)
    call_c(linear.run.lapack, (job, dim, dim, a, dim, s, a, dim, v, dim, work, room, more, info))


@inner()
def factorize(linear: Linearization, jacobian: Floats, errors: Floats, residuals: Floats) -> None:
    """It is (d, m), and finite; `errors` are those of its rows, against their lengths."""
    dim, run = errors.size, linear.run
    linear.triangle[:] = 0.0
    for i in range(dim):
        linear.units[i] = math.inf if linear.held[i] else _unit(jacobian[i], errors[i])
    for first in range(0, residuals.size, BLOCK):
        rows = min(BLOCK, residuals.size - first)
        for i in range(dim):
            for k in range(rows):
                linear.block[i, k] = jacobian[i, first + k] / linear.units[i]
        copy(linear.block[dim][:rows], residuals[first:])
        absorb(linear.triangle, linear.block, rows, False)
    _decompose(linear)
    run.rank = 0
    while run.rank < dim and linear.values[run.rank] > RESOLVED:
        for i in range(dim):
            linear.root[i, run.rank] = linear.directions[i, run.rank] / linear.values[run.rank]
        run.rank += 1


@inner()
def write_step(linear: Linearization, step: Floats) -> float:
    """Gauss and Newton's, in the directions that are determined. Returns the gain it promises."""
    parts = linear.work[: linear.run.rank]
    for k in range(parts.size):
        parts[k] = dot(linear.triangle[k], linear.triangle[step.size])
    for i in range(step.size):
        step[i] = -dot(parts, linear.root[i]) / linear.units[i]
    return dot(parts, parts)


@inner()
def _length(vector: Floats) -> float:
    return math.sqrt(dot(vector, vector))


@inner()
def write_inverse(linear: Linearization, variance: float, out: Floats) -> None:
    """That of J'J, times the variance; inf in the rows and columns of the undetermined."""
    dim, rank, deviation, largest = len(out), linear.run.rank, math.sqrt(variance), 0.0
    for i in range(dim):
        largest = max(largest, _length(linear.directions[i][rank:]))
        for j in range(i + 1):
            product = dot(linear.root[i][:rank], linear.root[j])
            out[i, j] = deviation / linear.units[i] * product * (deviation / linear.units[j])
            out[j, i] = out[i, j]
    for i in range(dim):
        # The errors alone tilt a null vector by up to the length of each variable's own root.
        chance = RESOLVED * _length(linear.root[i][:rank])
        if _length(linear.directions[i][rank:]) > min(chance, SURELY_INVOLVED * largest):
            for j in range(dim):
                out[i, j] = out[j, i] = math.inf


@kernel(cold=True)
def _invert(linear: Linearization, jacobian: Floats, errors: Floats, out: Floats) -> int:
    factorize(linear, jacobian, errors, jacobian[0])
    write_inverse(linear, 1.0, out)
    return linear.run.rank


@functools.lru_cache(maxsize=4)
def _prototype(dim: int) -> Prototype[Linearization]:
    return Prototype(new(dim))


def invert(jacobian: Floats, errors: Floats) -> tuple[Floats, int]:
    """The inverse of J'J, and the rank."""
    linear, out = _prototype(errors.size).clone(), np.empty((errors.size,) * 2)
    return out, _invert(linear, doubles(jacobian), doubles(errors), out)
