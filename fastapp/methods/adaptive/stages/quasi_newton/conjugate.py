"""The way down in few variables: BFGS on conjugate directions, after Powell (1987).

Each direction is as long as gives f a curvature of 1 along it, so together they are a root of the
inverse Hessian. Probes go along them and not along the axes, so a narrow valley is measured as well
as a bowl, even if the values have few digits. Mirrored probes reach as far as the last step did,
which hides what is too fine to matter yet.

Bounds, kinks and the claim of a minimum are left to the probes along the axes.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.numerics.differences import beside, parabola
from fastapp.kernels.numerics.householder import rotate
from fastapp.kernels.numerics.placing import clip
from fastapp.kernels.numerics.weighting import add_scaled, dot

from .. import probes
from ..task import Task
from .gradient import CURVED, VISIBLE, is_pinned
from .state import DIRECTIONS, Conjugate, QuasiNewton

REFRESH = 3  # iterations between mirrored probes, which mend the lengths that BFGS gets wrong
FAINT = 3e3  # in noises: after so small a gain, one-sided probes would mislead
MIRRORED_CLEARANCE, FORWARD_CLEARANCE = 300.0, 10.0  # the least second difference, in noises
UNSEEN = 1e-10  # of a gain: one-sided probes also clear this, in case noise has gone unmeasured
SILENT = 1 / 3  # of them: if so many change nothing, the rounding has not fallen with f


@inner()
def _stretch(own: Conjugate, k: int, factor: float) -> None:
    direction = own.directions[k]
    for i in range(direction.size):
        direction[i] *= factor
    own.slope[k] *= factor
    own.before[k] *= factor
    own.step[k] /= factor


@inner()
def begin(state: QuasiNewton, task: Task) -> bool:
    """With the axes, from their slopes and the model's diagonal. Returns whether all are free."""
    own, are_free, state.run.is_coarse = state.conjugate, True, False
    for k in range(own.slope.size):
        i = task.problem.reals[k]
        are_free &= not is_pinned(state, task, i)
        own.directions[k][:] = 0.0
        own.directions[k, i], own.slope[k] = 1.0, state.slope[i]
        _stretch(own, k, math.sqrt(state.model.diagonal[i]))
    return are_free


@inner()
def _in_scales(direction: Floats, task: Task) -> float:
    return math.sqrt(probes.squared_length(direction, task.scale))


@inner()
def ask(state: QuasiNewton, task: Task) -> None:
    """A row's `at` is how far it lies along its direction."""
    run, directions, problem = state.run, state.conjugate.directions, task.problem
    is_faint = run.is_coarse or run.gain < FAINT * run.noise
    run.phase, run.mirrored = DIRECTIONS, is_faint or run.iterations % REFRESH == 0
    bend = max(UNSEEN * run.gain, FORWARD_CLEARANCE * run.noise)
    if run.mirrored:
        bend, run.curved = max(run.gain, MIRRORED_CLEARANCE * run.noise), True
    for k in range(len(directions)):
        back, forth = -math.inf, math.inf
        for i in range(task.x.size):
            if directions[k, i]:
                one = (problem.low[i] - task.x[i]) / directions[k, i]
                other = (problem.high[i] - task.x[i]) / directions[k, i]
                back, forth = max(back, min(one, other)), min(forth, max(one, other))
        offset = min(math.sqrt(bend), 1.0 / _in_scales(directions[k], task))
        one, other = beside(0.0, back, forth, offset)
        probes.ask_axis(task, -1, one)
        if run.mirrored:
            probes.ask_axis(task, -1, other)


@inner()
def write(state: QuasiNewton, task: Task, first: int, last: int, out: Floats) -> None:
    low, high = task.problem.low, task.problem.high
    for j in range(first, last):
        direction = state.conjugate.directions[j // (1 + state.run.mirrored)]
        for i in range(direction.size):
            out[j - first, i] = clip(task.x[i] + task.probes.at[j] * direction[i], low[i], high[i])


@inner()
def _learn(own: Conjugate) -> None:
    """Turn the directions until the last step is the first, and make the rest conjugate to it."""
    directions = own.directions
    for k in range(own.step.size - 1, 0, -1):
        if own.step[k]:
            norm = math.sqrt(own.step[k - 1] ** 2 + own.step[k] ** 2)
            cos, sin = own.step[k - 1] / norm, own.step[k] / norm
            rotate(directions[k - 1], directions[k], cos, sin)
            rotate(own.slope[k - 1 : k], own.slope[k : k + 1], cos, sin)
            rotate(own.before[k - 1 : k], own.before[k : k + 1], cos, sin)
            own.step[k - 1] = norm
    change = own.slope[0] - own.before[0]
    for k in range(1, own.step.size):
        share = (own.before[k] - own.slope[k]) / change
        add_scaled(directions[k], share, directions[0])
        own.slope[k] += share * own.slope[0]
    _stretch(own, 0, math.sqrt(own.step[0] / change))


@inner()
def read(state: QuasiNewton, task: Task) -> bool:
    """Returns whether every probe had a value. Asks again if they were too short to move f."""
    own, run, value, silent = state.conjugate, state.run, task.run.value, 0
    for k in range(0 if run.mirrored else own.slope.size):
        silent += task.values[k] == value
    if silent >= SILENT * own.slope.size:
        run.is_coarse = True
        ask(state, task)
        return True
    for k in range(own.slope.size):
        j = k * (1 + run.mirrored)
        a, b = task.probes.at[j], task.probes.at[j + run.mirrored]
        first, second = (task.values[j] - value) / a, (task.values[j + run.mirrored] - value) / b
        slope, curvature = parabola(first, second, a, b) if run.mirrored else (first - 0.5 * a, 1.0)
        if not math.isfinite(slope):
            return False
        own.step[k] = -state.line.best * own.slope[k]
        own.before[k], own.slope[k] = own.slope[k], slope
        if run.mirrored:  # Newton's step, held to about one scale
            noise, held = run.noise / (a * a), abs(slope) * _in_scales(own.directions[k], task)
            run.curved &= curvature > CURVED * noise
            _stretch(own, k, 1.0 / math.sqrt(max(abs(curvature), held, VISIBLE * noise)))
    if dot(own.step, own.slope) > dot(own.step, own.before):
        _learn(own)
    return True


@inner()
def newton_step(out: Floats, own: Conjugate) -> float:
    """Write the step to the model's minimum; return its slope."""
    out[:] = 0.0
    for k in range(own.slope.size):
        add_scaled(out, -own.slope[k], own.directions[k])
    return -dot(own.slope, own.slope)
