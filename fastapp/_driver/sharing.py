"""Deciding, slice by slice, whether threads are worth using."""

import math

from .._input.checks import LARGEST_COUNT

# Seconds below which threads stay out: moving a cheap batch between cores costs what it saves,
# and for cheap points most of the time goes into the update, which one search cannot share.
CHEAP_BATCH, CHEAP_POINT = 4e-6, 0.15e-6
LONGEST_REST = 32  # slices


class Sharing:
    """Shares where the objective is costly enough, and backs off while that proves slower.

    That happens: other programs take cores, and cores differ in how far apart their caches are.
    """

    def __init__(self, updates_are_shared: bool = False) -> None:
        self._cheap = 0.0 if updates_are_shared else CHEAP_POINT
        self._alone = math.inf  # seconds a point on one thread, when last measured
        self._rest, self._next_rest = 0, 1

    def smallest_batch(self, seconds: float, shared: bool) -> int:
        """The smallest batch to share in the next slice, given the last one's seconds a point."""
        if not shared:
            self._alone, self._rest = seconds, max(self._rest - 1, 0)
        elif seconds > self._alone:
            self._rest, self._next_rest = self._next_rest, min(4 * self._next_rest, LONGEST_REST)
        else:
            self._next_rest = 1
        if self._rest or self._alone <= self._cheap:
            return LARGEST_COUNT
        return int(CHEAP_BATCH / self._alone)
