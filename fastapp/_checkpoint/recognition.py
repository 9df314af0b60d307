"""Whether an objective is the one that a saved search was minimizing.

Only its values can say: it may read its data from anywhere. Two saved points are evaluated again.
Where a value differs, more evaluations tell rounding and noise from a real change.
"""

import math
from collections.abc import Callable

import numpy as np

from .._input.reals import Floats
from .._search.search import Search
from ..kernels.engine.constraints import decompress
from ..kernels.engine.ledger import expand

AGREEMENT = 1e-12
TRIES, NOISY_TRIES = 12, 64
HOPELESS = 100.0  # margins
LUCK = 1000.0
MARGIN = 3.0  # how far outside the fresh values a saved one may lie, in units of their range

# f at a point, then the values of the constraint functions; None if the evaluation failed.
Read = Callable[[Floats], Floats | None]


def _spread(fresh: list[float]) -> tuple[float, float]:
    """The range of the values, without the extremes: one outlier should not explain everything.

    But noise that comes in whole counts may show in nothing else.
    """
    finite = sorted(filter(math.isfinite, fresh))  # a simulation may fail now and then
    if len(finite) < 3:
        return math.inf, -math.inf
    is_discrete = finite[-2] - finite[1] <= AGREEMENT**0.5 * (finite[-1] - finite[0])
    return (finite[0], finite[-1]) if is_discrete else (finite[1], finite[-2])


def _explained(fresh: list[float], saved: float, margin: float, noise: float | None) -> bool | None:
    """Whether these values of one function could have come with the saved one; None: not yet.

    `noise` is None unless the function is known to be noisy; then it is at least that large.
    """
    last = fresh[-1]
    if math.isclose(last, saved, rel_tol=AGREEMENT) or (math.isnan(last) and math.isnan(saved)):
        return True
    low, high = _spread(fresh)
    gap, slack = max(low - saved, saved - high), margin * (high - low)
    if gap <= max(slack, MARGIN * (noise or 0.0)):
        return True
    hopeless = noise is None and len(fresh) >= TRIES and gap > HOPELESS * slack
    return False if hopeless else None


def _noise(search: Search) -> float | None:
    """What the best value's error says of the noise. A mean need equal no single value."""
    if search.ledger.noise is None:
        return None
    error = float(search.ledger.noise["error"])
    return MARGIN * error if error < math.inf else 0.0


def _recurs(read: Read, search: Search, x: Floats, saved: Floats, margin: float) -> bool:
    problem, rng, point = search.plan.problem, np.random.default_rng(0), x.copy()
    allowances = [(margin, _noise(search))] + [(MARGIN, None)] * (saved.size - 1)
    open_columns: dict[int, list[float]] = {k: [] for k in range(saved.size)}
    for _ in range(NOISY_TRIES):
        reading = read(point)
        if reading is not None and reading.size != saved.size:
            return False
        for k, fresh in list(open_columns.items()):
            if reading is None:
                break
            fresh.append(float(reading[k]))
            answer = _explained(fresh, float(saved[k]), *allowances[k])
            if answer is False:
                return False
            if answer:
                del open_columns[k]
        if not open_columns:
            return True
        # Moving x by a few roundings shows how much of f another machine might round otherwise.
        with np.errstate(all="ignore"):
            moves = rng.integers(-4, 5, x.size) * np.spacing(x) * ~problem.whole
            moves *= not search.plan.rules.keeps  # it might then cross
            point = np.clip(x + moves, problem.low, problem.high)
    return False


def _sample(search: Search, name: str) -> tuple[Floats, Floats] | None:
    """The "best" point or the "witness", if any yet, with f and the constraint functions."""
    ledger, x = search.ledger, np.empty(search.dim)
    expand(x, getattr(ledger, f"{name}_x"), ledger)
    if ledger.tally[name] == math.inf or (name == "best" and ledger.tally["inherited"]):
        return None
    if ledger.constraints is None:
        return x, np.array([ledger.tally[name]])
    reading = getattr(ledger.constraints, name)
    if math.isnan(reading[0]):  # it was refused
        return None
    return x, np.append(decompress(reading[0]), reading[1 : 1 + sum(search.plan.rules.columns)])


def recognizes(read: Read, search: Search) -> bool:
    # The best value is the luckiest of all. Under heavy-tailed noise that lies farther out in
    # proportion to their number, and by a factor that is itself heavy-tailed.
    luck = LUCK * int(search.ledger.tally["nfev"])
    if search.ledger.noise is not None and search.ledger.noise["error"] < math.inf:
        luck = MARGIN  # it is a mean of fresh values
    for name, margin in (("witness", MARGIN), ("best", luck)):
        if (sample := _sample(search, name)) and not _recurs(read, search, *sample, margin):
            return False
    return True
