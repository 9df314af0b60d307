"""A running search: a `Stepper` that takes failures, residuals, derivatives and constraints.

`solve`, `Optimizer` and checkpoints all work through this class.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._input.constraints import Rules
from .._input.failures import Failed, Guarded
from .._input.objective import Check, Objective
from .._input.readings import Reading, Value
from .._input.reals import Flags
from ..kernels.engine.outputs import UNWANTED, enter_residuals
from ..kernels.engine.stepping import inherit
from ..kernels.glue.jit import Floats
from ..methods.adaptive.planning import lending
from .claims import Claims
from .failures import Failures
from .ledgers import outputs_for, widened
from .pending import Pending
from .plan import Plan
from .screen import Screen, kept_parts
from .stepper import Stepper


class _Wider(Exception):
    """A kept constraint has shown how many values it has."""


class Search(Stepper):
    # Whoever evaluates sets these, since a kept constraint must be called before any point is out.
    checks: tuple[Check, ...] = ()
    vectorized = False
    may_fail = False  # whether a value may be `Failed`

    def __init__(self, plan: Plan) -> None:
        self.failures = Failures()
        self.note = ""  # on the evaluations that were known
        self.claims = Claims()
        self.pending: Pending | None = None  # once values may come back in any order
        self.start(plan)

    def start(self, plan: Plan) -> None:
        super().start(plan)
        if self.pending is not None:  # its batches are then as large as a dispatcher says
            lending.set_demand(self.state, 0, 0, 0, self.pending.clock.loans)

    def evaluate_by(self, objective: Objective) -> None:
        self.checks, self.vectorized = objective.checks, objective.vectorized
        self.may_fail = objective.may_fail
        if objective.catch:  # those that we call ourselves
            self.checks = objective.wrapped(lambda f: Guarded(f, objective.catch, math.nan)).checks

    @property
    def has_readings(self) -> bool:
        """Whether an evaluation gives more than f."""
        plan = self.plan
        return bool(plan.rules.functions or plan.gives.residuals or plan.gives.jac)

    def inherit(self, points: Floats, values: Sequence[Value] | Floats) -> None:
        """Take evaluations that are not ours. No batch may be open."""
        first = 0
        while first < len(points):  # the first residuals may leave less room
            rows, first = slice(first, first + self.room), first + self.room
            self.open(points[rows])
            found = np.array([self._write(j, value) for j, value in enumerate(values[rows])])
            inherit(self.ledger, found)

    def wanted(self, count: int) -> Flags | None:
        """Which of the points last asked for need their derivative."""
        if not self.plan.gives.jac:
            return None
        return self.ledger.outputs.slots[self._rows[:count]] != UNWANTED

    def tell(self, values: Sequence[Value] | Floats) -> None:
        """Take the values of the points last asked for; NaN or too few leave some unknown."""
        if self.claims:
            self._check_known(values)
        if not (self.has_readings or self.may_fail):
            self._advance(np.fromiter(values, np.float64, len(values)))
            return
        known, misfit = np.full(len(values), math.nan), None
        for j, value in enumerate(values):
            try:
                known[j] = self._write(j, value)
            except ValueError as error:  # the other points still count
                misfit = misfit or error
        self._advance(known)
        if misfit:
            raise misfit

    def _check_known(self, values: Sequence[Value] | Floats) -> None:
        """If a known value proves stale, go on as if none had been given."""
        old, rows = self.ledger, self._rows
        self.place()
        if stale := self.claims.check(old.points[rows[: len(values)]], values):
            self.note, self.known_points = self.note + stale, None
            self.start(self.plan)
            self.ledger, self._rows = replace(old, known=old.known[:0]), rows
            self.forget_points()

    def left_to_try(self) -> int | None:
        """While every evaluation has failed, how many more may. Raises the first error at none."""
        is_hopeful = not self.may_fail or self.ledger.tally["nfev"] > self.failures.count
        return None if is_hopeful else self.failures.left_to_try(self.nfev)

    def _advance(self, values: Floats) -> None:
        if self._keeps:
            self.screen()
        super()._advance(values)

    def _kept_columns(self, points: Floats) -> Floats:
        rules = self.plan.rules
        rows = kept_parts(rules, self.checks, points, self.vectorized)
        for parts in rows:
            if (widths := rules.widths_with(parts)) != rules.widths:
                raise _Wider(widths)
        return np.array([rules.flatten(parts) for parts in rows])

    def screen(self) -> None:
        """Hold the open batch to the kept constraints, unless it has been."""
        if not self._is_unscreened:
            return
        try:
            if self.plan.rules.functions and not self.plan.rules.widths:
                self._kept_columns(self.plan.problem.x0[None])
            self.place()
            Screen(self.plan, self.ledger, self._kept_columns).apply()
        except _Wider as wider:
            self._widen(self.plan.rules._replace(widths=wider.args[0]))

    @property
    def settled(self) -> bool:
        """Whether every function has shown how many values it has, and `known` has been checked."""
        is_checked = not self.claims or self.nit > 0
        return self.plan.rules.settled and self.plan.gives.settled and is_checked

    def _write(self, j: int, reading: Value) -> float:
        """Put all but f in the ledger, and return f. The first show how much room they need."""
        rules, gives, row = self.plan.rules, self.plan.gives, self._rows[j]
        if isinstance(reading, Failed):
            self.failures.add(reading.error)
            reading = Reading.failed(len(rules.functions), gives.residuals)
        if not isinstance(reading, Reading):
            return reading
        if rules.functions and (widths := rules.widths_with(reading.parts)) != rules.widths:
            self._widen(rules._replace(widths=widths))
        value = reading.fun
        if reading.residuals is not None:
            if (length := gives.length_with(reading.residuals)) != gives.length:
                self._lengthen(length)
            value = enter_residuals(self.ledger.outputs, row, reading.residuals)
            value = value if length else math.inf
        if reading.derivative is not None and self.ledger.outputs.slots[row] != UNWANTED:
            table, outputs = (
                self.plan.gives.table(reading.derivative, self.dim),
                self.ledger.outputs,
            )
            slopes = math.nan if table is None else table[self.ledger.free].ravel()
            outputs.derivatives[outputs.slots[row]] = slopes
        if rules.functions:
            assert self.ledger.constraints is not None
            columns = self.plan.rules.flatten(reading.parts)
            self.ledger.constraints.readings[row, 1 : 1 + columns.size] = columns
        return value

    def _lengthen(self, length: int) -> None:
        """Go on with room for the residuals, and a state that can use them."""
        self.place()
        plan = self.plan._replace(gives=self.plan.gives._replace(length=length))
        old, rows = self.ledger, self._rows
        outputs = outputs_for(plan, int(old.tally["rows"]))
        self.start(plan)
        self.ledger, self._rows, old.tally["placed"] = replace(old, outputs=outputs), rows, True

    def _widen(self, rules: Rules) -> None:
        """Go on with longer readings. The method's state cannot, and so begins again."""
        before, plan = self.plan.rules, self.plan._replace(rules=rules)
        is_usual = self.pending is None and self.known_points is None  # x0 came first, and alone
        has_begun = bool(before.widths or self.ledger.tally["screened"]) or not is_usual
        if before.widths and rules.columns == before.columns:
            self.plan = plan
            return
        self.place()
        old, rows = self.ledger, self._rows
        self.start(plan)
        self._rows = rows
        if has_begun:
            self.ledger = widened(old, self.ledger, before.columns, rules.columns)
        elif not self._keeps:
            self.prepare()
            self.place()
