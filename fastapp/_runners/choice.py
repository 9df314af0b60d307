"""Which runner a call gets."""

import contextlib
import numbers
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any, Protocol

from scipy.optimize import OptimizeWarning

from .._input.objective import Evaluate, Objective
from .._search.plan import Plan
from .._search.search import Search
from ..methods import Adaptive
from .compiled import CompiledRunner
from .cores import cores
from .interpreted import PythonRunner
from .linking import link
from .pools import DaskPool, ExecutorPool, MapPool, Pool, is_dask_client
from .processes import ProcessPool


class Runner(Protocol):
    def advance(self, until: int, deadline: float) -> None:
        """Run for a short slice of time, and not past iteration `until` or the deadline."""


def read_workers(workers: Any) -> Any:
    """A positive count, or the pool that was given."""
    allowed = "a count >= 1, -1 for all cores, a map-like callable, an Executor or a Dask client"
    if isinstance(workers, numbers.Integral) and not isinstance(workers, bool):
        if workers < 1 and workers != -1:
            raise ValueError(f"workers must be {allowed}, got {workers}")
        return cores() if workers == -1 else int(workers)
    if callable(workers) or isinstance(workers, Executor) or is_dask_client(workers):
        return workers
    raise TypeError(f"workers must be {allowed}, got {workers!r}")


def _pool(workers: Any, objective: Objective) -> Pool:
    if isinstance(workers, int):
        return ProcessPool(objective, cores(), workers)
    if is_dask_client(workers):
        return DaskPool(objective, cores(), workers)
    if isinstance(workers, Executor):
        return ExecutorPool(objective, cores(), workers, getattr(workers, "_max_workers", None))
    return MapPool(objective, cores(), workers)


def _warn_if_idle(plan: Plan, workers: int | None) -> None:
    if workers and isinstance(plan.method, Adaptive):  # the paper's methods take no batch_size
        busy = plan.method._mean_batch(plan.free.size, plan.batch_size)
        if workers > 2 * busy:
            warnings.warn(
                f"most of the {workers} workers will be idle, since a batch has about {busy} "
                f"points: pass batch_size={workers}.",
                OptimizeWarning,
                stacklevel=5,
            )


@contextlib.contextmanager
def choose_runner(
    search: Search, objective: Objective, workers: Any
) -> Iterator[tuple[Runner, Evaluate]]:
    """Yields the runner, and a way to evaluate other points where it would."""
    linked = None if search.plan.rules.keeps else link(objective)
    python = PythonRunner(search, objective.evaluate, divisible=not objective.vectorized)
    if linked and isinstance(workers, int):
        _warn_if_idle(search.plan, min(workers, cores()))
        with CompiledRunner(search, linked, min(workers, cores()), python) as runner:
            yield runner, objective.evaluate
    elif workers == 1:
        yield python, objective.evaluate
    else:
        with contextlib.closing(_pool(workers, objective)) as pool:
            _warn_if_idle(search.plan, pool.workers())
            yield PythonRunner(search, pool.evaluate, divisible=False), pool.evaluate
