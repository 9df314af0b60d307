"""Fitting some rows of curves in this thread: all at once if they are compiled, or else in turn."""

import contextlib
import functools
import pickle
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._input.failures import dumps
from .._input.reals import Flags, Floats
from ..kernels.glue.jit import Array
from ..kernels.status import Status
from ..methods.fitter import endings, verbs
from .data import Data
from .failure import NotConverged
from .fit import fit_model
from .fitting import Fitting, Poll, centred, link
from .job import Job
from .model import Model

MOST_CURVES, MOST_NUMBERS = 256, 2**17  # in a chunk; in any of its tables


class Rows(NamedTuple):
    """A row a curve; None for what all curves share."""

    y: Array
    x: Floats | None = None
    sigma: Floats | None = None
    p0: Floats | None = None


class Fits(NamedTuple):
    popt: Array
    pcov: Floats
    fun: Floats
    nfev: Array
    status: Array


Reasons = dict[Status, tuple[int, str]]  # the first curve that has failed so, and why


class Stopped(BaseException):
    """From a poll. Unlike a model's errors, it is no curve's status."""


class _Raised(Exception):
    """A compiled model has, at the current curve."""


@dataclass(frozen=True)
class Shared:
    job: Job
    length: int  # of a curve
    x: Any
    sigma: Any
    check_finite: bool | None
    nan_policy: str | None

    @property
    def capacity(self) -> int:
        """Of a chunk."""
        widest = max(self.length, self.job.parameters.start.size**2)
        return max(min(MOST_CURVES, MOST_NUMBERS // widest), 1)

    def new_fits(self, count: int) -> Fits:
        """Of curves that have not been reached."""
        size, kind = self.job.parameters.start.size, self.job.parameters.dtype
        popt: Array = np.full((count, size), np.nan, kind)
        pcov, fun = np.full((count, size, size), np.nan), np.full(count, np.nan)
        statuses = np.full(count, Status.INTERRUPTED, np.int8)
        return Fits(popt, pcov, fun, np.zeros(count, np.int64), statuses)

    def model(self, rows: Rows, k: int) -> Model:
        x = self.x if rows.x is None else rows.x[k]
        sigma = self.sigma if rows.sigma is None else rows.sigma[k]
        data = Data.read(x, rows.y[k], sigma, self.check_finite, self.nan_policy)
        parameters = self.job.parameters
        start = parameters.start if rows.p0 is None else parameters.read_start(rows.p0[k])
        return Model(self.job, data, start)

    @functools.cached_property
    def _pickled(self) -> bytes:
        """Executors may not take lambdas by themselves."""
        return dumps(tuple(getattr(self, name) for name in self.__dataclass_fields__))

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, (self._pickled,)


@functools.lru_cache(maxsize=1)
def _arrive(pickled: bytes) -> Shared:
    return Shared(*pickle.loads(pickled))


def _are_clean(shared: Shared, rows: Rows) -> Flags:
    """Which curves `Shared.model` would take just as they are."""
    is_clean: Any = np.isfinite(rows.y).all(axis=1) & (rows.y != rows.y[:, :1]).any(axis=1)
    if rows.x is not None:
        is_clean &= np.isfinite(rows.x).all(axis=1)
    if rows.sigma is not None:
        is_clean &= (np.abs(rows.sigma) > 0).all(axis=1)
    if rows.p0 is not None:
        is_clean &= shared.job.parameters.admits(rows.p0).all(axis=1)
    return is_clean


def _give_up() -> None:
    raise _Raised


@np.errstate(all="ignore")
def _load(fitting: Fitting, rows: Rows) -> None:
    curves, count = fitting.curves, len(rows.y)
    curves.y[:count], curves.run["rows"], curves.run["call_f"] = rows.y, count, id(_give_up)
    if rows.x is not None:
        curves.x[:count] = curves.columns[:count] = rows.x
        curves.orders[:count] = np.argsort(rows.x, kind="stable")
    if rows.sigma is not None:
        curves.errors[:count] = rows.sigma
    if rows.p0 is not None:
        curves.starts[:count] = rows.p0
    errors = curves.errors[:count]
    curves.weights[:count] = weights = 1 / errors
    curves.deviations[:count] = centred((rows.y - rows.y.mean(axis=1)[:, None]) / errors, weights)
    curves.totals[:count] = np.square(rows.y / errors).sum(axis=1)


def _fit_compiled(shared: Shared, rows: Rows, fits: Fits, poll: Poll) -> None:
    """Those that the quick search decides."""
    job, places = shared.job, np.flatnonzero(_are_clean(shared, rows))
    if not (places.size and job.keywords.is_plain and job.jac is None):
        return
    model = shared.model(rows, places[0])
    if model.data.y.size < shared.length or not (job.parameters.is_real.any() and link(model)):
        return
    fitting = Fitting(model, poll, shared.capacity, rows.x is not None)
    _load(fitting, Rows._make(None if each is None else each[places] for each in rows))
    while (run := fitting.curves.run)["row"] < places.size:
        with contextlib.suppress(_Raised):
            fitting.perform(verbs.FIT_ALL)
        run["row"] += 1
    results = fitting.state.results
    done = np.flatnonzero(results.outcomes["ending"] == endings.SETTLED)
    places, outcomes = places[done], results.outcomes[done]
    fits.popt[places], fits.fun[places] = results.popt[done], outcomes["value"]
    fits.pcov[places] = results.pcov[done].reshape(-1, *fits.pcov.shape[1:])
    fits.nfev[places], fits.status[places] = outcomes["calls"], Status.CONVERGED


def _fit_one(shared: Shared, rows: Rows, k: int, fits: Fits, poll: Poll) -> tuple[Status, str]:
    try:
        model = shared.model(rows, k)
    except (TypeError, ValueError) as error:
        return Status.ERROR if np.isfinite(rows.y[k]).all() else Status.NO_FINITE_VALUE, str(error)
    if model.data.y.size > 1 and (model.data.y == model.data.y[0]).all():
        return Status.FLAT, "all its values are the same"
    try:
        fit = fit_model(model, poll)
    except NotConverged as error:
        return error.status, str(error)
    except Exception as error:
        return Status.ERROR, f"{type(error).__name__}: {error}"
    finally:
        fits.nfev[k] = model.calls
    fits.popt[k], fits.pcov[k], fits.fun[k] = shared.job.parameters.popt(fit.p), fit.pcov, fit.value
    return Status.CONVERGED, ""


def fit_rows(shared: Shared, rows: Rows, poll: Poll = lambda: None) -> tuple[Fits, Reasons]:
    """There are no more than its capacity."""
    fits, reasons = shared.new_fits(len(rows.y)), Reasons()
    _fit_compiled(shared, rows, fits, poll)
    for k in np.flatnonzero(fits.status).tolist():
        status, reason = _fit_one(shared, rows, k, fits, poll)
        fits.status[k] = status
        if reason:
            reasons.setdefault(status, (k, reason))
    return fits, reasons
