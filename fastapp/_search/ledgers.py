"""Building the ledger that a plan calls for."""

import math

import numpy as np

from .._input.checks import LARGEST_COUNT, check_size
from .._input.plan import Plan
from .._input.problem import free_variables
from ..kernels.engine.constraints import Constraints
from ..kernels.engine.grid import Grid, new_grid
from ..kernels.engine.ledger import MOST_MINIMA, Ledger, new_tally
from ..kernels.glue.jit import Ints
from ..kernels.glue.struct import record, zeros

HALF = 0.499  # an integer's range is widened by this, so that its end values are as likely as any


@np.errstate(all="ignore")
def _constraints(plan: Plan, free: Ints, capacity: int) -> Constraints:
    matrix, fixed = plan.rules.matrix, plan.problem.x0.copy()
    fixed[free] = 0.0
    low, high = plan.rules.ranges()
    check_size(f"{low.size - 1} constraints", 8 * low.size * (capacity + free.size), "use fewer")
    rows = zeros(len(matrix), free.size)
    rows[:] = matrix[:, free]
    unknown = (np.full(low.size, math.nan) for _ in range(2))
    shift, readings = (matrix * fixed).sum(axis=1), zeros(capacity, low.size)
    return Constraints(record(tol=plan.rules.tol), low, high, rows, shift, readings, *unknown)


def _grid(plan: Plan, free: Ints, capacity: int, constraints: Constraints | None) -> Grid:
    problem, points = plan.problem, 0.0
    if problem.whole[free].all() and not plan.noisy:
        with np.errstate(over="ignore"):
            points = float(np.prod((problem.high - problem.low + 1)[free]))
    width = 0 if constraints is None else constraints.low.size
    return new_grid(problem.whole[free].astype(np.int64), points, capacity, width)


def new_ledger(plan: Plan, all_fixed: bool) -> Ledger:
    problem, limits = plan.problem, plan.limits
    free = free_variables(problem)
    capacity = plan.method._batch_sizes(free.size)[1]
    low, high, whole = problem.low[free], problem.high[free], problem.whole[free]
    constraints = _constraints(plan, free, capacity) if plan.rules.any else None
    grid = _grid(plan, free, capacity, constraints) if whole.any() and not all_fixed else None
    if grid is not None:
        low[whole] -= HALF * (np.abs(low[whole]) < 2**40)  # farther out, it might round up
        high[whole] += HALF * (np.abs(high[whole]) < 2**40)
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
        constraints=constraints,
        grid=grid,
        noise=record(error=math.inf) if plan.noisy else None,
    )
    ledger.values[:], ledger.center[:] = math.nan, ledger.best_x
    return ledger
