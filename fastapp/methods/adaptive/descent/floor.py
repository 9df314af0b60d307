"""The noise floor: a descent stops contracting once its points look no different from its centre.

There it gains by averaging instead, over larger batches and over its own past centres (Polyak and
Juditsky, 1992). The centre is evaluated several times in each batch to measure the noise. Only
comparisons count, so its size and its tails do not matter.
"""

from ....kernels.engine.ledger import Ledger
from ....kernels.glue.ieee import math
from ....kernels.glue.jit import inner
from ....kernels.numerics.placing import clip, copy
from .state import Descent, Floor
from .step import path_rate, set_pairs

SHARE = 24  # pairs for each two repeats of the centre
PER_PAIR = 70.0  # evaluations on the floor that earn the batch another pair
MEMORY = 5.0  # batches that the contrast is averaged over
MARGIN = 2.0  # a difference counts as a signal if it is this many times the noise
LEVEL = 0.5  # below this contrast the descent is on the floor, and below 0 it widens
RESPONSE = 1.5  # to the contrast, against the path's rate
RECENCY = 2.0  # the average weighs later centres more, and so forgets the way down


@inner()
def _size_batch(state: Descent, floor: Floor) -> None:
    run, most = floor.run, state.z.shape[0]
    pairs = max(run.fewest, int(min(run.held / PER_PAIR, most)))
    pairs = min(pairs, most - 1 - most // SHARE)
    run.repeats = max(2 + 2 * (pairs // SHARE), 2 * (run.fewest - pairs))
    if pairs != state.run.pairs:
        set_pairs(state, pairs)


@inner()
def begin(state: Descent, floor: Floor, ledger: Ledger) -> None:
    floor.run.fewest, floor.run.held, floor.run.contrast = state.run.pairs, 0.0, LEVEL
    copy(floor.mean, ledger.center)
    _size_batch(state, floor)


@inner()
def _contrast(state: Descent, floor: Floor, ledger: Ledger) -> float:
    """From -1 to 1: whether the other points differ from the centre by more than its repeats do."""
    f = ledger.values if ledger.constraints is None else ledger.constraints.readings[:, 0]
    middle, count, total = 2 * state.run.pairs, floor.run.repeats + 1, 0
    for j in range(middle):
        here, again = f[middle + j % count], f[middle + (j + 1) % count]
        signal, noise = abs(f[j] - here), MARGIN * abs(again - here)
        total += -1 if signal < noise else 1
    return total / middle


@inner()
def update(state: Descent, floor: Floor, ledger: Ledger) -> None:
    """Average the centre, keep the radius above the floor, and size the next batch."""
    run, rows, center = floor.run, ledger.tally.rows, ledger.center
    rate = RESPONSE * path_rate(state.run.pairs, center.size)
    run.contrast += (_contrast(state, floor, ledger) - run.contrast) / MEMORY
    if run.contrast < LEVEL:
        run.held, state.run.stalled = run.held + rows, 0
    else:
        run.held *= 1.0 - rate * (run.contrast - LEVEL)
    share = RECENCY * rows / (RECENCY * rows + run.held)
    lift = math.exp(-rate * min(run.contrast, 0.0))
    for i in range(center.size):
        mean = floor.mean[i] + share * (center[i] - floor.mean[i])
        floor.mean[i] = clip(mean, ledger.low[i], ledger.high[i])
        if run.contrast < 0.0:
            widest = max(state.design.reach, 2.0) * state.scale[i]
            ledger.radius[i] = min(lift * ledger.radius[i], widest)
    _size_batch(state, floor)
