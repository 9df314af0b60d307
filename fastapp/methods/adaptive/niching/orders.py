"""Orders that wait to be started."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from fastapp.kernels.glue.jit import Array, Floats

from ..planning.order_book import MOST_ORDERS, ORDER, VECTORS, Orders
from .archive import Archive

# The steps from a guess to a listed minimum. Any step up to the last polish may lead to the next.
EXPLORING, CONFIRMING, POLISHING, LAST_POLISH, TESTING = 0, 1, 2, 5, 6
JITTER = 1e-4  # in resolutions: a finish that starts on a line of symmetry may end at a saddle
NO_ROW, _ROWS, _FEW = -1, 2**27, 16


class Label(NamedTuple):
    """Its fields may be arrays."""

    kind: int  # of the search that it began with
    step: int
    other: Any = NO_ROW  # the entry toward which its basin test looks
    own: Any = NO_ROW  # the entry that it tests, or the candidate that it follows up

    def packed(self) -> Any:
        return self.kind + _FEW * (self.step + _FEW * (self.other + 1 + _ROWS * (self.own + 1)))

    @classmethod
    def unpacked(cls, number: int) -> Self:
        own, other = divmod(number // _FEW**2, _ROWS)
        return cls(number % _FEW, number // _FEW % _FEW, other - 1, own - 1)


def new_orders(stage: int, label: Label, points: Floats, radii: Floats) -> Array:
    vectors = [(name, float, points.shape[1:]) for name in VECTORS]
    orders = np.zeros(len(points), [*((k, type(v)) for k, v in ORDER.items()), *vectors])
    orders[list(ORDER)] = tuple(ORDER.values())
    orders["stage"], orders["label"] = stage, label.packed()
    orders["point"], orders["radius"] = points, radii
    return orders


def aim(orders: Array, archive: Archive, rows: Any) -> None:
    """Have their basin tests look toward these entries. No line leads to other integers."""
    entries, geometry = archive.entries, archive.geometry
    orders["way"] = geometry.way(orders["point"], entries["point"][rows])
    is_joined = ~orders["way"][:, geometry.whole].any(axis=1)
    orders["other_value"] = np.where(is_joined, entries["value"][rows], math.nan)
    orders["accuracy"] += archive.margin(rows, 0.0)


class Queue:
    """The first are in the planner's book too."""

    def __init__(self, dim: int) -> None:
        self.orders = new_orders(0, Label(0, 0), np.zeros((0, dim)), np.zeros((0, dim)))
        self._urgent: list[Array] = []
        vectors = [(name, float, (dim,)) for name in ("x", "resolution")]
        self.candidates = np.zeros(0, [*vectors, ("value", float), ("accuracy", float)])

    def hold(self, *candidate: Any) -> int:
        """Keep one while an order follows it up. Returns its row."""
        if not (free := np.isnan(self.candidates["value"])).any():
            self.candidates = np.append(self.candidates, np.zeros(1, self.candidates.dtype))
        row = int(free.argmax()) if free.any() else free.size
        self.candidates[row] = candidate
        return row

    def release(self, row: int) -> Any:
        candidate, self.candidates["value"][row] = self.candidates[row].copy(), math.nan
        return candidate

    def drop_started(self, book: Orders) -> None:
        self.orders = self.orders[book.run["started"] :]
        book.run["count"] = book.run["started"] = 0

    def hurry(self, orders: Array) -> None:
        self._urgent.append(orders)

    @property
    def is_urgent(self) -> bool:
        return bool(self._urgent)

    def issue(self, book: Orders, more: list[Array]) -> None:
        if self._urgent or more:
            every = [*self._urgent, self.orders, *more]
            self.orders, self._urgent = np.concatenate(every, dtype=self.orders.dtype), []
        first = self.orders[:MOST_ORDERS]
        book.table[: first.size] = first[list(ORDER)]
        book.vectors[: first.size] = np.hstack([first[name] for name in VECTORS])
        book.run["count"] = first.size
