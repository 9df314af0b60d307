"""A method's state and its ledger, stepped from Python with the values of f."""

import math
from collections.abc import Sequence
from dataclasses import replace
from time import monotonic

import numpy as np

from .._input.checks import LARGEST_COUNT
from ..kernels.engine.grid import forget
from ..kernels.engine.ledger import CONFINED
from ..kernels.engine.outputs import UNWANTED
from ..kernels.engine.stepping import regrade
from ..kernels.glue.jit import Floats, kind_of
from ..kernels.status import RUNNING, Status
from ..methods import Adaptive
from ..methods.adaptive.planning import prior
from ..methods.base import Setup
from .ledgers import new_ledger, projecting, with_room
from .machinery import machinery
from .plan import Plan
from .ranks import FEWEST, compare_with_last, may_be_ranks

_NO_VALUES = np.zeros(0)


class Stepper:
    known_points: Floats | None = None  # best first, for any state that starts anew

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

    def restart(self, plan: Plan) -> None:
        """Go on from the ledger with a new state. No batch may be open."""
        old = self.ledger
        self.start(plan)
        outputs = replace(self.ledger.outputs, run=old.outputs.run, best=old.outputs.best)
        self.ledger, old.tally["waiting"] = replace(old, outputs=outputs), False
        old.tally["owing"] = False

    def reopen(self) -> None:
        """The objective has values where it had none, so the search so far is no evidence."""
        if isinstance(self.plan.method, Adaptive):  # the paper's schedules run only once
            self.plan.method._void_evidence(self.state)
            self.ledger.tally["outcome"], self.ledger.tally["failing"] = RUNNING, 0
            self.forget_points()

    def forget_points(self) -> None:
        """Those of a grid, whose values are no longer to be recalled."""
        if self.ledger.grid is not None:
            forget(self.ledger.grid)

    @property
    def nit(self) -> int:
        """Complete iterations."""
        return int(self.ledger.tally["nit"])

    @property
    def nfev(self) -> int:
        """With those of the open batch."""
        return int(self.code.count_evaluations(self.ledger))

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
        ledger = self.ledger
        if not ledger.tally["placed"]:
            last = int(ledger.tally["rows"]) if last is None else last
            self.code.place(self.state, ledger, first, last, ledger.points[first:], False)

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

    def choose(self, places: Sequence[int], points: Floats) -> None:
        """Of the points last asked for, the next `tell` is to answer these, as they were told."""
        self._rows[: len(places)] = rows = self._rows[list(places)]
        if (self.ledger.points[rows] != points[:, self.ledger.free]).any():
            self.place()
            self.ledger.points[rows], self.ledger.tally["placed"] = (
                points[:, self.ledger.free],
                True,
            )

    def prepare(self, deadline: float = math.inf) -> None:
        """Take any steps that need no evaluation, so that `ask` has points to give."""
        while self._idle and self.running and monotonic() <= deadline:
            self._advance(_NO_VALUES)

    def _advance(self, values: Floats) -> None:
        self.reserve()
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
        if self.ledger.tally["waiting"] and self.running and not self._revise_constraints():
            self.ledger.tally["waiting"] = not self.plan.method._serve(self.state)

    def _revise_constraints(self) -> bool:
        """Start anew if the method has found that they need other treatment. Returns whether."""
        constraints, method, plan = self.ledger.constraints, self.plan.method, self.plan
        if constraints is None or not isinstance(method, Adaptive):
            return False
        if constraints.run["failures_off"] >= CONFINED:
            plan = plan._replace(rules=plan.rules._replace(projects=True))
            self.ledger = projecting(self.ledger, plan)
        elif (tolerances := method._new_tolerances(self.state)) is not None:
            constraints.ranges.tol[:] = tolerances
            self.ledger.tally["best"], self.ledger.tally["minima"] = regrade(constraints), 0
            self.forget_points()
        else:
            return False
        self.restart(plan)
        return True

    @property
    def _is_unscreened(self) -> bool:
        return self._keeps and self.ledger.tally["rows"] > 0 and not self.ledger.tally["screened"]
