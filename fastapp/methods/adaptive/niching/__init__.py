"""The search for every distinct minimum. It runs in Python, in turns between the batches.

At each turn it files the ends of the searches, and orders more when none are left. The planner's
own searches go on beside those, so the lowest minimum has all the evidence that `solve` gives it.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastapp.kernels.engine.constraints import UNFIT
from fastapp.kernels.engine.ledger import Ledger
from fastapp.kernels.glue.jit import Array, Floats

from ..planning.order_book import Orders
from ..planning.state import State
from .archive import DISTINCT, UNTESTED, Archive
from .evidence import PLANNER, Evidence
from .filing import Filing
from .geometry import Geometry
from .orders import Queue
from .proposals import KINDS, Context
from .seeds import Seeds

ALIKE = 1e-9  # of the range of the values: a smaller difference is none
RESCALED = 3.0  # a scale that has changed by this factor changes the distances
_RUN = np.dtype([("rounds", int), ("in_turn", bool)])


class Niching:
    def __init__(self, dim: int, within: float) -> None:
        self._within, self._archive = within, Archive(dim)
        self._evidence = Evidence(dim, within == math.inf)
        self._queue, self._seeds = Queue(dim), Seeds(dim)
        self._run, self._scale = np.zeros((), _RUN), np.ones(dim)
        self._state: State | None = None

    def use_key(self, key: Callable[[Floats], Any], ledger: Ledger) -> bool:
        box = np.array([ledger.low, ledger.high])
        return self._archive.keys.use(key, box, self._archive.entries["x"])

    def _limit(self, best: float) -> float:
        return min(best + self._within + self._archive.floor, math.nextafter(UNFIT, 0))

    def _filing(self, ledger: Ledger) -> Filing:
        best, parts = float(ledger.tally["best"]), (self._archive, self._seeds, self._queue)
        levels = self._limit(best), self._evidence.spread(best)
        return Filing(*parts, self._evidence, *levels, int(ledger.tally["nfev"]))

    def _take_over(self, state: State, book: Orders, filing: Filing) -> None:
        """A new state has its own coordinates, and no order under way."""
        archive, self._scale[:] = self._archive, state.scale
        self._queue.orders, self._seeds.table = self._queue.orders[:0], self._seeds.table[:0]
        geometry, is_distinct = Geometry(state, self._scale), archive.entries["copy_of"] == DISTINCT
        for entry in archive.entries:
            entry["point"] = geometry.encode(entry["x"])
        archive.lay_out(geometry)
        for row in np.flatnonzero(archive.entries["copy_of"] == UNTESTED).tolist():
            _, (rows,) = archive.index.nearest(geometry.embed(archive.entries["point"][[row]]), 2)
            filing.test(row, int(rows[is_distinct[rows].argmax()]), PLANNER, self._scale)
        book.run["is_known"] = True

    @np.errstate(all="ignore")
    def _order_round(self, state: State, book: Orders, ledger: Ledger) -> list[Array]:
        archive, evidence, best = self._archive, self._evidence, float(ledger.tally["best"])
        if (np.abs(np.log(state.scale / self._scale)) > math.log(RESCALED)).any():
            self._scale[:] = state.scale
            archive.lay_out(Geometry(state, self._scale))
        spread = evidence.spread(best)  # which is vast where random atoms overlap
        archive.floor = ALIKE * min(spread, evidence.spread(best, "shake") or spread)
        wanted = archive.up_to(limit := self._limit(best))
        has_singletons = not archive.entries["hits"][wanted].all()
        book.run["is_saturated"] = evidence.is_saturated(has_singletons, book.run["thoroughness"])
        self._seeds.tidy(archive, best)
        self._run["rounds"] += 1
        rng = np.random.default_rng([int(ledger.tally["key"]), 2, int(self._run["rounds"])])
        taboo = rng.choice(wanted, min(wanted.size, len(book.taboo)), replace=False)
        book.taboo[: taboo.size] = archive.entries["point"][taboo]
        book.run["taboos"] = taboo.size * evidence.knows_ruggedness
        counts, orders = evidence.share_out(book.run), []
        for k, kind in enumerate(KINDS.values()):
            if counts[k]:
                landings = evidence.landings[k]
                context = Context(rng, archive, wanted, self._seeds, best, spread, landings, k)
                orders.append(kind.order(context, counts[k]))
                orders[-1]["rival"] = limit if self._within < math.inf else math.inf
        return orders

    def serve(self, state: State, ledger: Ledger) -> None:
        book, run = state.orders, self._run
        if not (book and book.run["waiting"]):
            return
        filing, was_cut_short, run["in_turn"] = self._filing(ledger), bool(run["in_turn"]), True
        self._queue.drop_started(book)
        if was_cut_short or not book.run["is_known"]:
            self._take_over(state, book, filing)
        elif state is not self._state:
            self._archive.lay_out(Geometry(state, self._scale))
        self._state, news_at = state, self._evidence.run["news_at"][0]
        for k in range(book.run["ended"]):
            filing.file(book.ends[k], book.end_vectors[k])
        book.run["ended"] = 0
        is_due = not self._queue.orders.size
        orders = self._order_round(state, book, ledger) if is_due else []
        if self._queue.is_urgent or news_at != self._evidence.run["news_at"][0]:
            book.run["is_saturated"] = False
        self._queue.issue(book, orders)
        book.run["waiting"] = run["in_turn"] = False

    def reconsider(self, state: State, ledger: Ledger) -> None:
        assert state.orders
        self._evidence.restart_wait(int(ledger.tally["nfev"]))
        state.orders.run["is_saturated"] = False

    def forget(self) -> None:
        self._archive.restore(self._archive.entries[:0])
        self._archive.keys.restore(*(array[:0] for array in self._archive.keys.arrays()))

    def minima(self, x: Floats, value: float, ledger: Ledger) -> Floats:
        archive = self._archive
        wanted = archive.up_to(self._limit(value))
        entries = archive.entries[wanted[wanted != archive.entry_for(x, value, ledger.periods)]]
        entries = entries[np.argsort(entries["value"], kind="stable")]
        return np.column_stack([entries["value"], entries["x"]])

    def describe(self, state: State, best: float, nfev: int) -> str:
        assert state.orders
        count = self._archive.up_to(self._limit(best)).size
        found = f"{count:,} {'minimum' if count == 1 else 'minima'}"
        since = nfev - int(self._evidence.run["news_nfev"][0])
        if not count:
            return "No local minimum has been confirmed."
        if state.orders.run["is_saturated"]:
            return f"It found {found}, and no new one in the last {since:,} evaluations."
        return (
            f"It found {found}, the last at evaluation {nfev - since:,}, "
            "and new ones may still be turning up."
        )

    def _own(self) -> dict[str, Array]:
        evidence = self._evidence
        counts = {"kinds": evidence.kinds, "landings": evidence.landings, "evidence": evidence.run}
        return {"run": self._run, "scale": self._scale, **counts}

    def arrays(self) -> dict[str, Array]:
        own = self._own() | {"orders": self._queue.orders, "seeds": self._seeds.table}
        own["candidates"] = self._queue.candidates
        keys, rows = self._archive.keys.arrays()
        found = {"minima.entries": self._archive.entries, "minima.keys": keys, "minima.rows": rows}
        found["minima.floor"] = np.array(self._archive.floor)
        return found | {f"state.niching.{name}": array for name, array in own.items()}

    def restore(self, arrays: dict[str, Array], has_state: bool) -> None:
        self._archive.restore(arrays["minima.entries"])
        self._archive.keys.restore(arrays["minima.keys"], arrays["minima.rows"])
        self._archive.floor = float(arrays["minima.floor"])
        if has_state:
            for name, array in self._own().items():
                array[...] = arrays[f"state.niching.{name}"]
            self._queue.orders = arrays["state.niching.orders"].copy()
            self._queue.candidates = arrays["state.niching.candidates"].copy()
            self._seeds.table = arrays["state.niching.seeds"].copy()
