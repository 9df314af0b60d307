"""The batch of a descent: mirrored pairs along directions of equal length, then the centre.

Within a pair the bowl's curvature cancels. Equal lengths cancel it between pairs too, so the
ranks stay informative when the radius is far wider than the distance to the minimum.
"""

import numpy as np

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, Singles, inline, inner
from fastapp.kernels.glue.machine import copy, window
from fastapp.kernels.numerics.normal import fill_normal, fill_uniform, uniform
from fastapp.kernels.numerics.placing import clip, place_pair
from fastapp.kernels.numerics.weighting import add_products, add_rows, dot

from ..endings import GOING
from ..task import CHOICES, Task, chance, row_stream
from .state import FULL_ALWAYS, Descent
from .step import path_rate

BLOCK = 16  # directions made orthogonal to each other; bounds Gram-Schmidt's cost a coordinate
NEAR_BOUND = 0.3  # in radii
MOST_USES = 5  # batches from one draw, which is then a small part of an update


@inner()
def stretch(z: Singles, squared_length: float) -> None:
    factor = np.float32(math.sqrt(squared_length / max(dot(z, z), 1e-30)))
    for i in range(z.size):
        z[i] *= factor


@inner()
def draw_signs(state: Descent, task: Task) -> None:
    for i in range(state.signs.size if state.run.rotating else 0):
        state.signs[i] = math.copysign(1.0, uniform(row_stream(task, CHOICES + i)) - 0.5)


@inner()
def _draw_rotations(state: Descent, task: Task) -> None:
    """Each direction is the same Gaussian vector, rotated by its own number of places.

    Behind random signs these are as good as independent, and they take the time and the cache of
    one. The vector serves several batches, in rotations that never come again.
    """
    z, run, dim = state.z, state.run, task.x.size
    room = dim // run.pairs
    uses = min(room, MOST_USES)
    if run.uses == 0:
        fill_normal(z[0], row_stream(task, 0))
        stretch(z[0], float(dim))
        copy(z[1], z[0])
    for j in range(run.pairs):
        place = int(room // uses * uniform(row_stream(task, 1 + j))) * uses + run.uses
        state.starts[j], state.lengths[j] = j * room + place, dim
    run.uses = (run.uses + 1) % uses


@inner()
def _draw_each(state: Descent, task: Task) -> None:
    """Independent directions, made orthogonal where the dimension is low enough to care."""
    z, lengths, dim, pairs = state.z, state.lengths, task.x.size, state.run.pairs
    block = BLOCK if dim <= task.problem.design.orthogonal_up_to else 1
    whole_vectors = (pairs * dim + 15) // 16 * 16  # a scalar remainder would cost more than these
    fill_normal(window(z, 0, whole_vectors), row_stream(task, 0))
    # Sharing the first direction's random length leaves each of d directions exactly Gaussian.
    for j in range(0, pairs, dim):
        lengths[j] = max(dot(z[j], z[j]), 1e-30)
    for place in range(1, min(pairs, dim)):
        # These rows are independent, and in short loops the processor overlaps them.
        earlier, shadows = place % block, state.work.odd
        for j in range(place, pairs, dim):
            lengths[j] = lengths[j - 1]
            for k in range(j - earlier, j):
                shadows[k] = -dot(z[j], z[k]) / lengths[j]
        for j in range(place, pairs, dim):
            add_rows(z[j], shadows[j - earlier : j], z[j - earlier : j])
        for j in range(place, pairs, dim):
            stretch(z[j], lengths[j])


@inner()
def _draw_again(state: Descent, task: Task) -> None:
    """The last directions, all rotated alike and with new signs: as orthogonal, and as Gaussian."""
    dim, signs, spare = task.x.size, state.work.pull, state.work.spread
    places = 1 + int((dim - 1) * chance(task, 0))
    fill_uniform(signs, row_stream(task, 0))
    for j in range(state.run.pairs):
        row = state.z[j]
        copy(spare[places:], row)
        copy(spare[:places], row[dim - places :])
        for i in range(dim):
            row[i] = spare[i] * math.copysign(np.float32(1.0), signs[i])


@inner()
def draw(state: Descent, task: Task) -> int:
    """Draw the next directions, and ask for their rows."""
    run, y = state.run, state.y
    if run.rotating:
        _draw_rotations(state, task)
    elif run.uses:
        _draw_again(state, task)
    else:
        _draw_each(state, task)
    if task.x.size > FULL_ALWAYS and not run.rotating:
        run.uses = (run.uses + 1) % MOST_USES
    for i in range(task.x.size):
        state.signed_radius[i] = task.radius[i] * state.signs[i]
    if run.full:
        window(y, 0, run.pairs * y.shape[1])[:] = 0.0
        add_products(y[: run.pairs], state.z, state.metric)
    task.run.rows = 2 * run.pairs + 1 + state.floor.run.repeats
    if task.reading.size:
        task.run.centre, task.run.path_rate = 2 * run.pairs, path_rate(run.pairs, task.x.size)
        task.run.on_floor = state.floor.run.held > 0.0
    elif not run.noisy:
        task.run.dispensable = int(task.problem.design.impatience * task.run.rows)
    return GOING


@inner()
def _confine_pair(task: Task, plus: Floats, minus: Floats) -> None:
    """Shorten both halves of a pair alike, since clipping one would spoil the cancellation.

    Next to a bound that would leave no room to leave it, so there only the outer half is clipped.
    """
    for i in range(plus.size):
        x, low, high = task.x[i], task.problem.low[i], task.problem.high[i]
        room = min(x - low, high - x)
        room = room if room > NEAR_BOUND * task.radius[i] else math.inf
        low, high = max(low, x - room), min(high, x + room)
        plus[i], minus[i] = clip(plus[i], low, high), clip(minus[i], low, high)


@inline
def write(state: Descent, task: Task, first: int, last: int, out: Floats) -> None:
    run, x, radius = state.run, task.x, state.signed_radius
    for j in range(first // 2, min((last + 1) // 2, run.pairs)):
        # A half that is not wanted goes to a spare row, which nothing reads.
        plus = out[2 * j - first] if 2 * j >= first else state.work.spare[0]
        minus = out[2 * j + 1 - first] if 2 * j + 1 < last else state.work.spare[1]
        if run.full:
            place_pair(plus, minus, x, radius, state.y[j])
        else:
            place_pair(plus, minus, x, radius, window(state.z, state.starts[j], x.size))
        if task.problem.limits.bounded:
            _confine_pair(task, plus, minus)
    for j in range(max(first, 2 * run.pairs), last):
        copy(out[j - first], x)
