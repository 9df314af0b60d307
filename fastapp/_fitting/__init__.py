"""SciPy's `curve_fit`, as a global search."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import qr
from scipy.optimize import OptimizeWarning

from .._input.checks import choice
from .._input.reals import Floats
from .data import Data
from .failure import NotConverged
from .keywords import read_keywords
from .last_steps import Fit, calls_needed, converge
from .model import Model
from .neighbours import best_neighbour
from .parameters import Parameters
from .search import find_best
from .whiteness import leaves_only_noise

CONVERGED = "No step from these parameters lowers the sum of squares any further."
NO_COVARIANCE = "Covariance of the parameters could not be estimated"  # as SciPy's warning begins


def _is_minpacks(method: Any, model: Model) -> bool:
    """Whether SciPy would use "lm", which has rules and details of its own."""
    is_bounded = bool(np.isfinite([model.box.lb, model.box.ub]).any())
    if method is None:
        return not (is_bounded or model.loss)
    if choice("method", method, ("lm", "trf", "dogbox")) == "lm" and (is_bounded or model.loss):
        raise ValueError("method 'lm' takes no bounds and no loss; leave method out")
    return bool(method == "lm")


def _covariance(fit: Fit, parameters: Parameters, absolute_sigma: bool) -> tuple[Floats, str]:
    """Also what to warn of, if anything."""
    count, freedom = fit.x.size, fit.residuals.size - fit.linear.rank
    if not (absolute_sigma or freedom):
        reason = "the fit leaves no degree of freedom; give more data, or sigma and absolute_sigma"
        return np.full((count, count), math.inf), f"{NO_COVARIANCE}: {reason}."
    pcov = fit.linear.inverse(1.0 if absolute_sigma else fit.value / freedom)
    unknown = np.flatnonzero(parameters.varies)[fit.linear.undetermined]
    listed = ", ".join(parameters.labels[i] for i in unknown)
    return pcov, listed and f"{NO_COVARIANCE} for {listed}, which the data do not determine."


def _details(fit: Fit, model: Model, is_minpacks: bool) -> dict[str, Any]:
    details = {"nfev": model.calls, "fvec": fit.misfits}
    if callable(model.jac):
        details["njev"] = model.jacobians
    if is_minpacks:
        q, r, order = qr(fit.jacobian, mode="economic", pivoting=True)
        fjac = np.zeros(fit.jacobian.shape)
        fjac[: len(r)] = r
        details |= {"fjac": fjac.T, "ipvt": order, "qtf": q.T @ fit.misfits}
    return details


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | Mapping[str, Any] | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: str | None = None,
    jac: Any = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit ``f(xdata, *parameters)`` to `ydata`, as `scipy.optimize.curve_fit` does, but globally.

    The arguments and results are SciPy's. Of fits that are equally good, it returns the nearest to
    `p0` that it finds. `ydata` may be complex. Keywords of `solve` go to the search, with
    ``seed=0`` by default; docs/reference.md lists SciPy's own.

    `p0` and `bounds` may be dicts by the names of `f`'s arguments, and need not have them all. The
    bounds are then pairs, `Real`, `Integer` or `Choice`. `popt` is always in the model's order.

    Away from `p0`, an ArithmeticError or a ValueError from `f` only rules those parameters out.

    Raises
    ------
    RuntimeError
        If the fit has not converged.

    Warns
    -----
    OptimizeWarning
        Naming the parameters that the data do not determine. Their rows and columns of `pcov` are
        inf.

    Examples
    --------
    >>> import numpy as np, fastapp
    >>> t = np.linspace(0, 10, 200)
    >>> wave = lambda t, a, b: a * np.sin(b * t)
    >>> fastapp.curve_fit(wave, t, wave(t, 2, 7.5), bounds=(0, 10))[0].round(6)
    array([2. , 7.5])
    """
    start = (parameters := Parameters(f, p0, bounds)).start
    keywords = read_keywords(kwargs, start.size)
    data = Data.read(xdata, ydata, sigma, check_finite, nan_policy)
    if not (jac is None or callable(jac)):
        choice("jac", jac, ("2-point", "3-point", *["cs"] * (data.y.dtype.kind != "c")))
    model = Model(f, jac, data, parameters, keywords)
    is_minpacks = _is_minpacks(method, model)
    if is_minpacks and data.y.size > 1 and start.size > (count := data.weigh(data.y).size):
        raise TypeError(f"f has {start.size} parameters, but ydata has only {count} values")

    reserve = min(calls_needed(start.size), keywords.budget / 2)
    has_p0 = p0 is not None and bool((start != 1).any())  # ones are SciPy's way to say none
    best, has_ended = find_best(model, keywords.budget - math.ceil(reserve), keywords, has_p0)
    if not best.size:  # all are discrete, so there are no steps to take
        if not has_ended:
            raise NotConverged(f"after {model.calls} calls the search had not ended.")
        details = {"nfev": model.calls + 1, "fvec": model.misfits(best)} if full_output else None
        found = parameters.popt(best), parameters.pcov(np.zeros((0, 0)))
        return (*found, details, CONVERGED, 1) if full_output else found
    fit = best_neighbour(model, converge(model, best, keywords), keywords)
    if not (has_ended or fit.linear.rank == best.size or leaves_only_noise(data, fit.residuals)):
        raise NotConverged(
            f"after {model.calls} calls the search was still on a flat, at {fit.x}, "
            "which does not explain the data. Give a better p0, bounds or a larger budget."
        )
    pcov, warning = _covariance(fit, parameters, absolute_sigma)
    if warning:
        warnings.warn(warning, OptimizeWarning, stacklevel=2)
    if keywords.verbose:
        cost = 0.5 * fit.value
        print(f"{CONVERGED}\nFunction evaluations {model.calls}, final cost {cost:.4e}.")
    found = parameters.popt(fit.x), parameters.pcov(pcov)
    return (*found, _details(fit, model, is_minpacks), CONVERGED, 1) if full_output else found
