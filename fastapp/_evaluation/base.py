"""What the driver needs from an evaluator, and the one that is only a function call."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from .._input.objective import Objective
from .._input.readings import Asked, Reading, Value
from .._input.reals import Floats, Ints

SLICE_COORDINATES = 2**18  # proposed at once, which takes a small part of a slice


class Answers(NamedTuple):
    tickets: Ints
    values: list[Value]  # of the first tickets; NaN for a point that was not evaluated
    error: BaseException | None = None  # which is to end the search, once the values are told


class Evaluator(Protocol):
    @property
    def free_slots(self) -> int | None:
        """How many more points it can take now; None for a whole batch."""

    @property
    def is_busy(self) -> bool:
        """Whether it has points that `collect` has not given back."""

    def submit(self, asked: Asked, deadline: float) -> None:
        """No call is to begin after the deadline. Both times are by `monotonic`."""

    def collect(self, until: float) -> Answers:
        """Those that have come by then; a whole batch takes as long as it takes."""


class Inline:
    """Calls the objective in this thread. Only a vectorized one needs its batches whole."""

    is_busy = False

    def __init__(self, objective: Objective, dim: int) -> None:
        self._objective, self._dim = objective, dim
        self.free_slots = None if objective.vectorized else max(SLICE_COORDINATES // dim, 2)

    def submit(self, asked: Asked, deadline: float) -> None:
        self._asked = asked

    def collect(self, until: float) -> Answers:
        (tickets, points, wanted), values = self._asked, list[Value]()
        try:
            self._objective.evaluate(points, values, until, wanted)
        except BaseException as error:
            return Answers(tickets, values, error)
        if self._objective.residuals and self.free_slots and values:
            self._allow_for(values[0])
        return Answers(tickets, values)

    def _allow_for(self, value: Value) -> None:
        if isinstance(value, Reading) and value.residuals is not None and self.free_slots:
            most = max(SLICE_COORDINATES // (self._dim + value.residuals.size), 2)
            self.free_slots = min(self.free_slots, most)


def evaluate_one(evaluator: Evaluator, x: Floats, deadline: float = math.inf) -> Value:
    """Outside the search, while none of its points is out. NaN if the deadline came first."""
    evaluator.submit(Asked(np.zeros(1, np.int64), x[None], None), deadline)
    while True:
        _, values, error = evaluator.collect(math.inf)
        if error is not None:
            raise error
        if values or not evaluator.is_busy:
            return values[0] if values else math.nan
