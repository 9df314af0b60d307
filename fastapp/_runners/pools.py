"""Evaluating a batch on other workers: an Executor, Dask or a `map`."""

import contextlib
import math
import sys
import time
from collections.abc import Iterator
from concurrent.futures import Future
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

from .._input.objective import Flags, Objective, Value
from .._input.reals import Floats
from .remote import Parcel, Stopped, Task, perform

CHUNK_SECONDS = 0.1  # long enough to hide a task's overhead, short enough to stop on time


def is_dask_client(workers: object) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(workers, distributed.Client)


class Pool:
    """Cuts batches into chunks, and sends the objective only to workers that say they lack it."""

    def __init__(self, objective: Objective, width: int | None, cores: int) -> None:
        self._parcel, self._cores = Parcel(objective), cores
        self._known = width
        self._width = width or (cores if objective.vectorized else None)  # None: unknown
        self._seconds = math.inf  # a point, on one worker

    def evaluate(
        self, points: Floats, values: list[Value], deadline: float, wanted: Flags | None
    ) -> None:
        """As `Objective.evaluate`, but points left unevaluated may be anywhere, as NaN."""
        try:
            return self._evaluate(points, values, deadline, wanted)
        except Stopped as carrier:
            error = carrier.args[0]
        raise error

    def _evaluate(
        self, points: Floats, values: list[Value], deadline: float, wanted: Flags | None
    ) -> None:
        count = len(points)
        values += [math.nan] * count
        width = min(self._width or count, count)
        rounds = max(1, math.ceil(min(count * self._seconds / CHUNK_SECONDS, count) / (width or 1)))
        pieces = min(count, width * (1 if self._parcel.objective.vectorized else rounds))
        chunks = [slice(count * k // pieces, count * (k + 1) // pieces) for k in range(pieces)]

        start, misses, enclose = monotonic(), 0, 0
        due = time.time() + (deadline - start)
        while chunks:
            tasks = [
                Task(
                    self._parcel,
                    k < enclose,
                    points[c],
                    due,
                    wanted if wanted is None else wanted[c],
                )
                for k, c in enumerate(chunks)
            ]
            missed = []
            for k, answer in self._run(tasks, deadline):
                if answer is None:
                    missed.append(chunks[k])
                else:
                    values[chunks[k]] = answer
            chunks = missed if monotonic() <= deadline else []
            if chunks:
                misses += 1
                enclose = self._supply(misses)
        self._seconds = (monotonic() - start) * width / max(count, 1)

    def workers(self) -> int | None:
        """How many there are, if that is known."""
        return self._known

    def _supply(self, misses: int) -> int:
        """React to a miss. Returns how many of the next tasks are to carry the objective.

        One, then two, then four: which worker takes which is not ours to say.
        """
        return 1 << misses - 1

    def _run(self, tasks: list[Task], deadline: float) -> Iterator[tuple[int, Any]]:
        raise NotImplementedError

    def close(self) -> None:
        """Tell the workers that can be reached to drop the objective; the rest hear it later."""
        if self._parcel.finish():
            with contextlib.suppress(Exception):  # the pool may be broken, and the result is safe
                self._announce([Task(self._parcel)] * 2 * (self._width or self._cores))

    def _announce(self, tasks: list[Task]) -> None:
        raise NotImplementedError


class MapPool(Pool):
    def __init__(self, objective: Objective, cores: int, mapper: Any) -> None:
        super().__init__(objective, None, cores)
        self._map, self._idle = mapper, True

    def _run(self, tasks: list[Task], deadline: float) -> Iterator[tuple[int, Any]]:
        answered, self._idle = 0, False
        for answer in self._map(perform, tasks):
            yield answered, answer
            answered += 1
        self._idle = True
        if answered != len(tasks):
            raise ValueError(
                f"workers must map a function over all {len(tasks)} items, but returned {answered}"
            )

    def _announce(self, tasks: list[Task]) -> None:
        if self._idle:  # after Ctrl-C, a map would wait for the tasks that were left
            list(self._map(perform, tasks))


class ExecutorPool(Pool):
    def __init__(self, objective: Objective, cores: int, executor: Any, width: int | None) -> None:
        super().__init__(objective, width, cores)
        self._executor = executor

    def _run(self, tasks: list[Task], deadline: float) -> Iterator[tuple[int, Any]]:
        running: dict[Future[Any], int] = {}
        done: SimpleQueue[Future[Any]] = SimpleQueue()
        try:
            for k, task in enumerate(tasks):
                if monotonic() <= deadline:  # submitting can block
                    running[self._executor.submit(perform, task)] = k
            for future in running:  # only now, so that no worker waits for this
                future.add_done_callback(done.put)
            last_call = deadline + self._grace()
            while running:
                try:
                    future = done.get(timeout=min(max(last_call - monotonic(), 0), 1))
                except Empty:
                    if monotonic() > last_call:  # wait only for those that have begun
                        running = {f: k for f, k in running.items() if not f.cancel()}
                        last_call = math.inf
                else:
                    if future in running:
                        yield running.pop(future), future.result()
        finally:
            for future in running:
                future.cancel()

    def _grace(self) -> float:
        """How long after the deadline to go on waiting for tasks that could be cancelled."""
        return 0.0

    def _announce(self, tasks: list[Task]) -> None:
        for task in tasks:
            self._executor.submit(perform, task)


class DaskPool(ExecutorPool):
    def __init__(self, objective: Objective, cores: int, client: Any) -> None:
        super().__init__(objective, cores, client.get_executor(pure=False), None)
        self._client = client

    def _evaluate(
        self, points: Floats, values: list[Value], deadline: float, wanted: Flags | None
    ) -> None:
        self._width = self.workers()  # clusters grow and shrink
        super()._evaluate(points, values, deadline, wanted)

    def workers(self) -> int | None:
        return sum(self._client.nthreads().values()) or None

    def _grace(self) -> float:
        """Dask cancels running tasks too, and so would lose their values."""
        return CHUNK_SECONDS + (self._seconds if self._seconds < math.inf else 0.0)

    def _tell_all(self, task: Task, workers: list[str] | None = None) -> dict[str, Any]:
        return self._client.run(perform, task, workers=workers, on_error="ignore")

    def _supply(self, misses: int) -> int:
        """Hand it to the workers directly. Unlike scattered data, this survives losing them all."""
        answers = self._tell_all(Task(self._parcel))
        if lacking := [worker for worker, answer in answers.items() if answer is None]:
            self._tell_all(Task(self._parcel, enclose=True), lacking)
        return super()._supply(misses) // 2  # in tasks too, if that does not work

    def _announce(self, tasks: list[Task]) -> None:
        self._tell_all(tasks[0])
