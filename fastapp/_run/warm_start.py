"""Starting a search from evaluations that are known."""

import math
from dataclasses import replace

import numpy as np

from .._input.known import Known
from .._input.readings import Reading, Value
from .._input.seeds import read_seed
from ..kernels.engine.constraints import UNFIT
from ..kernels.engine.grid import MOST_SLOTS, list_keys
from ..kernels.engine.observations import MOST_KNOWN, split
from .claims import Claims
from .search import Search

SAMPLE = 8  # known points of a grid that are checked, besides the best
ROUNDED = 1e-6  # of the spread of the values


def _value(search: Search, known: Known, j: int) -> Value:
    """The constraint functions must be called: how a point fails matters, not only whether."""
    parts = tuple(check.at(known.points[j]) for check in search.checks)
    return Reading(known.values[j], parts, None if known.residuals is None else known.residuals[j])


def _enter(search: Search, known: Known) -> None:
    """Integer points are all remembered. Of others, only the best that is feasible matters."""
    if search.plan.is_discrete:
        rows = range(min(len(known.points), MOST_SLOTS // 2))[::-1]
        search.inherit(known.points[list(rows)], [_value(search, known, j) for j in rows])
        return
    for j in range(np.count_nonzero(known.values < math.inf)):
        search.inherit(known.points[j : j + 1], [_value(search, known, j)])
        is_least = known.violations is not None and known.violations[j] > 0
        if search.ledger.constraints is None or is_least or search.ledger.tally["best"] < UNFIT:
            return


def _to_check(search: Search, known: Known) -> list[int]:
    """The best. A grid recalls the others too, so there a sample from the whole range joins it."""
    ledger = search.ledger
    is_best = (known.points[:, ledger.free] == ledger.best_x).all(axis=1)
    rows = np.flatnonzero(is_best)[: int(ledger.tally["inherited"])].tolist()
    if search.plan.is_discrete:
        count = min(SAMPLE, search.room - 2)
        rows += np.linspace(len(known.points) - 1, 0, count, endpoint=False, dtype=int).tolist()
    return list(dict.fromkeys(rows))


def _observe(search: Search, known: Known) -> None:
    """The lowest are for the models. The constraint functions, which may be as costly, are left."""
    ledger, count = search.ledger, min(known.values.size, MOST_KNOWN)
    ledger.tally["observed"] = count
    is_ours, values, x, readings, residuals = split(ledger)
    is_ours[:], values[:], x[:] = False, known.values[:count], known.points[:count, ledger.free]
    if (linear := ledger.constraints) is not None and linear.shift.size:
        readings[:, -linear.shift.size :] = np.einsum("ji,ki", x, linear.matrix) + linear.shift
    if known.residuals is not None and residuals.shape[1] == known.residuals.shape[1]:
        residuals[:] = known.residuals[:count]


def warm_start(search: Search, known: Known) -> None:
    """For a search that has not begun. Known values guide it, but only its own can be the best."""
    search.note = known.note
    if not known.values.size:
        return
    finite = known.values[known.values < math.inf]
    search.known_points = known.points[known.values < math.inf].take(search.ledger.free, axis=1)
    _enter(search, known)
    rows, grid = _to_check(search, known), search.ledger.grid
    search.start(plan := search.plan)
    free = search.ledger.free
    list_keys(keys := np.zeros(len(known.points), np.int64), known.points.take(free, axis=1))
    search.ledger = replace(search.ledger, known=np.sort(keys))
    if plan.is_modelled:
        _observe(search, known)
    if grid and plan.is_discrete:
        search.ledger, grid.run["exhausted"] = replace(search.ledger, grid=grid), False
    # With the seed of the known run, its random points would all come again.
    search.ledger.tally["key"] = read_seed(np.random.SeedSequence([plan.key, known.values.size]))
    if not plan.noisy:  # where one value says nothing of another
        spread = float(np.median(finite)) - float(finite.min()) if finite.size else 0.0
        points = known.points[rows][:, free].tolist()
        search.claims = Claims(points, known.values[rows].tolist(), slack=ROUNDED * spread)
    others = [x for x in known.points[rows] if (x != plan.problem.x0).any()]
    search.open(np.array([plan.problem.x0, *others]))
    search.ledger.tally["screened"] = False
