"""Many curves for one model, in one call."""

import contextlib
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from .._driver.linking import may_share
from .._driver.workers import read_pool
from .._host.cores import cores
from .._input.checks import flag, warn
from .._input.failures import attach
from .._input.seeds import read_seed
from .._run.watching import new_bar
from .._solve import solve
from ..kernels.status import Status
from .arrays import Arrays, is_lazy
from .chunks import Fits, Reasons, Rows, Shared
from .fitting import link
from .job import Job
from .model import Model
from .parameters import Each
from .sharing import Chunks, fit_chunks

LONG = 2.0  # seconds, after which a call shows its progress
# They are about one search, or would take workers of their own.
_FOR_ONE_CURVE = {"full_output", "callback", "verbose", "checkpoint", "known", "history"}
_FOR_ONE_CURVE |= {"keep_evaluations", "asynchronous", "eval_timeout"}


def _typical_model(shared: Shared, arrays: Arrays) -> Model:
    """Raises for what is wrong with every curve, so that no such fault becomes a status."""
    ramp = np.arange(1.0, shared.length + 1)[None]
    y = ramp.astype(complex if arrays.y.dtype.kind == "c" else float)
    if shared.nan_policy == "omit" and np.shape(shared.sigma) == y.shape[1:]:
        y[0, ~(np.abs(np.asarray(shared.sigma, float)) > 0)] = np.nan  # a channel that is dead
    if not (keywords := shared.job.keywords).is_plain:  # only `solve` can check its options
        trial: dict[str, Any] = keywords.search | {"max_evals": 1, "residuals": True}
        solve(np.ones_like, [0.0], **trial)
    model = shared.model(Rows(y, None if arrays.x is None else ramp), 0)
    if np.shape(shared.x)[-1:] not in ((), (shared.length,)) and arrays.p0 is None:
        try:
            model.misfits(model.start)
        except ValueError as error:
            error.add_note("fit_curves takes each curve along the last axis of ydata.")
            raise
    return model


def _result(fits: Any, shape: tuple[int, ...]) -> OptimizeResult:
    arrays = {k: a.reshape(shape + a.shape[1:]) for k, a in fits._asdict().items()}
    return OptimizeResult(arrays, success=arrays["status"] == Status.CONVERGED)


def _message(fits: Fits, reasons: Reasons, shape: tuple[int, ...]) -> str:
    lines = [f"{np.count_nonzero(fits.status == 0):,} of {fits.status.size:,} curves were fitted."]
    for status, (k, reason) in sorted(reasons.items()):
        count, index = np.count_nonzero(fits.status == status), np.unravel_index(k, shape)
        lines.append(f"{status.name}: {count:,}, the first at {list(map(int, index))}: {reason}")
    return "\n".join(lines)


def _fit_all(shared: Shared, arrays: Arrays, workers: Any, progress: bool | None) -> OptimizeResult:
    shape, linked = arrays.y.shape[:-1], link(_typical_model(shared, arrays))
    fits, reasons, threads = shared.new_fits(count := math.prod(shape)), Reasons(), 0
    if linked and isinstance(workers, int) and shared.job.jac is None:
        threads = min(workers, cores()) if may_share(linked) else 1
    done = fit_chunks(Chunks(shared, arrays.rows, count), workers, threads)
    look = {"delay": 0 if progress else LONG, "disable": progress is False}
    try:
        with contextlib.closing(done), new_bar(total=count, unit=" curves", **look) as bar:
            for first, some, why in done:
                for whole, part in zip(fits, some, strict=True):
                    whole[first : first + len(part)] = part
                for status, (k, reason) in why.items():
                    reasons[status] = min(reasons.get(status, (count, "")), (first + k, reason))
                bar.update(len(some.fun))
    except BaseException as error:
        attach(error, _result(fits, shape), "the fits so far are")
        raise
    (result := _result(fits, shape)).message = _message(fits, reasons, shape)
    if Status.ERROR in reasons and not result.success.any():
        warn(result.message, OptimizeWarning)
    return result


def _fit_block(shared: Shared, names: list[str], workers: int, *blocks: Any) -> tuple[Any, ...]:
    result = _fit_all(shared, Arrays(**dict(zip(names, blocks, strict=True))), workers, False)
    return tuple(result[name] for name in Fits._fields)


def _fit_lazily(shared: Shared, arrays: Arrays, workers: Any, progress: Any) -> OptimizeResult:
    import dask.array

    if progress or not isinstance(workers, int):
        raise ValueError(
            "a Dask array is fitted where it is computed, and its dashboard shows the progress: "
            f"leave out {'progress' if progress else 'workers'}"
        )
    _typical_model(shared, arrays)
    y = dask.array.asarray(arrays.y).rechunk({-1: -1})
    own = {k: a for k, a in arrays._replace(y=y)._asdict().items() if a is not None}
    blocks = [dask.array.asarray(a).rechunk((*y.chunks[:-1], -1)) for a in own.values()]
    lazy = dask.array.apply_gufunc(
        functools.partial(_fit_block, shared, list(own), workers),
        ",".join("(p)" if name == "p0" else "(n)" for name in own) + "->(p),(p,q),(),(),()",
        *blocks,
        meta=tuple(np.empty(0, each.dtype) for each in shared.new_fits(0)),
        output_sizes=dict.fromkeys("pq", shared.job.parameters.start.size),
    )
    return OptimizeResult(Fits(*lazy)._asdict(), success=lazy[-1] == int(Status.CONVERGED))


def fit_curves(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | Mapping[str, Any] | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    *,
    bounds: Any = (-np.inf, np.inf),
    workers: Any = None,
    progress: bool | None = None,
    **options: Any,
) -> OptimizeResult:
    """Give each curve in `ydata` what `curve_fit` gives it. An @njit `f` runs wholly compiled.

    Parameters
    ----------
    f, absolute_sigma, bounds, **options
        As for `curve_fit`.
    xdata, sigma
        Shared by all curves, or with the shape of `ydata`. A tuple as `xdata` is always shared.
    ydata : array_like, shape (..., n)
        It is read a few curves at a time, so it may be mapped from a file. For a Dask array the
        result is lazy.
    p0 : array_like or dict, optional
        Shared, or of shape (..., p).
    workers : int, Executor, map-like or Dask client, optional
        A count means threads for an @njit `f`, and otherwise processes; -1 is all cores. They never
        change a result.
    progress : bool, optional
        By default a bar appears after two seconds.

    Returns
    -------
    OptimizeResult
        The arrays `popt` (..., p), `pcov` (..., p, p), `fun` (the sum of squares), `nfev`, `status`
        and `success`. A curve that cannot be fitted has NaN, and `message` says why. Ctrl-C carries
        the result so far as its attribute `result`.

    Examples
    --------
    >>> import numpy as np, fastapp
    >>> t, rates = np.linspace(0, 5, 40), np.array([[0.5], [2.0], [np.nan]])
    >>> decay = lambda t, a, k: a * np.exp(-k * t)
    >>> result = fastapp.fit_curves(decay, t, decay(t, 3, rates), bounds=(0, 10))
    >>> result.popt[:, 1].round(6), result.success
    (array([0.5, 2. , nan]), array([ True,  True, False]))
    """
    if refused := _FOR_ONE_CURVE & {name for name, value in options.items() if value}:
        raise ValueError(f"fit_curves takes no {min(refused)}; use curve_fit for one curve")
    options = {name: value for name, value in options.items() if name not in _FOR_ONE_CURVE}
    key = read_seed(seed := options.get("seed", 0))
    options["seed"] = seed if isinstance(seed, int | np.integer) else key  # one for all curves
    progress = None if progress is None else flag("progress", progress)
    arrays, pool = (
        Arrays.read(xdata, ydata, sigma, p0),
        read_pool(1 if workers is None else workers),
    )
    checks = options.pop("check_finite", None), options.pop("nan_policy", None)
    count = None if arrays.p0 is None else arrays.p0.shape[-1]
    job = Job.read(f, Each(count) if count else p0, bounds, absolute_sigma, options)
    given = (
        None if own is not None else each
        for own, each in zip(arrays[1:3], (xdata, sigma), strict=True)
    )
    x, errors = (np.asarray(each) if is_lazy(each) else each for each in given)
    shared = Shared(job, arrays.y.shape[-1], x, errors, *checks)
    fit = _fit_lazily if any(map(is_lazy, arrays)) else _fit_all
    return fit(shared, arrays, pool, progress)
