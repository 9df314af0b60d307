"""Worker processes for a count of `workers`, from loky.

One death breaks a loky executor. So where calls may fail, each worker has an executor of its own.
"""

import contextlib
import copy
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from time import monotonic
from typing import Any

from .._host.interrupts import deferred_interrupt
from .._input.checks import optional_module
from .pools import Pool
from .tasks import Parcel, Task, perform, preload
from .worker import attach

LAST_WORDS = 5.0  # seconds that a worker gets to exit by itself
# Seconds for which a worker may be missing: loky replaces one that has leaked memory.
MISSING = 0.5
FILES, OTHER_FILES = 12, 256  # that each executor holds open, and the rest of the program


@contextlib.contextmanager
def _children_allowed() -> Iterator[None]:
    """A daemon, such as a worker of a Pool, may have none, lest they outlive it. Ours never do."""
    process = multiprocessing.current_process()
    was_daemon, process.daemon = process.daemon, False
    try:
        yield
    finally:
        process.daemon = was_daemon


def _allow_files(more: int) -> None:
    """The usual soft limit of 1,024 open files would stop at about a hundred executors."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 < soft < (wanted := more + OTHER_FILES):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (min(wanted, hard) if hard > 0 else wanted, hard)
            )


@contextlib.contextmanager
def process_executor(count: int, purpose: str) -> Iterator[Any]:
    """For tasks that bring all that they need. Any that are still running are killed."""
    loky = optional_module("loky", "parallel", purpose)
    executor = loky.ProcessPoolExecutor(count, initializer=attach, initargs=(os.getpid(), None))
    try:
        with _children_allowed(), deferred_interrupt():
            executor.submit(int)  # which starts them
        yield executor
    finally:
        executor.shutdown(kill_workers=True)


class _Workers:
    """An executor and its processes. One that is `isolated` takes its programs with it."""

    def __init__(self, loky: Any, parcel: Parcel, count: int, isolated: bool) -> None:
        self._loky, self._count, self._processes = loky, count, list[Any]()
        self._pipe = multiprocessing.Pipe(False) if isolated and os.name == "posix" else ()
        self._missing_since: float | None = None
        context = copy.copy(loky.backend.get_context("loky"))
        context.Process = self._new_process
        given = os.getpid(), self._pipe[0] if self._pipe else None
        self.executor = loky.ProcessPoolExecutor(
            count, context=context, initializer=attach, initargs=given
        )
        with _children_allowed():
            self.ready = self.call = self.executor.submit(preload, Task(parcel, enclose=True))

    def _new_process(self, **settings: Any) -> Any:
        self._processes.append(self._loky.backend.get_context("loky").Process(**settings))
        return self._processes[-1]

    def raise_if_unloaded(self) -> None:
        """An objective that no worker can load is no point's fault, and no `catch` applies."""
        if self.ready.done() and (error := self.ready.exception()) is not None:
            raise error

    def watch(self) -> None:
        """loky does not notice a death while a child of the dead worker lives on."""
        if sum(process.is_alive() for process in self._processes) >= self._count:
            self._missing_since = None
        elif self._missing_since is None:
            self._missing_since = monotonic()
        elif monotonic() > self._missing_since + MISSING:
            self.kill()

    def kill(self) -> None:
        self.executor.shutdown(wait=False, kill_workers=True)
        for process in self._processes:
            if process.is_alive():
                self._loky.backend.utils.kill_process_tree(process)
            with contextlib.suppress(OSError):
                if self._pipe:
                    os.killpg(process.pid, signal.SIGKILL)
        for end in self._pipe:
            end.close()
        self._processes = []

    def join(self, until: float) -> None:
        for process in self._processes:
            process.join(max(until - monotonic(), 0))


class ProcessPool(Pool):
    def __init__(self, parcel: Parcel, count: int) -> None:
        super().__init__(None, parcel, count)
        objective, self._count = parcel.objective, count
        purpose = (
            "eval_timeout" if objective.timeout else f"workers={count} with a Python objective"
        )
        self._loky = optional_module("loky", "parallel", purpose)
        errors = self._loky.process_executor
        self._death = errors.TerminatedWorkerError
        self.deaths = self._death, errors.ShutdownExecutorError
        self.is_strict, self._workers = objective.may_fail, list[_Workers]()
        if self.is_strict:
            _allow_files(FILES * count)

    def _fill(self) -> None:
        """Replace the dead."""
        self.parcel.pickled  # noqa: B018 - if that fails, no process has been started
        for workers in [each for each in self._workers if each.call.done()]:
            workers.raise_if_unloaded()
            if workers.call.cancelled() or isinstance(workers.call.exception(), self.deaths):
                self._remove(workers)
        size = 1 if self.is_strict else self._count
        while size * len(self._workers) < self._count:
            self._workers.append(_Workers(self._loky, self.parcel, size, self.is_strict))

    def _remove(self, workers: _Workers) -> None:
        workers.kill()
        self._workers.remove(workers)

    def _submit(self, task: Task) -> Future[Any]:
        """To an idle worker, and one that has started if there is any."""
        while True:
            idle = (w for w in self._workers if w.call.done() or w.call is w.ready)
            workers = max(idle, key=lambda w: w.ready.done(), default=self._workers[0])
            try:
                workers.call = workers.executor.submit(perform, task)
                return workers.call
            except self.deaths:  # between two calls, and so no point's fault
                workers.raise_if_unloaded()
                if not self.parcel.objective.catch:
                    raise
                self._remove(workers)
                self._fill()

    @deferred_interrupt()
    def submit(self, tasks: list[Task]) -> list[Future[Any]]:
        self._fill()
        return list(map(self._submit, tasks))

    def watch(self) -> None:
        for workers in self._workers:
            workers.watch()

    def starts(self, calls: dict[Future[Any], Task]) -> dict[Future[Any], float]:
        return {w.call: monotonic() for w in self._workers if w.call in calls and w.ready.done()}

    def allowance(self, is_warm: bool) -> float:
        return 0.0

    def end(self, future: Future[Any]) -> bool:
        self._remove(next(workers for workers in self._workers if workers.call is future))
        return True

    def explain(self, death: BaseException) -> BaseException:
        error = self._death(
            "a worker process ended while it had a task: fun crashed it, or it was killed"
        )
        error.__cause__ = death
        return error

    def close(self, unanswered: Iterable[Future[Any]]) -> None:
        """A worker that is still busy is killed."""
        is_busy, until = bool(list(unanswered)), monotonic() + LAST_WORDS
        idle = [] if is_busy else [each for each in self._workers if each.ready.done()]
        for workers in idle:
            workers.executor.shutdown(wait=False)
        try:
            for workers in idle:
                workers.join(until)
        finally:
            for workers in self._workers:
                workers.kill()
