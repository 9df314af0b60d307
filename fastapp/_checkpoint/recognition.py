"""Whether an objective is the one that a saved search was minimizing.

Only its values can say: it may read its data from anywhere. Two saved points are evaluated again.
Where a value differs, more evaluations tell rounding and noise from a real change.
"""

import math
from collections.abc import Callable

import numpy as np

from .._input.problem import Problem
from .._input.reals import Floats
from .._search.search import Search

AGREEMENT = 1e-12
TRIES, NOISY_TRIES = 12, 64
HOPELESS = 100.0  # margins
LUCK = 1000.0
MARGIN = 3.0  # how far outside the fresh values a saved one may lie, in units of their range


def _recurs(
    evaluate: Callable[[Floats], float], problem: Problem, x: Floats, saved: float, margin: float
) -> bool:
    rng, point, fresh = np.random.default_rng(0), x.copy(), []
    for tries in range(1, NOISY_TRIES + 1):
        value = evaluate(point)
        if math.isclose(value, saved, rel_tol=AGREEMENT):
            return True
        if math.isfinite(value):  # a simulation may fail now and then
            fresh.append(value)
        bulk = sorted(fresh)[1:-1]  # one outlier should not explain everything
        low, high = min(bulk, default=math.inf), max(bulk, default=-math.inf)
        gap, slack = max(low - saved, saved - high), margin * (high - low)
        if gap <= slack:
            return True
        if tries >= TRIES and gap > HOPELESS * slack:
            break
        # Moving x by a few roundings shows how much of f another machine might round otherwise.
        with np.errstate(all="ignore"):
            point = np.clip(x + rng.integers(-4, 5, x.size) * np.spacing(x), *problem[1:3])
    return False


def recognizes(evaluate: Callable[[Floats], float], search: Search) -> bool:
    best, problem = search.result(history=False), search.plan.problem
    witness, value = search.witness()
    if value < math.inf and not _recurs(evaluate, problem, witness, value, MARGIN):
        return False
    # The best value is the luckiest of all. Under heavy-tailed noise that lies farther out in
    # proportion to their number, and by a factor that is itself heavy-tailed.
    return best.fun == math.inf or _recurs(evaluate, problem, best.x, best.fun, LUCK * best.nfev)
