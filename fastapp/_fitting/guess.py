"""A start in the data's own units, for a fit without `p0`.

SciPy starts every parameter at 1, which suits neither nanoseconds nor dates. But a parameter is
nearly always a value of x or of y, or a product of powers of their differences. So this draws such
numbers, and keeps each draw that fits no worse.
"""

import math
from collections.abc import Callable
from time import monotonic
from typing import Any

import numpy as np

from .._input.reals import Floats
from .._solve import solve
from .model import Model
from .whiteness import leaves_only_noise

ORDINARY = 100.0  # data whose sizes and ranges are within this factor of 1 need no guess
ROUND, SHORT_FIT = 60, 20  # calls a parameter
MOST_ROUNDS, MOST_CALLS = 30, 20_000  # many rounds end on a flat, such as the mean of y
RETURNS = 4  # so many that end at the best fit suffice, though it leaves more than noise
WELL, SOMEWHAT = 0.3, 0.9  # of the data's variance, left unexplained: for a return, for any guess
ALIKE = 1e-3  # of a sum of squares
ALSO_REDRAWN = 1.0  # parameters, on average, besides the one whose turn it is
# The powers of a difference in x and of one in y; the commoner come twice.
POWERS = [(1, 0), (-1, 0), (0, 1), (0, 0)] * 2 + [(-1, 1), (1, 1), (0, -1), (-1, -1), (1, -1)]
VALUES = 0.25  # the share of the draws that are a value of x or of y
SMALLER = 30.0  # a difference in x is divided by up to so much
PURE = 5.0  # a number without units lies within this factor of 1
NEGATIVE = 0.1  # the share of minus signs; a difference in y has its own


def _columns(model: Model) -> tuple[Floats, Floats]:
    """x, with a row for each independent variable, and y; 1 stands in for x that is no array."""
    x, y = model.data.x, model.data.y
    is_numbers = isinstance(x, np.ndarray) and x.dtype.kind in "fc"
    is_array = is_numbers and x.size and np.isfinite(x).all()
    x = np.abs(x) if is_array and x.dtype.kind == "c" else x
    rows = np.atleast_2d(x.T if x.ndim == 2 and len(x) == y.size else x) if is_array else np.eye(2)
    return rows.reshape(-1, rows.shape[-1]), np.r_[y.real, y.imag] if y.dtype.kind == "c" else y


def _is_ordinary(values: Floats) -> bool:
    size, width = np.abs(values).max(), np.ptp(values)
    smallest = np.abs(values[values != 0]).min(initial=1.0)
    return bool(not width or (width > 1 / ORDINARY and size < ORDINARY and smallest > ORDINARY**-3))


def _draw(rng: np.random.Generator, x: Floats, y: Floats) -> float:
    columns = x[rng.integers(len(x))], y
    a, b, c, d = (each[rng.integers(each.size)] for each in columns * 2)
    chance, which, smaller, sign = rng.random(4)
    if chance < VALUES:
        return float(a if which < 0.5 else b)
    of_x, of_y = POWERS[int(which * len(POWERS))]
    size = (abs(a - c) / SMALLER**smaller) ** of_x * (b - d) ** of_y
    size *= 1.0 if of_x or of_y else PURE ** (2 * smaller - 1)
    return float(-size if sign < NEGATIVE else size)


def _round(model: Model, draw: Callable[[], float], rng: np.random.Generator) -> Floats:
    """From the model's own start. At a tie it moves on, and so crosses flats."""
    best, count = model.start, model.start.size
    least, is_real = model.value(best), model.parameters.is_real
    for tries in range((ROUND - 1) * count - 1):
        p, is_redrawn = best.copy(), rng.random(count) < ALSO_REDRAWN / count
        is_redrawn[tries % count] = True
        p[is_redrawn] = [draw() for _ in range(np.count_nonzero(is_redrawn))]
        p = np.where((model.box.lb < p) & (p < model.box.ub) & (p != 0) & is_real, p, best)
        if (p != best).any() and (value := model.value(p)) <= least:
            best, least = p, value
    for i in np.flatnonzero(is_real & (np.abs(best) > ORDINARY)):  # any number does for a phase
        p = np.where(np.arange(count) == i, best % math.tau, best)
        if model.box.lb[i] < p[i] < model.box.ub[i] and model.value(p) <= least * (1 + ALIKE):
            best = p
    return best


def _is_determined(model: Model, p: Floats, value: float) -> bool:
    """Fits agree for no good reason where a part of the model lies outside the data."""
    limits: dict[str, Any] = {"target": 2 * value, "max_evals": SHORT_FIT * p.size, "seed": 0}
    there = solve(model.residuals, p, **model.options | limits)
    return bool(np.isfinite(model.count(there).covariance).all())


@np.errstate(all="ignore")
def guess_start(model: Model, budget: float, seconds: float) -> Floats:
    """The guess from which a short fit gets lowest. It is always the same, for a checkpoint."""
    (x, y), data = _columns(model), model.data
    if model.parameters.is_boxed or all(map(_is_ordinary, (*x, y))):  # a box says where to look
        return model.start
    flat = data.weigh(data.y - data.y.mean())
    variance = np.sum(np.square(model.loss.roots(flat) if model.loss else flat))
    rng, deadline, count = np.random.default_rng(0), monotonic() + seconds, model.start.size
    least, best, returns = SOMEWHAT * variance, model.start, 0
    options: dict[str, Any] = model.options | {"max_evals": SHORT_FIT * count, "seed": 0}
    for _ in range(
        int(min(MOST_ROUNDS, min(budget, MOST_CALLS) / ((ROUND + 2 * SHORT_FIT) * count)))
    ):
        p = _round(model, lambda: _draw(rng, x, y), rng)
        fit = model.count(solve(model.residuals, p, **options))
        if fit.fun < least * (1 - ALIKE):
            least, best, returns = fit.fun, p, 0
            if leaves_only_noise(data, fit.residuals):
                break
        if fit.fun < min(least * (1 + ALIKE), WELL * variance):
            returns += _is_determined(model, fit.x, fit.fun)
        if returns == RETURNS or monotonic() > deadline:
            break
    return best
