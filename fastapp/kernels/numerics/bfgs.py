"""Limited-memory BFGS (Nocedal, 1980): an inverse Hessian H, from a diagonal and some steps."""

from ..glue.ieee import math
from ..glue.jit import Floats, Record, inline, inner
from ..glue.struct import Struct, record, zeros
from .weighting import add_scaled, dot

MEMORY, FEWEST = 2**19, 8  # numbers in the remembered steps, unless that would be fewer steps
CURVED = 1e-10  # the least cosine of a step and its change in the slope that teaches anything


class Bfgs(Struct):
    run: Record
    diagonal: Floats  # the first guess at H
    steps: Floats  # a ring of the last steps, s
    changes: Floats  # and of the changes in the slope over them, y
    products: Floats  # s . y
    shares: Floats


def new(dim: int, steps: int) -> Bfgs:
    ring = max(min(steps, MEMORY // dim), FEWEST) + 1  # one more for the pair in the making
    pairs, by_pair = (zeros(ring, dim), zeros(ring, dim)), (zeros(ring), zeros(ring))
    return Bfgs(record(stored=0), zeros(dim), *pairs, *by_pair)


@inline
def next_row(model: Bfgs) -> int:
    """Of `steps` and `changes`, where the caller is to write the next pair."""
    return model.run.stored % model.products.size


@inner()
def _sizes(model: Bfgs, row: int) -> tuple[float, float]:
    """The squared lengths of a step and of its change, by the diagonal."""
    step, change, step_size, change_size = model.steps[row], model.changes[row], 0.0, 0.0
    for i in range(step.size):
        if model.diagonal[i]:
            step_size += step[i] / model.diagonal[i] * step[i]
            change_size += change[i] * model.diagonal[i] * change[i]
    return step_size, change_size


@inner()
def remember(model: Bfgs) -> None:
    """Take in the pair at `next_row`, if it shows positive curvature."""
    row = next_row(model)
    step_size, change_size = _sizes(model, row)
    model.products[row] = product = dot(model.steps[row], model.changes[row])
    if product > CURVED * math.sqrt(step_size) * math.sqrt(change_size):
        model.run.stored += 1


@inner()
def scaling(model: Bfgs, boldly: bool) -> float:
    """A factor on the diagonal that suits the last pair; `boldly`, the larger of the usual two."""
    if not model.run.stored:
        return 1.0
    last = (model.run.stored - 1) % model.products.size
    step_size, change_size = _sizes(model, last)
    return step_size / model.products[last] if boldly else model.products[last] / change_size


@inline
def first_loop(model: Bfgs, vector: Floats) -> None:
    """Of H vector. The first guess at H comes next, and then the `second_loop`."""
    ring, row = model.products.size, next_row(model)
    for _ in range(min(model.run.stored, ring - 1)):  # newest first
        row = row - 1 if row else ring - 1
        model.shares[row] = share = dot(model.steps[row], vector) / model.products[row]
        add_scaled(vector, -share, model.changes[row])


@inline
def second_loop(model: Bfgs, vector: Floats) -> None:
    ring = model.products.size
    count = min(model.run.stored, ring - 1)
    row = (model.run.stored - count) % ring
    for _ in range(count):
        back = dot(model.changes[row], vector) / model.products[row]
        add_scaled(vector, model.shares[row] - back, model.steps[row])
        row = row + 1 if row + 1 < ring else 0


@inner()
def multiply(model: Bfgs, vector: Floats, factor: float) -> None:
    """vector <- H vector, with this factor on the diagonal."""
    first_loop(model, vector)
    for i in range(vector.size):
        vector[i] *= factor * model.diagonal[i]
    second_loop(model, vector)
