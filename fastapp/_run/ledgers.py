"""Building the ledger that a plan calls for."""

import functools
import math
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from .._input.checks import LARGEST_COUNT, check_size
from ..kernels.engine.constraints import Constraints, Ranges, new_run
from ..kernels.engine.grid import HALF, Grid, new_grid
from ..kernels.engine.ledger import (
    MOST_MINIMA,
    MOST_PARTS,
    SAMPLES,
    Ledger,
    new_parts,
    new_tally,
    set_up,
)
from ..kernels.engine.observations import MOST_OBSERVATIONS, MOST_RESIDUALS
from ..kernels.engine.outputs import UNWANTED, Outputs, new_outputs
from ..kernels.glue.building import Unit
from ..kernels.glue.jit import Floats, Ints, bind, kind_of
from ..kernels.glue.prototype import RELOCATE, Prototype
from ..kernels.glue.struct import record, zeros
from .plan import Plan

FEWEST_BATCHES = 64  # that a history or a log grows by
FEWEST_ROWS = 2  # that a ledger has room for: x0, and the best known point


@np.errstate(all="ignore")
def _constraints(plan: Plan, free: Ints, capacity: int) -> Constraints:
    matrix, fixed = plan.rules.matrix, plan.problem.x0.copy()
    fixed[free] = 0.0
    low, high, kept = plan.rules.ranges()
    check_size(f"{low.size - 1} constraints", 8 * low.size * (capacity + free.size), "use fewer")
    rows = zeros(len(matrix), free.size)
    rows[:] = matrix[:, free]
    unknown = (np.full(low.size, math.nan) for _ in range(2))
    shift, readings = (matrix * fixed).sum(axis=1), zeros(capacity, low.size)
    ranges, run = Ranges(np.full(low.size, plan.rules.tol), low, high, kept), new_run()
    run["relative"], run["failures_off"] = plan.rules.relative, 0 if plan.rules.may_project else -1
    drift = zeros(capacity * bool(np.any(kept * (low == high))), low.size)
    return Constraints(ranges, run, rows, shift, readings, zeros(capacity), drift, *unknown)


@np.errstate(over="ignore")
def _grid(plan: Plan, free: Ints, capacity: int, constraints: Constraints | None) -> Grid:
    counts, space = plan.problem.high - plan.problem.low + 1, plan.problem.space
    for i, choice in space.choices.items() if space else ():
        counts[i] = choice.numbers.size
    # Seeing all the points is not yet knowing which are minima.
    points = float(np.prod(counts[free])) if plan.niches is None else math.inf
    width = 0 if constraints is None else constraints.best.size
    return new_grid(points if plan.is_discrete else None, capacity, width)


def outputs_for(plan: Plan, open_rows: int = 0) -> Outputs:
    count, dim = plan.gives.length, plan.free.size
    rows = max(plan.method._sizes(dim, plan.batch_size, count).most, open_rows, FEWEST_ROWS)
    slots = plan.method._sizes(dim, plan.width, count, plan.concurrency > 1).derivatives
    check_size(f"a batch of {count} residuals", 8 * count * max(rows, dim), "use fewer")
    width = plan.gives.jac * max(count, 1) + plan.gives.normals * sum(plan.rules.columns)
    return new_outputs(rows, count, slots * plan.gives.derivatives, dim * width)


def _observations(plan: Plan, ledger: Ledger) -> Floats:
    columns = 0 if ledger.constraints is None else ledger.constraints.best.size - 1
    residuals = plan.gives.length * (plan.gives.length <= MOST_RESIDUALS)
    return np.full((MOST_OBSERVATIONS, 2 + plan.free.size + columns + residuals), math.nan)


def _blank(capacity: int, free: int, dim: int, noisy: bool) -> Ledger:
    by_variable = ("best_x", "typical_x", "center", "radius", "low", "high", "periods")
    limits = record(max_evals=0, max_iter=0, target=0.0, has_target=False, tol=0.0)
    return Ledger(
        tally=new_tally(),
        limits=limits,
        points=zeros(capacity, free),
        values=np.full(capacity, math.nan),
        parts=new_parts(min(capacity, MOST_PARTS)),
        samples=zeros(SAMPLES, free),
        sample_values=np.full(SAMPLES, math.nan),
        minima=zeros(MOST_MINIMA, free),
        depths=zeros(MOST_MINIMA),
        located=zeros(MOST_MINIMA, dtype=np.int64),
        free=zeros(free, dtype=np.int64),
        template=zeros(dim),
        trace=zeros(0, 3 + dim),
        log=zeros(0, 2 + dim),
        known=zeros(0, dtype=np.int64),
        outputs=new_outputs(),
        observations=zeros(0, 0),
        constraints=None,
        grid=None,
        noise=record(error=math.inf) if noisy else None,
        **{name: zeros(free) for name in by_variable},
    )


def ledger_kind(plan: Plan) -> Any:
    """The type of its ledger."""
    constraints = _constraints(plan, plan.free, 1) if plan.rules.any else None
    grid = new_grid(1, 1, 0) if plan.has_grid else None
    return kind_of(replace(_blank(1, 1, 1, plan.noisy), constraints=constraints, grid=grid))


def _filling(ledger: Ledger) -> Unit:
    examples = ledger, ledger.free, (ledger.template,) * 4, np.uint64(0), ledger.limits.item()
    return set_up, tuple(map(kind_of, examples))


def ledger_units(plan: Plan) -> list[Unit]:
    """The kernels that make one."""
    return [_filling(_blank(1, 1, 1, plan.noisy)), RELOCATE]


@functools.lru_cache(maxsize=32)
def _prototype(capacity: int, free: int, dim: int, noisy: bool) -> tuple[Prototype[Ledger], Any]:
    """Also the code of `set_up`."""
    kernel, kinds = _filling(ledger := _blank(capacity, free, dim, noisy))
    return Prototype(ledger), bind(kernel, *kinds)


def new_ledger(plan: Plan) -> Ledger:
    problem, limits, free = plan.problem, plan.limits, plan.free
    capacity = max(plan.method._sizes(free.size, plan.batch_size).most, FEWEST_ROWS)
    prototype, fill = _prototype(capacity, free.size, problem.x0.size, plan.noisy)
    rules = (
        1 if plan.all_fixed else limits.max_evals or LARGEST_COUNT,
        limits.max_iter or LARGEST_COUNT,
        -math.inf if limits.target is None else limits.target,
        limits.target is not None,
        limits.tol,
    )
    fill(ledger := prototype.clone(), free, problem[:4], plan.key, rules)
    if plan.keep_evaluations:
        ledger.limits["max_evals"] = min(ledger.limits["max_evals"], plan.log_limit)
        ledger = replace(ledger, log=np.zeros((capacity, 2 + problem.x0.size)))
    if problem.space:
        np.subtract(ledger.high, ledger.low, ledger.periods, where=problem.space.periodic[free])
    if plan.gives.residuals or plan.gives.derivatives:
        ledger = replace(ledger, outputs=outputs_for(plan))
    if plan.rules.any:
        ledger = replace(ledger, constraints=_constraints(plan, free, capacity))
    if plan.is_modelled:
        ledger = replace(ledger, observations=_observations(plan, ledger))
    if plan.integers and not plan.all_fixed:
        whole, low, high = problem.integer[free], problem.low[free], problem.high[free]
        if plan.has_grid:
            ledger = replace(ledger, grid=_grid(plan, free, capacity, ledger.constraints))
        ledger.low[whole] -= HALF * (np.abs(low[whole]) < 2**40)  # farther out, it might round up
        ledger.high[whole] += HALF * (np.abs(high[whole]) < 2**40)
    return ledger


def with_room(ledger: Ledger, plan: Plan) -> tuple[Ledger, int]:
    """Lengthen any history and log that are full. Also returns the iteration that they last to."""
    nit, nfev, until = int(ledger.tally["nit"]), int(ledger.tally["nfev"]), LARGEST_COUNT
    if plan.history:
        if nit >= len(ledger.trace):
            rows = _grown(max(nit, FEWEST_BATCHES), plan.limits.max_iter or LARGEST_COUNT)
            ledger = replace(ledger, trace=_longer(ledger.trace[:nit], max(rows, nit + 1)))
        until = len(ledger.trace)
    if plan.keep_evaluations:
        batch = ledger.values.size
        if nfev + batch > len(ledger.log):
            rows = _grown(max(nfev, FEWEST_BATCHES * batch), int(ledger.limits["max_evals"]))
            ledger = replace(ledger, log=_longer(ledger.log[:nfev], max(rows, nfev) + batch))
        until = min(until, nit + (len(ledger.log) - nfev) // batch)
    return ledger, until


def _grown(rows: int, most: int) -> int:
    """A table is held twice while it is copied, so none beyond half the most is to grow again."""
    return 2 * rows if 4 * rows < most else most


def _longer(table: Floats, rows: int) -> Floats:
    """The new rows take no memory until they are written."""
    longer = np.zeros((rows, table.shape[1]))
    longer[: len(table)] = table
    return longer


def keep_rows(ledger: Ledger, rows: Ints) -> None:
    """Cut the open batch, whose points are placed, down to these rows."""
    tables = [ledger.points, ledger.values, ledger.outputs.residuals, ledger.outputs.slots]
    if (constraints := ledger.constraints) is not None:
        tables += [constraints.readings, constraints.exact, constraints.drift]
    for table in tables:
        if table.size:
            table[: rows.size] = table[rows]
    ledger.outputs.slots[rows.size :] = UNWANTED
    ledger.tally["rows"] = rows.size


def _refit_outputs(old: Ledger, plan: Plan) -> Outputs:
    if not (plan.gives.residuals or plan.gives.derivatives):
        return old.outputs
    new = outputs_for(plan, int(old.tally["rows"]))
    if (
        new.derivatives.shape == old.outputs.derivatives.shape
        and new.best.size == old.outputs.best.size
    ):
        return old.outputs
    if new.best.size == old.outputs.best.size:
        new.best[:] = old.outputs.best
    return replace(new, run=old.outputs.run)


def _sources(before: list[int], after: list[int], columns: int) -> list[int]:
    """For each column of a longer reading, that of the shorter. The lists are `Rules.columns`."""
    sources, first = [0], 1
    for narrow, wide in zip_longest(before, after, fillvalue=0):
        # A function is added only while every point has been refused, and so is NaN, as f is.
        sources += range(first, first + wide) if narrow == wide else [first * narrow] * wide
        first += narrow
    return [*sources, *range(first, columns)]


def refit(old: Ledger, before: Plan, new: Ledger, plan: Plan) -> Ledger:
    """All that `old` has learned, in the shapes of `new`, which is fresh for another plan."""
    ledger = replace(old, outputs=_refit_outputs(old, plan))
    if new.observations.shape != old.observations.shape:
        # Rows grow only while every point has failed. Without models, there are none.
        old.tally["observed"], end = old.tally["observed"] * plan.is_modelled, 2 + plan.free.size
        new.observations[:, :end] = old.observations[:, :end] if plan.is_modelled else 0.0
        ledger = replace(ledger, observations=new.observations)
    if new.constraints is None:
        return ledger
    if old.constraints is None:
        return replace(ledger, constraints=new.constraints, grid=new.grid)
    sources = _sources(before.rules.columns, plan.rules.columns, old.constraints.best.size)
    for name in ("readings", "best", "typical", "drift"):
        if (columns := getattr(old.constraints, name)).size:
            getattr(new.constraints, name)[:] = columns[..., sources]
    remembered = [0, *(1 + k for k in sources)]
    grid = old.grid and replace(old.grid, memory=old.grid.memory.take(remembered, 1))
    new.constraints.ranges.tol[:] = old.constraints.ranges.tol[sources]
    old.constraints.run["failures_off"] = new.constraints.run["failures_off"]
    constraints = replace(new.constraints, run=old.constraints.run, exact=old.constraints.exact)
    return replace(ledger, constraints=constraints, grid=grid)
