"""The loop: ask, evaluate, tell."""

import math
from time import monotonic
from typing import Protocol

from .._evaluation.base import Evaluator
from .._input.checks import LARGEST_COUNT
from .._run.run import Run

SLICE = 0.05  # seconds between looks at signals, the clock, the progress bar and the checkpoint


class Driver(Protocol):
    def advance(self, until: int, deadline: float) -> None:
        """Run for a short slice of time, and not past iteration `until` or the deadline."""


class Loop:
    def __init__(self, run: Run, evaluator: Evaluator) -> None:
        self._run, self._evaluator = run, evaluator

    def _collect(self, until: float) -> None:
        tickets, values, error = self._evaluator.collect(until)
        try:
            self._run.tell(tickets, values)
        finally:
            if error is not None:
                raise error

    def advance(self, until: int, deadline: float) -> None:
        run, evaluator, end = self._run, self._evaluator, min(monotonic() + SLICE, deadline)
        while until == LARGEST_COUNT or run.search.nit < until:
            evaluator.submit(run.ask(evaluator.free_slots), deadline)
            self._collect(end)
            if not run.search.running:
                self.drain()  # a better point among those may let it go on
                return
            if monotonic() > end:
                return

    def drain(self) -> None:
        """Wait for the calls under way: each is to be counted."""
        while self._evaluator.is_busy:
            self._collect(math.inf)
