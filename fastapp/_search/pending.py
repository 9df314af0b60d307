"""The points that are out with a caller, or ready to go out, and how long their values take."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from .._input.problem import Problem
from ..kernels.glue.jit import Array, Floats
from ..methods.adaptive.planning.lending import Ticket

# Time is counted in values told. A point is overdue after so many times the longest wait so far,
# and so many times the points that are out at once.
LATE, LEAST_PATIENCE = 2, 4
ROUNDED = 2e-3  # of a variable or its scale: three decimals, or four digits, are within that
SINGLE = 1e-7  # of an integer, which only single precision rounds
MEMORY = 8  # crowds, over which the wait is averaged


@dataclass(eq=False)
class Request:
    x: Floats  # a full point
    tickets: list[Ticket]  # none for a spare row, or once no search waits for it
    wants_derivative: bool
    drift: Floats  # as in the ledger
    since: int = -1  # when it went out; -1 before
    offered: bool = False  # whether a `tell` without points is to answer it


@dataclass
class Clock:
    told: int = 0
    loans: int = 0
    burst: int = 0  # points that have gone out since the last value came
    wait: float = 0.0  # on average; by Little's law, also the number that are out
    longest: int = 0
    in_vain: int = 0  # calls of `ask` since then that got nothing
    is_planned: bool = False  # whether the method has since judged its evidence


def key_of(x: Floats) -> bytes:
    return (x + 0.0).tobytes()  # -0 equals 0


def points_of(requests: Iterable[Request], dim: int) -> Floats:
    return np.array([request.x for request in requests]).reshape(-1, dim)


@np.errstate(all="ignore")
def nearest_rows(points: Floats, asked: Floats, problem: Problem) -> list[int | None]:
    """For each point, the row of `asked` that it may be a rounding of; none twice."""
    reach = ROUNDED * np.maximum(np.abs(asked), problem.scale)
    reach[:, problem.whole] = np.maximum(SINGLE * np.abs(asked[:, problem.whole]), SINGLE)
    is_free, rows = np.ones(len(asked), bool), list[int | None]()
    for x in points:
        distances = np.where(is_free, (np.abs(asked - x) / reach).max(axis=1), np.inf)
        row = int(distances.argmin()) if distances.min(initial=np.inf) <= 1.0 else None
        is_free[row if row is not None else []] = False
        rows.append(row)
    return rows


def places_among(points: Floats, asked: Floats, problem: Problem) -> list[int | None]:
    """As `nearest_rows`, but those that match to the last bit choose first."""
    rows: dict[bytes, list[int]] = {}
    for j in reversed(range(len(asked))):
        rows.setdefault(key_of(asked[j]), []).append(j)
    places = [same.pop() if (same := rows.get(key_of(x))) else None for x in points]
    if rest := [j for j, place in enumerate(places) if place is None]:
        left = sorted(row for same in rows.values() for row in same)
        for j, k in zip(rest, nearest_rows(points[rest], asked[left], problem), strict=True):
            places[j] = None if k is None else left[k]
    return places


@dataclass
class Pending:
    clock: Clock = field(default_factory=Clock)
    ready: deque[Request] = field(default_factory=deque)
    out: dict[Request, None] = field(default_factory=dict)  # in order
    awaited: dict[Request, None] = field(default_factory=dict)  # those of them not yet overdue
    _by_point: dict[bytes, list[Request]] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Request]:
        return iter((*self.out, *self.ready))

    def find(self, x: Floats) -> list[Request]:
        """Those that are out at this point, oldest first."""
        return self._by_point.get(key_of(x), [])

    def match(self, points: Floats, problem: Problem) -> list[Request | None]:
        """A request for each point, none twice. One that is overdue has probably been lost."""
        is_overdue = lambda request: request not in self.awaited  # noqa: E731
        twins = {key_of(x): iter(sorted(self.find(x), key=is_overdue)) for x in points}
        found = [next(twins[key_of(x)], None) for x in points]
        if None not in found:
            return found
        out = sorted(self.out, key=is_overdue)
        places = places_among(points, points_of(out, points.shape[1]), problem)
        return [None if place is None else out[place] for place in places]

    def move(self, request: Request, x: Floats) -> None:
        """It was evaluated at this point, and not quite at its own."""
        self._unlist(request)
        request.x = x
        self._list(request)

    def _unlist(self, request: Request) -> None:
        (twins := self.find(request.x)).remove(request)
        if not twins:
            del self._by_point[key_of(request.x)]
        del self.out[request]

    def _list(self, request: Request) -> None:
        self.out[request] = None
        self._by_point.setdefault(key_of(request.x), []).append(request)

    def send(self) -> Request:
        request = self.ready.popleft()
        request.since, self.awaited[request] = self.clock.told, None
        self.clock.burst += 1
        self._list(request)
        return request

    def receive(self, request: Request, crowd: int) -> None:
        clock = self.clock
        self._unlist(request)
        self.awaited.pop(request, None)
        clock.told += 1
        wait = min(clock.told - request.since, LATE * self._patience(crowd))
        clock.wait += (min(wait, LEAST_PATIENCE * crowd) - clock.wait) / (MEMORY * crowd)
        clock.longest = max(clock.longest, wait)
        clock.burst, clock.in_vain, clock.is_planned = 0, 0, False

    def _patience(self, crowd: int) -> int:
        return max(LATE * self.clock.longest, LEAST_PATIENCE * crowd)

    def overdue(self, crowd: int, every: bool = False) -> Iterator[Request]:
        """Each once. Their values are still welcome."""
        oldest = self.clock.told + 1 if every else self.clock.told - self._patience(crowd)
        while self.awaited and (request := next(iter(self.awaited))).since < oldest:
            del self.awaited[request]
            yield request

    def recall(self) -> None:
        """Those that are out will never come back, and are to go out again."""
        self.ready.extendleft(reversed(self.out))
        self.out, self.awaited, self._by_point, self.clock.in_vain = {}, {}, {}, 0
        for request in self.ready:
            request.since, request.offered = -1, False

    def unpack(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """For a checkpoint's header, and its arrays."""
        rows = [
            (r.since, r in self.awaited, r.offered, r.wants_derivative, r.tickets, r.drift.tolist())
            for r in self
        ]
        points = np.array([request.x for request in self])
        return {"clock": vars(self.clock), "requests": rows}, {"pending.points": points}

    @classmethod
    def restore(cls, header: dict[str, Any], points: Floats, with_tickets: bool) -> Self:
        pending = cls(Clock(**header["clock"]))
        for x, row in zip(points, header["requests"], strict=True):
            since, is_awaited, offered, wanted, tickets, drift = row
            tickets = [Ticket(*ticket) for ticket in tickets if with_tickets]
            request = Request(x, tickets, wanted, np.array(drift, float), since, offered)
            if since < 0:
                pending.ready.append(request)
            else:
                pending._list(request)
            if is_awaited:
                pending.awaited[request] = None
        return pending
