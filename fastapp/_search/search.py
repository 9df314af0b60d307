"""One running search: a method's state and its ledger, seen from Python.

`solve`, `Optimizer` and checkpoints all work through this class.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import OptimizeResult

from .._input.checks import LARGEST_COUNT
from .._input.plan import Plan
from .._input.problem import free_variables
from ..kernels.engine.ledger import (
    DISTINCT,
    MOST_MINIMA,
    Ledger,
    enter,
    expand,
    gather,
    new_tally,
    trace_row,
    verdict,
)
from ..kernels.glue.jit import Floats, bind
from ..kernels.glue.struct import record, zeros
from ..kernels.status import RUNNING, Status
from .result import history as named_history
from .result import report

_OUT_OF_BUDGET = (Status.MAX_EVALS, Status.MAX_ITER, Status.MAX_TIME)


def _new_ledger(plan: Plan, all_fixed: bool) -> Ledger:
    problem, limits = plan.problem, plan.limits
    free = free_variables(problem)
    capacity = plan.method._batch_sizes(free.size)[1]
    low, high = problem.low[free], problem.high[free]
    ledger = Ledger(
        tally=new_tally(plan.key, bool(np.isfinite([low, high]).any())),
        limits=record(
            max_evals=1 if all_fixed else limits.max_evals or LARGEST_COUNT,
            max_iter=limits.max_iter or LARGEST_COUNT,
            target=-math.inf if limits.target is None else limits.target,
            has_target=limits.target is not None,
            tol=limits.tol,
        ),
        points=zeros(capacity, free.size),
        values=zeros(capacity),
        best_x=problem.x0[free],
        witness_x=problem.x0[free],
        center=zeros(free.size),
        radius=zeros(free.size),
        minima=zeros(MOST_MINIMA, free.size),
        depths=zeros(MOST_MINIMA),
        located=zeros(MOST_MINIMA, dtype=np.int64),
        low=low,
        high=high,
        free=free,
        template=problem.x0,
        trace=np.zeros((0, 3 + problem.x0.size)),
    )
    ledger.values[:], ledger.center[:] = math.nan, ledger.best_x
    return ledger


class Search:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.dim = plan.problem.x0.size
        self._all_fixed = bool((plan.problem.low == plan.problem.high).all())
        self.ledger = ledger = _new_ledger(plan, self._all_fixed)
        with np.errstate(all="ignore"):
            self.state = plan.method._start(ledger, plan.problem.scale[ledger.free], plan.guessed)
        self._rows = np.zeros(ledger.values.size, np.int64)
        self._propose = bind(plan.method._propose, self.state, ledger, 0, 0)
        self._update = bind(plan.method._update, self.state, ledger)
        self._verdict = bind(verdict, ledger)
        self._gather = bind(gather, ledger.points, self._rows, ledger)
        self._enter = bind(enter, ledger, self._rows, ledger.values)

    @property
    def nit(self) -> int:
        """Complete iterations."""
        return int(self.ledger.tally["nit"])

    @property
    def running(self) -> bool:
        return self._verdict(self.ledger) == RUNNING

    def reserve(self) -> int:
        """Make room in the history. Returns the iteration up to which there is room."""
        if not self.plan.history:
            return LARGEST_COUNT
        trace, nit = self.ledger.trace, self.nit
        if nit >= len(trace):
            rows = min(max(2 * nit, 64), self.plan.limits.max_iter or LARGEST_COUNT)
            self.ledger = replace(
                self.ledger, trace=np.pad(trace, ((0, max(rows - nit, 1)), (0, 0)))
            )
        return len(self.ledger.trace)

    def place(self) -> None:
        """Write the open batch's points in the ledger."""
        tally = self.ledger.tally
        if not tally["placed"]:
            self._propose(self.state, self.ledger, 0, tally["rows"])

    def ask(self) -> Floats:
        """The points of the open batch that are unknown and within the budget, in a new array."""
        ledger = self.ledger
        size = ledger.tally["rows"]
        self.place()
        points = np.empty((size, self.dim))
        count = self._gather(points, self._rows, ledger)
        return points if count == size else points[:count]

    def tell(self, values: Floats) -> None:
        """Take the values of the points last asked for; NaN or too few leave some unknown."""
        if self._enter(self.ledger, self._rows, values):
            self.reserve()
            self._update(self.state, self.ledger)

    def witness(self) -> tuple[Floats, float]:
        """A typical point of the search so far, and its value; inf if there is none yet."""
        x = np.empty(self.dim)
        expand(x, self.ledger.witness_x, self.ledger)
        return x, float(self.ledger.tally["witness"])

    def result(self, cause: Status = Status.RUNNING, history: bool = True) -> OptimizeResult:
        """The state of the search. `cause` is what stopped it, if no rule of its own did."""
        ledger, tally = self.ledger, self.ledger.tally
        nfev, nit, fun, best_x = int(tally["nfev"]), self.nit, float(tally["best"]), ledger.best_x
        values = ledger.values[: tally["rows"]]
        known = np.flatnonzero(~np.isnan(values))
        if known.size:  # a batch cut short counts as a last iteration
            nfev, nit = nfev + known.size, nit + 1
            row = known[np.argmin(values[known])]
            if values[row] < fun:
                fun, best_x = float(values[row]), ledger.points[row]
        x, center, sigma = np.empty(self.dim), np.empty(self.dim), np.zeros(self.dim)
        expand(x, best_x, ledger)
        expand(center, ledger.center, ledger)
        if not self._all_fixed:
            sigma[ledger.free] = ledger.radius
        result = report(
            self._status(cause, fun, nfev),
            fun=fun,
            x=x,
            nfev=nfev,
            nit=nit,
            center=center,
            sigma=sigma,
        )
        if result.status is Status.CONVERGED and not self._all_fixed:
            result.message = self.plan.method._evidence(self.state, ledger) or result.message
        result.minima = self._minima(best_x, fun)
        if history and self.plan.history:
            trace = np.pad(ledger.trace[: self.nit], ((0, nit - self.nit), (0, 0)))
            if known.size:
                trace_row(trace[-1], nfev, fun, ledger)
            result.history = named_history(trace)
        return result

    def _minima(self, best_x: Floats, fun: float) -> OptimizeResult:
        """The best point, in place of the entry for its own basin, then the other minima."""
        ledger = self.ledger
        known = ledger.minima[: ledger.tally["minima"]]
        others = ledger.located[: len(known)] != 0
        if len(known):
            with np.errstate(all="ignore"):
                apart = (np.abs(known - best_x) / self.plan.problem.scale[ledger.free]).max(axis=1)
            others[apart.argmin()] &= apart.min() > 10 * DISTINCT
        count = min(1 + int(others.sum()), MOST_MINIMA) if fun < math.inf else 0
        x = np.tile(ledger.template, (count, 1))
        x[:, ledger.free] = np.vstack([best_x, known[others]])[:count]
        return OptimizeResult(x=x, fun=np.append(fun, ledger.depths[: len(known)][others])[:count])

    def _status(self, cause: Status, fun: float, nfev: int) -> Status:
        status = Status(self._verdict(self.ledger))
        if status is Status.RUNNING or cause in (Status.ERROR, Status.INTERRUPTED):
            status = cause
        if nfev and fun == math.inf and status in (Status.CONVERGED, *_OUT_OF_BUDGET):
            return Status.NO_FINITE_VALUE
        if self._all_fixed and status in _OUT_OF_BUDGET and self.plan.limits.target is None:
            return Status.CONVERGED
        if status is Status.CONVERGED and not self.ledger.tally["varied"]:
            return Status.FLAT
        return status
