"""A fit's variables that lie far from zero for how fast they act, as a date does.

Their size is no guide to their scale, but a check's Jacobian is. It may also mislead, as for a
frequency. So some searches look only in a window around such a variable, and the others as before.
"""

from fastapp.kernels.glue.jit import inner
from fastapp.kernels.numerics.differences import FAR
from fastapp.kernels.numerics.normal import stream, uniform

from ..searches.state import LocalSearch
from ..stages.task import Task
from .scales import AROUND
from .state import State

SHARE = 0.7  # of the searches
RESOLUTION = 10.0  # spans: a fiftieth of one then tells two minima apart
WIDEST = 100.0  # spans in a window's scale, which is drawn by magnitude from one up


@inner()
def mark(state: State, task: Task, i: int) -> bool:
    """For a task whose scales are from a check. Returns whether the variable has a window.

    A window never narrows, since a record may be a fit to a single spike.
    """
    x, span = task.x[i], task.scale[i]
    if state.problem.design.guessed and FAR * span < min(abs(x), state.scale[i]):
        state.windows[0, i], state.windows[1, i] = x, max(span, state.windows[1, i])
    return state.windows[1, i] > 0.0


@inner()
def resolution(state: State, i: int) -> float:
    """The unit in which minima are told apart."""
    return min(state.scale[i], RESOLUTION * state.windows[1, i] or state.scale[i])


@inner()
def choose(state: State, search: LocalSearch) -> None:
    """For a search that is about to explore."""
    task, problem = search.task, search.task.problem
    draw = uniform(stream(task.run.key, 0, 1 + task.x.size)) / SHARE
    for i in range(task.x.size if draw < 1.0 else 0):
        centre, scale = state.windows[0, i], state.windows[1, i] * WIDEST**draw
        if scale and not (search.run.by_magnitude and search.knees[i]):
            task.scale[i] = task.radius[i] = scale
            problem.region[0, i] = max(problem.low[i], centre - AROUND * scale)
            problem.region[1, i] = min(problem.high[i], centre + AROUND * scale)
