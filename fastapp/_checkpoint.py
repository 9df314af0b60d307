"""`solve(checkpoint=...)`: resuming the right search, and saving it often enough."""

import functools
import glob
import hashlib
import math
from collections.abc import Iterator
from time import monotonic
from types import CodeType
from typing import Any

import numpy as np

from . import _checkpoint_file
from ._objective import Objective
from ._plan import Plan
from ._search import Search

INTERVAL = 0.2  # seconds between saves, at least
PATIENCE = 20  # and this many times the last save's own duration


def _marks(value: Any, depth: int = 6) -> Iterator[bytes]:
    """Bytes that tell one objective from another and are the same in every process."""
    parts: Any = ()
    value = getattr(value, "py_func", value)
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        yield hashlib.sha256(np.ascontiguousarray(value).data).digest()
    elif isinstance(value, int | float | complex | str | bytes):
        yield repr(value).encode()
    elif isinstance(value, tuple | list):
        parts = value
    elif isinstance(value, dict):
        parts = value.items()
    elif isinstance(value, functools.partial):
        parts = value.func, value.args, value.keywords
    elif isinstance(value, CodeType):
        parts = value.co_qualname, value.co_code, value.co_consts, value.co_names
    elif hasattr(value, "__code__"):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        parts = value.__code__, value.__defaults__, cells, getattr(value, "__self__", None)
    else:
        parts = (
            type(value).__qualname__,
            getattr(value, "__dict__", None) if value is not None else (),
        )
    for part in parts if depth else ():
        yield from _marks(part, depth - 1)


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
        self._path = None if path is None else _checkpoint_file.read_path("checkpoint", path)
        self._objective, self._due = objective, math.inf
        if self._path:
            self._fingerprint = hashlib.sha256(b"|".join(_marks(objective[:2]))).hexdigest()

    def resume(self, plan: Plan, any_seed: bool) -> Search:
        if not (self._path and self._path.exists()):
            return Search(plan)
        saved = _checkpoint_file.read(self._path)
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
            _checkpoint_file.write(search, {"objective": self._fingerprint}, self._path)
            self._due = monotonic() + max(INTERVAL, PATIENCE * (monotonic() - start))

    def save_if_due(self, search: Search) -> None:
        if monotonic() > self._due:
            self.save(search)
