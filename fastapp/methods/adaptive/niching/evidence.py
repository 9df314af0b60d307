"""What each kind of search has cost and found: its share, and when new minima have stopped."""

import math

import numpy as np

from fastapp.kernels.engine.constraints import UNFIT
from fastapp.kernels.glue.jit import Floats, Ints, Record

from ..planning.order_book import MOST_ORDERS
from .proposals import KINDS

PLANNER = len(KINDS)  # its own searches count as one more kind
LANDINGS = 64  # values of each kind's guesses that are remembered
DIGITS, SINGLE_BITS = 8, 24  # in a value that counts as coarse
# Evaluations a variable: a first guess at the cost of a finish and of a descent, and a round.
FINISH, DESCENT, ROUND = 10.0, 100.0, 100.0
GROWTH = 0.025  # a later round, against all the evaluations before it
# The planner's share: at first; once it is sure of the record; when only its word is lacking.
AT_FIRST, WHEN_SURE, WHEN_LACKING = 2.0, 0.3, 40.0
EARNED, FEW = 0.85, 3.0  # the most of all shares that recent finds decide; finds that decide half
MEMORY = 0.3  # of all evaluations, over which finds fade
UNTRIED = 0.03  # of the recent evaluations, as if each kind had spent them in vain
TRIALS = 4  # descents that must come to a finish, before taboos may cut others short
ON_SMOOTH = 0.03  # of the descents' shares, where they meet no ripples
# Evaluations to wait for a new minimum: a variable, and on a rugged function so many more.
WAIT, RUGGED_WAIT, RUGGED_WAIT_A_VARIABLE = 2500.0, 100_000.0, 10_000.0
# And against how long the last one took; longer while some have been met only once (Good, Turing).
OUTLASTING, IF_UNSURE = 1.0, 2.5


class Evidence:
    def __init__(self, dim: int, wants_all: bool) -> None:
        """Where all minima are wanted, ripples are no obstacle but more of them."""
        self._wants_all = wants_all
        self._dim, names = dim, ("spent", "searches", "recent_spent", "recent_finds", "balance")
        self.kinds = np.zeros(PLANNER + 1, [(name, float) for name in names])
        self.landings = np.full((PLANNER + 1, LANDINGS), math.inf)
        counts = ("clock", "news_at", "news_nfev", "descents", "rippled", "is_fine")
        self.run = np.zeros(1, [(name, float) for name in counts])
        self._is_descent = np.array([*(kind.is_descent for kind in KINDS.values()), False])

    def charge(self, kind: int, spent: int) -> None:
        """Also for rows that were recalled, or a search with nowhere new to go would never end."""
        self.kinds["spent"][kind] += spent
        self.kinds["recent_spent"][kind] += spent
        self.run["clock"][0] += spent

    def count(self, kind: int, start_value: float, is_rippled: bool | None) -> None:
        """A search that has explored. Only one that came to a finish can say if f ripples."""
        self.landings[kind, int(self.kinds["searches"][kind]) % LANDINGS] = start_value
        self.kinds["searches"][kind] += 1
        if self._is_descent[kind] and is_rippled is not None:
            self.run["descents"][0] += 1
            self.run["rippled"][0] += is_rippled

    def restart_wait(self, nfev: int) -> None:
        self.run["news_at"], self.run["news_nfev"] = self.run["clock"], nfev

    def credit(self, kind: int, nfev: int) -> None:
        self.kinds["recent_finds"][kind] += 1
        self.restart_wait(nfev)

    @property
    def is_coarse(self) -> bool:
        """Whether all values so far were in single precision, or printed as briefly."""
        return not self.run["is_fine"][0]

    def look_at_digits(self, value: float) -> None:
        if self.is_coarse and value < UNFIT and value != float(f"{value:.{DIGITS}g}"):
            self.run["is_fine"] = math.ldexp(math.frexp(value)[0], SINGLE_BITS) % 1 != 0

    def spread(self, best: float, kind: str = "tested_start") -> float:
        """How far above the best the lower quartile of this kind's guesses lies."""
        values = np.sort(self.landings[list(KINDS).index(kind)])
        count = np.count_nonzero(values < UNFIT)
        return float(values[count // 4] - best) if count else 0.0

    @property
    def _ruggedness(self) -> float:
        rippled, descents = self.run["rippled"][0], self.run["descents"][0]
        return 0.0 if self._wants_all else float((rippled + 0.5) / (descents + 1))

    @property
    def knows_ruggedness(self) -> bool:
        return bool(self.run["descents"][0] >= TRIALS)

    def is_saturated(self, has_singletons: bool, thoroughness: float) -> bool:
        (clock, news_at, *_), ruggedness = self.run[0], self._ruggedness
        wait = WAIT * self._dim + ruggedness**2 * (RUGGED_WAIT + RUGGED_WAIT_A_VARIABLE * self._dim)
        factor = IF_UNSURE if has_singletons or ruggedness > 0.5 else OUTLASTING
        return bool(clock - news_at >= thoroughness * max(wait, factor * news_at))

    def _shares(self, book: Record) -> Floats:
        own = WHEN_SURE if book["has_stood"] else WHEN_LACKING if book["is_saturated"] else AT_FIRST
        shares = np.array([*(kind.share for kind in KINDS.values()), own])
        shares[self._is_descent] *= max(self._ruggedness**2, ON_SMOOTH)
        finds, spent = self.kinds["recent_finds"], self.kinds["recent_spent"]
        merits = (finds / (spent + UNTRIED * spent.sum() + 1)) ** 2
        earned = EARNED * finds.sum() / (finds.sum() + FEW)
        return (1 - earned) * shares / shares.sum() + earned * merits / (merits.sum() or 1.0)

    def share_out(self, book: Record) -> Ints:
        """The next round: the planner's allowance, and how many searches of each other kind."""
        kinds, clock, shares = self.kinds, self.run["clock"][0], self._shares(book)
        guesses = np.where(self._is_descent, DESCENT, FINISH) * self._dim
        costs = (kinds["spent"] + guesses) / (kinds["searches"] + 1)
        fitting = MOST_ORDERS / (shares / costs)[:PLANNER].sum()
        budget = min(max(ROUND * self._dim, GROWTH * clock), fitting)
        for name in ("recent_spent", "recent_finds"):
            kinds[name] *= math.exp(-budget / (MEMORY * clock + budget))
        book["allowance"] += shares[PLANNER] * budget
        counts, kinds["balance"] = np.divmod(kinds["balance"] + shares * budget, costs)
        return counts[:PLANNER].astype(int)
