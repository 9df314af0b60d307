"""Running a search whose values come back in any order.

Every batch that the method opens is taken out of the ledger at once, and handed out point by point.
Values that come back together make a batch of their own. So between two calls no batch is open.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from .._input.readings import Value
from ..kernels.engine.outputs import UNWANTED
from ..kernels.glue.jit import Floats, Ints
from ..kernels.status import FAILING, RUNNING
from ..methods.base import Address, Routing
from .ledgers import keep_rows
from .pending import Pending, Request, points_of
from .search import Search
from .stepper import NO_ROWS

GROWTH = 1.5  # of the points that are out, at which the method gets room for more searches
MOST_CONCURRENCY = 4096  # more get random points: no more searches would fit
TRIES = 50  # batches of points that are all out already, as happens on a small grid
EMPTY = 100  # batches all recalled or refused, after which new points must wait for those out


class Dispatcher:
    def __init__(self, search: Search, pending: Pending) -> None:
        """Each row of a batch that is open gets its number as its ticket."""
        self.pending, self._search = pending, search
        self._generation, search.ledger.tally["in_order"] = search.generation, False
        self._take_batch()

    @property
    def _routing(self) -> Routing:
        routing = self._search.plan.leader._routing
        assert routing
        return routing

    @property
    def _concurrency(self) -> int:
        return self._search.plan.width or 1

    @property
    def affordable(self) -> int:
        ledger = self._search.ledger
        return int(ledger.limits["max_evals"] - ledger.tally["nfev"]) - len(self.pending.out)

    @property
    def most(self) -> int:
        """Rows, or addresses, in one batch."""
        return min(self._search.room, self._routing.capacity(self._search.state))

    def _drop_stale_addresses(self) -> None:
        """A state that has been replaced waits for nothing."""
        if self._search.generation != self._generation:
            self._generation = self._search.generation
            for request in self.pending:
                request.addresses = []

    def _take_batch(self) -> None:
        """Rows that have values already, as the refused do, go straight back."""
        search, clock = self._search, self.pending.clock
        while search.ledger.tally["rows"]:
            search.screen()
            search.place()
            self._drop_stale_addresses()
            ledger, count = search.ledger, int(search.ledger.tally["rows"])
            addresses = defaultdict[int, list[Address]](list)
            for row, address in self._routing.detach(search.state, ledger):
                addresses[row].append(address)
            is_open, slots = np.isnan(ledger.values[:count]), ledger.outputs.slots
            points = np.tile(ledger.template, (count, 1))
            points[:, ledger.free] = ledger.points[:count]
            drift = np.zeros(0) if ledger.constraints is None else ledger.constraints.drift
            for j in np.flatnonzero(is_open).tolist():
                own = addresses[j]
                is_wanted, moved = bool(slots.size and slots[j] != UNWANTED), drift[j : j + 1]
                self._queue(Request(clock.issued + j, points[j], own, is_wanted, moved.flatten()))
            clock.issued += count
            ledger.tally["dispatches"] += 1
            keep_rows(ledger, rows := np.flatnonzero(~is_open))
            if rows.size:
                kept = [(k, each) for k, j in enumerate(rows.tolist()) for each in addresses[j]]
                self._routing.attach(search.state, ledger, kept)
                self._update()

    def _queue(self, request: Request) -> None:
        """One evaluation serves all that want the same point, unless they want to see its noise."""
        twin = (self.pending.at(request.x) or [request])[-1]
        may_share = twin.ticket in self.pending.awaited and len(twin.addresses) < self.most
        if may_share and not (self._search.plan.noisy or request.wants_derivative):
            twin.addresses += request.addresses
        else:
            self.pending.ready.append(request)

    def _update(
        self,
        rows: Ints = NO_ROWS,
        values: Sequence[Value] = (),
        demand: int = 0,
        least: int = 0,
        room: int = 0,
    ) -> None:
        search, tally = self._search, self._search.ledger.tally
        while tally["waiting"] and tally["rows"]:  # values cannot wait
            search.give_turn()
        tally["demand"], tally["least"], tally["room"] = demand, least, room
        search.tell(rows, values)
        self._drop_stale_addresses()

    def _step(self, demand: int, least: int = 0, room: int = 0) -> None:
        self._update(demand=demand, least=least, room=room)
        self._take_batch()

    def plan(self) -> None:
        """Let the method judge the values that have come, and start searches for free workers."""
        clock = self.pending.clock
        if not clock.is_planned and self._search.running:
            self.abandon()
            self._step(max(self._concurrency - len(self.pending.awaited), 1))
        clock.is_planned = True

    def abandon(self, every: bool = False) -> None:
        """Stop waiting for the points that are overdue, or for `every` one."""
        for request in self.pending.overdue(self._concurrency, every):
            for address in self._claim(request):
                self._routing.abandon(self._search.state, address)

    def _claim(self, request: Request) -> list[Address]:
        addresses, request.addresses = request.addresses, []
        return [each for each in addresses if self._routing.is_awaited(self._search.state, each)]

    def expect(self, count: int) -> None:
        """So many more are about to go out. That shows how many the caller has out at once."""
        search, clock, count = self._search, self.pending.clock, min(count, self.affordable)
        plan = search.plan
        concurrency = min(max(clock.burst + count, int(clock.wait)), MOST_CONCURRENCY)
        if count > 0 and concurrency > GROWTH * plan.concurrency and search.running:
            plan = plan._replace(concurrency=max(concurrency, plan.batch_size or 1))
            if plan.concurrency > 1:
                search.rebuild(plan, carry_over=True)
            search.plan = plan

    def ask(self, least: int, most: int) -> list[Request]:
        """Fewer only at the end of the budget, or if new points are scarce. It ends no search."""
        self.plan()
        search, pending, most = self._search, self.pending, min(most, self.affordable)
        if most <= 0 or not search.running:
            return []
        limits, tally, least, tries = search.ledger.limits, search.ledger.tally, min(least, most), 0
        has_target, limits["has_target"] = bool(limits["has_target"]), True
        found: list[Request] = []
        empty, may_run_dry = 0, search.plan.is_discrete or search.plan.rules.keeps
        try:
            while True:
                while pending.ready and len(found) < most:
                    found.append(pending.send())
                if len(found) >= least or tries >= TRIES or empty >= EMPTY or not search.running:
                    return found
                issued, refused = pending.clock.issued, int(tally["refused"])
                wanted = min(least - len(found), self.most)
                self._step(wanted, wanted, min(most - len(found), self.most))
                was_empty = issued == pending.clock.issued or refused < tally["refused"]
                tries += not (pending.ready or was_empty)
                empty += was_empty and may_run_dry and bool(pending.out)
        finally:
            limits["has_target"] = has_target
            tally["outcome"] = FAILING if tally["outcome"] == FAILING else RUNNING

    def tell(self, tickets: list[int], values: Sequence[Value], points: Floats | None) -> None:
        """A search that has ended stays so, unless these hold a better point."""
        tally, first = self._search.ledger.tally, 0
        outcome, best = int(tally["outcome"]), float(tally["best"])
        sizes = [max(len(self.pending.out[ticket].addresses), 1) for ticket in tickets]
        while first < len(tickets):
            fitting = np.cumsum(sizes[first : first + self.most]) <= self.most
            part = slice(first, first + max(int(fitting.sum()), 1))
            self._deliver(tickets[part], values[part], None if points is None else points[part])
            first = part.stop
        if tally["outcome"] == RUNNING and tally["best"] == best:
            tally["outcome"] = outcome

    def _deliver(self, tickets: list[int], values: Sequence[Value], points: Floats | None) -> None:
        search = self._search
        requests = [self.pending.receive(ticket, self._concurrency) for ticket in tickets]
        rows = search.open(points_of(requests, search.dim) if points is None else points)
        ledger, addresses = search.ledger, []
        for j, request in enumerate(requests):
            addresses += [(j, address) for address in self._claim(request)]
            if ledger.constraints is not None and ledger.constraints.drift.size:
                fits = request.drift.size == ledger.constraints.drift.shape[1]
                ledger.constraints.drift[j] = request.drift if fits else 0.0
        self._routing.attach(search.state, ledger, addresses)
        try:
            self._update(rows, values)
        finally:
            self._take_batch()

    def inherit(self, points: Floats, values: Sequence[Value]) -> None:
        """Take points that were never asked for. A better one lets a search go on."""
        search, tally = self._search, self._search.ledger.tally
        best = float(tally["best"])
        search.inherit(points, values)
        self._drop_stale_addresses()
        if tally["best"] < best:
            tally["outcome"], self.pending.clock.is_planned = RUNNING, False
            search.plan.leader._reconsider(search.state, every_value=False)
