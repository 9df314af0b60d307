"""The slopes of f and of every constraint, from the same probes along the axes."""

from ....kernels.engine.constraints import Constraints
from ....kernels.engine.ledger import Ledger
from ....kernels.glue.ieee import math
from ....kernels.glue.jit import inner
from ....kernels.numerics.weighting import dot
from ..probes import Probes, ask_around, gradient_rows
from .state import SLOPES, Sqp

EPSILON = 2.0**-52
OFFSETS = (1e-7, 1e-5, 1e-3)  # in scales, by level


@inner()
def ask(state: Sqp, probes: Probes, ledger: Ledger) -> None:
    run = state.run
    run.phase, mirrored = SLOPES, run.level > 0
    count = gradient_rows(probes, state.design) // (1 + mirrored)
    for i in state.movable[run.variable : run.variable + count]:
        x = ledger.center[i]
        offset = OFFSETS[run.level] * max(state.scale[i], 1e-2 * abs(x))
        ask_around(probes, i, x, state.low[i], state.high[i], offset, mirrored)


@inner()
def read(state: Sqp, probes: Probes, ledger: Ledger, constraints: Constraints, rows: int) -> None:
    mirrored, readings = state.run.level > 0, constraints.readings
    for j in range(0, rows, 1 + mirrored):
        i, other = probes.variable[j], j + mirrored
        a = (probes.at[j] - ledger.center[i]) / state.scale[i]
        b = (probes.at[other] - ledger.center[i]) / state.scale[i]
        state.run.variable, state.bends[i] = state.run.variable + 1, 0.0
        for k in range(state.here.size):
            first = (readings[j, k] - state.here[k]) / a
            second = (readings[other, k] - state.here[k]) / b
            half_curvature = (first - second) / (a - b)
            if mirrored and math.isfinite(half_curvature):
                state.slopes[k, i] = first - a * half_curvature
                state.bends[i] += 2.0 * state.multipliers[k] * half_curvature * a * a
            else:  # beside a wall, the other side must do
                slope = first if math.isfinite(first) else second
                state.slopes[k, i] = slope if math.isfinite(slope) else 0.0


@inner()
def measure(state: Sqp, ledger: Ledger) -> None:
    """Each column's steepness, and the rounding in it, from its size and from x's."""
    for k in range(state.here.size):
        slopes = state.slopes[k]
        total = abs(state.here[k]) if math.isfinite(state.here[k]) else 0.0
        for i in range(slopes.size):
            total += abs(slopes[i] * (ledger.center[i] / state.scale[i]))
        state.rounding[k] = EPSILON * total
        state.norms[k] = max(state.norms[k], math.sqrt(dot(slopes, slopes)))
