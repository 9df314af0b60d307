"""The noise floor: a descent stops contracting once its points look no different from its centre.

There it gains by averaging instead, over larger batches and over its own past centres (Polyak and
Juditsky, 1992). The centre is evaluated several times in each batch to measure the noise. Only
comparisons count, so its size and its tails do not matter.

Noise that fades with f has no floor: a wide radius would add as much of it as of signal.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner, kernel
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.numerics.placing import clip
from fastapp.kernels.numerics.weighting import dot

from ..endings import GOING, PAUSED, PROMISING, RAN_AWAY
from ..task import GAINED, Task
from .state import BEGIN, JUDGE, RESUME, UPDATE, Descent, Floor
from .step import fold, path_rate, set_pairs

SHARE = 24  # pairs for each two repeats of the centre
PER_PAIR = 70.0  # evaluations on the floor that earn the batch another pair
MEMORY = 5.0  # batches that the contrast is averaged over
MARGIN = 2.0  # a difference counts as a signal if it is this many times the noise
LEVEL = 0.5  # below this contrast the descent is on the floor, and below 0 it widens
RESPONSE = 1.5  # to the contrast, against the path's rate
RECENCY = 2.0  # the average weighs later centres more, and so forgets the way down
FEWEST_SAMPLES, MOST_SAMPLES = 10, 40  # that the noise's level is averaged over
FADED = 1.1  # the fall in its logarithm that shows it to fade with f
AS_LARGE = -1.2  # the logarithm of its ratio to f: about -0.6 if lognormal, -1.9 at a fifth of f
# Under such noise, a difference of this share of f always counts as a signal. The share falls while
# the descent is held: a wide radius learns the metric, and a narrow one finds the narrow wells.
FADING_SIGNAL, HALVING = 1.2, 300.0  # the latter in evaluations a variable
LEAST_SIGNAL = 0.45  # below about 0.4, lognormal noise alone would keep the radius contracting
FADING_GREED, FADING_THRIFT = 1.4, 3.0  # on beta and PER_PAIR: there, moving beats averaging
MOVING = 0.3  # of the average's memory that is kept, when it proves to be still going downhill
# The mean square of the heading is 1 where f is flat, and about 0.15 around a minimum. Above this,
# a descent may stay for so many more evaluations a variable.
TRAVEL, OVERTIME = 0.35, 4000.0
SPACING, LEAST_SPACING = 0.06, 60  # between pauses: a share of all the evaluations so far, and more


@inner()
def _size_batch(state: Descent, floor: Floor, task: Task) -> None:
    run, most = floor.run, state.z.shape[0]
    greed, thrift = (FADING_GREED, FADING_THRIFT) if state.run.fading else (1.0, 1.0)
    pairs = max(run.fewest, int(min(run.held / (thrift * PER_PAIR), most)))
    pairs = min(pairs, most - 1 - most // SHARE)
    run.repeats = max(2 + 2 * (pairs // SHARE), 2 * (run.fewest - pairs))
    width = task.run.width
    rows = -(-(2 * pairs + 1 + run.repeats) // max(width, 1)) * width
    if 0 < rows <= task.values.size:  # use the rows that would be spare
        pairs = max(pairs, min((rows - 3 - 2 * (rows // (2 * SHARE))) // 2, most))
        run.repeats = rows - 1 - 2 * pairs
    if pairs != state.run.pairs or state.run.beta != greed * task.problem.design.beta:
        state.run.beta = greed * task.problem.design.beta
        set_pairs(state, pairs)


@inner()
def _begin(state: Descent, floor: Floor, task: Task) -> None:
    floor.run.fewest, floor.run.held, floor.run.contrast = state.run.pairs, 0.0, LEVEL
    floor.run.samples, floor.run.drift, state.run.pause_by = 0, state.run.drift, LEAST_SPACING
    copy(floor.mean, task.x)
    _size_batch(state, floor, task)


@inner()
def _measure_noise(state: Descent, floor: Floor, task: Task) -> None:
    run, middle = floor.run, 2 * state.run.pairs
    for j in range(middle, middle + run.repeats):
        one, other = task.values[j], task.values[j + 1]
        noise = abs(one - other)
        if 0.0 < noise < math.inf:
            run.samples += 1
            rate, size = 1.0 / min(run.samples, MOST_SAMPLES), max(abs(one), abs(other))
            run.level += rate * (math.log(noise) - run.level)
            run.relative += rate * (math.log(noise / size) - run.relative)
            run.loudest = max(run.loudest, run.level if run.samples > FEWEST_SAMPLES else -math.inf)
        if one * other < 0.0:  # noise in proportion to f keeps its sign
            run.loudest = -math.inf
    state.run.fading = run.level < run.loudest - FADED


@inner()
def _contrast(state: Descent, floor: Floor, task: Task) -> float:
    """From -1 to 1: whether the other points differ from the centre by more than its repeats do."""
    f = task.readings[:, 0] if task.reading.size else task.values
    middle, count, total = 2 * state.run.pairs, floor.run.repeats + 1, 0
    share = max(FADING_SIGNAL / (1.0 + floor.run.held / (HALVING * task.x.size)), LEAST_SIGNAL)
    for j in range(middle):
        here, again = f[middle + j % count], f[middle + (j + 1) % count]
        signal, noise = abs(f[j] - here), MARGIN * abs(again - here)
        if state.run.fading:
            noise = min(noise, share * max(abs(here), abs(again)))
        total += -1 if signal < noise else 1
    return total / middle


@inner()
def _update(state: Descent, floor: Floor, task: Task, rows: int) -> None:
    """Average the centre, keep the radius above the floor, and size the next batch."""
    run, center = floor.run, task.x
    rate = RESPONSE * path_rate(state.run.pairs, center.size)
    _measure_noise(state, floor, task)
    contrast = _contrast(state, floor, task) if task.problem.design.noise_floor else 1.0
    run.contrast += (contrast - run.contrast) / MEMORY
    on_floor = run.contrast < LEVEL
    state.run.drift = 0.0 if on_floor and state.run.fading else run.drift
    if on_floor:
        run.held, state.run.stalled = run.held + rows, 0
    else:
        run.held *= 1.0 - rate * (run.contrast - LEVEL)
    share = RECENCY * rows / (RECENCY * rows + run.held)
    fold(floor.heading, share / RECENCY, state)
    lift = math.exp(-rate * min(run.contrast, 0.0))
    for i in range(center.size):
        mean = floor.mean[i] + share * (center[i] - floor.mean[i])
        floor.mean[i] = clip(mean, task.problem.low[i], task.problem.high[i])
        if run.contrast < 0.0:
            widest = max(task.problem.design.reach, 2.0) * task.scale[i]
            task.radius[i] = min(lift * task.radius[i], widest)
    _size_batch(state, floor, task)


@inner()
def _resume(state: Descent, floor: Floor, task: Task) -> None:
    run = task.run
    floor.run.held *= MOVING if run.resume == GAINED and not state.run.fading else 1.0
    state.run.pause_by = run.spent + int(SPACING * (run.elapsed + run.spent)) + LEAST_SPACING


@inner()
def _ending(state: Descent, floor: Floor, task: Task, own: int) -> int:
    """Now and then, and at its end, a descent offers its average. `own` is what it found itself."""
    task.run.support = floor.run.held
    # Along a shallow valley, all its batches together show a slope that no assessment can.
    dim, heading = task.x.size, floor.heading
    needs_more_pairs = state.run.fading and floor.run.relative > AS_LARGE  # as a restart has
    is_travelling = dot(heading, heading) > TRAVEL * dim and not needs_more_pairs
    if own != GOING or floor.run.held > task.run.patience + is_travelling * OVERTIME * dim:
        return RAN_AWAY if own == RAN_AWAY else PROMISING
    return PAUSED if task.run.spent > state.run.pause_by else GOING


@kernel(no_cpython_wrapper=True)
def entry(state: Descent, task: Task, verb: int, given: int) -> int:
    """`given` is the rows for UPDATE, and the descent's own ending for JUDGE."""
    if verb == BEGIN:
        _begin(state, state.floor, task)
    elif verb == RESUME:
        _resume(state, state.floor, task)
    elif verb == UPDATE:
        _update(state, state.floor, task, given)
    return _ending(state, state.floor, task, given) if verb == JUDGE else GOING
