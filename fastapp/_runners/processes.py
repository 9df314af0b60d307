"""Worker processes of our own: loky starts them, and each gets its tasks through its own channel.

An executor's queues and threads cost half a millisecond a task, which many workers wait for.
"""

import contextlib
import math
import os
import signal
import socket
from collections.abc import Iterator
from multiprocessing.connection import wait
from time import monotonic
from typing import Any, NamedTuple

from .._input.checks import optional_module
from .._input.failures import Failed
from .._input.objective import Objective
from .pools import TaskPool
from .remote import Stopped
from .serving import HELLO, READY, receive, send, serve

LAST_WORDS = 5.0  # seconds that a worker gets to exit by itself
Channel = socket.socket


class _Call(NamedTuple):
    key: Any
    points: int
    due: float  # by `monotonic`


class ProcessPool(TaskPool):
    """A worker gets no task until it has loaded the objective, so a time limit is the call's."""

    def __init__(self, objective: Objective, cores: int, count: int) -> None:
        super().__init__(objective, count, cores)
        purpose = (
            "eval_timeout" if objective.timeout else f"workers={count} with a Python objective"
        )
        self._loky = optional_module("loky", "parallel", purpose)
        self._objective, self._count = objective, count
        self._has_groups = objective.may_fail and os.name == "posix"
        self._processes: dict[Channel, Any] = {}
        self._starting: set[Channel] = set()
        self._idle: list[Channel] = []
        self._calls: dict[Channel, _Call] = {}

    def _running(self) -> int:
        return len(self._calls)

    def _hire(self) -> None:
        self._parcel.pickled  # noqa: B018 - if that fails, no process has been started
        ours, theirs = socket.socketpair()
        ours.setblocking(True)  # whatever default the user has set
        with theirs:
            context = self._loky.backend.get_context("loky")
            process = context.Process(target=serve, args=(theirs, os.getpid(), self._has_groups))
            process.start()
        self._processes[ours] = process
        self._starting.add(ours)

    def _dismiss(self, channel: Channel, patience: float = 0.0) -> int | None:
        """End a worker and all that it has started. Returns its exit code."""
        process = self._processes.pop(channel)
        process.join(patience)
        if process.is_alive():
            self._loky.backend.utils.kill_process_tree(process)
        if self._has_groups:
            with contextlib.suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
        channel.close()
        self._starting.discard(channel)
        return process.exitcode

    def _death(self, channel: Channel, when: str) -> Exception:
        code = self._dismiss(channel, LAST_WORDS)
        return self._loky.process_executor.TerminatedWorkerError(
            f"a worker process ended {when}, with exit code {code}: "
            "fun crashed it, or it was killed"
        )

    def _hand_out(self) -> None:
        while self._idle and self._waiting:
            channel, (key, task) = self._idle.pop(), self._waiting[0]
            assert task.points is not None
            points = task.points.shape, bytearray(task.points)
            try:
                send(channel, (*points, task.deadline, task.wanted))
            except ConnectionError:  # no point's fault
                error = self._death(channel, "between two tasks")
                if not self._objective.catch:
                    raise error from None
            else:
                due = monotonic() + (self._objective.timeout or math.inf)
                self._calls[channel] = _Call(key, len(task.points), due)
                self._waiting.popleft()

    def _greet(self, channel: Channel) -> None:
        try:
            if (message := receive(channel)) == HELLO:
                send(channel, self._parcel.pickled)
                return
        except (EOFError, ConnectionError):
            raise self._death(channel, "as it loaded the objective") from None
        if message != READY:
            raise message.error
        self._starting.remove(channel)
        self._idle.append(channel)

    def _answer(self, channel: Channel, count: int) -> Any:
        """The values, or else what is to end the search."""
        try:
            answer = receive(channel)
        except (EOFError, ConnectionError):
            failure = Failed(self._death(channel, "while it had a task"))
            return [failure] * count if self._objective.catch else failure
        self._idle.append(channel)
        return answer

    def _readable(self, seconds: float, any_will_do: bool) -> list[Any]:
        """With no task left to give out, waking for each answer would only delay the others."""
        soonest = min((call.due for call in self._calls.values()), default=math.inf)
        seconds = max(min(seconds, soonest - monotonic()), 0)
        if self._calls and not (any_will_do or self._waiting):
            wait([next(reversed(self._calls))], seconds)
            seconds = 0
        return wait([*self._starting, *self._calls], seconds)

    def _expire(self, now: float, timeout: float) -> Iterator[tuple[Any, Any]]:
        for channel, call in list(self._calls.items()):
            if now > call.due:
                del self._calls[channel]
                self._dismiss(channel)
                yield call.key, [Failed.late(timeout)] * call.points

    def poll(self, seconds: float, any_will_do: bool = True) -> Iterator[tuple[Any, Any]]:
        while len(self._processes) < self._count:
            self._hire()
        self._hand_out()
        errors, before = [], monotonic()
        for channel in self._readable(seconds, any_will_do):
            if channel in self._starting:
                self._greet(channel)
                continue
            call = self._calls.pop(channel)
            if isinstance(answer := self._answer(channel, call.points), Failed):
                errors.append(answer.error)
            else:
                yield call.key, answer
        if self._objective.timeout:
            yield from self._expire(before, self._objective.timeout)
        if errors:
            raise Stopped(errors[0]) if isinstance(errors[0], StopIteration) else errors[0]

    def close(self) -> None:
        """A worker exits when its channel closes. One that is still busy is killed."""
        for channel in self._idle:
            channel.close()
        for channel in self._processes.keys() - self._idle:
            self._dismiss(channel)
        end = monotonic() + LAST_WORDS
        for channel in self._idle:
            self._dismiss(channel, max(end - monotonic(), 0))
