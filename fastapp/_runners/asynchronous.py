"""The asynchronous loop: a worker that finishes gets a new point at once."""

import math
from collections.abc import Iterator
from time import monotonic
from typing import Any, Self

from .._search.dispatcher import Dispatcher
from .._search.search import Search
from .interpreted import SLICE
from .pools import TaskPool
from .remote import Stopped

RECOUNT = 2.0  # seconds between counts of the workers


class AsynchronousRunner:
    def __init__(self, search: Search, pool: TaskPool, width: int, is_fixed: bool) -> None:
        """`width` points are out at once. Unless that `is_fixed`, it follows the workers."""
        self._search, self._pool, self._width = search, pool, width
        self._is_fixed, self._recount_at, self._deadline = is_fixed, 0.0, math.inf
        self._dispatcher = Dispatcher(search)
        self._dispatcher.pending.recall()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if kind is None:  # a callback or the clock has stopped it
            self._tell(self._pool.finish(self._deadline), False)

    def _start(self) -> None:
        search, pool = self._search, self._pool
        if monotonic() > self._recount_at:
            workers, self._recount_at = pool.workers(), monotonic() + RECOUNT
            self._width = workers if workers and not self._is_fixed else self._width
        self._dispatcher.expect(self._width)
        free = self._width - pool.busy
        if (left := search.left_to_try()) is not None:
            free = min(free, left - pool.busy)
        for request in self._dispatcher.ask(free, free) if free > 0 else ():
            pool.start(request, request.x, request.wants_derivative)

    def _tell(self, answers: Iterator[tuple[Any, Any]], may_start: bool) -> None:
        requests, values, missed = [], [], []
        try:
            for request, answer in answers:
                if answer is None:
                    missed.append(request)
                else:
                    requests.append(request)
                    values += answer
        except Stopped as carrier:
            raise carrier.args[0] from carrier.args[0].__cause__
        finally:
            self._dispatcher.tell(requests, values)
        if missed and may_start:
            self._pool.supply(1)
            for request in missed:
                self._pool.start(request, request.x, request.wants_derivative, enclose=True)

    def advance(self, until: int, deadline: float) -> None:
        """When the search ends, it waits for the calls under way: each is to be counted."""
        search, pool, end = self._search, self._pool, min(monotonic() + SLICE, deadline)
        self._deadline = deadline
        while True:
            self._start()
            if search.running:
                self._tell(pool.poll(max(end - monotonic(), 0)), True)
            if not search.running:
                self._tell(pool.finish(deadline), False)
                self._dispatcher.pending.recall()
            if monotonic() > end or search.nit >= until or not search.running:
                return
