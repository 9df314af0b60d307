"""A search's settings, checked: everything that decides its course and its end."""

from typing import NamedTuple

import numpy as np

from .._input.checks import MEMORY_LIMIT, check_size
from .._input.constraints import Rules
from .._input.outputs import Gives
from .._input.parameters import Axis
from .._input.problem import Problem
from .._input.reals import Ints
from ..methods import COSTLY, Method


class Limits(NamedTuple):
    """The stopping rules. They alone may change when a search resumes."""

    max_evals: int | None
    max_iter: int | None
    max_time: float | None
    target: float | None
    tol: float


class Niches(NamedTuple):
    """Which minima `find_minima` is after."""

    within: float
    has_key: bool


class Plan(NamedTuple):
    problem: Problem
    free: Ints  # the variables to search
    integers: tuple[int, ...]  # among those
    method: Method
    key: int
    limits: Limits
    history: bool
    guessed: bool  # whether the scales are defaults
    rules: Rules
    noisy: bool
    batch_size: int | None
    gives: Gives
    keep_evaluations: bool = False
    concurrency: int = 0  # points that are out at once, if their values come back in any order
    niches: Niches | None = None
    costly: bool = False
    is_modelled: bool = False  # whether the planner for that still leads the search

    @property
    def leader(self) -> Method:
        """The method whose state the search has."""
        return COSTLY if self.is_modelled else self.method

    @property
    def width(self) -> int | None:
        """The batch size that the method is to plan for."""
        return self.concurrency if self.concurrency > 1 else self.batch_size

    @property
    def is_discrete(self) -> bool:
        """Whether all variables are integers and f is exact, so that any value can be recalled."""
        return self.has_grid and len(self.integers) == self.free.size

    @property
    def has_grid(self) -> bool:
        """Whether points come again, and are remembered."""
        return bool(self.integers) and not (self.noisy or self.all_fixed)

    @property
    def axes(self) -> tuple[Axis, ...]:
        """One for each variable to search; none if all are plain."""
        space = self.problem.space
        axes = tuple(map(space.axis, self.free.tolist())) if space and not self.all_fixed else ()
        return axes if any(map(any, axes)) else ()

    @property
    def log_limit(self) -> int:
        """The most evaluations that can be kept."""
        return MEMORY_LIMIT // (8 * (self.problem.x0.size + 2))

    @property
    def all_fixed(self) -> bool:
        first = self.free[0]
        return bool(self.free.size == 1 and self.problem.low[first] == self.problem.high[first])


def variables(problem: Problem) -> tuple[Ints, tuple[int, ...]]:
    """A plan's `free` and `integers`. If all variables are fixed, the first stands in."""
    free = (problem.low < problem.high).nonzero()[0]
    free = free if free.size else np.zeros(1, np.int64)
    return free, tuple(problem.whole[free].nonzero()[0].tolist())


def check_batch(rows: int, dim: int, advice: str) -> None:
    check_size(f"a batch of {rows} points in {dim} variables", 8 * rows * dim, advice)


def require_default(method: Method, what: str) -> None:
    if not method._takes_all_options:
        raise ValueError(f"{what} needs the default method, 'adaptive', got method={method!r}")
