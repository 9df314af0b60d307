"""The points that are out with a caller, or ready to go out, and how long their values take."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..kernels.glue.jit import Array, Floats
from ..methods.base import Address
from .matching import key_of

# Time is counted in values told. A point is overdue after so many times the longest wait so far,
# and so many times the points that are out at once.
LATE, LEAST_PATIENCE = 2, 4
MEMORY = 8  # times those points: the values over which the wait is averaged


@dataclass(eq=False)
class Request:
    ticket: int
    x: Floats  # a full point
    addresses: list[Address]  # none for a spare row, or once no search waits for it
    wants_derivative: bool
    drift: Floats  # as in the ledger
    since: int = -1  # when it went out; -1 before


@dataclass
class Clock:
    told: int = 0
    issued: int = 0  # tickets
    burst: int = 0  # points that have gone out since the last value came
    wait: float = 0.0  # on average; by Little's law, also the number that are out
    longest: int = 0
    is_planned: bool = False  # whether the method has since judged its evidence


def points_of(requests: Iterable[Request], dim: int) -> Floats:
    return np.array([request.x for request in requests]).reshape(-1, dim)


@dataclass
class Pending:
    clock: Clock = field(default_factory=Clock)
    ready: deque[Request] = field(default_factory=deque)
    out: dict[int, Request] = field(default_factory=dict)  # by ticket, oldest first
    awaited: dict[int, Request] = field(default_factory=dict)  # those of them not yet overdue
    _by_point: dict[bytes, list[Request]] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Request]:
        return iter((*self.out.values(), *self.ready))

    def at(self, x: Floats) -> list[Request]:
        """Those that are out at this point, oldest first."""
        return self._by_point.get(key_of(x), [])

    def _list(self, request: Request) -> None:
        self.out[request.ticket] = request
        self._by_point.setdefault(key_of(request.x), []).append(request)

    def _unlist(self, ticket: int) -> Request:
        request = self.out.pop(ticket)
        self.awaited.pop(ticket, None)
        (twins := self.at(request.x)).remove(request)
        if not twins:
            del self._by_point[key_of(request.x)]
        return request

    def send(self) -> Request:
        request = self.ready.popleft()
        request.since, self.awaited[request.ticket] = self.clock.told, request
        self.clock.burst += 1
        self._list(request)
        return request

    def receive(self, ticket: int, concurrency: int) -> Request:
        clock, request = self.clock, self._unlist(ticket)
        clock.told += 1
        wait = min(clock.told - request.since, LATE * self._patience(concurrency))
        news = min(wait, LEAST_PATIENCE * concurrency) - clock.wait
        clock.wait += news / (MEMORY * concurrency)
        clock.longest, clock.burst, clock.is_planned = max(clock.longest, wait), 0, False
        return request

    def put_back(self, tickets: Iterable[int]) -> None:
        """These were not evaluated, and are to go out again."""
        for ticket in reversed(list(tickets)):
            self.ready.appendleft(self._unlist(ticket))
            self.ready[0].since, self.clock.burst = -1, max(self.clock.burst - 1, 0)

    def _patience(self, concurrency: int) -> int:
        return max(LATE * self.clock.longest, LEAST_PATIENCE * concurrency)

    def overdue(self, concurrency: int, every: bool = False) -> Iterator[Request]:
        """Each once. Their values are still welcome."""
        oldest = self.clock.told + 1 if every else self.clock.told - self._patience(concurrency)
        while self.awaited and (request := next(iter(self.awaited.values()))).since < oldest:
            yield self.awaited.pop(request.ticket)

    def unpack(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """For a checkpoint's header, and its arrays."""
        rows = [
            (
                r.ticket,
                r.since,
                r.ticket in self.awaited,
                r.wants_derivative,
                r.addresses,
                [*r.drift],
            )
            for r in self
        ]
        points = np.array([request.x for request in self])
        return {"clock": vars(self.clock), "requests": rows}, {"pending.points": points}

    @classmethod
    def restore(cls, header: dict[str, Any], points: Floats, with_addresses: bool) -> Self:
        pending = cls(Clock(**header["clock"]))
        for x, row in zip(points, header["requests"], strict=True):
            ticket, since, is_awaited, is_wanted, addresses, drift = row
            addresses = [tuple(address) for address in addresses if with_addresses]
            request = Request(ticket, x, addresses, is_wanted, np.array(drift, float), since)
            if since < 0:
                pending.ready.append(request)
            else:
                pending._list(request)
            if is_awaited:
                pending.awaited[ticket] = request
        return pending
