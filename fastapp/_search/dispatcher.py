"""Running a search whose values come back in any order.

Every batch that the method opens is taken out of the ledger at once, and handed out point by point.
Values that come back together make a batch of their own. So between two calls no batch is open.
"""

from collections.abc import Sequence

import numpy as np

from .._input.readings import Value
from ..kernels.engine.outputs import UNWANTED
from ..kernels.glue.jit import Floats
from ..kernels.status import FAILING, RUNNING
from ..methods.adaptive.planning import lending, prior
from .ledgers import keep_rows
from .pending import Pending, Request, points_of
from .search import Search

GROWTH = 1.5  # of the points that are out, at which the method begins anew with more searches
LARGEST_CROWD = 4096  # more get random points: no more searches would fit
IN_VAIN = 2  # calls of `ask` in a row that get nothing
TRIES = 50  # batches of points that are all out already, as happens on a small grid
EMPTY = 100  # batches all recalled or refused, after which new points must wait for those out


class Dispatcher:
    def __init__(self, search: Search, asked: int = 0) -> None:
        """The first `asked` points that the open batch lacks are with the caller already."""
        search.pending = self.pending = search.pending or Pending()
        self._search, self._state = search, search.state
        self._take_batch()
        for _ in range(asked):
            self.pending.send().offered = True

    @property
    def _crowd(self) -> int:
        return self._search.plan.width or 1

    @property
    def _affordable(self) -> int:
        ledger = self._search.ledger
        return int(ledger.limits["max_evals"] - ledger.tally["nfev"]) - len(self.pending.out)

    def _drop_stale_tickets(self) -> None:
        """A state that has been replaced waits for nothing."""
        if self._search.state is not self._state:
            self._state = self._search.state
            for request in self.pending:
                request.tickets = []

    def _set_demand(self, demand: int = 0, least: int = 0, room: int = 0) -> None:
        lending.set_demand(self._search.state, demand, least, room, self.pending.clock.loans)

    def _take_batch(self) -> None:
        """Rows that have values already, as the refused do, go straight back."""
        search = self._search
        while search.ledger.tally["rows"]:
            search.screen()
            search.place()
            self._drop_stale_tickets()
            ledger, count = search.ledger, int(search.ledger.tally["rows"])
            wanted = set(np.flatnonzero(ledger.outputs.slots[:count] != UNWANTED).tolist())
            tickets, is_open = lending.lend(search.state, wanted), np.isnan(ledger.values[:count])
            points = np.tile(ledger.template, (count, 1))
            points[:, ledger.free] = ledger.points[:count]
            drift = np.zeros(0) if ledger.constraints is None else ledger.constraints.drift
            for j in np.flatnonzero(is_open).tolist():
                own = [tickets[j]] if j in tickets else []
                self._queue(Request(points[j], own, j in wanted, drift[j : j + 1].flatten()))
            self.pending.clock.loans += 1
            keep_rows(ledger, rows := np.flatnonzero(~is_open))
            if rows.size:
                kept = [(k, tickets[j]) for k, j in enumerate(rows.tolist()) if j in tickets]
                lending.give_back(search.state, kept)
                self._update(())

    def _queue(self, request: Request) -> None:
        """One evaluation serves all that want the same point, unless they want to see its noise."""
        twins = self.pending.find(request.x)
        may_share = twins and not (self._search.plan.noisy or request.wants_derivative)
        if may_share and twins[-1] in self.pending.awaited and len(twins[-1].tickets) < self._most:
            twins[-1].tickets += request.tickets
        else:
            self.pending.ready.append(request)

    @property
    def _most(self) -> int:
        """Rows, or tickets, in one batch."""
        return min(self._search.room, self._search.state.batch.segments.size)

    def _update(self, values: Sequence[Value], *demand: int) -> None:
        search = self._search
        while search.ledger.tally["waiting"] and search.ledger.tally["rows"]:  # values cannot wait
            search.ledger.tally["waiting"] = not search.plan.method._serve(search.state)
        self._set_demand(*demand)
        search.tell(values)
        self._drop_stale_tickets()

    def _step(self, demand: int, least: int = 0, room: int = 0) -> None:
        self._update((), demand, least, room)
        self._take_batch()

    def plan(self) -> None:
        """Let the method judge the values that have come, and start searches for free workers."""
        clock = self.pending.clock
        if not clock.is_planned and self._search.running:
            self._give_up()
            self._step(max(self._crowd - len(self.pending.awaited), 1))
        clock.is_planned = True

    def _give_up(self, every: bool = False) -> None:
        for request in self.pending.overdue(self._crowd, every):
            for ticket in self._claim(request):
                lending.give_up(self._search.state, ticket)

    def _claim(self, request: Request) -> list[lending.Ticket]:
        tickets, request.tickets = request.tickets, []
        return [ticket for ticket in tickets if lending.is_awaited(self._search.state, ticket)]

    def expect(self, crowd: int) -> None:
        """So many points will be out at once."""
        plan, crowd = self._search.plan, min(crowd, LARGEST_CROWD)
        if crowd > GROWTH * plan.crowd:
            is_new = crowd > 1 or (plan.batch_size or 1) > 1
            plan = plan._replace(crowd=max(crowd, plan.batch_size or 1))
            self._search.plan = plan
            if is_new:
                self._search.restart(plan)
                self._drop_stale_tickets()
                self.pending.ready.clear()

    def ask(self, least: int, most: int) -> list[Request]:
        """Fewer only at the end of the budget, or if new points are scarce. It ends no search."""
        self.plan()
        search, pending, most = self._search, self.pending, min(most, self._affordable)
        if most <= 0 or not search.running:
            pending.clock.in_vain += 1
            return []
        limits, least, tries = search.ledger.limits, min(least, most), 0
        has_target, limits["has_target"] = bool(limits["has_target"]), True
        found: list[Request] = []
        empty, may_run_dry = 0, search.ledger.grid is not None or search.plan.rules.keeps
        try:
            while True:
                while pending.ready and len(found) < most:
                    found.append(pending.send())
                if len(found) >= least or tries >= TRIES or empty >= EMPTY or not search.running:
                    break
                loans, wanted = pending.clock.loans, min(least - len(found), self._most)
                refused = int(search.ledger.tally["refused"])
                self._step(wanted, wanted, min(most - len(found), self._most))
                was_empty = loans == pending.clock.loans or refused < search.ledger.tally["refused"]
                tries += not (pending.ready or was_empty)
                empty += was_empty and may_run_dry and bool(pending.out)
        finally:
            tally, limits["has_target"] = search.ledger.tally, has_target
            tally["outcome"] = FAILING if tally["outcome"] == FAILING else RUNNING
        pending.clock.in_vain += not found
        return found

    def ask_more(self, count: int) -> list[Request]:
        """For a caller who has not said how many points will be out at once."""
        clock = self.pending.clock
        if self._search.plan.crowd:
            self.plan()
        if count and self._search.running and self._affordable > 0:
            if clock.in_vain >= IN_VAIN:  # all that is left of a small grid is out
                self._give_up(every=True)
            self.expect(max(clock.burst + min(count, self._affordable), int(clock.wait)))
        return self.ask(count, count) if count else []

    @property
    def offered(self) -> list[Request]:
        return [request for request in self.pending.out if request.offered]

    def offer(self) -> list[Request]:
        """A whole batch, and the same again until it is told."""
        size = self._search.plan.width
        for request in [] if self.offered else self.ask(size or 1, size or self._most):
            request.offered = True
        return self.offered

    @property
    def is_lost(self) -> bool:
        """Whether the rest of the budget is out, with a caller who only goes on asking."""
        return self.pending.clock.in_vain >= IN_VAIN and self._affordable <= 0

    def tell(self, requests: Sequence[Request], values: Sequence[Value]) -> None:
        """A search that has ended stays so, unless these hold a better point."""
        tally, first = self._search.ledger.tally, 0
        outcome, best = int(tally["outcome"]), float(tally["best"])
        while first < len(requests):
            last, tickets = first + 1, max(len(requests[first].tickets), 1)
            for request in requests[last : first + self._most]:
                tickets += max(len(request.tickets), 1)
                last += tickets <= self._most
            self._deliver(requests[first:last], values[first:last])
            first = last
        if tally["outcome"] == RUNNING and tally["best"] == best:
            tally["outcome"] = outcome

    def _deliver(self, requests: Sequence[Request], values: Sequence[Value]) -> None:
        search, tickets = self._search, []
        search.open(points_of(requests, search.dim))
        ledger = search.ledger
        for j, request in enumerate(requests):
            self.pending.receive(request, self._crowd)
            tickets += [(j, ticket) for ticket in self._claim(request)]
            if ledger.constraints is not None and ledger.constraints.drift.size:
                fits = request.drift.size == ledger.constraints.drift.shape[1]
                ledger.constraints.drift[j] = request.drift if fits else 0.0
        for j, ticket in tickets:
            if ticket.wants_derivative:
                ledger.outputs.slots[j] = ticket.slot
        lending.give_back(search.state, tickets)
        try:
            self._update(values)
        finally:
            self._take_batch()

    def inherit(self, points: Floats, values: Sequence[Value]) -> None:
        """Take points that were never asked for. A better one lets a search go on."""
        tally, best = self._search.ledger.tally, float(self._search.ledger.tally["best"])
        self._search.inherit(points, values)
        self._drop_stale_tickets()
        if tally["best"] < best:
            tally["outcome"], self.pending.clock.is_planned = RUNNING, False
            prior.note_new_best(self._search.state)
