"""From the end of a search to an entry in the archive, or to the order that may make it one.

Only an ordered finish that settles, or a polish that gets no lower, gives a minimum. Where values
are coarse, a finish may settle on any stair, so only the polish does. One that may be a copy of its
neighbour is listed once the basin test has found a hill between them.
"""

import math
from typing import NamedTuple

import numpy as np

from fastapp.kernels.engine.constraints import UNFIT
from fastapp.kernels.glue.jit import Floats, Record

from ..planning.order_book import NO_ORDER
from ..planning.outcomes import SAME
from ..stages.endings import BEHIND, DONE, RAN_AWAY, RIPPLED, SAME_BASIN, SETTLED
from ..table import STAGE
from .archive import CLOSE, DISTINCT, ERROR, NEAR, UNTESTED, Archive
from .evidence import PLANNER, Evidence
from .orders import (
    CONFIRMING,
    EXPLORING,
    JITTER,
    LAST_POLISH,
    NO_ROW,
    POLISHING,
    TESTING,
    Label,
    Queue,
    aim,
    new_orders,
)
from .seeds import Seeds

POLISH_RADII = (0.1, 3.0)  # in resolutions, for fine and coarse values; it samples a hundredth
UNSURE = 1e-3  # of the range of the values: an end that has not settled may fall by so much


class _Found(NamedTuple):
    point: Floats
    x: Floats  # the same in the user's units
    resolution: Floats
    value: float
    accuracy: float
    evaluated: bool
    is_minimum: bool


class Filing(NamedTuple):
    archive: Archive
    seeds: Seeds
    queue: Queue
    evidence: Evidence
    limit: float  # the highest value that counts
    spread: float
    nfev: int

    @property
    def _has_stairs(self) -> bool:
        return self.evidence.is_coarse and self.archive.geometry.problem.reals.size > 0

    def _list(self, row: int, kind: int) -> None:
        entry = self.archive.entries[row]
        entry["copy_of"] = DISTINCT
        if entry["value"] - SAME * entry["accuracy"] <= self.limit:
            self.evidence.credit(kind, self.nfev)

    def test(self, row: int, other: int, kind: int, resolution: Floats) -> None:
        entry, label = self.archive.entries[row], Label(kind, TESTING, other, row)
        order = new_orders(STAGE.basin_test, label, entry["point"][None], resolution)
        order["value"], order["accuracy"] = entry["value"], SAME * entry["accuracy"]
        aim(order, self.archive, [other])
        self.queue.hurry(order)

    def _follow_up(self, found: _Found, label: Label, other: int) -> None:
        geometry, resolution = self.archive.geometry, found.resolution
        value = found.value if found.evaluated else math.inf
        own = self.queue.hold(found.x, resolution, value, found.accuracy)
        label = Label(label.kind, label.step + 1, other, own)
        if label.step == CONFIRMING:
            rng = np.random.default_rng(int(self.evidence.run["clock"][0]))
            moved = found.point + JITTER * resolution * rng.uniform(-1, 1, resolution.size)
            point, radius = geometry.confine(moved), CLOSE * resolution
            order = new_orders(STAGE.basin_test, label, point[None], radius)
            if other != NO_ROW:
                aim(order, self.archive, [other])
        else:
            radius, points = POLISH_RADII[self._has_stairs] * resolution, found.point[None]
            order = new_orders(STAGE.ordered_polish, label, geometry.confine(points), radius)
            order["value"] = found.value
        self.queue.hurry(order)

    def _read(self, end: Record, vectors: Floats, label: Label) -> _Found:
        """Among fine ripples, a follow-up may lose the way back to its candidate."""
        point, x, resolution = vectors.reshape(3, -1)
        value, accuracy, evaluated = end["value"], end["accuracy"], end["evaluated"]
        has_settled = end["ending"] == SETTLED and end["label"] != NO_ORDER
        is_minimum = has_settled and end["finished"] and not self._has_stairs
        if label.step != EXPLORING:
            before_x, resolution, before, before_accuracy = self.queue.release(label.own)
            margin = SAME * accuracy + self.archive.floor
            is_stuck = label.step >= POLISHING and end["start_value"] - value <= margin
            if before < value + (-margin if evaluated else margin):
                x, value, accuracy = before_x, before, before_accuracy
                evaluated, is_minimum = True, False
            is_minimum |= is_stuck or (has_settled and label.step == LAST_POLISH)
            is_minimum &= value - end["lowest"] <= margin or label.step == CONFIRMING
        point = self.archive.geometry.encode(x) if evaluated else point
        return _Found(point, x, resolution, value, accuracy, evaluated, is_minimum and evaluated)

    def _file_point(self, found: _Found, label: Label, is_behind: bool) -> None:
        archive, other, agrees, apart = self.archive, NO_ROW, False, math.inf
        point, x, resolution, value, accuracy, _, is_minimum = found
        if archive.count:
            other, agrees = archive.closest(point, value, accuracy)
            apart = archive.apart(other, point, resolution)
        excess = value - SAME * accuracy - self.limit
        is_final = is_minimum or is_behind or label.step == LAST_POLISH
        if agrees and apart < (ERROR if is_minimum else NEAR):
            archive.hit(other)
        elif is_minimum and excess <= 0:
            if (row := archive.add(x, value, accuracy, resolution)) is None:
                return
            if apart < (math.inf if agrees else CLOSE):
                self.test(row, other, label.kind, resolution)
            else:
                self._list(row, label.kind)
        elif not is_final and excess <= UNSURE * self.spread:
            self._follow_up(found, label, other)
        elif excess > 0:
            self.seeds.add(archive.geometry.confine(point), value)

    def file(self, end: Record, vectors: Floats) -> None:
        is_ordered, ending = end["label"] != NO_ORDER, int(end["ending"])
        label = Label.unpacked(int(end["label"])) if is_ordered else Label(PLANNER, EXPLORING)
        if label.step != TESTING:
            for name in ("start_value", "value"):
                self.evidence.look_at_digits(float(end[name]))
            found = self._read(end, vectors, label)
            if ending == SAME_BASIN and label.other != NO_ROW:
                self.archive.hit(label.other)
            elif found.value < UNFIT and ending not in (DONE, RAN_AWAY, SAME_BASIN):
                self._file_point(found, label, ending == BEHIND and label.step == EXPLORING)
        elif ending == SAME_BASIN:
            self.archive.merge(label.other, label.own)
        elif self.archive.entries["copy_of"][row := self.archive.original(label.own)] == UNTESTED:
            self._list(row, label.kind)
        self.evidence.charge(label.kind, int(end["spent"]))
        if label.step == EXPLORING:
            is_rippled = ending == RIPPLED if end["finished"] else None
            self.evidence.count(label.kind, end["start_value"], is_rippled)
