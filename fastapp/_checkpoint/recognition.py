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

Read = Callable[[Floats], Floats]  # f at a point, then the values of the constraint functions


def _explained(fresh: list[float], saved: float, margin: float) -> bool | None:
    """Whether these values of one function could have come with the saved one; None: not yet."""
    last = fresh[-1]
    if math.isclose(last, saved, rel_tol=AGREEMENT) or (math.isnan(last) and math.isnan(saved)):
        return True
    # A simulation may fail now and then, and one outlier should not explain everything.
    bulk = sorted(filter(math.isfinite, fresh))[1:-1]
    low, high = min(bulk, default=math.inf), max(bulk, default=-math.inf)
    gap, slack = max(low - saved, saved - high), margin * (high - low)
    if gap <= slack:
        return True
    return False if len(fresh) >= TRIES and gap > HOPELESS * slack else None


def _recurs(read: Read, problem: Problem, x: Floats, saved: Floats, margins: Floats) -> bool:
    rng, point = np.random.default_rng(0), x.copy()
    open_columns: dict[int, list[float]] = {k: [] for k in range(saved.size)}
    for _ in range(NOISY_TRIES):
        reading = read(point)
        if reading.size != saved.size:
            return False
        for k, fresh in list(open_columns.items()):
            fresh.append(float(reading[k]))
            answer = _explained(fresh, float(saved[k]), float(margins[k]))
            if answer is False:
                return False
            if answer:
                del open_columns[k]
        if not open_columns:
            return True
        # Moving x by a few roundings shows how much of f another machine might round otherwise.
        with np.errstate(all="ignore"):
            moves = rng.integers(-4, 5, x.size) * np.spacing(x) * ~problem.whole
            point = np.clip(x + moves, problem.low, problem.high)
    return False


def recognizes(read: Read, search: Search) -> bool:
    # The best value is the luckiest of all. Under heavy-tailed noise that lies farther out in
    # proportion to their number, and by a factor that is itself heavy-tailed.
    luck = LUCK * int(search.ledger.tally["nfev"])
    for name, margin in (("witness", MARGIN), ("best", luck)):
        if sample := search.sample(name):
            x, saved = sample
            margins = np.append(margin, np.full(saved.size - 1, MARGIN))
            if not _recurs(read, search.plan.problem, x, saved, margins):
                return False
    return True
