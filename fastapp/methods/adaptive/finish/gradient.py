"""The slope, from probes along the axes.

A mirrored pair gives a variable's slope and curvature. The curvature then sets the next offset,
just clear of rounding, and takes the bias out of one-sided probes, which cost half as much.
"""

from ....kernels.engine.ledger import Ledger
from ....kernels.glue.ieee import math
from ....kernels.glue.jit import inner
from ....kernels.numerics.placing import clip
from ..probes import Probes, ask_around, gradient_rows
from .state import CENTRAL, Finish

EPSILON = 2.0**-52
FIRST_OFFSET, WIDEST_OFFSET = 1e-5, 1e-2  # in scales
CENTRAL_CLEARANCE, FORWARD_CLEARANCE = 1e5, 1e2  # second difference over rounding
CLIFF = 1e6  # f changes this many times more on one side than on the other


@inner()
def ask(state: Finish, probes: Probes, ledger: Ledger) -> None:
    run, central = state.run, state.run.phase == CENTRAL
    count = gradient_rows(probes, state.design) // (1 + central)
    for k in range(run.variable, min(run.variable + count, state.movable.size)):
        i = state.movable[k]
        x = ledger.center[i]
        h = state.offset[i] * (1.0 if central else math.sqrt(FORWARD_CLEARANCE / CENTRAL_CLEARANCE))
        h = max(h, min(1e-8 * abs(x), 1e-6 * state.scale[i]), 4.0 * EPSILON * abs(x))
        last = state.measured_at[i]
        if central and 0.25 * last < h < 4.0 * last:  # a kink shows only at another offset
            h = 8.0 * last if 8.0 * last <= WIDEST_OFFSET * state.scale[i] else last / 8.0
        ask_around(probes, i, x, ledger.low[i], ledger.high[i], h, central)


@inner()
def is_pinned(state: Finish, ledger: Ledger, i: int) -> bool:
    """Whether the slope presses this variable against a bound."""
    return ledger.center[i] == (ledger.low[i] if state.slope[i] > 0.0 else ledger.high[i])


@inner()
def read(state: Finish, probes: Probes, ledger: Ledger, rows: int) -> None:
    run, central = state.run, state.run.phase == CENTRAL
    noise = max(run.noise, EPSILON * abs(run.value))
    for j in range(0, rows, 1 + central):
        i = probes.variable[j]
        run.variable += 1
        a = probes.at[j] - ledger.center[i]
        slope = first = (ledger.values[j] - run.value) / a
        if not central:
            slope -= 0.5 * a * state.curvature[i]
            state.slope[i] = slope if math.isfinite(slope) else 0.0
            continue
        b = probes.at[j + 1] - ledger.center[i]
        second = (ledger.values[j + 1] - run.value) / b
        curvature = 2.0 * (first - second) / (a - b)
        slope -= 0.5 * a * curvature
        jump = max(first * a, second * b) > CLIFF * min(abs(first * a), abs(second * b)) > 0.0
        if jump or not math.isfinite(slope):  # a wall: go only the other way, if that is downhill
            slope = first if first * a < 0.0 else second if second * b < 0.0 else 0.0
            state.slope[i], run.curved, run.walled = slope, False, True
            continue
        bend = curvature * a * a
        # Across a kink the curvature goes as 1 / offset, and in noise as its square.
        closer = state.measured_at[i] / abs(a)
        expected = abs(state.curvature[i]) * math.sqrt(closer) * a * a
        excess = abs(bend) - expected if closer >= 1.0 else expected - abs(bend)
        run.constant &= abs(bend) <= 4.0 * abs(state.curvature[i]) * a * a + 100.0 * noise
        run.steady &= closer > 0.0 and excess <= 100.0 * noise and (run.constant or run.again)
        state.slope[i], state.curvature[i] = slope, curvature if abs(bend) > 4.0 * noise else 0.0
        run.curved &= bend > 10.0 * noise or (slope != 0.0 and is_pinned(state, ledger, i))
        state.offset[i] = state.measured_at[i] = abs(a)


@inner()
def set_offsets(state: Finish, ledger: Ledger) -> None:
    """Estimate the rounding in a value, from f's size and from x's, and stay clear of it."""
    run, total, bowl = state.run, abs(state.run.value), 0.0
    for i in range(state.scale.size):
        x, curvature = abs(ledger.center[i]), abs(state.curvature[i])
        if not is_pinned(state, ledger, i):
            total += (abs(state.slope[i]) + EPSILON * curvature * x) * x
        bowl += curvature * min(state.scale[i], max(x, 1e-3 * state.scale[i])) ** 2
    run.rounding = EPSILON * total
    run.noise = max(run.rounding, run.jitter)
    run.accuracy = 1e3 * run.rounding + 30.0 * run.jitter + (1e-16 * bowl if run.steady else 0.0)
    for i in range(state.scale.size):
        if state.curvature[i] != 0.0:
            wanted = math.sqrt(CENTRAL_CLEARANCE * run.noise / abs(state.curvature[i]))
        else:  # none showed, so look more widely
            wanted = state.offset[i] * (100.0 if run.mirrored else 1.0)
        state.offset[i] = clip(wanted, 1e-100 * state.scale[i], WIDEST_OFFSET * state.scale[i])
