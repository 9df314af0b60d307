"""The caller's Dask client."""

import asyncio
import sys
from concurrent.futures import Future
from time import monotonic
from typing import Any

from .pools import Pool
from .tasks import Parcel, Task, perform, running_times

SILENCE = 2.0  # seconds without an answer, after which a call must be holding its worker's GIL


def is_dask_client(workers: object) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(workers, distributed.Client)


def is_dask_executor(workers: object) -> bool:
    module = sys.modules.get("distributed.cfexecutor")
    return module is not None and isinstance(workers, module.ClientExecutor)


class DaskPool(Pool):
    """A call that overruns is cancelled only at the end, or Dask would take its thread for free."""

    cancels_running = True

    def __init__(self, workers: Any, parcel: Parcel) -> None:
        """`workers` is a client, or its executor, whose options every task is to follow."""
        is_client = is_dask_client(workers)
        super().__init__(workers.get_executor(pure=False) if is_client else workers, parcel, None)
        self._client = workers if is_client else workers._client
        self.deaths = (sys.modules["distributed"].KilledWorker,)  # once other workers have tried
        self._inquiry: Future[Any] | None = None
        self._inquired_at = 0.0

    def size(self) -> int | None:
        return sum(self._client.nthreads().values()) or None

    async def _inquire(self) -> dict[int, float]:
        times = await self._client.run(running_times, self.parcel.name, on_error="ignore")
        return {serial: monotonic() - t for each in times.values() for serial, t in each.items()}

    def starts(self, calls: dict[Future[Any], Task]) -> dict[Future[Any], float]:
        """A task may wait for any time, so the workers are asked about those that might be late."""
        now, timeout = monotonic(), self.parcel.objective.timeout or 0.0
        if not (old := {f: task for f, task in calls.items() if now > task.sent + timeout}):
            return {}
        if self._inquiry is None:
            loop, self._inquired_at = self._client.loop.asyncio_loop, now
            self._inquiry = asyncio.run_coroutine_threadsafe(self._inquire(), loop)
        if not self._inquiry.done():
            return {f: task.sent for f, task in old.items() if now > self._inquired_at + SILENCE}
        inquiry, self._inquiry = self._inquiry, None
        begun = {} if inquiry.exception() else inquiry.result()
        return {f: begun[task.serial] for f, task in calls.items() if task.serial in begun}

    def _tell_all(self, task: Task, workers: list[str] | None = None) -> dict[str, Any]:
        return self._client.run(perform, task, workers=workers, on_error="ignore")

    def supply(self) -> bool:
        """Unlike scattered data, this survives losing all workers."""
        answers = self._tell_all(Task(self.parcel))
        if lacking := [worker for worker, answer in answers.items() if answer is None]:
            self._tell_all(Task(self.parcel, enclose=True), lacking)
        return True

    def _announce(self, news: Task, is_busy: bool) -> None:
        if not is_busy:  # a call may hold the GIL, and its worker would never answer
            self._tell_all(news)
