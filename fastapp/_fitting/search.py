"""The global search of a fit: the quick one, and a whole `solve` if that does not decide."""

import contextlib
import math
from time import monotonic
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from .._input.reals import Floats
from .._solve import solve
from ..methods.fitter import ROUNDING, TIE, verbs
from .fitting import Fitting
from .model import Model

GUESSING = 0.3  # the most of `max_time` that goes to a start
LONG_LOOK = 8000  # calls a parameter: a narrow peak's basin may be a thousandth of the box
FIRST_RADIUS, GROWTH = 1.5, 3.0  # of the searches for a tie, in the anchor's units
SHARE, MOST_A_PARAMETER = 0.4, 2000  # of the calls that are left for them, for each radius
PASSED_ON = ("seed", "workers", "batch_size")
_BINDING = {"target", "max_iter", "max_time", "checkpoint"}  # these allow for one search only


class _TimeIsUp(Exception):
    pass


def solve_for(model: Model, options: dict[str, Any]) -> OptimizeResult:
    """Its calls are added once it is over, since workers may have made them."""
    result = solve(**{"bounds": model.job.parameters.bounds} | options)
    model.calls += result.nfev
    model.jacobians += result.get("njev", 0)
    return result


def _start(fitting: Fitting) -> None:
    deadline = monotonic() + GUESSING * fitting.model.job.keywords.search.get("max_time", math.inf)

    def check_time() -> None:
        if monotonic() > deadline:
            raise _TimeIsUp

    with contextlib.suppress(_TimeIsUp), fitting.polling(check_time):
        fitting.perform(verbs.START)


def _offer(fitting: Fitting, result: OptimizeResult) -> None:
    """Its best point, and the minima that tie with it."""
    varies = fitting.model.job.parameters.is_real
    is_alike = (result.minima.x == result.x)[:, ~varies].all(axis=1)
    ties = result.minima.x[is_alike & (result.minima.fun <= _tying(fitting, result.fun))]
    for k, x in enumerate(ties):
        if not k or fitting.model.calls < fitting.spare:
            fitting.state.trial[:] = x[varies]
            fitting.perform(verbs.OFFER)


def _tying(fitting: Fitting, value: float) -> float:
    """The highest sum of squares that is as good as this one."""
    return float(value * (1 + TIE) + ROUNDING * fitting.curves.totals[0])


def _left(fitting: Fitting) -> float:
    """For a search, whose best point then takes one more call."""
    return float(min(fitting.search_budget, fitting.spare - 1) - fitting.model.calls)


def _search_wholly(fitting: Fitting) -> bool:
    """Returns whether it came to an end by itself."""
    model, given = fitting.model, fitting.model.job.keywords.search
    options = fitting.objective | given | {"x0": fitting.whole(fitting.state.centre)}
    if (left := _left(fitting)) < math.inf:
        options["max_evals"] = left
    result = solve_for(model, options)
    if not result.fun < math.inf:
        return False
    fitting.hold(result.x)
    _offer(fitting, result)
    # Searches agree on a broad feature long before any has hit a narrow one.
    budget = min(LONG_LOOK * model.start.size, _left(fitting))
    is_open = result.success and result.nfev < budget and not _BINDING & set(given)
    if is_open and fitting.perform(verbs.LEAVES_A_FEATURE):
        other = solve_for(model, options | {"max_evals": budget, "target": -math.inf})
        if _tying(fitting, other.fun) < fitting.best.run["value"]:
            fitting.hold(other.x)
            _offer(fitting, other)
    return bool(result.success)


def _search_near(fitting: Fitting, reach: Floats, budget: int) -> None:
    model, centre, problem = fitting.model, fitting.state.centre, fitting.state.task.problem
    axes, start = fitting.state.axes, fitting.whole(centre)
    box = np.array([start, start])
    low, high = np.maximum(problem.low, axes["low"]), np.minimum(problem.high, axes["high"])
    box[:, axes["place"]] = np.clip([centre - reach, centre + reach], low, high)
    options = {k: v for k, v in model.job.keywords.search.items() if k in PASSED_ON}
    options |= {"x0": start, "bounds": Bounds(*box), "max_evals": budget}
    options["target"] = _tying(fitting, fitting.best.run["value"])
    if (result := solve_for(model, fitting.objective | options)).success:
        _offer(fitting, result)


def _seek_nearer_tie(fitting: Fitting) -> None:
    """One that no usual symmetry leads to shows in a search near the start."""
    model, state, radius = fitting.model, fitting.state, FIRST_RADIUS
    end = min(2 * model.calls, fitting.spare - 1)
    while (radius * state.axes["unit"] < np.abs(state.best.x - state.centre)).any():
        budget = int(min(SHARE * (end - model.calls), MOST_A_PARAMETER * state.axes.size))
        if budget <= state.axes.size:
            return
        _search_near(fitting, radius * state.axes["unit"], budget)
        fitting.perform(verbs.MIRROR)
        radius *= GROWTH


def find_best(fitting: Fitting) -> bool:
    """Leave it in the fitter. Returns whether the search came to an end by itself."""
    job = fitting.model.job
    _start(fitting)
    is_quick = job.keywords.is_plain and not job.parameters.is_mixed
    if is_quick and fitting.perform(verbs.SEARCH):
        fitting.perform(verbs.MIRROR)
        return True
    has_ended = _left(fitting) > 0 and _search_wholly(fitting)
    if not (is_quick or fitting.run["is_guessed"]):  # it may have passed over SciPy's minimum
        fitting.perform(verbs.DOWNHILL)
    fitting.perform(verbs.MIRROR)
    if has_ended and not fitting.run["is_guessed"]:
        _seek_nearer_tie(fitting)
    return has_ended
