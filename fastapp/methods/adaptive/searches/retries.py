"""Asking again for points that had no value, in case they failed by chance.

No stage can tell such a failure from a wall, and a finish would stop at it. So a search repeats
those rows before its stage sees any, for as long as a fair share of the repeats succeed.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, Ints, inline, inner

from .state import LocalSearch

MOST_ATTEMPTS = 6  # even if half of all points fail, few rows are then left without a value
EARNED = 3.0  # repeats, by each one that succeeds
CURIOSITY = 3.0  # repeats for each e-fold of the failures: all that a true wall costs
ROUNDING, BESIDE_ZERO = 2.0**-52, 1e-60


@inner()
def shift(reals: Ints, low: Floats, high: Floats, point: Floats, roundings: int) -> None:
    """Make it another point, to a function that always fails at this one, or to a cache."""
    for i in reals:
        step = roundings * (ROUNDING * point[i] if point[i] else BESIDE_ZERO)
        for x in (point[i] - step, point[i] + step):
            if low[i] <= x <= high[i] and math.isfinite(x):
                point[i] = x
                break


@inline
def stage_row(search: LocalSearch, row: int) -> int:
    """Which of its stage's rows this row of the search's request is."""
    return search.repeated[row] if search.run.attempt else row


@inner()
def ask_again(search: LocalSearch) -> bool:
    """Make a request of the rows that have failed, if that is worth it. Returns whether it is."""
    run, task, count = search.run, search.task, 0
    for j in range(run.rows if run.attempt else 0):
        run.recovered += task.values[search.repeated[j]] < math.inf
    for j in range(task.run.rows):
        if task.values[j] == math.inf:
            search.repeated[count], count = j, count + 1
    run.failures += 0 if run.attempt else count
    allowed = EARNED * run.recovered + CURIOSITY * math.log(1.0 + run.failures) - run.repeats
    count = min(count, int(allowed))
    if count <= 0 or run.attempt == MOST_ATTEMPTS or not task.problem.reals.size:
        return False
    run.attempt, run.repeats = run.attempt + 1, run.repeats + count
    run.rows, run.missing, task.run.dispensable = count, count, 0
    return True
