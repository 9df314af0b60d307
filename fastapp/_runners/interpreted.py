"""The Python loop: ask, evaluate, tell."""

from time import monotonic
from typing import Protocol

from .._input.checks import LARGEST_COUNT
from .._input.objective import Evaluate
from .._input.readings import Value
from .._search.search import Search

SLICE = 0.05  # seconds between looks at signals, the clock, the progress bar and the checkpoint
SLICE_COORDINATES = 2**18  # proposed at once, which takes a small part of a slice


class Runner(Protocol):
    def advance(self, until: int, deadline: float) -> None:
        """Run for a short slice of time, and not past iteration `until` or the deadline."""


class PythonRunner:
    def __init__(
        self,
        search: Search,
        evaluate: Evaluate,
        divisible: bool,
    ) -> None:
        """A batch is cut up only if `divisible`: a pool or a vectorized function wants it whole."""
        self._search, self._evaluate, self._divisible = search, evaluate, divisible

    def advance(self, until: int, deadline: float) -> None:
        search, end = self._search, min(monotonic() + SLICE, deadline)
        numbers = search.dim + search.plan.gives.length
        most = max(SLICE_COORDINATES // numbers, 2) if self._divisible else LARGEST_COUNT
        while until == LARGEST_COUNT or search.nit < until:
            left = search.left_to_try() if search.may_fail else None
            points = search.ask(min(most, left) if left and self._divisible else most)
            values: list[Value] = []
            try:
                if len(points):
                    due = end if self._divisible else deadline
                    self._evaluate(points, values, due, search.wanted(len(points)))
            finally:
                search.tell(values)
            if monotonic() > end or not search.running:
                return
