"""Worker processes of our own: loky starts them, and each gets its tasks through its own channel.

An executor's queues and threads cost half a millisecond a task, which many workers wait for.
"""

import contextlib
import os
import socket
from collections import deque
from collections.abc import Iterator
from multiprocessing.connection import wait
from time import monotonic
from typing import Any

from .._input.checks import optional_module
from .._input.objective import Objective
from .pools import Pool
from .remote import Task
from .serving import Failure, receive, send, serve

GLANCE = 0.02  # seconds between looks at the other workers, while waiting for the last
LAST_WORDS = 5.0  # seconds that a worker gets to exit by itself


class ProcessPool(Pool):
    def __init__(self, objective: Objective, cores: int, count: int) -> None:
        super().__init__(objective, count, cores)
        purpose = f"workers={count} with a Python objective"
        self._loky = optional_module("loky", "parallel", purpose)
        self._processes: dict[Any, Any] = {}  # by their channels
        self._supplied: set[Any] = set()
        self._busy: dict[Any, int] = {}

    def _start(self) -> None:
        ours, theirs = socket.socketpair()
        ours.setblocking(True)  # whatever default the user has set
        with theirs:
            context = self._loky.backend.get_context("loky")
            process = context.Process(target=serve, args=(theirs, os.getpid()))
            process.start()
        self._processes[ours] = process

    @contextlib.contextmanager
    def _noticing_death(self) -> Iterator[None]:
        try:
            yield
        except (EOFError, ConnectionError):
            raise self._loky.process_executor.TerminatedWorkerError(
                "a worker process ended while it had a task: fun crashed it, or it was killed"
            ) from None

    def _send(self, channel: Any, task: Task) -> None:
        assert task.points is not None
        objective = None if channel in self._supplied else self._parcel.pickled
        self._supplied.add(channel)
        points = task.points.shape, bytearray(task.points)
        send(channel, (objective, *points, task.deadline, task.wanted))

    def _answered(self, any_will_do: bool) -> list[Any]:
        """With no task left to give out, waking for each answer would only delay the others."""
        if not any_will_do:
            wait([next(reversed(self._busy))], GLANCE)
        return wait(list(self._busy), None if any_will_do else 0)

    def _run(self, tasks: list[Task], deadline: float) -> Iterator[tuple[int, Any]]:
        self._parcel.pickled  # noqa: B018 - if that fails, no process has been started
        while len(self._processes) < (self.workers() or 0):
            self._start()
        waiting, idle = deque(enumerate(tasks)), list(self._processes)
        while self._busy or (waiting and monotonic() <= deadline):
            with self._noticing_death():
                while idle and waiting and monotonic() <= deadline:
                    channel = idle.pop()
                    self._busy[channel], task = waiting.popleft()
                    self._send(channel, task)
                channels = self._answered(bool(waiting)) if self._busy else []
                answers = list(map(receive, channels))
            failures = []
            for channel, answer in zip(channels, answers, strict=True):
                idle.append(channel)
                k = self._busy.pop(channel)
                if isinstance(answer, Failure):
                    failures.append(answer)
                else:
                    yield k, answer
            if failures:
                raise failures[0].rebuild()

    def close(self) -> None:
        """A worker exits when its channel closes. One that is still busy is killed."""
        kill = self._loky.backend.utils.kill_process_tree
        for channel, process in self._processes.items():
            if channel in self._busy:
                kill(process)
            channel.close()
        end = monotonic() + LAST_WORDS
        for process in self._processes.values():
            process.join(max(end - monotonic(), 0))
            if process.is_alive():
                kill(process)
