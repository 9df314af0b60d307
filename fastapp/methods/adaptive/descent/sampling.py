"""The batch of a descent: mirrored pairs along directions of equal length, then the centre.

Within a pair the bowl's curvature cancels. Equal lengths cancel it between pairs too, so the
ranks stay informative when the radius is far wider than the distance to the minimum.
"""

import numpy as np

from ....kernels.engine.ledger import Ledger
from ....kernels.glue.ieee import math
from ....kernels.glue.jit import Floats, Singles, inner
from ....kernels.glue.machine import window
from ....kernels.numerics.normal import fill_normal, stream, uniform
from ....kernels.numerics.placing import clip, copy, place_pair
from ....kernels.numerics.weighting import add_rows, dot
from ..chance import name
from .state import Descent

BLOCK = 16  # directions made orthogonal to each other; bounds Gram-Schmidt's cost a coordinate
NEAR_BOUND = 0.3  # in radii


@inner()
def stretch(z: Singles, squared_length: float) -> None:
    factor = np.float32(math.sqrt(squared_length / max(dot(z, z), 1e-30)))
    for i in range(z.size):
        z[i] *= factor


@inner()
def draw_signs(state: Descent, ledger: Ledger) -> None:
    for i in range(state.signs.size if state.run.rotating else 0):
        state.signs[i] = math.copysign(1.0, uniform(stream(name(ledger, 0), 0, i)) - 0.5)


@inner()
def _draw_rotations(state: Descent, ledger: Ledger) -> None:
    """Each direction is the same Gaussian vector, rotated by its own number of places.

    Behind random signs these are as good as independent, and they take the time and the cache of
    one.
    """
    z, pairs, dim, tally = state.z, state.run.pairs, ledger.center.size, ledger.tally
    fill_normal(z[0], stream(tally.key, tally.steps, 0))
    stretch(z[0], float(dim))
    copy(z[1], z[0])
    for j in range(pairs):
        first, room = j * dim // pairs, dim // pairs
        state.starts[j] = first + int(room * uniform(stream(tally.key, tally.steps, 1 + j)))
        state.lengths[j] = dim


@inner()
def _draw_each(state: Descent, ledger: Ledger) -> None:
    """Independent directions, made orthogonal where the dimension is low enough to care."""
    z, lengths, dim = state.z, state.lengths, ledger.center.size
    pairs, tally, start = state.run.pairs, ledger.tally, 0
    block = BLOCK if dim <= state.design.orthogonal_up_to else 1
    whole_vectors = (pairs * dim + 15) // 16 * 16  # a scalar remainder would cost more than these
    fill_normal(window(z, 0, whole_vectors), stream(tally.key, tally.steps, 0))
    for j in range(pairs):
        row = z[j]
        # Sharing the first direction's random length leaves each one exactly Gaussian.
        if j % dim == 0:
            start, lengths[j] = j, max(dot(row, row), 1e-30)
            continue
        if j - start == block:
            start = j
        lengths[j] = lengths[j - 1]
        shadows = state.work.odd[: j - start]
        for k in range(j - start):
            shadows[k] = -dot(row, z[start + k]) / lengths[j]
        add_rows(row, shadows, z[start:j])
        stretch(row, lengths[j])


@inner()
def draw(state: Descent, ledger: Ledger) -> int:
    """Draw the next directions. Returns the size of their batch."""
    if state.run.rotating:
        _draw_rotations(state, ledger)
    else:
        _draw_each(state, ledger)
    return 2 * state.run.pairs + 1 + (0 if state.floor is None else state.floor.run.repeats)


@inner()
def _confine_pair(ledger: Ledger, plus: Floats, minus: Floats) -> None:
    """Shorten both halves of a pair alike, since clipping one would spoil the cancellation.

    Next to a bound that would leave no room to leave it, so there only the outer half is clipped.
    """
    for i in range(plus.size):
        x, low, high = ledger.center[i], ledger.low[i], ledger.high[i]
        room = min(x - low, high - x)
        room = room if room > NEAR_BOUND * ledger.radius[i] else math.inf
        low, high = max(low, x - room), min(high, x + room)
        plus[i], minus[i] = clip(plus[i], low, high), clip(minus[i], low, high)


@inner()
def propose(state: Descent, ledger: Ledger, first: int, last: int, out: Floats) -> None:
    run, center, radius = state.run, ledger.center, ledger.radius
    for j in range(first // 2, min((last + 1) // 2, run.pairs)):
        z = window(state.z, state.starts[j], center.size)
        plus, minus = out[2 * j - first], out[2 * j + 1 - first]
        if run.full:
            y = state.work.y[j]
            y[:] = 0.0
            add_rows(y, z, state.metric)
            place_pair(plus, minus, center, radius, y, state.signs)
        else:
            place_pair(plus, minus, center, radius, z, state.signs)
        if ledger.tally.bounded:
            _confine_pair(ledger, plus, minus)
    for j in range(max(first, 2 * run.pairs), last):
        copy(out[j - first], center)
