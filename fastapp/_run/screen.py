"""`keep_feasible`: what happens to a batch before `fun` sees it.

Its points are moved onto the kept equalities, which chance would never meet. Those that then
violate a kept constraint are refused. A method is told the equalities' values at the points that it
asked for, so that its own points stay on them too.
"""

from collections.abc import Callable, Sequence

import numpy as np

from .._input.constraints import Rules
from .._input.objective import Check
from ..kernels.engine import tolerances
from ..kernels.engine.ledger import Ledger
from ..kernels.engine.stepping import refuse
from ..kernels.glue.jit import Floats
from ..kernels.numerics import columns
from ..kernels.numerics.differences import FOUND, beside, usual_offset
from .plan import Plan

STEPS = 20  # of a projection
SLOW = 0.1  # a step that leaves more of the miss than this has the slopes measured again
ENOUGH = 1e-4  # of the tolerance
ROUNDING = 4 * 2.0**-52
ON_BOUND = 1e-12  # the weight of a variable there: it moves only if no other can
Read = Callable[[Floats], Floats]


def kept_parts(
    rules: Rules, checks: Sequence[Check], points: Floats, vectorized: bool
) -> list[list[Floats]]:
    """Each function's values at each point; a NaN for those that are not kept."""
    unknown = [np.full(1, np.nan)] * len(points)
    columns = [unknown] * len(rules.functions)
    for k, check in enumerate(checks):
        if any(rules.kept(rules.functions[k])):
            columns[k] = (
                list(check.at_rows(points)) if vectorized else [check.at(x) for x in points]
            )
    return [[column[j] for column in columns] for j in range(len(points))]


class Screen:
    """For one batch. Points have only the free variables."""

    def __init__(self, plan: Plan, ledger: Ledger, functions: Read) -> None:
        """`functions` gives the constraint functions' columns at full points."""
        assert ledger.constraints is not None
        self._ledger, self._constraints, self._functions = ledger, ledger.constraints, functions
        ranges = ledger.constraints.ranges
        self._tol, self._first_linear = ranges.tol, 1 + sum(plan.rules.columns)
        self._equal = np.flatnonzero(ranges.kept * (ranges.low == ranges.high))
        self._scale = np.where(plan.problem.whole, 0.0, plan.problem.scale)[ledger.free]
        self._integer = plan.problem.integer[ledger.free]
        self._offsets = np.zeros_like(self._scale)  # from a ladder; 0 for the usual

    def _read(self, points: Floats, call: bool = True) -> Floats:
        ledger, constraints, first = self._ledger, self._constraints, self._first_linear
        readings = np.full((len(points), constraints.best.size), np.nan)
        if call and first > 1:
            full = np.tile(ledger.template, (len(points), 1))
            full[:, ledger.free] = points
            readings[:, 1:first] = self._functions(full)
        with np.errstate(all="ignore"):  # einsum rounds alike for any number of points
            readings[:, first:] = np.einsum("ji,ki", points, constraints.matrix) + constraints.shift
        return readings

    def _misses(self, points: Floats) -> Floats:
        readings = self._read(points, self._equal[0] < self._first_linear)
        return readings[:, self._equal] - self._constraints.ranges.low[self._equal]

    def _climb(self, x: Floats) -> columns.Columns:
        """A ladder for each real variable, over the kept constraints."""
        ledger, kept = self._ledger, self._constraints.ranges.kept > 0
        here, ladders = self._read(x[None])[0], columns.new(x.size, kept.size)
        for i in np.flatnonzero(self._scale).tolist():
            low, high, pair = ledger.low[i], ledger.high[i], np.tile(x, (2, 1))
            columns.start(ladders, i, min(max(abs(x[i]), self._scale[i]), high - low))
            while ladders.ladders[i]["phase"] < FOUND:
                pair[:, i] = columns.next_pair(ladders, i, x[i], low, high)
                one, other = np.where(kept, self._read(pair), np.nan)
                columns.take(ladders, i, here, one, other, *(pair[:, i] - x[i]))
        return ladders

    def _slopes(self, points: Floats, misses: Floats) -> Floats:
        """(points, equalities, variables)."""
        ledger, is_linear = self._ledger, self._equal >= self._first_linear
        slopes = np.zeros((*misses.shape, points.shape[1]))
        for i in np.flatnonzero(self._scale) if not is_linear.all() else ():
            moved, low, high = points.copy(), ledger.low[i], ledger.high[i]
            for j, x in enumerate(points[:, i].tolist()):
                offset = self._offsets[i] or usual_offset(x, self._scale[i], high - low)
                moved[j, i] = beside(x, low, high, offset)[0]
            there = self._misses(moved)
            with np.errstate(all="ignore"):
                slopes[:, :, i] = (there - misses) / (moved - points)[:, i, None]
        slopes[:, is_linear] = self._constraints.matrix[self._equal[is_linear] - self._first_linear]
        return np.where(np.isfinite(slopes), slopes, 0.0)

    @np.errstate(all="ignore")
    def _newton(self, points: Floats, misses: Floats, slopes: Floats, free: Floats) -> Floats:
        """The shortest step, where a variable moves the less the nearer it is to a bound."""
        room = np.minimum(points - self._ledger.low, self._ledger.high - points)
        weights = np.sqrt(np.clip(room / (self._scale + ~(self._scale > 0)), ON_BOUND, 1.0))
        weights *= self._scale * free
        rows = slopes * weights[:, None]
        norms = np.abs(rows).max(axis=2, keepdims=True)
        norms[norms == 0] = 1.0
        steps = (np.linalg.pinv(rows / norms) @ (misses[..., None] / norms))[..., 0]
        return points - weights * np.where(np.isfinite(steps), steps, 0.0)

    def _project(self, points: Floats, misses: Floats, slack: Floats) -> tuple[Floats, ...]:
        """Points that miss by `slack` at most stay where they are.

        Also returns by how much each misses, and may: the default tolerance gives way to rounding.
        """
        points, misses, free = points.copy(), misses.copy(), np.ones_like(points)
        rows = np.flatnonzero((np.abs(misses) > slack).any(axis=1))
        tol = self._tol[self._equal]
        allowed, is_relative = np.tile(tol, (len(points), 1)), self._constraints.run["relative"]
        slopes, stale = np.zeros((*misses.shape, points.shape[1])), np.ones(len(points), bool)
        for _ in range(STEPS):
            rows = rows[np.isfinite(misses[rows]).all(axis=1)]
            if not rows.size:
                break
            if (fresh := rows[stale[rows]]).size:
                slopes[fresh] = self._slopes(points[fresh], misses[fresh])
            wanted = self._newton(points[rows], misses[rows], slopes[rows], free[rows])
            last, points[rows] = points[rows], np.clip(wanted, self._ledger.low, self._ledger.high)
            free[rows] *= points[rows] == wanted
            before, misses[rows] = np.abs(misses[rows]), self._misses(points[rows])
            with np.errstate(all="ignore"):
                left = np.abs(misses[rows])
                stale[rows] = left.max(axis=1) > SLOW * before.max(axis=1)
                rounding = ROUNDING * np.abs(slopes[rows] * points[rows, None]).sum(axis=2)
            allowed[rows] = np.fmax(tol, rounding) if is_relative else tol
            is_off = (left > np.clip(rounding, ENOUGH * tol, allowed[rows])).any(axis=1)
            can_move = (last != points[rows]).any(axis=1) | (wanted != points[rows]).any(axis=1)
            rows = rows[is_off & can_move]
        return points, misses, allowed

    def _project_with_care(
        self, points: Floats, misses: Floats, slack: Floats
    ) -> tuple[Floats, Floats]:
        """Where the usual probes have failed, try again with those that a ladder finds."""
        points, misses, allowed = self._project(points, misses, slack)
        failed = (np.abs(misses) > allowed).any(axis=1) & np.isfinite(misses).all(axis=1)
        if failed.any() and self._equal[0] < self._first_linear:
            ladders = self._climb(points[failed][0])
            self._offsets[:] = [columns.single_offset(ladders, i) for i in range(self._scale.size)]
            points[failed], _, allowed[failed] = self._project(
                points[failed], misses[failed], slack
            )
        return points, allowed

    @np.errstate(all="ignore")
    def _tighten(self, x: Floats) -> None:
        """The method sizes the constraints only once `fun` has been called, which is too late."""
        ledger, ranges = self._ledger, self._constraints.ranges
        whole, here = self._scale == 0, self._read(x[None])[0]
        magnitudes = np.maximum(np.abs(x), tolerances.LEAST_MAGNITUDE * self._scale + whole)
        moved, ladders = np.where(x < ledger.high, x + 1, x - 1), self._climb(x)
        sizes = np.maximum(np.abs(here), np.abs(here.clip(ranges.low, ranges.high)))
        for i in range(x.size):
            if self._integer[i]:
                slopes = self._read(np.where(np.arange(x.size) == i, moved, x)[None])[0] - here
            else:
                slopes = np.array([columns.slope(ladders, i, k) for k in range(here.size)])
            sizes += np.abs(slopes) * magnitudes[i]
        for k in np.flatnonzero(ranges.kept).tolist():
            suitable = tolerances.suitable(ranges, k, sizes[k])
            if 0.0 < tolerances.MARGIN * suitable < ranges.tol[k]:
                ranges.tol[k] = suitable

    def apply(self) -> None:
        """If a constraint function raises, the ledger is as it was."""
        ledger, constraints, ranges = self._ledger, self._constraints, self._constraints.ranges
        count = int(ledger.tally["rows"])
        points = ledger.points[:count]
        if constraints.run["relative"] and not ledger.tally["nit"]:
            self._tighten(points[0])
        allowed = np.tile(self._tol, (count, 1))
        if self._equal.size:
            asked = self._misses(points)
            slack = self._tol[self._equal] * (ledger.tally["nit"] == 0)
            points, allowed[:, self._equal] = self._project_with_care(points, asked, slack)
        readings, kept = self._read(points), ranges.kept > 0
        with np.errstate(all="ignore"):
            failed = np.where(np.isfinite(ranges.high), np.inf, -np.inf)  # NaN means "not called"
            readings = np.where(np.isnan(readings) & kept, failed, readings)
            beyond = np.maximum(ranges.low - readings, readings - ranges.high)
            if self._equal.size:
                drift = asked + ranges.low[self._equal] - readings[:, self._equal]
                constraints.drift[:count, self._equal] = np.where(np.isfinite(drift), drift, 0.0)
        refused = np.flatnonzero((beyond > allowed)[:, kept].any(axis=1))
        ledger.points[:count], constraints.readings[refused] = points, readings[refused]
        refuse(ledger, refused)
        ledger.tally["placed"] = ledger.tally["screened"] = True
