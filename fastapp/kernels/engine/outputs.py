"""What a function gives besides f: its residuals, and its derivative where a method wants that.

Without them the arrays are empty and not None, so that such a search shares its machine code with
a plain one.
"""

import numpy as np

from ..glue.ieee import math
from ..glue.jit import Array, Floats, Ints, Record, inline, inner, kernel
from ..glue.struct import Struct, record, zeros
from ..numerics.weighting import dot

UNWANTED = -1


class Outputs(Struct):
    run: Record
    residuals: Floats  # (rows, m), of the batch
    best: Floats  # those at best_x
    slots: Ints  # by row: where its derivative is to go, or UNWANTED
    # By slot: the gradient, or for each free variable m residuals' slopes; then likewise those of
    # the constraint functions, if any has a jac.
    derivatives: Floats


def new_outputs(rows: int = 0, count: int = 0, slots: int = 0, size: int = 0) -> Outputs:
    """For `count` residuals, if any, and so many derivatives of this size in a batch."""
    wanted = np.full(rows * bool(slots), UNWANTED, np.int64)
    derivatives = zeros(slots, size)
    return Outputs(
        record(njev=0), zeros(rows, count), np.full(count, math.nan), wanted, derivatives
    )


@inline
def wants_derivative(outputs: Outputs, row: int) -> bool:
    return row < outputs.slots.size and outputs.slots[row] != UNWANTED


@kernel(nogil=False)
def enter_residuals(outputs: Outputs, row: int, given: Array) -> float:
    """Returns f. A single value stands for all of them."""
    residuals, step = outputs.residuals[row], int(given.size > 1)
    for k in range(residuals.size):
        residuals[k] = given[k * step]
    return min(math.inf, dot(residuals, residuals))  # in this order, NaN loses


@inner()
def count_derivatives(outputs: Outputs, values: Floats) -> None:
    """Of a complete batch. None is computed where f has failed."""
    for j in range(min(values.size, outputs.slots.size)):
        outputs.run.njev += outputs.slots[j] != UNWANTED and values[j] < math.inf
        outputs.slots[j] = UNWANTED
