"""A `Stepper` that takes failures, residuals, derivatives and constraints, batch by batch."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._input.failures import Failed, Guarded
from .._input.objective import Check, Objective
from .._input.readings import Reading, Value
from .._input.reals import Flags
from ..kernels.engine.outputs import UNWANTED, enter_residuals
from ..kernels.engine.stepping import inherit
from ..kernels.glue.jit import Floats, Ints
from .claims import Claims
from .failures import Failures
from .machinery import Meanwhile
from .plan import Plan
from .screen import Screen, kept_parts
from .stepper import Stepper

FAILED = np.full(1, math.nan)


class _Wider(Exception):
    """A kept constraint has shown how many values it has."""


class Search(Stepper):
    # Whoever evaluates sets these, since a kept constraint must be called before any point is out.
    checks: tuple[Check, ...] = ()
    vectorized = False
    may_fail = False  # whether a value may be `Failed`

    def __init__(self, plan: Plan, meanwhile: Meanwhile | None = None) -> None:
        self.failures = Failures()
        self.note = ""  # on the evaluations that were known
        self.claims = Claims()
        self.start(plan, meanwhile)

    def evaluate_by(self, objective: Objective) -> None:
        self.vectorized = objective.vectorized
        self.check_by(objective.checks)
        self.may_fail = objective.may_fail
        if objective.catch:  # those that we call ourselves
            self.checks = objective.wrapped(lambda f: Guarded(f, objective.catch, math.nan)).checks

    def check_by(self, checks: tuple[Check, ...]) -> None:
        """A search that was saved without their derivatives goes on with them."""
        self.checks, gives = checks, self.plan.gives
        if any(check.jac for check in checks) and not gives.normals:
            self.rebuild(self.plan._replace(gives=gives._replace(normals=True)))

    def tell_apart_by(self, key: Callable[[Floats], Any]) -> bool:
        """Use the `key` of `find_minima`. Returns whether it agrees with any that were saved."""
        assert self.collector
        return self.collector.use_key(lambda point: key(self.full(point)), self.ledger)

    @property
    def has_readings(self) -> bool:
        """Whether an evaluation gives more than f."""
        plan = self.plan
        return bool(plan.rules.functions or plan.gives.residuals or plan.gives.jac)

    def inherit(self, points: Floats, values: Sequence[Value] | Floats) -> None:
        """Take evaluations that are not ours. No batch may be open."""
        first = 0
        while first < len(points):  # the first residuals may leave less room
            part, first = slice(first, first + self.room), first + self.room
            self.open(points[part])
            found = np.array([self._write(row, value) for row, value in enumerate(values[part])])
            inherit(self.ledger, found)

    def wanted(self, rows: Ints) -> Flags | None:
        """Which of these rows need their derivative."""
        return self.ledger.outputs.slots[rows] != UNWANTED if self.plan.gives.derivatives else None

    def tell(self, rows: Ints, values: Sequence[Value] | Floats) -> None:
        """Take the values of the first of these rows. NaN leaves a row unknown."""
        if self.claims:
            self._check_known(rows[: len(values)], values)
        if not (self.has_readings or self.may_fail):
            self._advance(rows, np.fromiter(values, np.float64, len(values)))
            return
        known, misfit = np.full(len(values), math.nan), None
        for j, value in enumerate(values):
            try:
                known[j] = self._write(rows[j], value)
            except ValueError as error:  # the other points still count
                misfit = misfit or error
        self._advance(rows, known)
        if misfit:
            raise misfit

    def _check_known(self, rows: Ints, values: Sequence[Value] | Floats) -> None:
        """If a known value proves stale, go on as if none had been given."""
        self.place()
        if stale := self.claims.check(self.ledger.points[rows], values):
            self.note, self.known_points = self.note + stale, None
            self.ledger = replace(self.ledger, known=self.ledger.known[:0])
            self.ledger.tally["observed"] = 0
            self.rebuild(self.plan)
            self.forget_points()

    def left_to_try(self) -> int | None:
        """While every evaluation has failed, how many more may. Raises the first error at none."""
        is_hopeful = not self.may_fail or self.ledger.tally["nfev"] > self.failures.count
        return None if is_hopeful else self.failures.left_to_try(self.nfev)

    def _advance(self, rows: Ints, values: Floats) -> None:
        if self._keeps:
            self.screen()
        super()._advance(rows, values)

    def _kept_columns(self, points: Floats) -> Floats:
        rules = self.plan.rules
        rows = kept_parts(rules, self.checks, points, self.vectorized)
        for parts in rows:
            if (widths := rules.widths_with(parts)) != rules.widths:
                raise _Wider(widths)
        return np.array([rules.flatten(parts) for parts in rows])

    def screen(self) -> None:
        """Hold the open batch to the kept constraints, unless it has been."""
        while self._is_unscreened:
            try:
                if self.plan.rules.functions and not self.plan.rules.widths:
                    self._kept_columns(self.plan.problem.x0[None])
                self.place()
                Screen(self.plan, self.ledger, self._kept_columns).apply()
            except _Wider as wider:
                self._widen(wider.args[0])

    @property
    def settled(self) -> bool:
        """Whether every function has shown how many values it has, and `known` has been checked."""
        is_checked = not self.claims or self.nit > 0
        return self.plan.rules.settled and self.plan.gives.settled and is_checked

    def _write(self, row: int, reading: Value) -> float:
        """Put all but f in the ledger, and return f. The first show how much room they need."""
        rules, gives = self.plan.rules, self.plan.gives
        if isinstance(reading, Failed):
            self.failures.add(reading.error)
            reading = Reading.failed(len(rules.functions), gives.residuals)
        if not isinstance(reading, Reading):
            return reading
        if rules.functions and (widths := rules.widths_with(reading.parts)) != rules.widths:
            self._widen(widths)
        value = reading.fun
        if reading.residuals is not None:
            if (length := gives.length_with(reading.residuals)) != gives.length:
                self.rebuild(self.plan._replace(gives=gives._replace(length=length)))
            value = enter_residuals(self.ledger.outputs, row, reading.residuals)
            value = value if length else math.inf
        if gives.derivatives and self.ledger.outputs.slots[row] != UNWANTED:
            self._write_derivatives(row, reading)
        if rules.functions:
            assert self.ledger.constraints is not None
            columns = self.plan.rules.flatten(reading.parts)
            self.ledger.constraints.readings[row, 1 : 1 + columns.size] = columns
        return value

    def _write_derivatives(self, row: int, reading: Reading) -> None:
        (plan, outputs), tables = (self.plan, self.ledger.outputs), []
        if plan.gives.jac:
            given = FAILED if reading.derivative is None else reading.derivative
            tables.append(plan.gives.table(given, self.dim))
        if plan.gives.normals:
            tables.append(plan.rules.normals(reading.normals, self.dim))
        slopes = np.concatenate([table[self.ledger.free].ravel() for table in tables])
        outputs.derivatives[outputs.slots[row]] = slopes

    def _widen(self, widths: tuple[int | None, ...]) -> None:
        """The constraint functions have shown how many values they have."""
        plan = self.plan._replace(rules=self.plan.rules._replace(widths=widths))
        if plan.rules.columns == self.plan.rules.columns:
            self.plan = plan
        else:
            self.rebuild(plan)
