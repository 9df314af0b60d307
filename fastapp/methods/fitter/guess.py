"""A start in the data's own units, for a fit without `p0`.

SciPy starts every parameter at 1, which suits neither nanoseconds nor dates. So this draws from the
data's sizes, and keeps each draw that fits no worse.
"""

import numpy as np

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.glue.machine import copy

from . import local
from .draws import from_data, random
from .model import is_inside, value_at
from .residuals import leaves_only_noise, x_rows
from .state import Fitter

ORDINARY = 100.0  # data whose sizes and ranges are within this factor of 1 need no guess
ROUND, SHORT_FIT = 60, 20  # calls a parameter
MOST_ROUNDS, MOST_CALLS = 30, 20_000.0  # many rounds end on a flat, such as the mean of y
SHARE = 0.3  # the most of a budget
RETURNS = 4  # so many that end at the best fit suffice, though it leaves more than noise
WELL, SOMEWHAT = 0.3, 0.9  # of the data's variance, left unexplained: for a return, for any guess
ALIKE = 1e-3  # of a sum of squares
ALSO_REDRAWN = 1.0  # parameters, on average, besides the one whose turn it is
TURN = 2.0 * math.pi


@inner()
def _is_ordinary(values: Floats) -> bool:
    low, high, smallest = math.inf, -math.inf, 1.0
    for value in values:
        low, high, smallest = min(low, value), max(high, value), min(smallest, abs(value) or 1.0)
    is_moderate = max(high, -low) < ORDINARY and smallest > ORDINARY**-3.0
    return low == high or (high - low > 1.0 / ORDINARY and is_moderate)


@inner()
def _is_needed(fitter: Fitter) -> bool:
    """A box says where to look. So does p0, unless it is all ones, which in SciPy means none."""
    curves, has_p0, is_boxed = fitter.curves, False, True
    for i in range(fitter.axes.size):
        has_p0 |= fitter.settings.has_p0 and fitter.centre[i] != 1.0
        is_boxed &= fitter.axes[i].high - fitter.axes[i].low < math.inf
    if has_p0 or is_boxed:
        return False
    first, end = x_rows(curves, len(curves.columns))
    is_ordinary = _is_ordinary(curves.y[curves.run.row])
    for j in range(first, end):
        is_ordinary &= _is_ordinary(curves.columns[j])
    return not is_ordinary


@inner()
def _round(fitter: Fitter) -> None:
    """Write a guess in `base`. At a tie it moves on, and so crosses flats."""
    best, p = fitter.base, fitter.trial
    copy(best, fitter.anchor)
    least = value_at(fitter, best)
    for tries in range((ROUND - 1) * p.size - 1):
        is_new = False
        for i in range(p.size):
            is_due = i == tries % p.size or random(fitter) * p.size < ALSO_REDRAWN
            value = from_data(fitter) if is_due else 0.0
            p[i] = value if value and fitter.axes[i].low < value < fitter.axes[i].high else best[i]
            is_new |= p[i] != best[i]
        value = value_at(fitter, p) if is_new else math.nan
        if value <= least:
            least = value
            copy(best, p)
    for i in range(p.size):  # any number does for a phase
        copy(p, best)
        p[i] %= TURN
        is_candidate = abs(best[i]) > ORDINARY and is_inside(fitter, p)
        if is_candidate and value_at(fitter, p) <= least * (1.0 + ALIKE):
            copy(best, p)


@inner()
def guess(fitter: Fitter) -> None:
    """Move the centre to where a short fit gets lowest. No seed counts, for a checkpoint's sake."""
    run, task, dim = fitter.run, fitter.task, fitter.axes.size
    variance = fitter.curves.run.spread
    least, returns, run.key = SOMEWHAT * variance, 0, np.uint64(0)
    end = min(SHARE * fitter.settings.search_budget, MOST_CALLS)
    for _ in range(MOST_ROUNDS if _is_needed(fitter) else 0):
        if returns == RETURNS or run.calls + (ROUND + 2 * SHORT_FIT) * dim > end:
            return
        _round(fitter)
        local.move(fitter, fitter.base, value_at(fitter, fitter.base))
        run.limit = float(run.calls + SHORT_FIT * dim)
        local.descend(fitter, math.inf)
        if task.run.value < least * (1.0 - ALIKE):
            least, returns, run.is_guessed = task.run.value, 0, True
            copy(fitter.centre, fitter.base)
            if leaves_only_noise(fitter.curves, task.extras.at_x):
                return
        if task.run.value < min(least * (1.0 + ALIKE), WELL * variance):
            run.limit = float(run.calls + SHORT_FIT * dim)
            returns += local.is_determined(fitter)
