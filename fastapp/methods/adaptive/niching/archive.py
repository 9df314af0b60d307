"""Every distinct minimum so far."""

from typing import Any

import numpy as np

from fastapp.kernels.glue.jit import Array, Floats, Ints

from ..planning.outcomes import SAME
from .geometry import Geometry
from .keys import Keys
from .neighbours import Neighbours, with_room

DISTINCT, UNTESTED = -1, -2  # in place of the row of which an entry is a copy
# In resolutions: how far a finish that has settled may be from its minimum, and any other.
ERROR, NEAR = 1e-5, 1e-3
CLOSE = 0.05  # and a neighbour that may be the same minimum
NEAREST = 8  # entries, among which one of the same value is looked for


class Archive:
    """`x` and `error` are in the user's units, and `point` is in the method's coordinates."""

    def __init__(self, dim: int) -> None:
        vectors = [(name, float, (dim,)) for name in ("x", "point", "error")]
        counts = [(name, int) for name in ("copy_of", "hits", "hops")]
        self._table = np.zeros(1, [*vectors, ("value", float), ("accuracy", float), *counts])
        self.count, self.keys = 0, Keys()
        self.floor = 0.0  # a smaller difference between two values is none

    @property
    def entries(self) -> Array:
        return self._table[: self.count]

    def restore(self, entries: Array) -> None:
        self._table, self.count = np.zeros(len(entries) + 1, self._table.dtype), len(entries)
        for name in set(entries.dtype.names or ()) & set(self._table.dtype.names or ()):
            self.entries[name] = entries[name]

    def lay_out(self, geometry: Geometry) -> None:
        self.geometry, self.index = geometry, Neighbours(geometry.embed(self.entries["point"]))

    def original(self, row: int) -> int:
        while self._table["copy_of"][row] >= 0:
            row = self._table["copy_of"][row]
        return row

    def hit(self, row: int) -> None:
        self._table["hits"][self.original(row)] += 1

    def up_to(self, limit: float) -> Ints:
        """The rows of the distinct minima that may be no higher."""
        entries = self.entries
        is_low = entries["value"] - SAME * entries["accuracy"] <= limit
        return np.flatnonzero(is_low & (entries["copy_of"] == DISTINCT))

    def margin(self, rows: Any, accuracy: float) -> Any:
        """By how much their values may differ from one of this accuracy, at the same minimum."""
        return SAME * (self._table["accuracy"][rows] + accuracy) + self.floor

    def closest(self, point: Floats, value: float, accuracy: float) -> tuple[int, bool]:
        """The nearest entry that is close or has this value, if any; and whether it has."""
        count = min(NEAREST, self.count)
        (gaps,), (rows,) = self.index.nearest(self.geometry.embed(point[None]), count)
        agrees = np.abs(self._table["value"][rows] - value) <= self.margin(rows, accuracy)
        k = (agrees | (gaps < CLOSE)).argmax()
        return int(rows[k]), bool(agrees[k])

    def apart(self, row: int, point: Floats, resolution: Floats) -> float:
        """In the variable in which they differ most; inf if they differ in a discrete one."""
        way = np.abs(self.geometry.way(point, self._table["point"][row]))
        return np.inf if way[self.geometry.whole].any() else float((way / resolution).max())

    def add(self, x: Floats, value: float, accuracy: float, resolution: Floats) -> int | None:
        """Returns its row; or None if an entry that is as low has its key."""
        error = self.geometry.stretch(x, ERROR * resolution) * ~self.geometry.whole
        key = self.keys.measure(x, error)
        if (same := self.keys.find(key)) is not None:
            same = self.original(same)
            if self._table["value"][same] - value <= self.margin(same, accuracy):
                self.hit(same)
                return None
        self._table, row = with_room(self._table, self.count), self.count
        self._table[row] = x, self.geometry.encode(x), error, value, accuracy, UNTESTED, 0, 0
        self.count += 1
        self.index.add(self.geometry.embed(self._table["point"][row : row + 1])[0])
        if same is None:
            self.keys.add(key, row)
        else:
            self._table["copy_of"][same] = row
        return row

    def merge(self, one: int, other: int) -> None:
        """They are one minimum, for which the lower stands."""
        one, other, table = self.original(one), self.original(other), self._table
        if one != other:
            lower, higher = sorted((one, other), key=table["value"].__getitem__)
            table["copy_of"][lower] = table["copy_of"][[one, other]].max()
            table["copy_of"][higher] = lower
            table["hits"][lower] += table["hits"][higher] + 1

    @np.errstate(all="ignore")
    def entry_for(self, x: Floats, value: float, periods: Floats) -> int | None:
        """That for which the best point stands: by its key, or else the nearest of its value."""
        entries = self.entries
        ways = np.abs(entries["x"] - x)
        ways = np.nan_to_num(np.minimum(ways, np.abs(periods - ways)) / entries["error"])
        gaps = ERROR * ways.max(axis=1)
        agrees = entries["value"] - value <= self.margin(slice(self.count), 0.0)
        if not (rows := np.flatnonzero(agrees | (gaps < NEAR))).size:
            return None
        row = int(rows[gaps[rows].argmin()])
        same = self.keys.find(self.keys.measure(x, entries["error"][row]))
        return self.original(row if same is None else same)
