"""The finish: the proximal step at a radius where the function is smooth.

There the weighted mean of mirrored pairs is a gradient step, and the metric that suits it best is
the Hessian. So the finish is a quasi-Newton method, which hands back when its model stops working.
"""

from ....kernels.engine.ledger import Ledger
from ....kernels.glue.ieee import math
from ....kernels.glue.jit import Floats, inner
from ....kernels.numerics.placing import clip, copy
from ..endings import BEHIND, FOUND, GOING, HOPE, RIPPLED, ROUGH, SETTLED, SHORT
from ..probes import Probes, on_line
from . import gradient, jitter, line, model
from .state import CENTRAL, FORWARD, JITTER, LINE, Finish, new_finish

__all__ = ["Finish", "begin", "new_finish", "update"]


@inner()
def _probe(state: Finish, probes: Probes, ledger: Ledger, central: bool) -> None:
    run = state.run
    run.phase, run.variable, run.mirrored = CENTRAL if central else FORWARD, 0, central
    if central:
        run.steady = run.constant = run.curved = True
        run.walled = False
    gradient.ask(state, probes, ledger)


@inner()
def begin(
    state: Finish,
    probes: Probes,
    ledger: Ledger,
    scale: Floats,
    value: float,
    rival: float,
    wary: bool,
) -> None:
    """Start at the ledger's centre, of this finite value.

    If `wary`, each iteration checks that f is smooth as far out as the ledger's radius.
    """
    run = state.run
    run.value, run.rival, run.wary = value, rival, wary
    run.iterations = run.stored = run.short = run.listen = 0
    run.noise = run.jitter = run.rounding = run.accuracy = run.recent = run.strikes = 0.0
    run.pending, run.again, run.refresh = False, False, 2
    for i in range(scale.size):
        state.scale[i], state.radius[i] = scale[i], ledger.radius[i]
        state.offset[i] = gradient.FIRST_OFFSET * scale[i]
        state.curvature[i] = state.measured_at[i] = 0.0
    _probe(state, probes, ledger, True)


@inner()
def _move(state: Finish, probes: Probes, ledger: Ledger) -> float:
    """Go to the line's best point. Returns the length of the step, in scales."""
    run, center, length = state.run, ledger.center, 0.0
    row = run.stored % state.products.size
    step = state.steps[row]
    on_line(step, probes, ledger, state.line.best)
    copy(state.changes[row], state.slope)
    for i in range(step.size):
        center[i], step[i] = step[i], step[i] - center[i]
        length = max(length, abs(step[i]) / state.scale[i])
    for i in range(step.size):
        ledger.radius[i] = length * state.scale[i]
    run.value, run.pending = state.line.best_value, True
    return length


@inner()
def _end_iteration(state: Finish, probes: Probes, ledger: Ledger) -> int:
    run, limits, step = state.run, ledger.limits, state.line.best
    rippled = line.shows_ripples(state)
    gain = run.value - state.line.best_value
    length = _move(state, probes, ledger) if gain > 0.0 else 0.0
    if rippled:
        return RIPPLED
    run.iterations += 1
    run.recent = gain + 0.5 * run.recent
    run.short = run.short + 1 if length < max(SHORT, limits.tol) and 0.3 < step < 3.0 else 0

    behind = run.value - run.rival
    if behind >= -run.accuracy and run.curved:
        if run.short >= 2 or (length < SHORT and behind <= run.accuracy):
            run.accuracy += gain
            return FOUND
        if run.iterations > 2 and behind > HOPE * run.recent and length > SHORT:
            return BEHIND
    if run.iterations > 300 + 20 * state.scale.size:
        return BEHIND
    if length > 1e8:
        return ROUGH

    target_in_reach = run.value - limits.target < 1e3 * gain
    stuck = gain <= 10.0 * run.noise or (length < limits.tol and not target_in_reach)
    if not stuck:
        run.strikes = max(run.strikes - 0.1, 0.0)
    elif run.mirrored and run.steady:
        run.accuracy += gain
        return SETTLED if run.curved else ROUGH
    elif run.mirrored:  # across a kink or in noise, the curvature grows as the probes close in
        run.strikes += 1.0
        if run.strikes > 1.0:
            return ROUGH
    run.again = stuck and run.mirrored
    refresh = run.iterations >= run.refresh
    if refresh:
        run.refresh = 2 * run.refresh + 2
    gradient.set_offsets(state, ledger)
    if (stuck or step < 0.03) and run.iterations >= run.listen:  # was the slope only noise?
        run.listen = 2 * run.iterations + 2
        jitter.ask(state, probes, ledger, jitter.FINE)
    else:
        _probe(state, probes, ledger, stuck or refresh or run.walled)
    return GOING


@inner()
def _allow_for_jitter(state: Finish, size: float) -> None:
    """Forget all that was measured with the wrong offsets."""
    run = state.run
    run.stored, run.pending, run.again, run.strikes = 0, False, False, 0.0
    run.jitter, run.noise, run.refresh = size, max(run.rounding, size), run.iterations + 1
    share = 10.0 * math.sqrt(run.noise / abs(run.value)) if run.value else 0.0
    for i in range(state.scale.size):
        state.offset[i] = (
            clip(share, gradient.FIRST_OFFSET, gradient.WIDEST_OFFSET) * state.scale[i]
        )
        state.curvature[i] = state.measured_at[i] = 0.0


@inner()
def update(state: Finish, probes: Probes, ledger: Ledger, rows: int) -> int:
    """Read the batch and ask for the next, or say why not."""
    run = state.run
    if run.phase == JITTER:
        size = jitter.read(state, probes, ledger)
        if not probes.run.rows:
            if not run.jitter / 30.0 <= size <= 30.0 * run.jitter:
                _allow_for_jitter(state, size)
            _probe(state, probes, ledger, True)
        return GOING
    if run.phase != LINE:
        gradient.read(state, probes, ledger, rows)
        if run.variable < state.movable.size:
            gradient.ask(state, probes, ledger)
            return GOING
        if run.mirrored:
            model.set_diagonal(state)
        if run.pending:
            model.remember(state, ledger)
        run.phase, run.pending = LINE, False
        slope = model.newton_step(probes.direction, state, ledger)
        if run.noise < -slope < math.inf:
            line.begin(state, probes, ledger, slope)
            return GOING
        state.line.best, state.line.best_value = 0.0, run.value
    elif not line.advance(state, probes, ledger, rows):
        return GOING
    return _end_iteration(state, probes, ledger)
