"""The ask-and-tell interface."""

import io
import math
import os
from time import monotonic
from typing import Any, Self

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ._checkpoint import file as checkpoint_file
from ._checkpoint.storage import has_content, read_path, reserved
from ._input.objective import many_values
from ._input.plan import Seed, make_plan
from ._search.search import Search
from .kernels.glue.jit import Floats
from .kernels.status import Status
from .methods import Adaptive, Original, Stable


class Optimizer:
    """A search whose points you evaluate yourself. It runs exactly as `solve` would.

    The parameters are those of `solve`; `max_time` counts from creation, or from loading.

    Examples
    --------
    >>> import fastapp
    >>> optimizer = fastapp.Optimizer([3.0, 4.0], target=1e-12, seed=0)
    >>> while not optimizer.done:
    ...     points = optimizer.ask()
    ...     optimizer.tell(((points - 1) ** 2).sum(axis=1))
    >>> optimizer.result().x.round(4)
    array([1., 1.])
    """

    def __init__(
        self,
        x0: ArrayLike | None = None,
        *,
        bounds: Any = None,
        sigma: ArrayLike | None = None,
        method: str | Adaptive | Stable | Original = "adaptive",
        max_evals: float | None = None,
        max_iter: int | None = None,
        max_time: float | None = None,
        target: float | None = None,
        tol: float | None = None,
        seed: Seed = None,
        history: bool = False,
    ) -> None:
        stops = (max_evals, max_iter, max_time, target, tol)
        self._adopt(Search(make_plan(x0, bounds, sigma, method, stops, seed, history)), 0)

    def _adopt(self, search: Search, asked: int) -> None:
        self._search = search
        self._asked = asked  # points that await their values
        self._deadline = monotonic() + (search.plan.limits.max_time or math.inf)
        self._late = False  # changes only in `tell`, so that `done` holds until the next `ask`

    @property
    def done(self) -> bool:
        """Whether a stopping rule has been met."""
        return self._late or not self._search.running

    def ask(self) -> Floats:
        """The next points, one a row. Their number varies; asking again gives the same ones."""
        if self.done:
            raise RuntimeError(f"ask() after the search has ended: {self.result().message}")
        points = self._search.ask()
        self._asked = len(points)
        return points

    def tell(self, values: ArrayLike) -> None:
        """Give the values of the points from `ask`, in their order. Use NaN for a failure."""
        if not self._asked:
            raise RuntimeError("tell() has no points to go with: call ask() before each tell()")
        self._search.tell(many_values(values, self._asked, "tell() needs"))
        self._asked = 0
        self._late = monotonic() > self._deadline

    def result(self) -> OptimizeResult:
        """The result so far, as `solve` returns it."""
        return self._search.result(Status.MAX_TIME if self._late else Status.RUNNING)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, atomically. A file that is not a readable checkpoint is refused."""
        file = read_path("path", path)
        with reserved(file):
            if has_content(file):
                checkpoint_file.read(file)
            checkpoint_file.write(self._search, {"asked": self._asked}, file)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Continue from a file written by `save` or by ``solve(checkpoint=...)``."""
        optimizer = cls.__new__(cls)
        optimizer._restore(checkpoint_file.read(read_path("path", path)))
        return optimizer

    def _restore(self, saved: checkpoint_file.Saved) -> None:
        self._adopt(saved.search(saved.plan), saved.notes.get("asked", 0))

    # A pickle holds a checkpoint, and so stays readable as long as checkpoints do.
    def __getstate__(self) -> bytes:
        file = io.BytesIO()
        checkpoint_file.dump(self._search, {"asked": self._asked}, file)
        return file.getvalue()

    def __setstate__(self, state: bytes) -> None:
        self._restore(checkpoint_file.load(io.BytesIO(state), "in this pickle"))
