"""A search's settings, checked: everything that decides its course and its end."""

import functools
import math
import os
from typing import Any, NamedTuple

import numpy as np

from .._input.checks import LARGEST_COUNT, MEMORY_LIMIT, check_size, flag, integer, real
from .._input.constraints import Rules
from .._input.outputs import Gives
from .._input.problem import Problem, Region
from .._input.reals import Ints
from ..methods import Method, resolve

DEFAULT_TOL = 1e-10

Seed = int | np.random.SeedSequence | np.random.Generator | np.random.RandomState | None


class Limits(NamedTuple):
    """The stopping rules. They alone may change when a search resumes."""

    max_evals: int | None
    max_iter: int | None
    max_time: float | None
    target: float | None
    tol: float


class Settings(NamedTuple):
    """How to search, and what to record."""

    method: Any  # as the user gave it: its settings may depend on the problem
    key: int
    noisy: bool
    batch_size: int | None
    history: bool
    keep_evaluations: bool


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


@functools.lru_cache(maxsize=16)
def _key(seed: int) -> int:
    return read_seed(np.random.SeedSequence(seed))


def read_seed(seed: Seed) -> int:
    """The 64-bit key from which all randomness follows."""
    if isinstance(seed, np.random.RandomState):
        return int(seed.randint(2**64, dtype=np.uint64))
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**64, dtype=np.uint64))
    if not isinstance(seed, np.random.SeedSequence):
        allowed = "an integer >= 0, a SeedSequence, a Generator, a RandomState or None"
        if isinstance(seed, bool) or not isinstance(seed, int | np.integer | None):
            raise TypeError(f"seed must be {allowed}, got {seed!r}")
        if seed is not None and seed < 0:
            raise ValueError(f"seed must be {allowed}, got {seed!r}")
        return int.from_bytes(os.urandom(8)) if seed is None else _key(int(seed))
    return int(seed.generate_state(1, np.uint64)[0])


def _is_open(limit: Any) -> bool:
    return limit is None or (isinstance(limit, float | np.floating) and limit == math.inf)


def read_limits(*, max_evals: Any, max_iter: Any, max_time: Any, target: Any, tol: Any) -> Limits:
    """An infinite `max_evals` is LARGEST_COUNT here, since `make_plan` gives None a default."""
    unlimited = None if max_evals is None else LARGEST_COUNT
    return Limits(
        unlimited if _is_open(max_evals) else integer("max_evals", max_evals, least=1),
        None if _is_open(max_iter) else integer("max_iter", max_iter, least=1),
        None if _is_open(max_time) else real("max_time", max_time, above=0),
        None if target is None else real("target", target, least=-math.inf),
        DEFAULT_TOL if tol is None else real("tol", tol, least=0),
    )


def read_settings(
    *, method: Any, seed: Seed, noisy: Any, batch_size: Any, history: Any, keep_evaluations: Any
) -> Settings:
    return Settings(
        method,
        read_seed(seed),
        flag("noisy", noisy),
        None if batch_size is None else integer("batch_size", batch_size, least=1),
        flag("history", history),
        flag("keep_evaluations", keep_evaluations),
    )


def check_batch(rows: int, dim: int, advice: str) -> None:
    check_size(f"a batch of {rows} points in {dim} variables", 8 * rows * dim, advice)


def _fit_history(limits: Limits, batch: int, dim: int) -> Limits:
    """Refuse limits that ask for too long a history, and cap the iterations at what fits."""
    row = 8 * (dim + 3)
    asked = [limits.max_iter, limits.max_evals and -(-limits.max_evals // batch)]
    rows = min(filter(None, asked), default=0)
    what = f"history=True for {rows} iterations in {dim} variables"
    check_size(what, rows * row, "lower max_iter or max_evals, or use a callback")
    fits = MEMORY_LIMIT // row
    return limits._replace(max_iter=min(limits.max_iter or fits, fits))


def require_default(method: Method, what: str) -> None:
    if not method._takes_all_options:
        raise ValueError(f"{what} needs the default method, 'adaptive', got method={method!r}")


def _check_options(plan: Plan) -> None:
    informed = {"residuals=True": plan.gives.residuals, "jac": plan.gives.jac}
    if plan.noisy and any(informed.values()):
        raise ValueError(
            f"noisy=True cannot be combined with {max(informed, key=informed.__getitem__)}, which "
            "serves only an exact function; let fun return f alone"
        )
    whole = np.count_nonzero(plan.problem.whole) > 0
    options = {"constraints": plan.rules.any, "integrality": whole, "noisy=True": plan.noisy}
    for name, is_used in (options | informed | {"batch_size": bool(plan.batch_size)}).items():
        if is_used:
            require_default(plan.method, name)


def _fit_limits(plan: Plan) -> Limits:
    """Refuse what would not fit in memory, and give a search without limits its budget."""
    limits, dim = plan.limits, plan.problem.x0.size
    sizes = plan.method._sizes(plan.free.size, plan.batch_size)
    if 8 * sizes.most * dim > MEMORY_LIMIT:
        smaller = "batch_size" if plan.batch_size else f"batch than method={plan.method!r}"
        check_batch(sizes.most, dim, f"use a smaller {smaller}")
    has_none = limits.max_evals is limits.max_iter is limits.max_time is None
    if limits.max_evals == LARGEST_COUNT:
        limits = limits._replace(max_evals=None)
    if plan.history:
        limits = _fit_history(limits, sizes.usual, dim)
    if plan.keep_evaluations and limits.max_evals:
        what = f"keep_evaluations=True for {limits.max_evals} points in {dim} variables"
        check_size(what, 8 * (dim + 2) * limits.max_evals, "lower max_evals, or log them in fun")
    return limits._replace(max_evals=200_000 + 20_000 * plan.free.size) if has_none else limits


def make_plan(
    problem: Problem, region: Region, rules: Rules, gives: Gives, settings: Settings, limits: Limits
) -> Plan:
    (free, integers), guessed = variables(problem), region.sigma is None
    plan = Plan(
        problem=problem,
        free=free,
        integers=integers,
        method=resolve(settings.method, problem, free, not guessed),
        key=settings.key,
        limits=limits,
        history=settings.history,
        guessed=guessed,
        rules=rules,
        noisy=settings.noisy,
        batch_size=settings.batch_size,
        gives=gives,
        keep_evaluations=settings.keep_evaluations,
    )
    _check_options(plan)
    return plan._replace(limits=_fit_limits(plan))
