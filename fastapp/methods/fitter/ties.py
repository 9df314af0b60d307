"""Among fits that are equally good, the nearest to the anchor. A symmetry costs one call to try."""

import numpy as np

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.glue.machine import copy

from .model import is_inside, value_at
from .residuals import x_rows
from .state import Fitter

TIE, ROUNDING = 1e-9, 1e-26  # of the sum of squares, and of the data's own
CHANGED = 1e-2  # of a squared distance: a minimum that is found again differs by less
SMALL = 1e-2  # of a parameter
VAST = 100.0  # against the start: such bounds say nothing of how far is far
MOST_SWAPS = 20_000  # 30 parameters have fewer, and they grow as the cube
NEIGHBOURS, MOST_FLIPS = 3, 3  # parameters on each side, which may belong to the same term
LEAST_CALLS, SHARE = 600, 0.3  # for symmetries; of those so far


@inner()
def set_anchor(fitter: Fitter) -> None:
    """At the centre."""
    problem = fitter.task.problem
    copy(fitter.anchor, fitter.centre)
    for i in range(fitter.axes.size):
        size, quarter = abs(fitter.centre[i]), 0.25 * problem.high[i] - 0.25 * problem.low[i]
        is_vast = quarter == math.inf or quarter > VAST * size > 0.0
        fitter.axes[i].unit = (size or 1.0) if is_vast else quarter


@inner()
def margin(fitter: Fitter) -> float:
    """Within which a sum of squares is as good as the best."""
    return TIE * fitter.best.run.value + ROUNDING * fitter.curves.totals[fitter.curves.run.row]


@inner()
def is_nearer(fitter: Fitter, p: Floats) -> bool:
    """Only what has changed counts, or one parameter's last digits could outweigh another."""
    gain = 0.0
    for i in range(p.size):
        new = ((p[i] - fitter.anchor[i]) / fitter.axes[i].unit) ** 2
        old = ((fitter.best.x[i] - fitter.anchor[i]) / fitter.axes[i].unit) ** 2
        gain += old - new if abs(old - new) > CHANGED * old else 0.0
    return gain > 0.0


@inner()
def _try(fitter: Fitter) -> bool:
    """The trial. Returns whether it has become the best."""
    p, best = fitter.trial, fitter.best
    if not (fitter.run.calls < fitter.run.limit and is_inside(fitter, p) and is_nearer(fitter, p)):
        return False
    value = value_at(fitter, p)
    if not value <= best.run.value + margin(fitter):
        return False
    best.run.value = value
    copy(best.x, p)
    copy(best.residuals, fitter.task.extras.residuals[0])
    return True


@inner()
def _swap(fitter: Fitter, i: int, j: int, end: int, stride: int) -> bool:
    p, x = fitter.trial, fitter.best.x
    copy(p, x)
    for k in range(0, end, stride):
        p[i + k], p[j + k] = x[j + k], x[i + k]
    return _try(fitter)


@inner()
def _swaps(fitter: Fitter) -> bool:
    """Two terms change places, whether each one's parameters stand together or apart."""
    dim, has_moved, tried = fitter.axes.size, False, 0
    for i in range(dim):
        for j in range(i + 1, dim if tried < MOST_SWAPS else 0):
            for length in range(1, min(j - i, dim - j) + 1):
                has_moved |= _swap(fitter, i, j, length, 1)
            for stride in range(j - i + 1, dim - j):
                has_moved |= _swap(fitter, i, j, dim - j, stride)
            tried += dim - j
    return has_moved


@inner()
def _spacing(fitter: Fitter) -> float:
    """The least between two values of x, if there is one such variable."""
    curves, least = fitter.curves, math.inf
    first, end = x_rows(curves, len(curves.columns))
    x, order = curves.columns[first], curves.orders[first]
    for k in range(1, x.size if end == first + 1 and x.size == order.size else 0):
        least = min(least, x[order[k]] - x[order[k - 1]] or math.inf)
    return least


@inner()
def _flip(fitter: Fitter, first: int, signs: int) -> None:
    """Write the trial. `signs` has a bit for each parameter from the first."""
    copy(fitter.trial, fitter.best.x)
    for k in range(2 * NEIGHBOURS + 1):
        if signs >> k & 1:
            fitter.trial[first + k] *= -1.0


@inner()
def _shift(fitter: Fitter, i: int, spacing: float) -> bool:
    """By whole periods: of a phase in any unit, and of a frequency's aliases on an even grid."""
    p, value = fitter.trial, fitter.trial[i]
    for period in (math.pi, 2 * math.pi, 1.0, 180.0, 360.0, 2 * math.pi / spacing, 1 / spacing):
        below = np.floor((fitter.anchor[i] - value) / period)
        for whole in (below, below + 1.0):
            p[i] = value + whole * period
            if whole and _try(fitter):
                return True
    return False


@inner()
def _reflections(fitter: Fitter) -> bool:
    """A few parameters change sign, and one moves by whole periods."""
    dim, spacing, has_moved = fitter.axes.size, _spacing(fitter), False
    for i in range(dim):
        first, end = max(i - NEIGHBOURS, 0), min(i + NEIGHBOURS + 1, dim)
        for signs in range(1 << (end - first)):
            flips, may_flip = 0, True
            for k in range(end - first):
                if signs >> k & 1:
                    may_flip &= k + first == i or fitter.task.problem.low[first + k] < 0.0
                    flips += 1
            if flips <= MOST_FLIPS and may_flip:
                _flip(fitter, first, signs)
                is_own = signs >> (i - first) & 1  # or else another's turn tries these signs
                has_moved |= (is_own > 0 and _try(fitter)) or _shift(fitter, i, spacing)
    return has_moved


@inner()
def try_symmetries(fitter: Fitter) -> None:
    """Where the start was only guessed, prefer a positive width and the lowest alias."""
    run, has_moved = fitter.run, fitter.best.run.value < math.inf
    run.limit = min(fitter.settings.spare, run.calls + max(SHARE * run.calls, float(LEAST_CALLS)))
    while has_moved:
        for i in range(fitter.axes.size * run.is_guessed):
            fitter.anchor[i] = SMALL * min(abs(fitter.centre[i]), abs(fitter.best.x[i]))
        has_moved = _swaps(fitter) | _reflections(fitter)
