"""Calling a Dask worker's threads directly, through an actor on each worker.

The scheduler spends milliseconds on a task, so that it cannot feed many workers one point at a
time. It still takes any task that no actor is ready for, or whose worker is lost.

Workers import this module, so it stays clear of Numba and SciPy.
"""

import asyncio
import contextlib
import threading
from concurrent.futures import Executor, Future
from typing import Any

from .._input.failures import Failed
from .remote import Arrival, Stopped, Task, failure, perform


class Performer:
    """The actor. It lives on a worker."""

    async def perform(self, task: Task | Arrival) -> Any:
        """An exception goes home as a value: one that is raised means that the worker is lost."""
        from distributed import get_worker

        return await asyncio.wrap_future(get_worker().executor.submit(_attempt, task))


def _attempt(task: Task | Arrival) -> Any:
    try:
        return perform(task)
    except BaseException as error:
        return failure(error)


class Actors:
    def __init__(self, client: Any, scheduler: Executor) -> None:
        self._client, self._scheduler = client, scheduler
        self._futures: list[Any] = []
        self._coming: dict[str, Any] = {}  # by worker: the future of its actor
        self._actors: dict[str, Any] = {}
        self._free: dict[str, int] = {}  # threads
        self._lock = threading.Lock()  # calls end on the client's own thread

    def follow(self, threads: dict[str, int]) -> None:
        """Give each new worker an actor."""
        for worker in threads.keys() - self._free.keys():
            options = {"actor": True, "workers": [worker], "pure": False}
            self._futures.append(self._client.submit(Performer, **options))
            self._coming[worker], self._free[worker] = self._futures[-1], threads[worker]

    def _take_thread(self) -> str | None:
        for ready in [worker for worker, future in self._coming.items() if future.done()]:
            with contextlib.suppress(Exception):  # it has been lost again
                self._actors[ready] = self._coming.pop(ready).result(timeout=1)
        with self._lock:
            worker = max(list(self._actors), key=self._free.__getitem__, default=None)
            if worker is None or self._free[worker] <= 0:
                return None
            self._free[worker] -= 1
            return worker

    async def _call(self, worker: str, task: Task) -> Any:
        try:
            answer = await self._actors[worker].perform(task)
        except Exception:
            self._actors.pop(worker, None)
            return await asyncio.wrap_future(self._scheduler.submit(perform, task))
        with self._lock:
            self._free[worker] += 1
        if isinstance(answer, Failed):
            raise Stopped(answer.error)  # as itself, a SystemExit would end the client's loop
        return answer

    def submit(self, task: Task) -> Future[Any]:
        if (worker := self._take_thread()) is None:
            return self._scheduler.submit(perform, task)
        return asyncio.run_coroutine_threadsafe(
            self._call(worker, task), self._client.loop.asyncio_loop
        )

    def close(self) -> None:
        with contextlib.suppress(Exception):  # the cluster may be gone, and the result is safe
            self._client.cancel(self._futures)
