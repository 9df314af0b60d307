"""One running search: a method's state and its ledger, seen from Python.

`solve`, `Optimizer` and checkpoints all work through this class.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from time import monotonic

import numpy as np

from .._input.checks import LARGEST_COUNT
from .._input.constraints import Rules
from .._input.failures import Failed, Guarded
from .._input.objective import Check, Flags, Objective, Reading, Value
from ..kernels.engine.constraints import decompress
from ..kernels.engine.ledger import expand
from ..kernels.engine.outputs import UNWANTED, enter_residuals
from ..kernels.engine.stepping import inherit
from ..kernels.glue.jit import Floats, kind_of
from ..kernels.status import RUNNING, Status
from ..methods import Adaptive
from ..methods.adaptive.planning import prior
from ..methods.base import Setup
from .failures import Failures
from .ledgers import new_ledger, outputs_for, widened, with_room
from .machinery import machinery
from .pending import Pending
from .plan import Plan
from .ranks import FEWEST, compare_with_last, may_be_ranks
from .screen import Screen, kept_parts

_NO_VALUES = np.zeros(0)


class _Wider(Exception):
    """A kept constraint has shown how many values it has."""


class Search:
    # Whoever evaluates sets these, since a kept constraint must be called before any point is out.
    checks: tuple[Check, ...] = ()
    vectorized = False
    may_fail = False  # whether a value may be `Failed`

    def __init__(self, plan: Plan) -> None:
        self.failures = Failures()
        self.note = ""  # on the evaluations that were known
        self.known_points: Floats | None = None  # best first, for any state that starts anew
        self.pending: Pending | None = None  # once values may come back in any order
        self.start(plan)

    def start(self, plan: Plan) -> None:
        """Begin, or begin again."""
        self.plan = plan
        self.dim = plan.problem.x0.size
        self.ledger = ledger = new_ledger(plan)
        method, self.scale = plan.method, plan.problem.scale[plan.free]
        informed = plan.gives.length, plan.gives.jac and plan.gives.settled
        kind = plan.guessed, plan.integers, plan.noisy, plan.width, *informed, plan.crowd > 1
        setup = Setup(self.scale, *kind)
        self.state = method._start(ledger, setup)
        if self.known_points is not None:
            prior.adopt(self.state, self.known_points)
        self._rows = np.zeros(ledger.values.size, np.int64)
        self._idle = True  # whether the open batch may need no evaluation
        self._keeps, self._may_be_ranks = plan.rules.keeps, isinstance(method, Adaptive)
        kinds = kind_of(self.state), kind_of(ledger)
        self.code = machinery(type(method), *kinds)

    def evaluate_by(self, objective: Objective) -> None:
        self.checks, self.vectorized = objective.checks, objective.vectorized
        self.may_fail = objective.may_fail
        if objective.catch:  # those that we call ourselves
            self.checks = objective.wrapped(lambda f: Guarded(f, objective.catch, math.nan)).checks

    def restart(self, plan: Plan) -> None:
        """Go on from the ledger with a new state. No batch may be open."""
        old = self.ledger
        self.start(plan)
        outputs = replace(self.ledger.outputs, run=old.outputs.run, best=old.outputs.best)
        self.ledger, old.tally["waiting"] = replace(old, outputs=outputs), False

    @property
    def nit(self) -> int:
        """Complete iterations."""
        return int(self.ledger.tally["nit"])

    @property
    def has_readings(self) -> bool:
        """Whether an evaluation gives more than f."""
        plan = self.plan
        return bool(plan.rules.functions or plan.gives.residuals or plan.gives.jac)

    @property
    def running(self) -> bool:
        return self.code.verdict(self.ledger) == RUNNING

    def verdict(self) -> Status:
        return Status(self.code.verdict(self.ledger))

    def reserve(self) -> int:
        """Make room in the history and the log. Returns the iteration up to which there is."""
        if not (self.plan.history or self.plan.keep_evaluations):
            return LARGEST_COUNT
        self.ledger, until = with_room(self.ledger, self.plan)
        return until

    def place(self, first: int = 0, last: int | None = None) -> None:
        """Write the open batch's points in the ledger: the compiled loop may not have."""
        ledger, first = self.ledger, first - first % 2
        if not ledger.tally["placed"]:
            last = int(ledger.tally["rows"]) if last is None else last
            self.plan.method._propose(self.state, ledger, first, last, ledger.points[first:])

    def ask(self, most: int = LARGEST_COUNT) -> Floats:
        """Points of the open batch that are unknown and within the budget, in a new array."""
        code, ledger = self.code, self.ledger
        if self._keeps and not ledger.tally["screened"]:
            most = 0
        points = np.empty((min(ledger.tally["rows"], most), self.dim))
        count = code.ask(code.propose, self.state, ledger, self._rows, points)
        return points if count == len(points) else points[:count]

    @property
    def room(self) -> int:
        """For the rows of a batch."""
        return len(self.ledger.outputs.residuals) or self.ledger.values.size

    def open(self, points: Floats) -> None:
        """Make a batch of these full points, as if they had been asked for. No other is open."""
        ledger, count = self.ledger, len(points)
        ledger.points[:count], ledger.values[:count] = points[:, ledger.free], math.nan
        ledger.outputs.slots[:] = UNWANTED
        tally = ledger.tally
        tally["rows"], tally["parts"] = count, 0
        tally["placed"], tally["screened"] = True, self._keeps
        self._rows[:count] = range(count)

    def choose(self, places: Sequence[int]) -> None:
        """Of the points last asked for, the next `tell` is to answer these."""
        self._rows[: len(places)] = self._rows[list(places)]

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

    @property
    def nfev(self) -> int:
        """With those of the open batch."""
        return int(self.code.count_evaluations(self.ledger))

    def left_to_try(self) -> int | None:
        """While every evaluation has failed, how many more may. Raises the first error at none."""
        is_hopeful = not self.may_fail or self.ledger.tally["nfev"] > self.failures.count
        return None if is_hopeful else self.failures.left_to_try(self.nfev)

    def prepare(self, deadline: float = math.inf) -> None:
        """Take any steps that need no evaluation, so that `ask` has points to give."""
        while self._idle and self.running and monotonic() <= deadline:
            self._advance(_NO_VALUES)

    def _advance(self, values: Floats) -> None:
        self.reserve()
        if self._keeps:
            self.screen()
        if self._may_be_ranks and FEWEST <= values.size == self.ledger.tally["rows"]:
            self._may_be_ranks = may_be_ranks(self.ledger.tally)
            if self._may_be_ranks:
                compare_with_last(self.ledger.tally, values)
        self._idle = True  # should Ctrl-C keep the answer from being stored
        code = self.code
        idle = code.tell(code.update, code.work, self.state, self.ledger, self._rows, values)
        self._idle = idle or (self._keeps and self._is_unscreened)
        if self._idle:
            self.serve()

    def serve(self) -> None:
        """Give the method a short turn in Python, if it waits for one."""
        if self.ledger.tally["waiting"] and self.running:
            self.ledger.tally["waiting"] = not self.plan.method._serve(self.state)

    @property
    def _is_unscreened(self) -> bool:
        return self._keeps and self.ledger.tally["rows"] > 0 and not self.ledger.tally["screened"]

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
        """Whether every function has shown how many values it has."""
        return self.plan.rules.settled and self.plan.gives.settled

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
            if self.ledger.tally["inherited"]:
                self._borrow_residuals(row)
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

    def _borrow_residuals(self, row: int) -> None:
        """A best point that was known by its value alone takes those of the point next to it."""
        ledger, outputs = self.ledger, self.ledger.outputs
        is_beside = np.nextafter(ledger.best_x, ledger.points[row]) == ledger.points[row]
        if is_beside.all() and np.isnan(outputs.best).all():
            outputs.best[:] = outputs.residuals[row]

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
        is_usual = self.pending is None and not self.note  # so that x0 comes first, and alone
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

    def sample(self, name: str) -> tuple[Floats, Floats] | None:
        """The "best" point or the "witness", if any yet, with f and the constraint functions."""
        ledger, x = self.ledger, np.empty(self.dim)
        expand(x, getattr(ledger, f"{name}_x"), ledger)
        if ledger.tally[name] == math.inf or (name == "best" and ledger.tally["inherited"]):
            return None
        if ledger.constraints is None:
            return x, np.array([ledger.tally[name]])
        reading = getattr(ledger.constraints, name)
        if math.isnan(reading[0]):  # it was refused
            return None
        return x, np.append(decompress(reading[0]), reading[1 : 1 + sum(self.plan.rules.columns)])
