"""The caller's Executor or `map`, with what `concurrent.futures` has no word for."""

import contextlib
from collections.abc import Iterable
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from time import monotonic
from typing import Any

from .._host.cores import cores
from .._host.interrupts import deferred_interrupt
from .._input.readings import describe
from .tasks import Outcome, Parcel, Task, perform

# The worker times each call. These are the seconds that we allow besides, for a task's journey, and
# for a worker that may first have to start and import the objective.
JOURNEY, COLD_START = 0.25, 10.0


class Pool:
    deaths: tuple[type[BaseException], ...] = ()  # errors that mean a worker died, and is replaced
    is_strict = False  # whether it takes a call only when a worker is free
    cancels_running = False  # whether cancelling a call that has begun loses its value

    def __init__(self, executor: Any, parcel: Parcel, size: int | None) -> None:
        self._executor, self.parcel, self._size = executor, parcel, size

    def size(self) -> int | None:
        """How many workers it has now, if that is known."""
        return self._size

    def submit(self, tasks: list[Task]) -> list[Future[Any]]:
        futures = list[Future[Any]]()
        while rest := tasks[len(futures) :]:  # the program's own handler need not raise
            with deferred_interrupt() as is_interrupted:  # an executor may keep us waiting for each
                futures += [self._executor.submit(perform, t) for t in rest if not is_interrupted()]
        return futures

    def watch(self) -> None:
        """Called now and then, while calls are under way."""

    def starts(self, calls: dict[Future[Any], Task]) -> dict[Future[Any], float]:
        """When those of these calls began that are known to have. None has been seen to before."""
        tells = isinstance(self._executor, ThreadPoolExecutor | ProcessPoolExecutor)
        return {future: monotonic() for future in calls if future.running() or not tells}

    def allowance(self, is_warm: bool) -> float:
        """Seconds beyond a time limit, after which a call has surely overrun it."""
        if isinstance(self._executor, ThreadPoolExecutor):
            return 0.0
        return JOURNEY if is_warm else COLD_START

    def end(self, future: Future[Any]) -> bool:
        """End a call that has overrun. Returns whether it could; if not, it holds its worker."""
        return False

    def explain(self, death: BaseException) -> BaseException:
        """What the user is to see, for one of the `deaths`."""
        return death

    def supply(self) -> bool:
        """Hand the objective to all workers that lack it. Returns whether it can."""
        return False

    def close(self, unanswered: Iterable[Future[Any]]) -> None:
        """Tell the workers that can be reached to drop the objective; the rest hear it later."""
        for future in (unanswered := list(unanswered)):
            future.cancel()
        if self.parcel.finish():
            with contextlib.suppress(Exception):  # the pool may be broken, and the result is safe
                self._announce(Task(self.parcel), bool(unanswered))

    def _announce(self, news: Task, is_busy: bool) -> None:
        self.submit([news] * 2 * (self._size or cores()))


class MapPool(Pool):
    """Its executor is a function like `map`, so all futures are done once they are submitted."""

    _was_cut_short = False

    def submit(self, tasks: list[Task]) -> list[Future[Any]]:
        futures, answered, self._was_cut_short = [Future[Any]() for _ in tasks], 0, True
        try:
            for future, outcome in zip(futures, self._executor(perform, tasks), strict=False):
                if not isinstance(outcome, Outcome | None):
                    raise TypeError(
                        f"workers must return its function's results, but gave {describe(outcome)}"
                    )
                future.set_result(outcome)
                answered += 1
                if outcome and outcome.failure:
                    break
            else:
                self._was_cut_short = False
                if answered != len(tasks):
                    raise ValueError(
                        f"workers must map a function over all {len(tasks)} items, "
                        f"but returned {answered}"
                    )
        except BaseException as error:  # the values so far still count
            futures[min(answered, len(futures) - 1)] = failed = Future[Any]()
            failed.set_exception(error)
        return futures

    def _announce(self, news: Task, is_busy: bool) -> None:
        if not self._was_cut_short:  # it would wait for the tasks that were left
            super()._announce(news, is_busy)
