"""Evaluating a batch on other workers: our own processes, an Executor, Dask or a `map`."""

import contextlib
import math
import sys
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from time import monotonic
from typing import Any

from .._input.checks import optional_module
from .._input.objective import Floats, Objective
from .remote import Parcel, Task, ignore_interrupts, perform

CHUNK_SECONDS = 0.1  # long enough to hide a task's overhead, short enough to stop on time


def is_dask_client(workers: object) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(workers, distributed.Client)


class Pool:
    """Cuts batches into chunks, and sends the objective only to workers that say they lack it."""

    def __init__(self, objective: Objective, width: int | None, cores: int) -> None:
        self._parcel = Parcel(objective)
        self._width = width or (cores if objective.vectorized else None)  # None: unknown
        self._seconds = math.inf  # a point, on one worker

    def evaluate(self, points: Floats, values: list[float], deadline: float) -> None:
        """As `Objective.evaluate`, but points left unevaluated may be anywhere, as NaN."""
        count = len(points)
        values += [math.nan] * count
        width = min(self._width or count, count)
        rounds = max(1, math.ceil(min(count * self._seconds / CHUNK_SECONDS, count) / (width or 1)))
        pieces = min(count, width * (1 if self._parcel.objective.vectorized else rounds))
        chunks = [slice(count * k // pieces, count * (k + 1) // pieces) for k in range(pieces)]

        start, enclose = monotonic(), 0
        while chunks:
            # After a miss, one chunk carries the objective, then two, then four: which worker
            # takes which is not ours to say, but each needs it only once.
            tasks = [Task(self._parcel, k < enclose, points[c]) for k, c in enumerate(chunks)]
            missed = []
            for k, answer in self._run(tasks, deadline):
                if answer is None:
                    missed.append(chunks[k])
                else:
                    values[chunks[k]] = answer
            chunks = missed if monotonic() <= deadline else []
            if chunks:
                enclose = self._supply(enclose)
        self._seconds = (monotonic() - start) * width / max(count, 1)

    def _supply(self, enclosed: int) -> int:
        """React to a miss. Returns how many of the next tasks are to carry the objective."""
        return 2 * enclosed or 1

    def _run(self, tasks: list[Task], deadline: float) -> Iterator[tuple[int, Any]]:
        raise NotImplementedError


class MapPool(Pool):
    def __init__(self, objective: Objective, cores: int, mapper: Any) -> None:
        super().__init__(objective, None, cores)
        self._map = mapper

    def _run(self, tasks: list[Task], deadline: float) -> Iterator[tuple[int, Any]]:
        answered = 0
        for answer in self._map(perform, tasks):
            yield answered, answer
            answered += 1
        if answered != len(tasks):
            raise ValueError(
                f"workers must map a function over all {len(tasks)} items, but returned {answered}"
            )


class ExecutorPool(Pool):
    def __init__(self, objective: Objective, cores: int, executor: Any, width: int | None) -> None:
        super().__init__(objective, width, cores)
        self._executor = executor

    def _run(self, tasks: list[Task], deadline: float) -> Iterator[tuple[int, Any]]:
        # With a deadline, no more tasks are submitted than can start: queued ones may not cancel.
        window = self._width if self._width and deadline < math.inf else len(tasks)
        waiting = deque(enumerate(tasks))
        running: dict[Future[Any], int] = {}
        try:
            while waiting or running:
                while waiting and len(running) < window:
                    k, task = waiting.popleft()
                    running[self._executor.submit(perform, task)] = k
                done = wait(running, return_when=FIRST_COMPLETED).done
                for future in sorted(done, key=lambda future: future.exception() is not None):
                    yield running.pop(future), future.result()
                if monotonic() > deadline:
                    waiting.clear()
        finally:
            self._abandon(list(running))

    def _abandon(self, futures: list[Future[Any]]) -> None:
        for future in futures:
            future.cancel()


class OwnPool(ExecutorPool):
    def _abandon(self, futures: list[Future[Any]]) -> None:
        """Nothing to cancel: the processes are about to be killed."""


class DaskPool(ExecutorPool):
    def __init__(self, objective: Objective, cores: int, client: Any) -> None:
        super().__init__(objective, cores, client.get_executor(pure=False), None)
        self._client = client

    def evaluate(self, points: Floats, values: list[float], deadline: float) -> None:
        self._width = sum(self._client.nthreads().values()) or None  # clusters grow and shrink
        super().evaluate(points, values, deadline)

    def _supply(self, enclosed: int) -> int:
        """Hand it to the workers directly. Unlike scattered data, this survives losing them all."""
        self._client.run(perform, Task(self._parcel, True, None), on_error="ignore")
        return 0


@contextlib.contextmanager
def open_pool(workers: Any, objective: Objective, cores: int) -> Iterator[Pool]:
    if isinstance(workers, int):
        loky = optional_module("loky", "parallel", f"workers={workers} with a Python objective")
        executor = loky.ProcessPoolExecutor(workers, initializer=ignore_interrupts)
        try:
            yield OwnPool(objective, cores, executor, workers)
        except BaseException:
            executor.shutdown(kill_workers=True)
            raise
        executor.shutdown()
    elif is_dask_client(workers):
        yield DaskPool(objective, cores, workers)
    elif isinstance(workers, Executor):
        yield ExecutorPool(objective, cores, workers, getattr(workers, "_max_workers", None))
    else:
        yield MapPool(objective, cores, workers)
