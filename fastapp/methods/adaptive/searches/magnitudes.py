"""Searching by magnitude: the stages of such a search see u = asinh(x / knee) in place of x.

That is a logarithm above the knee, and unlike one it passes through zero. Nothing outside the
search sees u: its rows are written as x, and it is started and filed in x.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.numerics.placing import clip

from .state import LocalSearch

FAR = 1e3  # around zero lies what is within so many knees, or this far below the best point


@inner()
def to_magnitudes(search: LocalSearch, point: Floats) -> None:
    for i in range(point.size):
        if search.knees[i]:
            point[i] = math.asinh(
                clip(point[i], search.span[0, i], search.span[1, i]) / search.knees[i]
            )


@inner()
def from_magnitudes(search: LocalSearch, point: Floats) -> None:
    """The ends of the span are met exactly: a minimum may lie on a bound."""
    problem = search.task.problem
    for i in range(point.size):
        if search.knees[i]:
            u, low, high = point[i], search.span[0, i], search.span[1, i]
            x = clip(search.knees[i] * math.sinh(u), low, high)
            point[i] = low if u <= problem.low[i] else high if u >= problem.high[i] else x


@inner()
def stretch(search: LocalSearch, point: Floats, lengths: Floats) -> None:
    """Turn short lengths in u into lengths in x, at this x."""
    for i in range(point.size):
        if search.knees[i]:
            lengths[i] *= math.hypot(point[i], search.knees[i])


@inner()
def chain_rule(search: LocalSearch, point: Floats, derivative: Floats) -> None:
    """Turn the user's derivative at this x into the one by u."""
    for i in range(len(derivative)):
        for k in range(derivative.shape[1] if search.knees[i] else 0):
            derivative[i, k] *= math.hypot(point[i], search.knees[i])


@inner()
def enter(search: LocalSearch) -> None:
    """Restate the task, given the knees and the spans. A span takes the part of bounds."""
    task, problem = search.task, search.task.problem
    for i in range(task.x.size):
        task.extras.offsets[i] /= math.hypot(task.x[i], search.knees[i]) if search.knees[i] else 1.0
    to_magnitudes(search, task.x)
    for i in range(task.x.size):
        if search.knees[i]:
            low = math.asinh(search.span[0, i] / search.knees[i])
            high = math.asinh(search.span[1, i] / search.knees[i])
            problem.low[i], problem.high[i] = low, high
            problem.region[0, i], problem.region[1, i] = low, high
            task.scale[i] = task.radius[i] = 0.25 * (high - low)


@inner()
def leave(search: LocalSearch) -> None:
    """For a search that has ended."""
    task, jacobian = search.task, search.task.extras.jacobian
    from_magnitudes(search, task.x)
    stretch(search, task.x, task.radius)
    stretch(search, task.x, task.scale)
    stretch(search, task.x, task.extras.offsets)
    for i in range(task.x.size):
        for k in range(jacobian.shape[1] if search.knees[i] else 0):
            jacobian[i, k] /= math.hypot(task.x[i], search.knees[i])


@inner()
def is_held(search: LocalSearch, low: Floats, high: Floats, best: Floats) -> bool:
    """Whether it has ended where only its coordinates stop it, given the bounds and the best point.

    That is at the end of a span, or around zero, where all of a function looks flat.
    """
    held = False
    for i in range(low.size if search.run.by_magnitude else 0):
        x, knee = search.task.x[i], search.knees[i]
        if knee and low[i] < x < high[i]:
            is_at_zero = low[i] < 0.0 < high[i] and abs(x) < max(FAR * knee, abs(best[i]) / FAR)
            held |= is_at_zero or not search.span[0, i] < x < search.span[1, i]
    return held
