"""What a step must lower: f plus weighted violations, or, to restore feasibility, the worst one."""

from fastapp.kernels.engine.constraints import excess, is_refused
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.numerics.placing import clip
from fastapp.kernels.numerics.weighting import dot

from ..endings import ROUNDINGS
from ..probes import write_probes
from ..task import Task
from .state import CUTTING, Sqp

EXCESS = 1.1  # of a weight over its multiplier: at 1, the merit would be flat along a violation


@inner()
def is_defined(task: Task, reading: Floats) -> bool:
    """Only a search that is still outside the kept constraints may go by a refused point."""
    refused = is_refused(reading)
    defined = is_refused(task.reading) if refused else reading[0] < math.inf
    for k in range(1, reading.size):
        violation = abs(excess(task.problem.ranges, k, reading[k]))
        defined &= violation < math.inf or (refused and math.isnan(violation))
    return defined


@inner()
def merit(state: Sqp, task: Task, reading: Floats) -> float:
    if not is_defined(task, reading):
        return math.inf
    total, worst = reading[0], 0.0
    for k in range(1, reading.size):
        violation = abs(excess(task.problem.ranges, k, reading[k]))
        total += state.weights[k] * violation
        if violation > task.problem.ranges.tol[k]:
            worst = max(worst, violation / state.norms[k])
    return worst if state.run.restoring else total


@inner()
def weigh(state: Sqp, task: Task, step: Floats) -> None:
    """Set the weights by Powell's rule, and say what this step should gain and what is noise."""
    run, levels = state.run, state.program.levels[: task.reading.size]
    if not run.restoring:
        run.noise, slack = state.rounding[0], 0.0
        for k in range(1, levels.size):
            needed = abs(state.multipliers[k])
            for c in range(levels.size, run.rows):
                needed += abs(state.multipliers[c]) * (state.owners[c] == k)
            state.weights[k] = max(EXCESS * needed, 0.5 * (state.weights[k] + needed))
            run.noise += needed * state.rounding[k]
            slack += needed * task.problem.ranges.tol[k]
        # A point may be lower by being barely feasible.
        task.run.accuracy = ROUNDINGS * run.noise + 2.0 * slack
    for k in range(levels.size):
        levels[k] = task.reading[k] + dot(state.slopes[k], step)
        if state.kinks[k] == CUTTING:
            levels[k] = clip(levels[k], task.problem.ranges.low[k], task.problem.ranges.high[k])
    run.merit = merit(state, task, task.reading)
    run.fall = run.merit - merit(state, task, levels)


@inner()
def bend(state: Sqp, task: Task, row: int) -> float:
    """How far the Lagrangian lies above its tangent, at this row. Also sets `moved`."""
    write_probes(task, row, row + 1, state.point)
    for i in range(task.x.size):
        state.moved[i] = (state.point[0, i] - task.x[i]) / task.scale[i]
    total = -dot(state.before, state.moved)
    for k in range(task.reading.size):
        if state.multipliers[k]:
            total += state.multipliers[k] * (task.readings[row, k] - task.reading[k])
    return total
