"""A method's state and its ledger, stepped from Python with the values of f."""

import math
from time import monotonic

import numpy as np

from .._input.checks import LARGEST_COUNT
from ..kernels.engine.grid import forget
from ..kernels.engine.ledger import CONFINED, expand
from ..kernels.engine.outputs import UNWANTED
from ..kernels.engine.stepping import regrade
from ..kernels.glue.jit import Floats, Ints
from ..kernels.status import RUNNING, Status
from ..methods.base import Collector, Setup
from .ledgers import new_ledger, refit, with_room
from .machinery import Meanwhile, machinery
from .plan import Plan
from .ranks import FEWEST, compare_with_last, may_be_ranks

NO_ROWS, NO_VALUES = np.zeros(0, np.int64), np.zeros(0)


def _setup(plan: Plan) -> Setup:
    called, axes = sum(plan.rules.columns), plan.axes
    return Setup(
        dim=plan.free.size,
        guessed=plan.guessed,
        integers=plan.integers,
        columns=1 + called + len(plan.rules.matrix) if plan.rules.any else 0,
        noisy=plan.noisy,
        residuals=plan.gives.length,
        jac=plan.gives.jac and plan.gives.settled,
        normals=plan.gives.normals,
        batch_size=plan.width,
        asynchronous=plan.concurrency > 1,
        axes=axes,
        tuning=bool(plan.problem.space and plan.integers),
        niching=plan.niches is not None,
    )


class Stepper:
    known_points: Floats | None = None  # best first, for any state that starts anew
    collector: Collector | None = None
    generation = 0  # counts the states that have not gone on from the one before

    def start(self, plan: Plan, meanwhile: Meanwhile | None = None) -> None:
        """With a new ledger and a new state."""
        self.plan, self.dim, self.scale = plan, plan.problem.x0.size, plan.problem.scale[plan.free]
        method, setup = plan.leader, _setup(plan)
        self.code, self.ledger = machinery(plan, setup, meanwhile), new_ledger(plan)
        self.state = method._start(self.ledger, setup, self.known_points)
        if plan.niches and not self.collector:
            self.collector = method._collector(setup.dim, plan.niches.within)
        self._idle = True  # whether the open batch may need no evaluation
        self._keeps, self._may_be_ranks = plan.rules.keeps, method._judges_values

    def rebuild(self, plan: Plan, carry_over: bool = False) -> None:
        """Go on under another plan. A new state takes over the ledger, and any open batch."""
        self.place()
        before, ledger, state = self.plan, self.ledger, self.state
        self.start(plan)
        self.ledger, ledger.tally["placed"] = refit(ledger, before, self.ledger, plan), True
        if carry_over and plan.leader._routing:
            plan.leader._routing.carry_over(self.state, state)
        else:
            ledger.tally["waiting"] = ledger.tally["needs_jacobian"] = False
            self.generation += 1

    def reopen(self) -> None:
        """The objective has values where it had none, so the search so far is no evidence."""
        if self.plan.leader._judges_values:
            self.plan.leader._reconsider(self.state, every_value=True)
            self.ledger.tally["outcome"], self.ledger.tally["failing"] = RUNNING, 0
            self.forget_points()
        if self.collector:
            self.collector.reconsider(self.state, self.ledger)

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

    def full(self, point: Floats) -> Floats:
        """With the fixed variables put back."""
        expand(x := np.empty(self.dim), point, self.ledger)
        return x

    def place(self, first: int = 0, last: int | None = None) -> None:
        """Write the open batch's points in the ledger: the compiled loop may not have."""
        ledger = self.ledger
        if not ledger.tally["placed"]:
            last = int(ledger.tally["rows"]) if last is None else last
            self.code.place(self.state, ledger, first, last, ledger.points[first:], False)

    def unknown(self, most: int = LARGEST_COUNT) -> tuple[Ints, Floats]:
        """Rows of the open batch that lack a value and are within the budget, and their points."""
        code, ledger = self.code, self.ledger
        size = (
            0 if self._keeps and not ledger.tally["screened"] else min(ledger.tally["rows"], most)
        )
        rows, points = np.empty(size, np.int64), np.empty((size, self.dim))
        count = code.ask(code.propose, self.state, ledger, rows, points)
        return (rows, points) if count == size else (rows[:count], points[:count])

    @property
    def room(self) -> int:
        """For the rows of a batch."""
        return len(self.ledger.outputs.residuals) or self.ledger.values.size

    def open(self, points: Floats) -> Ints:
        """Make a batch of these full points, and return its rows. No other is open."""
        ledger, count = self.ledger, len(points)
        ledger.points[:count], ledger.values[:count] = points[:, ledger.free], math.nan
        ledger.outputs.slots[:] = UNWANTED
        tally = ledger.tally
        tally["rows"], tally["parts"] = count, 0
        tally["placed"], tally["screened"] = True, self._keeps
        return np.arange(count)

    def move(self, rows: Ints, points: Floats) -> None:
        """These rows were evaluated at these full points, which may not quite be their own."""
        ledger, points = self.ledger, points[:, self.ledger.free]
        if (ledger.points[rows] != points).any():
            self.place()
            ledger.points[rows], ledger.tally["placed"] = points, True

    def prepare(self, deadline: float = math.inf) -> None:
        """Take any steps that need no evaluation, so that there are points to ask for."""
        while self._idle and self.running and monotonic() <= deadline:
            self._advance(NO_ROWS, NO_VALUES)

    def _advance(self, rows: Ints, values: Floats) -> None:
        self.reserve()
        if self._may_be_ranks and FEWEST <= values.size == self.ledger.tally["rows"]:
            self._may_be_ranks = may_be_ranks(self.ledger.tally)
            if self._may_be_ranks:
                compare_with_last(self.ledger.tally, values)
        self._idle = True  # should Ctrl-C keep the answer from being stored
        code = self.code
        idle = code.tell(code.update, code.work, self.state, self.ledger, rows, values)
        self._idle = idle or (self._keeps and self._is_unscreened)
        if self._idle:
            self.serve()

    def serve(self) -> None:
        """Give the method a short turn in Python, if it waits for one."""
        if self.ledger.tally["waiting"] and self.running and not self._revise_constraints():
            self.give_turn()

    def give_turn(self) -> None:
        if self.collector:
            self.collector.serve(self.state, self.ledger)
        leader = self.plan.leader
        self.ledger.tally["waiting"] = not leader._serve(self.state, self.ledger)
        if (points := leader._leaves(self.state, self.ledger)) is not None:
            self.known_points = points
            self.rebuild(self.plan._replace(is_modelled=False))

    def _revise_constraints(self) -> bool:
        """Start anew if the method has found that they need other treatment. Returns whether."""
        constraints, plan = self.ledger.constraints, self.plan
        if constraints is None:
            return False
        if constraints.run["failures_off"] >= CONFINED:
            plan = plan._replace(rules=plan.rules._replace(projects=True))
        elif (tolerances := plan.leader._new_tolerances(self.state)) is not None:
            constraints.ranges.tol[:] = tolerances
            self.ledger.tally["best"], self.ledger.tally["minima"] = regrade(constraints), 0
            self.forget_points()
            if self.collector:
                self.collector.forget()
        else:
            return False
        self.rebuild(plan)
        return True

    @property
    def _is_unscreened(self) -> bool:
        return self._keeps and self.ledger.tally["rows"] > 0 and not self.ledger.tally["screened"]
