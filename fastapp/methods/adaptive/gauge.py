"""The gauge tests a guessed scale, by trying a variable at other orders of magnitude.

It steps down toward zero, then up until f is clearly worse on both sides. The scale changes only
if it was far out.
"""

import numpy as np

from ...kernels.engine.constraints import Constraints
from ...kernels.engine.ledger import Ledger
from ...kernels.glue.ieee import math
from ...kernels.glue.jit import Floats, Ints, Record, inner, lane
from ...kernels.glue.struct import Struct, record, zeros
from ...kernels.numerics.placing import clip
from .probes import Probes, ask_axis

DECADES = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20, 24, 28)  # downward
CLEAR = 1e-3  # the relative change in f that counts as a response
NOISE = 20.0  # and more, in standard errors of the centre's mean
TOO_NARROW, TOO_WIDE = 1e2, 1e4  # a wide scale costs less, and a minimum may be near zero by chance


class Gauge(Struct):
    design: Record
    run: Record
    doubts: Ints  # nonzero for each variable that is to be tested


def new_gauge(design: Record, dim: int) -> Gauge:
    run = record(
        variable=0,
        value=0.0,  # at the centre
        magnitude=0.0,  # of the variable there
        rung=0.0,  # the magnitude being tried on the way up; 0 on the way down
        at_zero=0.0,
        best=0.0,
        best_at=0.0,
        error=0.0,  # of the centre's value, under noise
        changed=False,  # whether any scale has
    )
    return Gauge(design, run, zeros(dim, dtype=np.int64))


@inner()
def _ask_both_signs(probes: Probes, ledger: Ledger, i: int, size: float) -> None:
    for x in (size, -size):
        if ledger.low[i] <= x <= ledger.high[i]:
            ask_axis(probes, i, x)


@inner()
def _next_variable(state: Gauge, probes: Probes, ledger: Ledger, scale: Floats) -> None:
    run = state.run
    while run.variable < scale.size and not state.doubts[run.variable]:
        run.variable += 1
    if run.variable < scale.size:
        i = run.variable
        run.best, run.best_at, run.rung = run.value, ledger.center[i], 0.0
        run.magnitude = abs(run.best_at) if run.best_at else min(scale[i], 1.0)
        nearest = clip(0.0, ledger.low[i], ledger.high[i])
        if state.design.reach == 0 and abs(nearest - run.best_at) > 4.0 * scale[i]:
            ask_axis(probes, i, run.best_at)  # zero is too far from x0 to visit
            return
        ask_axis(probes, i, nearest)
        for decades in DECADES:
            _ask_both_signs(probes, ledger, i, run.magnitude * 0.1 ** float(decades))


@inner()
def begin(state: Gauge, probes: Probes, ledger: Ledger, scale: Floats, value: float) -> None:
    """Start at the ledger's centre, of this value. Asks for nothing if nothing is in doubt."""
    state.run.variable, state.run.value, state.run.changed = 0, value, False
    if ledger.noise is not None:
        state.run.error = ledger.noise.error
    _next_variable(state, probes, ledger, scale)


@lane
def _clear(state: Gauge, value: float) -> float:
    return CLEAR * abs(value) + NOISE * state.run.error


@inner()
def _is_like_best(state: Gauge, constraints: Constraints, row: int) -> bool:
    """Whether no reading has changed clearly. Just crossing a constraint is no response."""
    reading, best = constraints.readings[row], constraints.best
    alike = abs(reading[0] - best[0]) <= _clear(state, best[0])
    for k in range(1, best.size):
        alike &= abs(reading[k] - best[k]) <= CLEAR * max(abs(best[k]), 1.0)
    return alike


@inner()
def update(state: Gauge, probes: Probes, ledger: Ledger, rows: int, scale: Floats) -> None:
    """Read the batch, and ask for another unless every doubt is settled."""
    run, i, lowest = state.run, state.run.variable, math.inf
    for j in range(rows):
        if ledger.constraints is not None and _is_like_best(state, ledger.constraints, j):
            ledger.values[j] = run.best
        lowest = min(lowest, ledger.values[j])
        if ledger.values[j] < run.best:
            run.best, run.best_at = ledger.values[j], probes.at[j]
    clear = _clear(state, run.best)
    if run.rung == 0.0:
        run.at_zero, run.rung, lowest = ledger.values[0], max(run.magnitude, 1e-30), run.best
    if not lowest > run.best + clear:
        run.rung *= 10.0
        boxed = ledger.high[i] - ledger.low[i] < math.inf
        farthest = max(scale[i], 1.0) * max(256.0 * state.design.reach, 1.0)
        if run.rung <= (1e40 if boxed and state.design.reach else farthest):
            _ask_both_signs(probes, ledger, i, run.rung)
            if probes.run.rows:
                return

    found = 0.1 * run.rung  # the largest magnitude at which f is still about as low
    if run.best < run.at_zero - clear:
        found = abs(run.best_at)  # the variable prefers this order of magnitude, even to zero
    elif (found < scale[i]) == (scale[i] > 1.0):  # with so little to go on, move no farther than 1
        found = clip(found, min(scale[i], 1.0), max(scale[i], 1.0))
    else:
        found = scale[i]
    if not scale[i] / TOO_WIDE < found < scale[i] * TOO_NARROW:
        scale[i], run.changed = found, True
    ledger.center[i], run.value = run.best_at, run.best
    run.variable += 1
    _next_variable(state, probes, ledger, scale)
