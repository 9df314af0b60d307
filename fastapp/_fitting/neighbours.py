"""Minima within a fit's own errors. A kink in the model makes one between any two data points.

They are too close, and too nearly level, for a global search to tell them apart with certainty.
But along the way to one, the sum of squares rises less than the covariance says.
"""

import itertools

import numpy as np

from .._input.reals import Floats
from .keywords import Keywords
from .last_steps import Fit, calls_needed, try_to_converge
from .model import Model

DISTANCES = (0.2, 0.5, 1.0, 1.6, 2.5, 4.0)  # in standard errors
TOO_LITTLE = 0.6  # of the rise that is expected
MOST_STARTS, MOST_MOVES = 3, 10
LOWER = 1e-5  # of the residuals' variance


@np.errstate(all="ignore")
def _starts(model: Model, fit: Fit, variance: float) -> list[Floats]:
    """Each parameter is moved in turn, and the others follow it as the covariance says."""
    found: dict[tuple[int, float], tuple[float, Floats]] = {}  # the best at each distance
    covariance = fit.linear.inverse(variance)
    covariance[~np.isfinite(covariance)] = 0.0
    for i in np.flatnonzero(np.diag(covariance)):
        for distance, sign in itertools.product(DISTANCES, (1, -1)):
            p = fit.x + sign * distance * covariance[i] / np.sqrt(covariance[i, i])
            if ((model.box.lb <= p) & (p <= model.box.ub)).all():
                share = (model.value(p) - fit.value) / (distance * distance * variance)
                if share < found.get((sign, distance), (TOO_LITTLE,))[0]:
                    found[sign, distance] = share, p
    return [p for _, p in sorted(found.values(), key=lambda pair: pair[0])[:MOST_STARTS]]


def best_neighbour(model: Model, fit: Fit, keywords: Keywords) -> Fit:
    """As far as the budget allows."""
    count = fit.x.size
    needed = 2 * len(DISTANCES) * count + MOST_STARTS * calls_needed(count)
    for _ in range(MOST_MOVES):
        variance, before = fit.value / max(fit.residuals.size - count, 1), fit
        if model.calls + needed > keywords.budget or not variance > fit.accuracy:
            break
        for p in _starts(model, fit, variance):
            other = try_to_converge(model, p, keywords)
            if other and other.value < fit.value - max(LOWER * variance, other.accuracy):
                fit = other
        if fit is before:
            break
    return fit
