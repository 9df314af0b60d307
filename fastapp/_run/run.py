"""The one protocol between a search and whatever evaluates it: ask, and tell by ticket."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._input.checks import LARGEST_COUNT
from .._input.readings import Asked, Value
from .._input.reals import Flags
from ..kernels.glue.jit import Floats, Ints
from .dispatcher import Dispatcher
from .matching import key_of, places_among
from .pending import Pending, Request, points_of
from .plan import require_default
from .search import Search


class Run:
    """It begins in order: a ticket is a row of the open batch, and the next batch waits for all.

    That is what makes a run repeatable. After `unorder`, no point waits for another.
    """

    def __init__(self, search: Search, pending: Pending | None = None) -> None:
        self.search = search
        self.dispatcher = None if pending is None else Dispatcher(search, pending)

    def unorder(self, what: str, out: int = 0) -> Dispatcher:
        """`what` calls for it. So many rows are `out` already, and keep their tickets."""
        if self.dispatcher is None:
            require_default(self.search.plan.method, what)
            self.dispatcher = Dispatcher(self.search, Pending())
            for _ in range(out):
                self.dispatcher.pending.send()
        return self.dispatcher

    def prepare(self, deadline: float = math.inf) -> None:
        """Take the steps that need no evaluation, so that `search.running` is up to date."""
        if self.dispatcher:
            self.dispatcher.plan()
        else:
            self.search.prepare(deadline)

    def _asked(self, requests: list[Request]) -> Asked:
        tickets = np.array([request.ticket for request in requests], np.int64)
        wanted = np.array([request.wants_derivative for request in requests], bool)
        return Asked(tickets, points_of(requests, self.search.dim), wanted)

    def ask(self, count: int | None = None) -> Asked:
        """Up to so many points, or a whole batch. In order, those that lack values come again."""
        search, dispatcher = self.search, self.dispatcher
        if search.may_fail and (left := search.left_to_try()) is not None and count is not None:
            count = min(count, left - (len(dispatcher.pending.out) if dispatcher else 0))
        if dispatcher is None:
            rows, points = search.unknown(LARGEST_COUNT if count is None else count)
            return Asked(rows, points, search.wanted(rows))
        if count is None:
            size = search.plan.width
            return self._asked(dispatcher.ask(size or 1, size or dispatcher.most))
        dispatcher.expect(count)
        return self._asked(dispatcher.ask(count, count) if count > 0 else [])

    def tell(
        self, tickets: Ints, values: Sequence[Value] | Floats, points: Floats | None = None
    ) -> None:
        """The values of the first of these. NaN is for a point that is to be handed out again.

        `points` are where they were evaluated, if that may not be quite where they were asked for.
        """
        if self.dispatcher is None:
            if points is not None:
                self.search.move(tickets, points)
            self.search.tell(tickets, values)
            return
        given: list[Any] = list(values)
        known = [j for j, value in enumerate(given) if not _is_unknown(value)]
        self.dispatcher.pending.put_back(np.delete(tickets, known).tolist())
        where = None if points is None else points[known]
        self.dispatcher.tell(tickets[known].tolist(), [given[j] for j in known], where)

    def look_up(self, tickets: Ints) -> Asked:
        """Points that are out. In order, the tickets must be those that `ask` would give first."""
        if self.dispatcher is None:
            return self.ask(tickets.size)
        return self._asked([self.dispatcher.pending.out[ticket] for ticket in tickets.tolist()])

    def wants_derivatives(self, tickets: Ints) -> Flags | bool:
        wanted = self.look_up(tickets).wanted if self.dispatcher else self.search.wanted(tickets)
        return False if wanted is None else wanted

    def find(self, points: Floats, out: int) -> list[int | None]:
        """The ticket of each point that is out, none twice. In order, so many are out.

        Of equal points, one that is overdue comes last: it has probably been lost.
        """
        if self.dispatcher is None:
            asked = self.ask(out)
        else:
            pending = self.dispatcher.pending
            twins = [pending.at(x) for x in {key_of(x): x for x in points}.values()]
            near = [request for same in twins for request in same]
            is_exact = all(twins) and len(twins) == len(points)
            requests = near if is_exact else list(pending.out.values())
            asked = self._asked(sorted(requests, key=lambda r: r.ticket not in pending.awaited))
        places = places_among(points, asked.points, self.search.plan.problem)
        return [None if place is None else int(asked.tickets[place]) for place in places]


def _is_unknown(value: Value) -> bool:
    return isinstance(value, float) and math.isnan(value)
