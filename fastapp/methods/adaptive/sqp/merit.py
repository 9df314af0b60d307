"""What a step must lower: f plus weighted violations, or, to restore feasibility, the worst one."""

from ....kernels.engine.constraints import Constraints, excess
from ....kernels.engine.ledger import Ledger
from ....kernels.glue.ieee import math
from ....kernels.glue.jit import Floats, inner
from ....kernels.numerics.weighting import dot
from .state import Sqp


@inner()
def merit(state: Sqp, constraints: Constraints, reading: Floats) -> float:
    if not reading[0] < math.inf:
        return math.inf
    total, worst = reading[0], 0.0
    for k in range(1, reading.size):
        violation = abs(excess(constraints, k, reading[k]))
        if not violation < math.inf:
            return math.inf
        total += state.weights[k] * violation
        if violation > constraints.limits.tol:
            worst = max(worst, violation / state.norms[k])
    return worst if state.run.restoring else total


@inner()
def weigh(state: Sqp, constraints: Constraints, step: Floats) -> None:
    """Set the weights by Powell's rule, and say what this step should gain and what is noise."""
    run, levels = state.run, state.program.levels
    if not run.restoring:
        run.noise, slack = state.rounding[0], 0.0
        for k in range(1, levels.size):
            needed = abs(state.multipliers[k])
            state.weights[k] = max(1.1 * needed, 0.5 * (state.weights[k] + needed))
            run.noise += needed * state.rounding[k]
            slack += needed * constraints.limits.tol
        # A point may be lower by being barely feasible.
        run.accuracy = 1e3 * run.noise + 2.0 * slack
    for k in range(levels.size):
        levels[k] = state.here[k] + dot(state.slopes[k], step)
    run.merit = merit(state, constraints, state.here)
    run.fall = run.merit - merit(state, constraints, levels)


@inner()
def bend(state: Sqp, ledger: Ledger, constraints: Constraints, row: int) -> float:
    """How far the Lagrangian lies above its tangent, at this row of the batch."""
    total = 0.0
    for i in range(state.scale.size):
        total -= state.before[i] * ((ledger.points[row, i] - ledger.center[i]) / state.scale[i])
    for k in range(state.here.size):
        if state.multipliers[k]:
            total += state.multipliers[k] * (constraints.readings[row, k] - state.here[k])
    return total
