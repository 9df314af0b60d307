"""Evaluating points on other workers: what all pools share, and the one that is only a `map`."""

import contextlib
import math
import time
from collections import deque
from collections.abc import Iterator
from time import monotonic
from typing import Any

import numpy as np

from .._input.objective import Objective
from .._input.readings import Value
from .._input.reals import Flags, Floats
from .remote import Parcel, Stopped, Task, perform

CHUNK_SECONDS = 0.1  # long enough to hide a task's overhead, short enough to stop on time
GLANCE = 0.05  # seconds between looks at the clock and at signals, while waiting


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
        objective = self._parcel.objective
        rounds = count if objective.may_fail else rounds  # so that a failure costs one point
        pieces = min(count, width * (1 if objective.vectorized else rounds))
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
                enclose = self.supply(misses)
        self._seconds = (monotonic() - start) * width / max(count, 1)

    @property
    def is_remote(self) -> bool:
        """Whether the objective has been sent to another process."""
        return self._parcel.has_travelled

    def workers(self) -> int | None:
        """How many there are, if that is known."""
        return self._known

    def supply(self, misses: int) -> int:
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


class TaskPool(Pool):
    """One that starts tasks singly, and gives their answers as they come."""

    def __init__(self, objective: Objective, width: int | None, cores: int) -> None:
        super().__init__(objective, width, cores)
        self._waiting: deque[tuple[Any, Task]] = deque()

    @property
    def busy(self) -> int:
        """Tasks that have yet to be answered."""
        return len(self._waiting) + self._running()

    def start(self, key: Any, point: Floats, is_wanted: bool, enclose: bool = False) -> None:
        """Its answer is None if the worker lacked the objective; then start it again, enclosed."""
        task = Task(self._parcel, enclose, point[None].copy(), wanted=np.array([is_wanted]))
        self._waiting.append((key, task))

    def poll(self, seconds: float, any_will_do: bool = True) -> Iterator[tuple[Any, Any]]:
        """Start what can start, and wait up to so long. Yields keys and answers."""
        raise NotImplementedError

    def finish(self, deadline: float) -> Iterator[tuple[Any, Any]]:
        """As `poll`, until all are answered. Those not begun by the deadline are dropped."""
        last_call = deadline + self._grace()
        try:
            while self.busy:
                if monotonic() > deadline:
                    self._waiting.clear()
                if monotonic() > last_call:
                    self._withdraw()
                    last_call = math.inf
                if self.busy:
                    yield from self.poll(min(max(last_call - monotonic(), 0), GLANCE), False)
        finally:
            self._waiting.clear()
            self._withdraw()

    def _run(self, tasks: list[Task], deadline: float) -> Iterator[tuple[int, Any]]:
        self._waiting += enumerate(tasks)
        return self.finish(deadline)

    def _running(self) -> int:
        raise NotImplementedError

    def _withdraw(self) -> None:
        """Cancel those that are running, if they have not truly begun."""

    def _grace(self) -> float:
        """How long after the deadline to go on waiting for tasks that could be cancelled."""
        return 0.0
