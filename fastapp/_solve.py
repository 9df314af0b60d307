"""`solve`: check the input, run in slices, report."""

import functools
import math
import os
from collections.abc import Callable, Mapping
from time import monotonic
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ._checkpoint.autosave import Autosave, OtherProblem
from ._driver.choice import new_run, open_driver
from ._driver.loop import Driver
from ._driver.workers import Workers, read_workers
from ._evaluation.base import evaluate_one
from ._input.checks import LARGEST_COUNT, flag
from ._input.failures import attach
from ._input.naming import by_name, objective_by_name
from ._input.objective import Objective, read_objective
from ._input.outputs import Gives
from ._input.seeds import Seed
from ._run.arguments import Arguments, read_arguments
from ._run.plan import Niches, require_default
from ._run.result import report, warn_of_wrong_input
from ._run.run import Run
from ._run.warm_start import warm_start
from ._run.watching import Callback, progress_bar
from .kernels.status import Status
from .methods import Adaptive, Original, Stable

_OF_OBJECTIVE = ("fun", "args", "vectorized", "residuals", "jac", "catch", "eval_timeout")


def solve(
    fun: Callable[..., Any],
    x0: ArrayLike | Mapping[str, Any] | None = None,
    *,
    args: Any = (),
    residuals: bool = False,
    jac: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    constraint_tol: float | None = None,
    integrality: ArrayLike | None = None,
    noisy: bool = False,
    costly: bool = False,
    sigma: ArrayLike | Mapping[str, float] | None = None,
    method: str | Adaptive | Stable | Original = "adaptive",
    max_evals: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    tol: float | None = None,
    seed: Seed = None,
    vectorized: bool = False,
    workers: Any = 1,
    batch_size: int | None = None,
    asynchronous: bool = False,
    eval_timeout: float | None = None,
    catch: type[Exception] | tuple[type[Exception], ...] = (),
    known: Any = None,
    callback: Callable[..., Any] | None = None,
    progress: bool = False,
    history: bool = False,
    keep_evaluations: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
) -> OptimizeResult:
    """Find the global minimum of a function with many local ones. It needs no derivatives.

    Without bounds, the default method evaluates `fun` far from `x0`; see `Adaptive`.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns a number; NaN and +inf count as worst. If it is an ``@njit``
        function, the whole loop runs compiled.
    x0 : array_like or dict, optional
        The start. By default the middle of the bounds, which must then be finite.
    args : tuple
        Further arguments of `fun` and `jac`.
    residuals : bool
        `fun` returns a vector r, and ``r @ r`` is minimized, by Gauss-Newton steps.
    jac : callable or True, optional
        ``jac(x, *args)`` returns the gradient, or the (m, d) Jacobian of the residuals. True means
        that `fun` returns the pair of its value and that.
    bounds : sequence or dict of (low, high), Real, Integer or Choice; or Bounds, optional
        No point outside is evaluated. None and inf leave a side open; low == high fixes a variable.
        A range that spans decades is also searched by magnitude. With a dict, every point is a
        dict too: `x0`, those that the functions get, and the result's.
    constraints : LinearConstraint, NonlinearConstraint, Bounds, dict, or a sequence of them
        As in SciPy. Each is evaluated right after `fun`, at the same point; so `fun` does see
        points that violate them, unless they have `keep_feasible`. NaN is a violation.
        A `jac` is called like the objective's, and spares the differences if all have one.
    constraint_tol : float, optional
        A point is feasible if no constraint is violated by more. By default it is 1e-8, or that
        share of a constraint's own size if this is small, and no less than an equality's rounding.
    integrality : array_like of bool, optional
        Which variables are integers. `fun` sees only whole numbers there; `x0` is rounded.
    noisy : bool
        `fun` gives a different value each time. `x` is then an estimate of the minimizer, and
        `fun` the mean of fresh evaluations there, with standard error `fun_error`.
    costly : bool
        A call takes far more than 50 ms, so up to that is spent on choosing each point, by models
        of all earlier ones. After 400 points the search goes on as usual. Give a budget.
    sigma : float, array_like or dict, optional
        How far from `x0` the answer may be. By default, variable by variable: a quarter of the
        bounds' width, else ``abs(x0)``, else 1.
    method : {"adaptive", "stable", "original"}, Adaptive, Stable or Original
    max_evals, max_iter, max_time : optional
        Limits on points, batches and seconds (not counting compilation). With none of the three,
        `max_evals` is 200,000 + 20,000 d.
    target : float, optional
        Search until a value this low is found or a limit is reached. Without a target, the search
        ends once the best value has stood long enough; the message gives the evidence.
    tol : float, optional
        A local search has converged when its radius has shrunk by this factor; by default 1e-10.
        A larger one also makes the default method wait less for a better minimum.
    seed : int, SeedSequence, Generator or RandomState, optional
    vectorized : bool
        `fun` takes an (n, d) array, one point a row, and returns n values. So do the
        constraints, which may also return an (n, m) array.
    workers : int, map-like callable, Executor or dask.distributed.Client
        A count (-1: all cores) means threads for an ``@njit`` function and processes otherwise.
    batch_size : int, optional
        How many points can be evaluated at once: usually the number of workers. Local searches
        then run side by side, and fill every batch. Like `seed`, it decides the run; `workers`
        never does.
    asynchronous : bool
        A worker that finishes gets a new point at once. The run then depends on timing.
        `batch_size` is the number of points under way; by default, that of the workers.
    eval_timeout : float, optional
        Seconds for one call, after which its point has failed. With a count of `workers`, even 1,
        calls run in processes of ours, which are killed and replaced. An Executor or a Dask
        client cannot end a call: it is ignored, and holds its worker until it returns.
    catch : exception type, or a tuple of them
        These fail the point, not the search; so does a worker process that dies, if any is given.
        If the first 50 points all fail, the first exception is raised.
    known : (points, values), or the `evaluations` of a result, optional
        Earlier evaluations, which guide the search. The best is evaluated again, and if its value
        differs they are all left aside, with a warning. Without `x0`, that point serves as it.
    callback : callable, optional
        ``callback(intermediate_result)`` or ``callback(x)``, after each iteration. It stops the
        search by returning True or raising StopIteration.
    progress : bool
        Show a progress bar.
    history : bool
        Record `nfev`, `fun`, `sigma` and `center` at each iteration.
    keep_evaluations : bool
        Record every point and its value, in `evaluations`.
    checkpoint : path, optional
        Save the search to this file as it goes, and resume from it if it exists.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With `x`, `fun`, `nfev`, `nfail`, `nit`, `success`, `status`, `message`, `center`, `sigma`,
        `maxcv`, `multipliers` and `minima`; and `residuals`, `covariance`, `njev`, `fun_error`,
        `history` and `evaluations` where they apply. An exception that ends the search,
        KeyboardInterrupt included, carries the result so far as its attribute `result`.

    Examples
    --------
    >>> import fastapp
    >>> result = fastapp.solve(lambda x: (x[0] - 1) ** 2 + abs(x[1] + 2), [5, 5], seed=0)
    >>> result.x.round(6)
    array([ 1., -2.])
    """
    return minimize(locals())


def minimize(
    given: dict[str, Any], niches: Niches | None = None, key: Callable[..., Any] | None = None
) -> OptimizeResult:
    """`given` has all the arguments of `solve`. The other two are those of `find_minima`."""
    objective = read_objective(*map(given.get, _OF_OBJECTIVE))
    workers = read_workers(given["workers"], given["asynchronous"], objective)
    callback = None if given["callback"] is None else Callback(given["callback"])
    progress, gives = (
        flag("progress", given["progress"]),
        Gives.of(objective.residuals, objective.jac),
    )
    plan, checks, known = read_arguments(Arguments.among(given), gives, niches)
    objective = objective._replace(checks=checks) if checks else objective
    if space := plan.problem.space:
        objective = objective_by_name(objective, space)
    if given["asynchronous"]:
        require_default(plan.method, "asynchronous=True")
    key, autosave = by_name("key", key, space), Autosave(given["checkpoint"])
    with autosave.reserve():
        resumed = autosave.resume(plan, given["seed"] is None, in_order=not workers.asynchronous)
        run = resumed or new_run(plan, objective, workers)
        run.search.evaluate_by(objective)
        if known and not resumed:
            warm_start(run.search, known)
        if key and not run.search.tell_apart_by(key):
            raise OtherProblem(given["checkpoint"], "key")
        result = _complete(run, objective, workers, callback, progress, autosave)
    warn_of_wrong_input(run.search)
    return result


def _complete(
    run: Run,
    objective: Objective,
    workers: Workers,
    callback: Callback | None,
    progress: bool,
    autosave: Autosave,
) -> OptimizeResult:
    """However it ends, the checkpoint is saved, and any exception carries the result."""
    search = run.search
    try:
        with (
            open_driver(run, objective, workers) as (driver, evaluator),
            progress_bar(search, progress) as show,
        ):
            autosave.begin(run, functools.partial(evaluate_one, evaluator))
            cause = _drive(run, driver, callback, show, autosave)
    except OtherProblem:
        raise
    except BaseException as error:
        cause = Status.INTERRUPTED if isinstance(error, KeyboardInterrupt) else Status.ERROR
        _attach(error, report(search, cause, is_last=True))
        try:
            autosave.save(run)
        except OSError as failure:  # must not hide the first exception
            error.add_note(f"fastapp: the checkpoint could not be saved ({failure}).")
        raise
    result = report(search, cause, is_last=True)
    try:
        autosave.save(run)
    except BaseException as error:
        _attach(error, result)
        raise
    return result


def _drive(
    run: Run,
    driver: Driver,
    callback: Callback | None,
    show: Callable[[], None],
    autosave: Autosave,
) -> Status:
    """In slices. Returns what stopped them, or RUNNING if the search's own rules did."""
    search = run.search
    deadline = monotonic() + (search.plan.limits.max_time or math.inf)
    while search.running:
        nit = search.nit
        driver.advance(nit + 1 if callback else LARGEST_COUNT, deadline)
        show()
        search.left_to_try()
        autosave.save_if_due(run)
        if callback and (search.nit > nit or not search.running) and callback.stops(search):
            return Status.CALLBACK
        if monotonic() > deadline:
            return Status.MAX_TIME
    return Status.RUNNING


def _attach(error: BaseException, result: OptimizeResult) -> None:
    best = f"the best value in {result.nfev} evaluations was {result.fun:.10g}"
    attach(error, result, f"{best}; the result so far is" if result.nfev else "")
