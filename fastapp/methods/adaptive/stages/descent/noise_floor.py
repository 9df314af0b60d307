"""The noise floor: a descent stops contracting once its points look no different from its centre.

There it gains by averaging instead, over larger batches and over its own past centres (Polyak and
Juditsky, 1992). The centre is evaluated several times in each batch to measure the noise. Only
comparisons count, so its size and its tails do not matter.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.numerics.placing import clip, copy

from ..endings import GOING, PAUSED, PROMISING, RAN_AWAY
from ..task import Task
from .state import Descent, Floor
from .step import path_rate, set_pairs

SHARE = 24  # pairs for each two repeats of the centre
PER_PAIR = 70.0  # evaluations on the floor that earn the batch another pair
MEMORY = 5.0  # batches that the contrast is averaged over
MARGIN = 2.0  # a difference counts as a signal if it is this many times the noise
LEVEL = 0.5  # below this contrast the descent is on the floor, and below 0 it widens
RESPONSE = 1.5  # to the contrast, against the path's rate
RECENCY = 2.0  # the average weighs later centres more, and so forgets the way down
SPACING, LEAST_SPACING = 0.06, 60  # between pauses: a share of all the evaluations so far, and more


@inner()
def _size_batch(state: Descent, floor: Floor, task: Task) -> None:
    run, most = floor.run, state.z.shape[0]
    pairs = max(run.fewest, int(min(run.held / PER_PAIR, most)))
    pairs = min(pairs, most - 1 - most // SHARE)
    run.repeats = max(2 + 2 * (pairs // SHARE), 2 * (run.fewest - pairs))
    width = task.run.width
    rows = -(-(2 * pairs + 1 + run.repeats) // max(width, 1)) * width
    if 0 < rows <= task.values.size:  # use the rows that would be spare
        pairs = max(pairs, min((rows - 3 - 2 * (rows // (2 * SHARE))) // 2, most))
        run.repeats = rows - 1 - 2 * pairs
    if pairs != state.run.pairs:
        set_pairs(state, pairs)


@inner()
def restart_pairs(dim: int) -> int:
    """Enough to see through the ripples that stopped the first descent."""
    return 3 * dim + 10


@inner()
def begin(state: Descent, floor: Floor, task: Task) -> None:
    floor.run.fewest, floor.run.held, floor.run.contrast = state.run.pairs, 0.0, LEVEL
    state.run.pause_by = LEAST_SPACING
    copy(floor.mean, task.x)
    _size_batch(state, floor, task)


@inner()
def _contrast(state: Descent, floor: Floor, task: Task) -> float:
    """From -1 to 1: whether the other points differ from the centre by more than its repeats do."""
    f = task.readings[:, 0] if task.reading.size else task.values
    middle, count, total = 2 * state.run.pairs, floor.run.repeats + 1, 0
    for j in range(middle):
        here, again = f[middle + j % count], f[middle + (j + 1) % count]
        signal, noise = abs(f[j] - here), MARGIN * abs(again - here)
        total += -1 if signal < noise else 1
    return total / middle


@inner()
def update(state: Descent, floor: Floor, task: Task, rows: int) -> None:
    """Average the centre, keep the radius above the floor, and size the next batch."""
    run, center = floor.run, task.x
    rate = RESPONSE * path_rate(state.run.pairs, center.size)
    run.contrast += (_contrast(state, floor, task) - run.contrast) / MEMORY
    if run.contrast < LEVEL:
        run.held, state.run.stalled = run.held + rows, 0
    else:
        run.held *= 1.0 - rate * (run.contrast - LEVEL)
    share = RECENCY * rows / (RECENCY * rows + run.held)
    lift = math.exp(-rate * min(run.contrast, 0.0))
    for i in range(center.size):
        mean = floor.mean[i] + share * (center[i] - floor.mean[i])
        floor.mean[i] = clip(mean, task.problem.low[i], task.problem.high[i])
        if run.contrast < 0.0:
            widest = max(task.problem.design.reach, 2.0) * task.scale[i]
            task.radius[i] = min(lift * task.radius[i], widest)
    _size_batch(state, floor, task)


@inner()
def resume(state: Descent, task: Task) -> None:
    run = task.run
    state.run.pause_by = run.spent + int(SPACING * (run.elapsed + run.spent)) + LEAST_SPACING


@inner()
def ending(state: Descent, floor: Floor, task: Task, own: int) -> int:
    """Now and then, and at its end, a descent offers its average. `own` is what it found itself."""
    task.run.support = floor.run.held
    if own != GOING or floor.run.held > task.run.patience:
        return RAN_AWAY if own == RAN_AWAY else PROMISING
    return PAUSED if task.run.spent > state.run.pause_by else GOING
