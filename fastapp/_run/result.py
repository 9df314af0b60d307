"""What a search reports."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from .._input.checks import warn
from ..kernels.engine.constraints import HUGE, UNFIT, decompress
from ..kernels.engine.ledger import MOST_MINIMA, log_batch, trace_row
from ..kernels.engine.limits import REFUSALS
from ..kernels.engine.outputs import UNWANTED
from ..kernels.glue.jit import Floats
from ..kernels.status import Status
from .covariance import covariance
from .named_result import in_terms_of
from .ranks import were_ranks
from .search import Search

MESSAGES = {
    Status.RUNNING: "The search is still running.",
    Status.CONVERGED: "The search converged, and further search found nothing better.",
    Status.TARGET: "The target was reached.",
    Status.MAX_EVALS: "The budget of evaluations ran out first; raise max_evals to go on.",
    Status.MAX_ITER: "The limit on iterations was reached first; raise max_iter to go on.",
    Status.MAX_TIME: "The time ran out first; raise max_time to go on.",
    Status.CALLBACK: "The callback stopped the search.",
    Status.INTERRUPTED: "The search was interrupted.",
    Status.ERROR: "An exception ended the search.",
    Status.NO_FINITE_VALUE: (
        "No finite value was found: the objective returned only NaN or +inf. "
        "Check it at x0, or give bounds within which it is defined."
    ),
    Status.UNBOUNDED: (
        "The objective seems unbounded below: it returned -inf, or was still falling when the "
        "search could follow it no farther. Give bounds, or a larger sigma."
    ),
    Status.FLAT: (
        "The objective was flat: every point gave the same value, however far the search looked."
    ),
    Status.INFEASIBLE: (
        "No feasible point with a finite value was found; x is the least infeasible, by maxcv. "
        "Check that the constraints can all hold, or raise constraint_tol or the budget."
    ),
    Status.INCOMPARABLE: (
        "Batch after batch had the same values, as ranks or standard scores do. Values must be "
        "comparable between batches: give the objective's own."
    ),
    Status.FAILING: (
        "The objective has stopped giving values, even where it had one; x is the best point until "
        "then. Once it works again, the same call goes on from a checkpoint."
    ),
}
EXHAUSTED = "Every point that the search can reach has been evaluated."
LOG_IS_FULL = "The kept evaluations reached the memory limit; go on in a new search, with `known`."
NOISY = " One point gave values that differ by {:.2g}, so fun may be a lucky one: pass noisy=True."
WRONG_JAC = " jac disagrees with the values of {} in {}, so differences were used instead."
COPIED = 2**26  # bytes
_OUT_OF_BUDGET = (Status.MAX_EVALS, Status.MAX_ITER, Status.MAX_TIME)


class _Standing(NamedTuple):
    """The ledger's counts and best point, with a batch that was cut short as a last iteration."""

    nfev: int
    nit: int
    row: int  # of x in that batch, or -1
    value: float
    fun: float  # exact, whether or not x is feasible
    maxcv: float
    minima: int


def _status(search: Search, cause: Status, now: _Standing) -> Status:
    status, plan, tally = search.verdict(), search.plan, search.ledger.tally
    if status is Status.RUNNING or cause in (Status.ERROR, Status.INTERRUPTED):
        status = cause
    has_ended = status in (Status.CONVERGED, Status.FLAT) or status in _OUT_OF_BUDGET
    if has_ended and (now.nit or tally["inherited"]):
        if now.value == math.inf:
            return Status.NO_FINITE_VALUE
        if now.value > UNFIT and plan.rules.any:
            return Status.INFEASIBLE
        if were_ranks(tally, now.nfev, search.dim):
            return Status.INCOMPARABLE
    if status in _OUT_OF_BUDGET and plan.limits.target is None and plan.all_fixed:
        return Status.CONVERGED
    if status is Status.CONVERGED and tally["failing"] and not plan.leader._judges_values:
        return Status.FAILING  # a schedule contracts whatever the values are
    return Status.FLAT if status is Status.CONVERGED and not tally["varied"] else status


def _label(search: Search, variable: int) -> str:
    i, space = int(search.ledger.free[variable]), search.plan.problem.space
    return space.label("x", i) if space else f"x[{i}]"


def wrong_derivative(search: Search) -> str | None:
    plan = search.plan
    if not (plan.gives.derivatives and (wrong := plan.leader._wrong_derivative(search.state))):
        return None
    names = np.repeat(
        ["fun", *(sides.name for sides in plan.rules.functions)], [1, *plan.rules.columns]
    )
    return WRONG_JAC.format(names[wrong[1]], _label(search, wrong[0]))


def warn_of_wrong_input(search: Search) -> None:
    stale, search.claims.warning = search.claims.warning, ""
    for message in filter(None, (stale, wrong_derivative(search))):
        warn(message.strip(), OptimizeWarning)


def _message(search: Search, status: Status, best: float | None) -> str:
    """`best` is given if all the minima are reported."""
    message = _reason(search, status)
    if search.collector and best is not None and not search.plan.all_fixed:
        message += " " + search.collector.describe(search.state, best, search.nfev)
    return message + search.note + search.failures.describe()


def _reason(search: Search, status: Status) -> str:
    method, ledger, message = search.plan.leader, search.ledger, MESSAGES[status]
    if search.plan.integers and ledger.grid is not None and ledger.grid.run["exhausted"]:
        if status in (Status.CONVERGED, Status.MAX_EVALS):
            return EXHAUSTED + " None reaches the target." * (status is Status.MAX_EVALS)
    elif status is Status.CONVERGED and search.collector:
        message = "The search converged."
    elif (status is Status.FLAT and ledger.tally["varied"]) or (
        status is Status.CONVERGED and not search.plan.all_fixed
    ):
        message = method._evidence(search.state, ledger, partial(_label, search)) or message
    elif (
        status is Status.MAX_EVALS
        and search.plan.rules.any
        and ledger.tally["refused"] > REFUSALS * ledger.limits["max_evals"]
    ):
        message += f" Kept constraints refused {ledger.tally['refused']:,} points."
    elif status is Status.MAX_EVALS and search.plan.keep_evaluations:
        message = LOG_IS_FULL if ledger.limits["max_evals"] == search.plan.log_limit else message
    message += wrong_derivative(search) or ""
    noise = method._noise(search.state, ledger)
    return message + NOISY.format(noise) if noise else message


def _as_f(values: Floats) -> Floats:
    """Under constraints, the f that each value stands for; inf where it is not feasible."""
    f, huge = values.copy(), np.abs(values) > HUGE
    f[huge] = list(map(decompress, values[huge]))
    return f


def _minima(search: Search, table: Floats) -> OptimizeResult:
    values = table[:, 0].copy()
    if search.plan.rules.any:
        values[1:] = _as_f(values[1:])
    return OptimizeResult(x=table[:, 1:].copy(), fun=values)


def _columns(table: Floats, first: int, is_last: bool) -> Floats:
    """A copy of a large table would double the memory. While a search goes on, it must own it."""
    columns = table[:, first:]
    if columns.nbytes <= COPIED:
        return columns.copy()
    columns.flags.writeable = is_last
    return columns


def _history(search: Search, now: _Standing, is_last: bool) -> OptimizeResult:
    """Name the columns of the ledger's trace. OptimizeResult allows both h.fun and h["fun"]."""
    search.reserve()
    trace = search.ledger.trace[: now.nit]
    if now.nit > search.nit:
        trace_row(trace[-1], now.nfev, now.value, search.ledger)
    return OptimizeResult(
        nfev=trace[:, 0].astype(np.int64),
        fun=_as_f(trace[:, 1]) if search.plan.rules.any else trace[:, 1].copy(),
        sigma=trace[:, 2].copy(),
        center=_columns(trace, 3, is_last),
    )


def _evaluations(search: Search, is_last: bool) -> OptimizeResult:
    search.place()
    search.reserve()
    log, closed = search.ledger.log, int(search.ledger.tally["nfev"])
    log = log[: closed + log_batch(log[closed:], search.ledger)]
    found = OptimizeResult(x=_columns(log, 2, is_last), fun=log[:, 0].copy())
    if search.ledger.constraints is not None:
        found.maxcv = log[:, 1].copy()
    return found


def _derivatives(search: Search, now: _Standing) -> int:
    outputs, rows = search.ledger.outputs, search.ledger.tally["rows"]
    values, slots = search.ledger.values[:rows], outputs.slots[:rows]
    in_batch = np.count_nonzero((slots != UNWANTED) & (values < math.inf))
    return now.nfev if search.plan.gives.paired else int(outputs.run["njev"] + in_batch)


def _multipliers(search: Search, x: Floats) -> list[Floats]:
    """f is never seen off a kept equality, so that has none."""
    plan, constraints = search.plan, search.ledger.constraints
    if constraints is None:
        return [np.zeros(0) for _ in plan.rules.layout]
    ranges, found = constraints.ranges, plan.leader._multipliers(search.state, search.ledger, x)
    is_hidden = (ranges.kept > 0) & (ranges.low == ranges.high)
    return plan.rules.split(
        np.where(is_hidden, math.nan, math.nan if found is None else found)[1:] + 0.0
    )


def report(
    search: Search, cause: Status = Status.RUNNING, whole: bool = True, is_last: bool = False
) -> OptimizeResult:
    """The state of a search. `cause` is what stopped it, if no rule of its own did.

    Unless `whole`, it leaves out what takes long to compute. If it `is_last`, nothing will use
    the search again.
    """
    ledger, code = search.ledger, search.code
    vectors, minima = np.zeros((3, search.dim)), np.empty((MOST_MINIMA, 1 + search.dim))
    given = code.propose, search.state, ledger, search.scale, vectors, minima
    now = _Standing(*code.summarize(*given))
    status = _status(search, cause, now)
    minima = minima[: now.minima]
    if whole and search.collector and now.minima:
        others = search.collector.minima(vectors[0, ledger.free], now.value, ledger)
        minima = np.tile(minima[0], (1 + len(others), 1))
        minima[1:, [0, *(1 + ledger.free)]] = others
    result = OptimizeResult(
        message=_message(search, status, now.value if whole and now.minima else None),
        success=status in (Status.CONVERGED, Status.TARGET),
        status=status,
        fun=float(now.fun),
        x=vectors[0].copy(),
        nfev=int(now.nfev),
        nfail=search.failures.count,
        nit=int(now.nit),
        center=vectors[1].copy(),
        sigma=np.zeros(search.dim) if search.plan.all_fixed else vectors[2].copy(),
        maxcv=now.maxcv,
        minima=_minima(search, minima),
    )
    if whole:
        result.multipliers = _multipliers(search, result.x[ledger.free])
    if search.plan.noisy:
        assert ledger.noise is not None
        result.fun_error = math.inf if now.row >= 0 else float(ledger.noise["error"])
    if search.plan.gives.jac:
        result.njev = _derivatives(search, now)
    if search.plan.gives.residuals:
        outputs = ledger.outputs
        result.residuals = (outputs.best if now.row < 0 else outputs.residuals[now.row]).copy()
        if whole:
            result.covariance = covariance(search, result.x[ledger.free])
    if whole and search.plan.keep_evaluations:
        result.evaluations = _evaluations(search, is_last)
    if whole and search.plan.history:
        result.history = _history(search, now, is_last)
    return in_terms_of(space, result) if (space := search.plan.problem.space) else result
