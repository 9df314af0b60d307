"""The user's `key`, by which symmetric copies of a minimum are one."""

import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from fastapp._input.reals import as_reals
from fastapp.kernels.glue.jit import Array, Floats

from .neighbours import Neighbours, with_room

ROUNDING = 1e-12  # of a key
CHECKED = 8  # saved keys, by which a function is recognized


class Keys:
    """Each is known to within how much it changes as its point moves by that point's error.

    A key is two rows: itself and that error. Without a function it is None, and matches nothing.
    """

    def __init__(self) -> None:
        self._function: Callable[[Floats], Any] | None = None
        self.restore(np.zeros((0, 2, 0)), np.zeros(0, int))

    def restore(self, table: Floats, rows: Array) -> None:
        self._table, self._rows = np.concatenate([table, np.zeros((1, *table.shape[1:]))]), [*rows]
        self._index = Neighbours(table[:, 0]) if table.shape[2] else None
        self._widest = table[:, 1].max(initial=0.0)

    def arrays(self) -> tuple[Floats, Array]:
        return self._table[: len(self._rows)], np.array(self._rows, int)

    def use(self, function: Callable[[Floats], Any], box: Floats, points: Floats) -> bool:
        """Returns whether it gives the keys that are known. `points` are the archive's."""
        moves = np.random.default_rng(0).uniform(-1, 1, (2, box.shape[1]))
        self._function, self._box = function, box
        self._moves = np.vstack([np.zeros(box.shape[1]), moves, -moves])
        for (key, error), row in zip(self._table[:CHECKED], self._rows, strict=False):
            fresh = as_reals(function(points[row]))
            if fresh is None or fresh.size != key.size or any(abs(fresh.ravel() - key) > error):
                return False
        return True

    def _read(self, given: Any) -> Floats:
        if (key := as_reals(given)) is None or not key.size:
            raise TypeError(f"key must return a number or a vector, got {reprlib.repr(given)}")
        if not np.isfinite(key).all():
            raise ValueError(f"key must be finite at a minimum, got {reprlib.repr(given)}")
        if self._index is None:
            self.restore(np.zeros((0, 2, key.size)), np.zeros(0, int))
        if key.size != self._table.shape[2]:
            raise ValueError(f"key changed length, from {self._table.shape[2]} to {key.size}")
        return key.ravel()

    def measure(self, x: Floats, error: Floats) -> Floats | None:
        """A function that has raised is not called again, as the result is then being reported."""
        if (function := self._function) is None:
            return None
        self._function, points = None, (x + self._moves * error).clip(*self._box)
        key, *others = [self._read(function(point)) for point in points]
        self._function = function
        return np.array([key, np.abs(np.array(others) - key).max(axis=0) + ROUNDING * np.abs(key)])

    def find(self, key: Floats | None) -> int | None:
        """The first row of the archive that has it."""
        if key is None or self._index is None:
            return None
        near = self._index.around(key[0], key[1].max() + self._widest)
        agrees = np.abs(self._table[near, 0] - key[0]) <= self._table[near, 1] + key[1]
        return next((self._rows[k] for k in near[agrees.all(axis=1)]), None)

    def add(self, key: Floats | None, row: int) -> None:
        if key is not None and self._index is not None:
            self._table = with_room(self._table, len(self._rows))
            self._table[len(self._rows)], self._widest = key, max(self._widest, key[1].max())
            self._rows.append(row)
            self._index.add(key[0])
