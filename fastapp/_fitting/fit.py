"""The fit of one curve, from its search to its covariance."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeWarning

from .._input.checks import warn
from .._input.reals import Floats
from .._run.result import WRONG_JAC
from ..kernels.numerics.linearization import invert
from ..kernels.status import Status
from ..methods.fitter import endings, verbs
from .failure import NotConverged
from .fitting import Fitting, Poll
from .model import Model
from .search import find_best, solve_for

FAILURES = {
    endings.SPENT: "Number of calls to function has reached maxfev = {budget}; "
    "raise maxfev or max_nfev, or leave it out.",
    endings.NOT_FINITE: "f gave no finite values, at p0 or anywhere else.",
    endings.NOT_FINITE_BESIDE: "f is not finite beside {x}.",
    endings.STILL_IMPROVING: "the fit was still improving at {x}, after {calls} calls. "
    "It may have no minimum at finite parameters; give bounds, or a simpler model.",
}


class Fit(NamedTuple):
    p: Floats
    pcov: Floats
    value: float  # the sum of squares, or of the losses
    misfits: Floats
    jacobian: Floats  # of the misfits, by the parameters that vary
    freedom: int


def status_of(ending: int) -> Status:
    is_not_finite = ending in (endings.NOT_FINITE, endings.NOT_FINITE_BESIDE)
    return Status.NO_FINITE_VALUE if is_not_finite else Status.MAX_EVALS


def _fit_discrete(model: Model) -> Fit:
    """No parameter can take a small step."""
    keywords = model.job.keywords
    options: dict[str, Any] = keywords.search | {
        "fun": model.residuals,
        "x0": model.start,
        "residuals": True,
    }
    if keywords.budget < math.inf:
        options["max_evals"] = min(options.get("max_evals", math.inf), max(keywords.budget - 1, 1))
    if not (result := solve_for(model, options)).success:
        raise NotConverged(f"after {model.calls} calls the search had not ended.")
    model.calls += 1
    misfits, count = model.misfits(result.x), result.x.size
    return Fit(result.x, np.zeros((count, count)), result.fun, misfits, np.zeros((0, 0)), 1)


def _under_loss(fitting: Fitting, fit: Fit) -> Fit:
    """SciPy weights the Jacobian as the loss's Hessian does."""
    model, places = fitting.model, fitting.state.axes["place"]
    assert model.loss
    model.calls += 1
    misfits = model.misfits(fit.p)
    weights, slopes = model.loss.weights(misfits), model.loss.slopes(misfits)
    jacobian = fit.jacobian * (weights / np.where(weights > 0, slopes, math.inf))[:, None]
    inverse, rank = invert(jacobian.T, fitting.best.errors)
    freedom = misfits.size - rank
    variance = 1.0 if model.job.absolute_sigma else fit.value / freedom if freedom else math.inf
    is_known = np.isfinite(inverse) & (variance < math.inf)
    fit.pcov[np.ix_(places, places)] = np.where(is_known, inverse, 1.0) * np.where(
        is_known, variance, math.inf
    )
    return fit._replace(misfits=misfits, jacobian=jacobian, freedom=freedom)


def fit_model(model: Model, poll: Poll = lambda: None) -> Fit:
    """Raises NotConverged unless it has."""
    model.spread_data()
    if not model.job.parameters.is_real.any():
        return _fit_discrete(model)
    fitting = Fitting(model, poll)
    has_ended, state, best = find_best(fitting), fitting.state, fitting.best
    if (ending := fitting.perform(verbs.FINISH)) != endings.SETTLED:
        facts = {"budget": model.job.keywords.budget, "x": state.task.x, "calls": model.calls}
        raise NotConverged(FAILURES[ending].format(**facts), status_of(ending))
    rank, p = int(state.results.outcomes["rank"][0]), state.results.popt[0].copy()
    if not (has_ended or rank == best.x.size or fitting.perform(verbs.LEAVES_ONLY_NOISE)):
        raise NotConverged(
            f"after {model.calls} calls the search was still on a flat, at {p}, "
            "which does not explain the data. Give a better p0, bounds or a larger budget.",
            Status.FLAT,
        )
    if (wrong := state.task.run["wrong"]) >= 0:
        label = model.job.parameters.labels[state.axes["place"][wrong]]
        warn(WRONG_JAC.format("f", label).strip(), OptimizeWarning)
    pcov, value = state.results.pcov.reshape(p.size, p.size).copy(), float(best.run["value"])
    fit = Fit(p, pcov, value, best.residuals.copy(), best.jacobian.T, best.residuals.size - rank)
    return _under_loss(fitting, fit) if model.loss else fit
