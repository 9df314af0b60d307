"""Which runner a call gets."""

import contextlib
import numbers
import os
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any, Protocol

from .._input.objective import Objective
from .._search.search import Search
from .compiled import CompiledRunner, link
from .interpreted import PythonRunner
from .pools import is_dask_client, open_pool


class Runner(Protocol):
    def advance(self, until: int, deadline: float) -> None:
        """Run for a short slice of time, and not past iteration `until` or the deadline."""


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def read_workers(workers: Any) -> Any:
    """A positive count, or the pool that was given."""
    allowed = "a count >= 1, -1 for all cores, a map-like callable, an Executor or a Dask client"
    if isinstance(workers, numbers.Integral) and not isinstance(workers, bool):
        if workers < 1 and workers != -1:
            raise ValueError(f"workers must be {allowed}, got {workers}")
        return _cores() if workers == -1 else int(workers)
    if callable(workers) or isinstance(workers, Executor) or is_dask_client(workers):
        return workers
    raise TypeError(f"workers must be {allowed}, got {workers!r}")


@contextlib.contextmanager
def choose_runner(search: Search, objective: Objective, workers: Any) -> Iterator[Runner]:
    linked = link(objective)
    if linked and isinstance(workers, int):
        with CompiledRunner(search, linked, min(workers, _cores())) as runner:
            yield runner
    elif workers == 1:
        yield PythonRunner(search, objective.evaluate, interruptible=True)
    else:
        with open_pool(workers, objective, _cores()) as pool:
            yield PythonRunner(search, pool.evaluate, interruptible=False)
