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
from .._input.objective import Reading, Value
from ..kernels.engine.constraints import decompress
from ..kernels.engine.ledger import expand
from ..kernels.glue.jit import Floats, kind_of
from ..kernels.status import RUNNING, Status
from ..methods.base import Setup
from .ledgers import new_ledger, widened
from .machinery import machinery
from .plan import Plan

_NO_VALUES = np.zeros(0)
_field = np.void.__getitem__  # ten times as quick as a record's own


class Search:
    def __init__(self, plan: Plan) -> None:
        self.start(plan)

    def start(self, plan: Plan) -> None:
        """Begin, or begin again."""
        self.plan = plan
        self.dim = plan.problem.x0.size
        self.ledger = ledger = new_ledger(plan)
        method, free = plan.method, ledger.free
        integers = tuple(plan.problem.whole[free].nonzero()[0].tolist())
        setup = Setup(plan.problem.scale[free], plan.guessed, integers, plan.noisy, plan.batch_size)
        self.state = method._start(ledger, setup)
        self._rows = np.zeros(ledger.values.size, np.int64)
        self._idle = True  # whether the open batch may need no evaluation
        kinds = kind_of(self.state), kind_of(ledger)
        self.code = machinery(method._propose, method._update, method._work, *kinds)

    @property
    def nit(self) -> int:
        """Complete iterations."""
        return int(_field(self.ledger.tally, "nit"))

    @property
    def running(self) -> bool:
        return self.code.verdict(self.ledger) == RUNNING

    def verdict(self) -> Status:
        return Status(self.code.verdict(self.ledger))

    def reserve(self) -> int:
        """Make room in the history. Returns the iteration up to which there is room."""
        if not self.plan.history:
            return LARGEST_COUNT
        trace, nit = self.ledger.trace, self.nit
        if nit >= len(trace):
            rows = min(max(2 * nit, 64), self.plan.limits.max_iter or LARGEST_COUNT)
            self.ledger = replace(
                self.ledger, trace=np.pad(trace, ((0, max(rows - nit, 1)), (0, 0)))
            )
        return len(self.ledger.trace)

    def place(self, first: int = 0, last: int | None = None) -> None:
        """Write the open batch's points in the ledger: the compiled loop may not have."""
        ledger, first = self.ledger, first - first % 2
        if not ledger.tally["placed"]:
            last = int(ledger.tally["rows"]) if last is None else last
            self.plan.method._propose(self.state, ledger, first, last, ledger.points[first:])

    def ask(self, most: int = LARGEST_COUNT) -> Floats:
        """Points of the open batch that are unknown and within the budget, in a new array."""
        code, ledger = self.code, self.ledger
        points = np.empty((min(_field(ledger.tally, "rows"), most), self.dim))
        count = code.ask(code.propose, self.state, ledger, self._rows, points)
        return points if count == len(points) else points[:count]

    def tell(self, values: Sequence[Value] | Floats) -> None:
        """Take the values of the points last asked for; NaN or too few leave some unknown."""
        if not self.plan.rules.functions:
            self._advance(np.fromiter(values, np.float64, len(values)))
            return
        known, misfit = np.full(len(values), math.nan), None
        for j, reading in enumerate(values):
            if isinstance(reading, tuple):
                try:
                    known[j] = self._write(j, reading)
                except ValueError as error:  # the other points still count
                    misfit = misfit or error
        self._advance(known)
        if misfit:
            raise misfit

    def prepare(self, deadline: float = math.inf) -> None:
        """Take any steps that need no evaluation, so that `ask` has points to give."""
        while self._idle and self.running and monotonic() <= deadline:
            self._advance(_NO_VALUES)

    def _advance(self, values: Floats) -> None:
        if self.plan.history:
            self.reserve()
        self._idle = True  # should Ctrl-C keep the answer from being stored
        code = self.code
        self._idle = code.tell(code.update, code.work, self.state, self.ledger, self._rows, values)
        if self._idle:
            self.serve()

    def serve(self) -> None:
        """Give the method a short turn in Python, if it waits for one."""
        if _field(self.ledger.tally, "waiting") and self.running:
            self.ledger.tally["waiting"] = not self.plan.method._serve(self.state)

    def _write(self, j: int, reading: Reading) -> float:
        """Put the constraints' values in the ledger. The first show how much room they need."""
        value, *parts = reading
        rules = self.plan.rules
        if (widths := rules.widths_with(parts)) != rules.widths:
            self._widen(rules._replace(widths=widths))
        assert self.ledger.constraints is not None
        row = self.plan.rules.flatten(parts)
        self.ledger.constraints.readings[self._rows[j], 1 : 1 + row.size] = row
        return value

    def _widen(self, rules: Rules) -> None:
        """Go on with longer readings. The method's state cannot, and so begins again."""
        before, plan = self.plan.rules, self.plan._replace(rules=rules)
        if before.widths and rules.columns == before.columns:
            self.plan = plan
            return
        self.place()
        old, rows = self.ledger, self._rows
        self.start(plan)
        self._rows = rows
        if before.widths:
            self.ledger = widened(old, self.ledger, before.columns, rules.columns)
        else:
            self.prepare()
            self.place()

    def sample(self, name: str) -> tuple[Floats, Floats] | None:
        """The "best" point or the "witness", if any yet, with f and the constraint functions."""
        ledger, x = self.ledger, np.empty(self.dim)
        expand(x, getattr(ledger, f"{name}_x"), ledger)
        if ledger.tally[name] == math.inf:
            return None
        if ledger.constraints is None:
            return x, np.array([ledger.tally[name]])
        reading = getattr(ledger.constraints, name)
        return x, np.append(decompress(reading[0]), reading[1 : 1 + sum(self.plan.rules.columns)])
