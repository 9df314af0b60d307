"""`solve(checkpoint=...)`: resuming the right search, and saving it often enough."""

import glob
import math
from time import monotonic
from typing import Any

import numpy as np

from .._input.objective import Objective
from .._input.plan import Plan
from .._search.search import Search
from . import file
from .fingerprint import fingerprint

INTERVAL = 0.2  # seconds between saves, at least
PATIENCE = 20  # and this many times the last save's own duration


def _difference(saved: Plan, plan: Plan) -> str | None:
    """The first argument in which two plans differ, limits aside."""
    if saved.problem.x0.size != plan.problem.x0.size:
        return f"dimension ({saved.problem.x0.size} variables)"
    if saved.method != plan.method:
        return f"method ({saved.method!r})"
    names = ("x0", "bounds", "bounds", "sigma")
    for name, old, new in zip(names, saved.problem, plan.problem, strict=True):
        if not np.array_equal(old, new):
            return name
    if saved.key != plan.key:
        return "seed"
    return "history (none was recorded)" if plan.history and not saved.history else None


class Autosave:
    """With no path, it starts a new search and saves nothing."""

    def __init__(self, path: Any, objective: Objective) -> None:
        self._path = None if path is None else file.read_path("checkpoint", path)
        self._objective, self._due = objective, math.inf
        if self._path:
            self._fingerprint = fingerprint(objective)

    def resume(self, plan: Plan, any_seed: bool) -> Search:
        if not (self._path and self._path.exists()):
            return Search(plan)
        saved = file.read(self._path)
        if any_seed:
            plan = plan._replace(key=saved.plan.key)
        different = _difference(saved.plan, plan)
        if not different:
            search = saved.search(plan._replace(history=saved.plan.history))
            if saved.notes.get("objective") == self._fingerprint or self._agrees(search):
                for draft in self._path.parent.glob(
                    f".{glob.escape(self._path.name)}.{'?' * 8}.tmp"
                ):
                    draft.unlink(missing_ok=True)  # left by a process that was killed while saving
                return search
        raise ValueError(
            f"checkpoint {self._path} is from a different problem: it differs in "
            f"{different or 'the objective or its args'}. It was left as it is; use another path."
        )

    def _agrees(self, search: Search) -> bool:
        """Whether an objective whose code has changed still has the saved best value."""
        best = search.result(history=False)
        if not math.isfinite(best.fun):
            return True
        return math.isclose(self._objective(best.x[None])[0], best.fun, rel_tol=1e-9)

    def save(self, search: Search) -> None:
        if self._path:
            start = monotonic()
            file.write(search, {"objective": self._fingerprint}, self._path)
            self._due = monotonic() + max(INTERVAL, PATIENCE * (monotonic() - start))

    def save_if_due(self, search: Search) -> None:
        if monotonic() > self._due:
            self.save(search)
