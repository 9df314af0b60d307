"""A pool that is the caller's Executor."""

import time
from collections.abc import Iterator
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

from .._input.failures import Failed
from .._input.objective import Objective
from .pools import TaskPool
from .remote import Task, perform

# The worker times each call. These are the seconds that we allow besides, for a task's journey, and
# for a worker that may first have to start and import the objective.
JOURNEY, COLD_START = 0.25, 10.0
# With every worker held by a call that overran: the wait for one, in time limits and in seconds.
STUCK, LEAST_STUCK = 20, 60.0


@dataclass
class _Call:
    key: Any
    points: int
    serial: int
    sent: float
    due: float | None = None  # by `monotonic`, once it has begun


class ExecutorPool(TaskPool):
    """A call that overruns cannot be ended. It is ignored, and its worker counts as taken."""

    def __init__(self, objective: Objective, cores: int, executor: Any, width: int | None) -> None:
        super().__init__(objective, width, cores)
        self._executor, self._timeout = executor, objective.timeout
        self._calls: dict[Future[Any], _Call] = {}
        self._overrun: set[Future[Any]] = set()
        self._done: SimpleQueue[Future[Any]] = SimpleQueue()
        self._answers, self._longest, self._last_start = 0, 0.0, monotonic()

    def _running(self) -> int:
        return len(self._calls)

    def _has_room(self) -> bool:
        """Under a time limit no task is to queue, since few executors tell when one begins."""
        taken = len(self._calls) + len(self._overrun)
        return not self._timeout or taken < (self._width or self._cores)

    def _send(self, task: Task) -> Future[Any]:
        return self._executor.submit(perform, task)

    def _submit(self) -> None:
        started = []
        while self._waiting and self._has_room():
            key, task = self._waiting.popleft()
            assert task.points is not None
            if time.time() <= task.deadline:  # submitting can block
                started.append(self._send(task))
                self._calls[started[-1]] = _Call(key, len(task.points), task.serial, monotonic())
        for future in started:  # only now, so that no worker waits for this
            future.add_done_callback(self._done.put)

    def _allowance(self) -> float:
        if isinstance(self._executor, ThreadPoolExecutor):
            return 0.0
        return JOURNEY if self._answers >= 2 * (self._width or self._cores) else COLD_START

    def _starts(self, timeout: float) -> dict[int, float]:
        """When the calls began that are known to have, by their serials."""
        tells = isinstance(self._executor, ThreadPoolExecutor | ProcessPoolExecutor)
        begun = (call for future, call in self._calls.items() if future.running() or not tells)
        return {call.serial: monotonic() for call in begun}

    def _expire(self, timeout: float) -> Iterator[tuple[Any, Any]]:
        starts, now = self._starts(timeout), monotonic()
        for future, call in list(self._calls.items()):
            if call.due is None and call.serial in starts:
                call.due, self._last_start = starts[call.serial] + timeout, now
            elif call.due and now > call.due + self._allowance() and not future.done():
                del self._calls[future]
                self._overrun.add(future)
                yield call.key, [Failed.late(timeout)] * call.points
        is_stuck = self._overrun and not self._calls and not self._has_room()
        if is_stuck and now - self._last_start > max(STUCK * timeout, LEAST_STUCK):
            raise TimeoutError(
                f"all {len(self._overrun)} workers are held by calls that overran eval_timeout, "
                "and such workers cannot be replaced; give workers as a number"
            )

    def _answer(self, future: Future[Any], count: int) -> Any:
        return future.result()

    def poll(self, seconds: float, any_will_do: bool = True) -> Iterator[tuple[Any, Any]]:
        self._submit()
        if self._timeout:
            seconds = min(seconds, self._timeout / 10)
            yield from self._expire(self._timeout)
        while True:
            try:
                future, seconds = self._done.get(timeout=seconds), 0.0
            except Empty:
                return
            self._overrun.discard(future)
            if call := self._calls.pop(future, None):
                self._answers += 1
                self._longest = max(self._longest, monotonic() - call.sent)
                yield call.key, self._answer(future, call.points)

    def _withdraw(self) -> None:
        self._calls = {future: call for future, call in self._calls.items() if not future.cancel()}

    def close(self) -> None:
        for future in (*self._calls, *self._overrun):
            future.cancel()
        super().close()

    def _announce(self, tasks: list[Task]) -> None:
        for task in tasks:
            self._executor.submit(perform, task)
