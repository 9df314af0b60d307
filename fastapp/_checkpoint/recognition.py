"""Whether an objective is the one that a saved search was minimizing.

Only its values can say: it may read its data from anywhere. Some saved points are evaluated again.
Where a value differs, more evaluations tell rounding and noise from a real change.
"""

import math
from collections.abc import Callable, Iterator
from time import monotonic

import numpy as np

from .._input.failures import Failed
from .._input.readings import Reading, Value
from .._input.reals import Floats
from .._run.claims import value_of
from .._run.search import Search
from ..kernels.engine.constraints import decompress

AGREEMENT = 1e-12
TRIES, NOISY_TRIES = 12, 64
HOPELESS = 100.0  # margins
LUCK = 1000.0
MARGIN = 3.0  # how far outside the fresh values a saved one may lie, in units of their range

# f at a point, then the values of the constraint functions; None if the evaluation failed.
Read = Callable[[Floats], Floats | None]
Evaluate = Callable[[Floats, float], Value]  # a point, by a deadline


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
    """The "best" point or the "typical", if any yet, with f and the constraint functions."""
    ledger, x = search.ledger, search.full(getattr(search.ledger, f"{name}_x"))
    if ledger.tally[name] == math.inf or (name == "best" and ledger.tally["inherited"]):
        return None
    if ledger.constraints is None:
        return x, np.array([ledger.tally[name]])
    reading = getattr(ledger.constraints, name)
    if math.isnan(reading[0]):  # it was refused
        return None
    return x, np.append(decompress(reading[0]), reading[1 : 1 + sum(search.plan.rules.columns)])


def _minima(search: Search) -> Iterator[tuple[int, Floats, float]]:
    """Those that a result would list besides the best, each with its place and its f."""
    ledger = search.ledger
    are_recalled = search.plan.is_discrete and ledger.known.size > 0
    for k in np.flatnonzero(
        ledger.located[: 0 if are_recalled else ledger.tally["minima"]]
    ).tolist():
        if ledger.depths[k] > ledger.tally["best"]:
            depth = float(ledger.depths[k])
            yield (
                k,
                search.full(ledger.minima[k]),
                decompress(depth) if ledger.constraints else depth,
            )


def recognizes(read: Read, search: Search, every: bool) -> bool:
    """By the best and the typical point; or also by `every` minimum, and the highest point."""
    # The best value is the luckiest of all. Under heavy-tailed noise that lies farther out in
    # proportion to their number, and by a factor that is itself heavy-tailed.
    ledger, luck = search.ledger, LUCK * int(search.ledger.tally["nfev"])
    is_mean = ledger.noise is not None and ledger.noise["error"] < math.inf
    for name, margin in (("typical", MARGIN), ("best", MARGIN if is_mean else luck)):
        if (sample := _sample(search, name)) and not _recurs(read, search, *sample, margin):
            return False
    others = [(x, f) for _, x, f in _minima(search)] if every else []
    if every and ledger.sample_values[0] > ledger.tally["best"] and ledger.noise is None:
        others.append((search.full(ledger.samples[0]), ledger.sample_values[0]))
    read_f = lambda x: None if (reading := read(x)) is None else reading[:1]  # noqa: E731
    return all(_recurs(read_f, search, x, np.array([f]), luck) for x, f in others)


def is_mended_somewhere(read: Read, search: Search) -> bool:
    """Whether a saved point that failed now has a value. They are then all forgotten."""
    ledger = search.ledger
    if search.failures.count and not search.may_fail:  # nothing would catch them now
        return False
    failed = ledger.sample_values == math.inf
    readings = (read(search.full(point)) for point in ledger.samples[failed])
    is_mended = any(r is not None and r.size and r[0] < math.inf for r in readings)
    if is_mended:
        ledger.sample_values[failed], ledger.tally["failed_batches"] = math.nan, 0
    return is_mended


def correct(read: Read, search: Search) -> None:
    """Before version 4, a minimum could have another point's value, and the best a known one."""
    ledger = search.ledger
    for k, x, f in list(_minima(search)):
        fresh = read(x)
        ledger.located[k] = fresh is not None and fresh.size and math.isclose(fresh[0], f)
    is_plain = ledger.constraints is None and ledger.tally["inherited"]
    if is_plain and (fresh := read(search.full(ledger.best_x))) is not None and fresh.size:
        ledger.tally["best"] = fresh[0]


def reader(search: Search, evaluate: Evaluate, what: str) -> Read:
    """`what` is being checked. A reading that does not fit the search's shapes is empty."""

    def read(x: Floats) -> Floats | None:
        reading = evaluate(x, monotonic() + (search.plan.limits.max_time or math.inf))
        if isinstance(reading, float) and math.isnan(reading):
            raise TimeoutError(f"no worker checked {what} within max_time")
        if isinstance(reading, Failed):
            return None
        if not isinstance(reading, Reading):
            return np.array([reading])
        rules = search.plan.rules
        try:
            if reading.residuals is not None:
                search.plan.gives.length_with(reading.residuals)
            fits = rules.widths_with(reading.parts) == rules.widths
        except ValueError:
            fits = False
        parts = rules.flatten(reading.parts) if fits and rules.functions else np.zeros(0)
        return np.append(value_of(reading), parts) if fits else np.zeros(0)

    return read
