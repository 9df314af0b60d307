"""Nearest neighbours among points that keep coming."""

import math
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fastapp.kernels.glue.jit import Floats, Ints

FEWEST_RECENT = 64
SLACK = 2.0  # a neighbour may be farther than the nearest by this share, or the tree would be slow


def with_room(table: Any, count: int) -> Any:
    """The table, or a longer copy, that has a row after so many."""
    return table if count < len(table) else np.concatenate([table, np.zeros_like(table)])


class Neighbours:
    """A k-d tree of all but the latest points.

    Which are in it follows from their number alone, so ties fall alike in a resumed search.
    """

    def __init__(self, points: Floats) -> None:
        self.count, self._tree = len(points), KDTree(points[:0])
        self._points = np.concatenate([points, np.zeros((FEWEST_RECENT, points.shape[1]))])

    def add(self, point: Floats) -> None:
        self._points = with_room(self._points, self.count)
        self._points[self.count], self.count = point, self.count + 1

    def _recent(self) -> Floats:
        step = max(FEWEST_RECENT, 2 << self.count.bit_length() // 2)
        if (size := self.count // step * step) != self._tree.n:
            self._tree = KDTree(self._points[:size])
        return self._points[size : self.count]

    def nearest(self, points: Floats, count: int = 1) -> tuple[Floats, Ints]:
        """(len(points), count): the distances, which are inf where none is left, and the rows."""
        recent, size = self._recent(), self._tree.n
        distances, rows = np.full(shape := (len(points), count), math.inf), np.zeros(shape, int)
        if size:
            distances, rows = self._tree.query(points, range(1, count + 1), SLACK)
        distances = np.hstack([distances, cdist(points, recent)])
        each, order = (
            np.arange(len(points))[:, None],
            distances.argpartition(range(count))[:, :count],
        )
        rows = np.where(order < count, rows[each, order % count], size + order - count)
        return distances[each, order], rows

    def around(self, point: Floats, reach: float) -> Ints:
        """The rows that differ by so much at most, in each column."""
        is_near = np.abs(self._recent() - point).max(axis=1) <= reach
        old = self._tree.query_ball_point(point, reach, math.inf, return_sorted=True)
        return np.append(np.array(old, np.int64), self._tree.n + np.flatnonzero(is_near))
