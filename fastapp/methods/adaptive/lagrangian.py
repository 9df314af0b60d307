"""What a descent ranks by under constraints: an augmented Lagrangian (Rockafellar, 1973).

Ranking feasible points first would put a cliff beside the minimum, and cannot follow an equality.
This is smooth there. Each constraint's stiffness follows the batch's own spreads, so neither its
scale nor f's matters.
"""

from ...kernels.engine.constraints import Constraints, excess
from ...kernels.engine.ledger import Ledger
from ...kernels.glue.ieee import math
from ...kernels.glue.jit import Floats, Record, inner
from ...kernels.glue.struct import Struct, zeros


class Lagrangian(Struct):
    design: Record
    multipliers: Floats
    stiffness: Floats  # 0 until a batch has set it
    spreads: Floats  # of each column of a reading; for f, with the multipliers' terms


def new_lagrangian(design: Record, columns: int) -> Lagrangian:
    return Lagrangian(design, zeros(columns), zeros(columns), zeros(columns))


@inner()
def begin(state: Lagrangian) -> None:
    for k in range(state.spreads.size):
        state.multipliers[k] = state.stiffness[k] = state.spreads[k] = 0.0


@inner()
def _pull(state: Lagrangian, constraints: Constraints, k: int, value: float) -> float:
    """The slope of constraint k's term at this value of it."""
    stiffness = state.stiffness[k]
    return stiffness * excess(constraints, k, value + state.multipliers[k] / stiffness)


@inner()
def _value(state: Lagrangian, constraints: Constraints, reading: Floats) -> float:
    total = reading[0]
    for k in range(1, reading.size):
        pull, multiplier = _pull(state, constraints, k, reading[k]), state.multipliers[k]
        total += 0.5 * (pull - multiplier) / state.stiffness[k] * (pull + multiplier)
    return total if total == total else math.inf


@inner()
def _spread(state: Lagrangian, readings: Floats, k: int, tilted: bool) -> float:
    """The mean change in column k from row to row; if `tilted`, with the multipliers' terms."""
    total, count = 0.0, 0
    for j in range(1, readings.shape[0]):
        change = readings[j, k] - readings[j - 1, k]
        for other in range(1, readings.shape[1] if tilted else 0):
            if state.multipliers[other]:
                change += state.multipliers[other] * (readings[j, other] - readings[j - 1, other])
        if math.isfinite(change):
            total, count = total + abs(change), count + 1
    return total / max(count, 1)


@inner()
def _stiffen(state: Lagrangian, constraints: Constraints, rows: int, dim: int) -> None:
    readings, spreads, design = constraints.readings[:rows], state.spreads, state.design
    for k in range(spreads.size):
        spread = math.inf
        # The multipliers cancel f's slope. If they could add to it, they would run away.
        for tilted in range(1 + (k == 0)):
            spread = min(spread, _spread(state, readings, k, tilted > 0))
        if spread > 0.0:
            spreads[k] = spread * (spreads[k] / spread) ** 0.7 if spreads[k] else spread
    for k in range(1, spreads.size):
        size = spreads[k] or abs(excess(constraints, k, readings[rows - 1, k]))
        size = size if 0.0 < size < math.inf else 1.0
        state.stiffness[k] = design.stiffness / dim * (spreads[0] or 1.0) / size / size


@inner()
def rank(
    state: Lagrangian, ledger: Ledger, constraints: Constraints, middle: int, rate: float
) -> tuple[float, float, float]:
    """Replace the batch's values. `middle` is the centre's row, and `rate` the descent's pace.

    Returns the lowest, the highest, and how much the change of function raised the centre's.
    """
    center = constraints.readings[middle]
    before = _value(state, constraints, center)
    for k in range(1, center.size):
        change = _pull(state, constraints, k, center[k]) - state.multipliers[k]
        if state.stiffness[k] and math.isfinite(change):
            state.multipliers[k] += state.design.follow * rate * change
    _stiffen(state, constraints, middle + 1, ledger.center.size)
    lowest, highest = math.inf, -math.inf
    for j in range(ledger.tally.rows):
        ledger.values[j] = value = _value(state, constraints, constraints.readings[j])
        lowest, highest = min(lowest, value), max(highest, value)
    rise = ledger.values[middle] - before
    return lowest, highest, rise if math.isfinite(rise) else 0.0
