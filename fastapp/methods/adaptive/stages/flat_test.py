"""A test of whether a point lies on a flat: a wide range in which a variable changes nothing.

Searches stop anywhere on a flat, so their agreement there says nothing of what lies beyond it. The
test also notices a variable that matters at a magnitude far below its range. It leaves its
findings in task.doubts.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Record, inner
from fastapp.kernels.glue.struct import record
from fastapp.kernels.numerics.placing import clip
from fastapp.kernels.numerics.weighting import add_scaled

from .endings import CHECKED, EPSILON, GOING
from .probes import ask, ask_axis, gradient_rows, write
from .sampling import random_point
from .task import Shape, Task, row_stream

__all__ = ["begin", "new", "tell", "write"]

# What a variable shows: nothing odd; that it matters at a far smaller scale; no effect anywhere; a
# wide flat; or a flat along its whole axis, although it changes f elsewhere.
ORDINARY, OFF_SCALE, UNUSED, WIDE_FLAT, ALL_FLAT = 0.0, 1.0, 2.0, 3.0, 4.0
NEAR, AXIS = range(2)  # what the rows are for
SUSPECT = -1.0  # until its axis has been scanned
REACH = 0.2  # of the region: a flat twice as wide holds one of the two probes
SMALL = 1e-3  # of the region
TELLING = 0.01  # the rise at zero, against that at a probe; a bowl has at most 3e-5
GRID, DECADES, ELSEWHERE = 16, 8, 4  # points
WIDE, NEARLY_ALL = 0.4, 0.9  # shares of those
ALIKE = 64 * EPSILON  # of a value


def new(shape: Shape) -> Record:
    return record(phase=NEAR, place=0)  # among the real variables


@inner()
def _is_close(one: float, other: float, here: float) -> bool:
    """A difference counts only if it would also show at the task's point."""
    return one == other or abs(one - other) <= ALIKE * max(abs(other), abs(here)) < math.inf


@inner()
def _is_alike(task: Task, row: int, other: int) -> bool:
    """Whether two rows read the same; -1 stands for the task's point."""
    if not task.reading.size:
        value = task.run.value if other < 0 else task.values[other]
        return _is_close(task.values[row], value, task.run.value)
    alike, reading = True, task.reading if other < 0 else task.readings[other]
    for k in range(reading.size):
        alike &= _is_close(task.readings[row, k], reading[k], task.reading[k])
    return alike


@inner()
def _ask_within(task: Task, i: int, at: float) -> None:
    at = clip(at, task.problem.low[i], task.problem.high[i])
    if at != task.x[i]:
        ask_axis(task, i, at)


@inner()
def _ask_near(state: Record, task: Task) -> None:
    """A small variable is first tried at zero."""
    reals, region = task.problem.reals, task.problem.region
    while state.place < reals.size and task.run.rows + 3 <= gradient_rows(task):
        i, state.place = reals[state.place], state.place + 1
        x, half = task.x[i], 0.5 * region[1, i] - 0.5 * region[0, i]
        if abs(x) < 2.0 * SMALL * half:
            _ask_within(task, i, 0.0)
        for way in (-2.0, 2.0):
            _ask_within(task, i, x + way * REACH * half)


@inner()
def _read_near(task: Task, rows: int) -> None:
    at_zero, region = 0.0, task.problem.region
    for j in range(rows):
        i, rise = task.probes.variable[j], task.values[j] - task.run.value
        at_zero = at_zero if j and task.probes.variable[j - 1] == i else 0.0
        if abs(task.probes.at[j] - task.x[i]) <= SMALL * (region[1, i] - region[0, i]):
            at_zero = rise if rise > task.run.accuracy else 0.0
        elif _is_alike(task, j, -1):
            task.doubts[i] = SUSPECT
        elif at_zero > TELLING * abs(rise) and not task.doubts[i]:
            task.doubts[i] = OFF_SCALE


@inner()
def _across(task: Task, i: int, share: float) -> float:
    region = task.problem.region
    return (1.0 - share) * region[0, i] + share * region[1, i]


@inner()
def _ask_axis(state: Record, task: Task) -> None:
    """For the next suspect: a grid, smaller magnitudes, and the same variable at a random point."""
    problem = task.problem
    while state.place < problem.reals.size and not task.run.rows:
        i, state.place = problem.reals[state.place], state.place + 1
        if task.doubts[i] != SUSPECT:
            continue
        low, high = problem.region[0, i], problem.region[1, i]
        for k in range(GRID):
            ask_axis(task, i, _across(task, i, (k + 0.5) / GRID))
        for k in range(DECADES):
            ask_axis(task, i, clip((high if high > -low else low) * 0.1 ** (k + 1.0), low, high))
        random_point(task.probes.direction, problem, row_stream(task, 0))
        add_scaled(task.probes.direction, -1.0, task.x)
        for k in range(ELSEWHERE):
            ask(task, 1.0, i, _across(task, i, (k + 0.5) / ELSEWHERE))


@inner()
def _read_axis(task: Task) -> float:
    on_grid, on_axis, elsewhere = 0, 0, 0
    for j in range(GRID + DECADES):
        on_axis += _is_alike(task, j, -1)
        on_grid = on_axis if j < GRID else on_grid
    for j in range(ELSEWHERE):
        elsewhere += _is_alike(task, GRID + DECADES + j, GRID + DECADES)
    if on_axis + elsewhere == GRID + DECADES + ELSEWHERE:
        return UNUSED
    if on_axis >= NEARLY_ALL * (GRID + DECADES):
        return ALL_FLAT
    return WIDE_FLAT if on_grid >= WIDE * GRID else ORDINARY


@inner()
def _go_on(state: Record, task: Task) -> int:
    if state.phase == NEAR:
        _ask_near(state, task)
    if state.phase == NEAR and not task.run.rows:
        state.phase, state.place = AXIS, 0
    if state.phase == AXIS:
        _ask_axis(state, task)
    return GOING if task.run.rows else CHECKED


@inner()
def begin(state: Record, task: Task) -> int:
    state.phase, state.place = NEAR, 0
    task.doubts[:] = ORDINARY
    return _go_on(state, task)


@inner()
def tell(state: Record, task: Task, rows: int) -> int:
    if state.phase == NEAR:
        _read_near(task, rows)
    else:
        task.doubts[task.probes.variable[0]] = _read_axis(task)
    return _go_on(state, task)
