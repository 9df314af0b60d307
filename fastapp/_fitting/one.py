"""SciPy's `curve_fit`, as a global search."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import qr
from scipy.optimize import OptimizeWarning

from .._input.checks import warn
from .data import Data
from .fit import Fit, fit_model
from .job import Job
from .model import Model

CONVERGED = "No step from these parameters lowers the sum of squares any further."
NO_COVARIANCE = "Covariance of the parameters could not be estimated"  # as SciPy's warning begins


def _warn_of_covariance(fit: Fit, job: Job) -> None:
    if not (job.absolute_sigma or fit.freedom):
        reason = "the fit leaves no degree of freedom; give more data, or sigma and absolute_sigma"
        warn(f"{NO_COVARIANCE}: {reason}.", OptimizeWarning)
    elif (unknown := np.flatnonzero(np.isinf(fit.pcov.diagonal()))).size:
        listed = ", ".join(job.parameters.labels[i] for i in unknown)
        warn(f"{NO_COVARIANCE} for {listed}, which the data do not determine.", OptimizeWarning)


def _details(fit: Fit, model: Model) -> dict[str, Any]:
    details = {"nfev": model.calls, "fvec": fit.misfits}
    if callable(model.job.jac):
        details["njev"] = model.jacobians
    if model.job.is_minpacks and fit.jacobian.size:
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
    An @njit `f` is called from compiled code, which is many times as fast.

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
    job = Job.read(f, p0, bounds, absolute_sigma, kwargs | {"method": method, "jac": jac})
    data = Data.read(xdata, ydata, sigma, check_finite, nan_policy)
    fit = fit_model(model := Model(job, data, job.parameters.start))
    _warn_of_covariance(fit, job)
    if job.keywords.verbose:
        print(f"{CONVERGED}\nFunction evaluations {model.calls}, final cost {fit.value / 2:.4e}.")
    found = job.parameters.popt(fit.p), fit.pcov
    return (*found, _details(fit, model), CONVERGED, 1) if full_output else found
