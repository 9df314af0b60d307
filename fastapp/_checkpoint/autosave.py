"""`solve(checkpoint=...)`: resuming the right search, and saving it often enough."""

import math
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from .._input.checks import warn
from .._run.plan import Plan
from .._run.run import Run
from ..kernels.status import Status
from . import file, parameters
from .recognition import Evaluate, correct, is_mended_somewhere, reader, recognizes
from .storage import has_content, read_path, reserved

INTERVAL = 0.2  # seconds between saves, at least
PATIENCE = 20  # and this many times the last save's own duration


def _difference(saved: Plan, plan: Plan) -> str | None:
    """The first argument in which two plans differ, limits aside."""
    if bool(saved.niches) != bool(plan.niches):
        return f"the function that wrote it ({'find_minima' if saved.niches else 'solve'})"
    if saved.niches and plan.niches and saved.niches.has_key != plan.niches.has_key:
        return "key"
    has_space = saved.problem.space or plan.problem.space
    if has_space and (different := parameters.difference(saved.problem, plan.problem)):
        return different
    if saved.problem.x0.size != plan.problem.x0.size:
        return f"dimension ({saved.problem.x0.size} variables)"
    if has_space and saved.key != plan.key:  # which may be why x0 differs
        return "seed"
    if saved.method != plan.method:
        return f"method ({saved.method!r})"
    # A default sigma may be another in this release.
    names = ("x0", "bounds", "bounds", "sigma")[: 3 if saved.guessed and plan.guessed else 4]
    for name, old, new in zip(names, saved.problem[:4], plan.problem[:4], strict=False):
        if not np.array_equal(old, new):
            return name
    if not np.array_equal(saved.problem.whole, plan.problem.whole):
        return "integrality"
    if not saved.rules.same_as(plan.rules):
        return "constraints"
    if saved.rules.any and saved.rules.tol != plan.rules.tol:
        return "constraint_tol"
    if saved.noisy != plan.noisy:
        return "noisy"
    if saved.costly != plan.costly:
        return "costly"
    if saved.gives[:2] != plan.gives[:2]:
        return "residuals" if saved.gives.residuals != plan.gives.residuals else "jac"
    if saved.batch_size != plan.batch_size:
        return f"batch_size ({saved.batch_size})"
    if saved.key != plan.key:
        return "seed"
    if plan.keep_evaluations and not saved.keep_evaluations:
        return "keep_evaluations (none were kept)"
    return "history (none was recorded)" if plan.history and not saved.history else None


def _with_seed_of(saved: Plan, plan: Plan) -> Plan:
    """A choice's start may have been drawn by it."""
    problem = plan.problem
    if problem.space and problem.x0.size == saved.problem.x0.size:
        x0 = np.where(problem.space.unordered, saved.problem.x0, problem.x0)
        problem = problem._replace(x0=x0)
    return plan._replace(key=saved.key, problem=problem)


class OtherProblem(ValueError):
    def __init__(self, path: Path | None, difference: str) -> None:
        super().__init__(path, difference)

    def __str__(self) -> str:
        return (
            f"checkpoint {self.args[0]} is from a different problem: it differs in "
            f"{self.args[1]}. It was left as it is; use another path."
        )


class Autosave:
    """Holds the file for one call of `solve`. With no path, it saves nothing."""

    def __init__(self, path: Any) -> None:
        self._path = None if path is None else read_path("checkpoint", path)
        self._due, self._ours, self._failing = math.inf, False, False
        self._is_migrated = False

    def reserve(self) -> AbstractContextManager[None]:
        return reserved(self._path) if self._path else nullcontext()

    def resume(self, plan: Plan, any_seed: bool, in_order: bool) -> Run | None:
        """The saved search, if there is one."""
        if not (self._path and has_content(self._path)):
            return None
        saved = file.read(self._path)
        if any_seed:
            plan = _with_seed_of(saved.plan, plan)
        if different := _difference(saved.plan, plan):
            raise OtherProblem(self._path, different)
        gives = saved.plan.gives._replace(paired=plan.gives.paired)
        rules = saved.plan.rules._replace(relative=plan.rules.relative, layout=plan.rules.layout)
        self._is_migrated = saved.header["version"] < file.VERSION
        saved = saved.within(plan.problem.space)
        plan = saved.plan._replace(limits=plan.limits, gives=gives, rules=rules, niches=plan.niches)
        run = saved.run(plan, in_order)
        if plan.niches != saved.plan.niches:
            run.search.reopen()
        return run

    def begin(self, run: Run, evaluate: Evaluate) -> None:
        """Check the objective against the saved values, and that the file can be written."""
        if not self._path:
            return
        search = run.search
        read = reader(search, evaluate, f"checkpoint {self._path}")
        if self._is_migrated:
            correct(read, search)
        if not recognizes(read, search, every=True):
            what = "the objective or a constraint" if search.plan.rules.any else "the objective"
            raise OtherProblem(self._path, f"{what}, its args or the data that it reads")
        has_failed = search.verdict() is Status.FAILING
        is_mended = is_mended_somewhere(read, search)
        if is_mended and not has_failed:
            message = f"checkpoint {self._path} is stale in part: the objective now has values "
            message += "where it failed before, because it was mended or fails by chance."
            warn(message, OptimizeWarning)
        if has_failed or is_mended or self._is_migrated:
            search.reopen()
        self._ours = True
        self.save(run)

    def save(self, run: Run) -> None:
        if self._path and self._ours:
            start = monotonic()
            try:
                file.write(run, {}, self._path)
            finally:
                self._due = monotonic() + max(INTERVAL, PATIENCE * (monotonic() - start))

    def save_if_due(self, run: Run) -> None:
        if monotonic() > self._due:
            try:
                self.save(run)
                self._failing = False
            except OSError as error:
                if not self._failing:
                    message = f"checkpoint {self._path} could not be saved ({error}); "
                    message += "the search goes on, and will try again."
                    warn(message, RuntimeWarning)
                self._failing = True
