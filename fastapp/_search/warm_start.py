"""Starting a search from evaluations that are known."""

import math
from dataclasses import replace

import numpy as np

from .._input.known import Known
from .._input.readings import Reading, Value
from ..kernels.engine.constraints import UNFIT
from ..kernels.engine.grid import MOST_SLOTS, list_keys
from ..kernels.glue.jit import Floats
from .plan import read_seed
from .search import Search


def _value(search: Search, known: Known, j: int) -> Value:
    """The constraint functions must be called: how a point fails matters, not only whether."""
    parts = tuple(check.at(known.points[j]) for check in search.checks)
    return Reading(known.values[j], parts, None if known.residuals is None else known.residuals[j])


def _enter(search: Search, known: Known) -> None:
    """Integer points are all remembered. Of others, only the best that is feasible matters."""
    if search.ledger.grid is not None:
        rows = range(min(len(known.points), MOST_SLOTS // 2))[::-1]
        search.inherit(known.points[list(rows)], [_value(search, known, j) for j in rows])
        return
    for j in range(np.count_nonzero(known.values < math.inf)):
        search.inherit(known.points[j : j + 1], [_value(search, known, j)])
        is_least = known.violations is not None and known.violations[j] > 0
        if search.ledger.constraints is None or is_least or search.ledger.tally["best"] < UNFIT:
            return


def _first_points(search: Search, known: Known) -> list[Floats]:
    """x0, unless it is known; and for want of the best point's residuals, the one next to it."""
    problem, ledger = search.plan.problem, search.ledger
    first = [] if (known.points == problem.x0).all(axis=1).any() else [problem.x0]
    if search.plan.gives.residuals and known.residuals is None and ledger.tally["inherited"]:
        best = problem.x0.copy()
        best[ledger.free] = ledger.best_x
        end = np.where(
            problem.whole, best, np.where(best < problem.high, problem.high, problem.low)
        )
        first.append(np.nextafter(best, end))
    return first


def warm_start(search: Search, known: Known) -> None:
    """For a search that has not begun."""
    search.note = known.note
    if not known.values.size:
        return
    search.known_points = known.points[known.values < math.inf].take(search.ledger.free, axis=1)
    _enter(search, known)
    search.restart(search.plan)
    plan, ledger = search.plan, search.ledger
    list_keys(keys := np.zeros(len(known.points), np.int64), known.points.take(ledger.free, axis=1))
    search.ledger = replace(ledger, known=np.sort(keys))
    # With the seed of the known run, its random points would all come again.
    ledger.tally["key"] = read_seed(np.random.SeedSequence([plan.key, known.values.size]))
    if first := _first_points(search, known):
        search.open(np.array(first))
        search.ledger.tally["screened"] = False
