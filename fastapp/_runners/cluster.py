"""A pool that is the caller's Dask client."""

import asyncio
import contextlib
import sys
from concurrent.futures import Future
from time import monotonic
from typing import Any

from .._input.failures import Failed
from .._input.objective import Objective
from .._input.readings import Value
from .._input.reals import Flags, Floats
from .actors import Actors
from .executors import ExecutorPool
from .pools import CHUNK_SECONDS
from .remote import Task, perform, running_times

SILENCE = 2.0  # seconds without an answer, after which a call must be holding its worker's GIL


def is_dask_client(workers: object) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(workers, distributed.Client)


def is_dask_executor(workers: object) -> bool:
    module = sys.modules.get("distributed.cfexecutor")
    return module is not None and isinstance(workers, module.ClientExecutor)


class DaskPool(ExecutorPool):
    """A call that overruns is cancelled only at the end, or Dask would take its thread for free."""

    def __init__(self, objective: Objective, cores: int, workers: Any, asynchronous: bool) -> None:
        """`workers` is a client, or its executor, whose options every task is to follow."""
        is_client = is_dask_client(workers)
        executor = workers.get_executor(pure=False) if is_client else workers
        super().__init__(objective, cores, executor, None)
        self._client = workers if is_client else workers._client
        self._actors = Actors(workers, executor) if asynchronous and is_client else None
        self._inquiry: Future[Any] | None = None
        self._inquired_at = 0.0

    def _send(self, task: Task) -> Future[Any]:
        return self._actors.submit(task) if self._actors else super()._send(task)

    def _evaluate(
        self, points: Floats, values: list[Value], deadline: float, wanted: Flags | None
    ) -> None:
        self.workers()
        super()._evaluate(points, values, deadline, wanted)

    def workers(self) -> int | None:
        """Asked anew each time: clusters grow and shrink."""
        threads = self._client.nthreads()
        self._width = sum(threads.values()) or None
        if self._actors:
            self._actors.follow(threads)
        return self._width

    async def _inquire(self) -> dict[int, float]:
        times = await self._client.run(running_times, self._parcel.name, on_error="ignore")
        return {serial: monotonic() - t for each in times.values() for serial, t in each.items()}

    def _starts(self, timeout: float) -> dict[int, float]:
        """A task may wait for any time, so the workers are asked about those that might be late."""
        now = monotonic()
        open_ = [
            call for call in self._calls.values() if not call.due and now > call.sent + timeout
        ]
        if not open_:
            return {}
        if self._inquiry is None:
            loop, self._inquired_at = self._client.loop.asyncio_loop, now
            self._inquiry = asyncio.run_coroutine_threadsafe(self._inquire(), loop)
        if self._inquiry.done():
            inquiry, self._inquiry = self._inquiry, None
            return {} if inquiry.exception() else inquiry.result()
        is_silent = now > self._inquired_at + SILENCE
        return {call.serial: call.sent for call in open_ if is_silent}

    def _answer(self, future: Future[Any], count: int) -> Any:
        """Dask has by now tried the task on other workers."""
        try:
            return future.result()
        except sys.modules["distributed"].KilledWorker as error:
            if not self._parcel.objective.catch:
                raise
            return [Failed(error)] * count

    def _grace(self) -> float:
        """Dask cancels running tasks too, and so would lose their values."""
        return CHUNK_SECONDS + self._longest

    def _withdraw(self) -> None:
        """An asynchronous search's tasks each have a thread, unless all workers are gone."""
        with contextlib.suppress(Exception):  # so may the client be
            if self._actors and self._calls and self._client.nthreads():
                return
        super()._withdraw()

    def close(self) -> None:
        super().close()
        if self._actors:
            self._actors.close()

    def _tell_all(self, task: Task, workers: list[str] | None = None) -> dict[str, Any]:
        return self._client.run(perform, task, workers=workers, on_error="ignore")

    def supply(self, misses: int) -> int:
        """Hand it to the workers directly. Unlike scattered data, this survives losing them all."""
        answers = self._tell_all(Task(self._parcel))
        if lacking := [worker for worker, answer in answers.items() if answer is None]:
            self._tell_all(Task(self._parcel, enclose=True), lacking)
        return super().supply(misses) // 2  # in tasks too, if that does not work

    def _announce(self, tasks: list[Task]) -> None:
        if not self._overrun:  # such a call may hold the GIL, and its worker would never answer
            self._tell_all(tasks[0])
