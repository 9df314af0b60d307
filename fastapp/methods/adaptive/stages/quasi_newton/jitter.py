"""How much f jitters beyond our own rounding: in single precision, printed, or from an ODE solver.

Over very short steps a smooth function has no fourth differences to speak of, so what shows is
noise. The idea is Moré and Wild's ("Estimating computational noise", 2011). Where short steps
change nothing at all, the first change on longer ones is about one step of the values' rounding.

Jitter is taken for a share of f, as digits make it, until it proves not to fall with f.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.numerics.differences import UNEVEN

from ..probes import ask_line
from ..task import Task
from .state import JITTER, QuasiNewton

POINTS = 6
FINE, FIRST_LOOK, COARSE, WIDEST = 1e-9, 1e-6, 1e-5, 0.3  # steps, in scales
ASIDE = 300.0  # steps between the centre and the points: it may lie on a kink
RUNG = 32.0  # between the steps that look for a first change
FIRST_CHANGE = 10.0  # in jitters: it is one to RUNG roundings, and a rounding is 3.5 jitters
CROOKED = 3e-4  # a first pair's bend against its slope, which only a start at a minimum explains
SAME = 10.0  # a new estimate within this factor changes nothing
MOST = 0.03  # of f


@inner()
def size(task: Task) -> float:
    return max(task.run.precision * abs(task.run.value), task.run.least_jitter)


@inner()
def is_silent(task: Task, rows: int) -> bool:
    silent = True
    for j in range(rows):
        silent &= task.values[j] == task.run.value
    return silent


@inner()
def ask(state: QuasiNewton, task: Task, step: float, points: int) -> None:
    """One point looks for any change, two for a sign of jitter, and POINTS measure it."""
    state.run.phase, state.run.spacing = JITTER, step
    task.probes.direction[:] = 0.0
    for i in task.problem.reals:
        x, low, high = task.x[i], task.problem.low[i], task.problem.high[i]
        length = step * min(task.scale[i], 0.5 * high - 0.5 * low) * (1.0 + i * 0.618 % 1.0)
        task.probes.direction[i] = length if high - x >= x - low else -length
    for k in range(points):
        ask_line(task, ASIDE + k if points == POINTS else 1.0 + k * UNEVEN)


@inner()
def _adopt(task: Task, jitter: float, level: float) -> bool:
    """It was measured where f has this size. Returns whether that is news."""
    run = task.run
    expected = max(run.precision * level, run.least_jitter)
    if expected / SAME <= jitter <= SAME * expected:
        return False
    if jitter > expected and (run.precision or jitter > MOST * level):
        run.least_jitter = jitter
    else:
        run.precision, run.least_jitter = min(jitter / level, MOST) if jitter else 0.0, 0.0
    return True


@inner()
def read(state: QuasiNewton, task: Task, rows: int) -> bool:
    """Returns whether there is news. Asks again if the steps were too short to move f."""
    f, spacing, jitter = task.values, state.run.spacing, 0.0
    change = abs(f[0] - task.run.value)
    if spacing == FINE and (f[0] == f[1] or f[1] == f[2]):
        ask(state, task, COARSE, POINTS)
    elif spacing < WIDEST and f[0] == f[rows - 1] and (rows == POINTS or not change):
        ask(state, task, RUNG * spacing, 1)
    elif rows == 2:
        bend = (f[1] - task.run.value) - (1.0 + UNEVEN) * (f[0] - task.run.value)
        if CROOKED * change <= abs(bend) < math.inf:
            ask(state, task, COARSE, POINTS)
    elif rows == 1 and 0.0 < change < math.inf:
        return _adopt(task, change / FIRST_CHANGE, abs(task.run.value))
    if task.run.rows or rows < POINTS:
        return False
    for j in range(POINTS - 4):
        jitter += abs((f[j] + f[j + 4]) - 4.0 * (f[j + 1] + f[j + 3]) + 6.0 * f[j + 2])
    jitter /= (POINTS - 4) * math.sqrt(70.0)  # of a fourth difference of unit noise
    # Near a minimum of zero, these values and their rounding are far larger than the centre's.
    rounding = max(100.0 * state.run.rounding, 1e-6 * abs(f[POINTS - 1] - f[0]))
    return _adopt(task, jitter if rounding < jitter < math.inf else 0.0, abs(f[0]))
