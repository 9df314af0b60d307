"""How much f jitters beyond rounding, as it does in single precision or from an ODE solver.

Over very short steps a smooth function has no fourth differences to speak of, so what shows is
noise. The idea is Moré and Wild's ("Estimating computational noise", 2011).
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner

from ..probes import ask_line
from ..task import Task
from .state import JITTER, QuasiNewton

POINTS = 6
FINE, COARSE = 1e-9, 1e-5  # steps, in scales
ASIDE = 300.0  # steps between the centre and the points: it may lie on a kink


@inner()
def ask(state: QuasiNewton, task: Task, step: float) -> None:
    state.run.phase, state.run.spacing = JITTER, step
    task.probes.direction[:] = 0.0
    for i in task.problem.reals:
        x, low, high = task.x[i], task.problem.low[i], task.problem.high[i]
        length = step * min(task.scale[i], 0.5 * high - 0.5 * low) * (1.0 + i * 0.618 % 1.0)
        task.probes.direction[i] = length if high - x >= x - low else -length
    for k in range(POINTS):
        ask_line(task, ASIDE + k)


@inner()
def read(state: QuasiNewton, task: Task) -> float:
    """The noise, or 0 if it is only rounding. Asks again if the steps were too short to move f."""
    f, size = task.values, 0.0
    if state.run.spacing == FINE and (f[0] == f[1] or f[1] == f[2]):
        ask(state, task, COARSE)
    for j in range(POINTS - 4):
        size += abs((f[j] + f[j + 4]) - 4.0 * (f[j + 1] + f[j + 3]) + 6.0 * f[j + 2])
    size /= (POINTS - 4) * math.sqrt(70.0)  # of a fourth difference of unit noise
    # Near a minimum of zero, these values and their rounding are far larger than the centre's.
    rounding = max(100.0 * state.run.rounding, 1e-6 * abs(f[POINTS - 1] - f[0]))
    return size if rounding < size < math.inf else 0.0
