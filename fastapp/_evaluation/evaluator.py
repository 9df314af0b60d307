"""The evaluator for any pool: it cuts points into tasks, submits them, and collects the futures."""

import contextlib
import math
import time
from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

import numpy as np

from .._host.cores import cores
from .._host.interrupts import deferred_interrupt
from .._input.failures import Failed
from .._input.readings import Asked, Value
from .base import Answers
from .pools import Pool
from .tasks import Task
from .timeouts import Timeouts

CHUNK_SECONDS = 0.1  # long enough to hide a task's overhead, short enough to stop on time
GLANCE = 0.05  # seconds between looks at the clock and at signals, while waiting
RECOUNT = 2.0  # seconds between counts of the workers


@dataclass
class _Call:
    asked: Asked
    has_missed: bool = False  # whether a worker has lacked the objective
    encloses: bool = False


class PoolEvaluator:
    """It takes whole batches; or if `asynchronous`, a point for each worker that is free.

    `slots`, if given, is how many points are then out at once.
    """

    def __init__(self, pool: Pool, slots: int | None, asynchronous: bool) -> None:
        self._pool, self._objective = pool, pool.parcel.objective
        self._slots, self._asynchronous = slots, asynchronous
        self.width, self._recount_at = pool.size() or slots, monotonic() + RECOUNT
        self._queue: deque[_Call] = deque()
        self._calls: dict[Future[Any], tuple[_Call, Task]] = {}
        self._done: SimpleQueue[Future[Any]] = SimpleQueue()
        self._values: dict[int, Value] = {}  # by ticket, until they are collected
        self._error: BaseException | None = None  # likewise
        self._timeouts = Timeouts(pool, t) if (t := self._objective.timeout) else None
        self._deadline, self._longest = math.inf, 0.0
        self._seconds = math.inf  # a point, on one worker
        self._supplied_at = self._watch_at = 0.0

    @property
    def is_busy(self) -> bool:
        return bool(self._queue or self._calls)

    @property
    def _free_workers(self) -> int:
        held = len(self._timeouts.holding) if self._timeouts else 0
        return (self.width or cores()) - len(self._calls) - held

    @property
    def free_slots(self) -> int | None:
        if not self.width or monotonic() > self._recount_at:
            self.width, self._recount_at = self._pool.size() or self.width, monotonic() + RECOUNT
        if not self._asynchronous:
            return None
        return max((self._slots or self.width or cores()) - len(self._calls) - len(self._queue), 0)

    def _pieces(self, count: int) -> int:
        """A failure is to cost one point, and a vectorized function wants few calls."""
        if self._asynchronous or (self._objective.may_fail and not self._objective.vectorized):
            return count
        if self._objective.vectorized:
            return min(self.width or cores(), count)
        width = min(self.width or count, count)
        rounds = math.ceil(min(count * self._seconds / CHUNK_SECONDS, count) / width)
        return min(count, width * max(rounds, 1))

    def submit(self, asked: Asked, deadline: float) -> None:
        (tickets, points, wanted), count, self._deadline = asked, len(asked.points), deadline
        pieces = self._pieces(count) if count else 0
        for k in range(pieces):
            rows = slice(count * k // pieces, count * (k + 1) // pieces)
            flags = None if wanted is None else wanted[rows]
            self._queue.append(_Call(Asked(tickets[rows], points[rows].copy(), flags)))

    def _send(self) -> None:
        """The objective goes only with a task that has missed it, and with one for each worker.

        Under a time limit none is to queue in the pool, since few tell when one begins.
        """
        if not self._queue:
            return
        room = self._free_workers if self._timeouts or self._pool.is_strict else len(self._queue)
        enclosures = (self.width or cores()) - sum(t.enclose for _, t in self._calls.values())
        calls, tasks, due = list[_Call](), [], time.time() + (self._deadline - monotonic())
        while self._queue and len(calls) < room and (enclosures > 0 or not self._queue[0].encloses):
            calls.append(call := self._queue.popleft())
            enclosures -= call.encloses
            _, points, wanted = call.asked
            tasks.append(Task(self._pool.parcel, call.encloses, points, due, wanted))
        futures = self._pool.submit(tasks) if tasks else []
        self._calls |= zip(futures, zip(calls, tasks, strict=True), strict=True)
        with deferred_interrupt():
            for future in futures:  # only now, so that no worker waits for this
                future.add_done_callback(self._done.put)

    def _answer(self, call: _Call, values: list[Value]) -> None:
        tickets = call.asked.tickets.tolist()
        self._values |= zip(tickets, values + [math.nan] * len(tickets), strict=False)

    def _receive(self, future: Future[Any]) -> None:
        if self._timeouts:
            self._timeouts.note_done(future)
        if future not in self._calls:
            return
        call, task = self._calls.pop(future)
        self._longest = max(self._longest, monotonic() - task.sent)
        if task.enclose:  # one more worker has it now
            for other in self._queue:
                other.encloses = False
        if isinstance(error := future.exception(), self._pool.deaths):
            failure = Failed(error := self._pool.explain(error))
            if self._objective.catch:
                error = None
                self._answer(call, [failure] * len(call.asked.points))
        elif error is None and (outcome := future.result()) is None:
            self._retry(call, task)
        elif error is None:
            error = outcome.failure and outcome.failure.error
            self._answer(call, outcome.values)
        self._error = error if self._error is None else self._error

    def _retry(self, call: _Call, task: Task) -> None:
        """Its worker lacked the objective. If the pool cannot mend that, the task must carry it."""
        if task.sent > self._supplied_at and self._pool.supply():
            self._supplied_at = monotonic()
        call.encloses = call.has_missed or not self._supplied_at
        call.has_missed = True
        self._queue.append(call)

    @deferred_interrupt()
    def _withdraw(self) -> None:
        """Past the deadline, drop the calls that have not begun."""
        while self._queue:
            self._answer(self._queue.pop(), [])
        if self._pool.cancels_running:
            is_early = monotonic() < self._deadline + CHUNK_SECONDS + self._longest
            if is_early or (self._asynchronous and self._pool.size()):  # each then has a worker
                return
        for future in [future for future in self._calls if future.cancel()]:
            self._answer(self._calls.pop(future)[0], [])

    def _wait(self, until: float) -> None:
        """For any call, or a glance."""
        if monotonic() > self._deadline:
            self._withdraw()
        self._send()
        seconds = min(max(until - monotonic(), 0.0), GLANCE)
        if self._timeouts:
            seconds = min(seconds, self._timeouts.seconds / 10)
            tasks = {future: task for future, (_, task) in self._calls.items()}
            for future in self._timeouts.expire(tasks, self.width or cores()):
                call, late = self._calls.pop(future)[0], Failed.late(self._timeouts.seconds)
                self._answer(call, [late] * len(call.asked.points))
        with contextlib.suppress(Empty):
            self._receive(self._done.get(timeout=seconds))
            while True:
                self._receive(self._done.get_nowait())
        if monotonic() > self._watch_at:
            self._pool.watch()
            self._watch_at = monotonic() + GLANCE

    def collect(self, until: float) -> Answers:
        self._error, start = None, monotonic()
        try:
            while self.is_busy and self._error is None:
                self._wait(until if self._asynchronous else math.inf)
                if self._asynchronous and (self._values or monotonic() > until):
                    break
        except BaseException as error:
            self._error = error
        values, self._values = self._values, {}
        if values and not self._asynchronous:
            width = min(self.width or len(values), len(values))
            self._seconds = (monotonic() - start) * width / len(values)
        tickets = sorted(values)  # so that the order of their arrival decides nothing
        return Answers(np.array(tickets, np.int64), [values[each] for each in tickets], self._error)

    def close(self) -> None:
        self._pool.close([*self._calls, *(self._timeouts.holding if self._timeouts else ())])
