"""The ask-and-tell interface."""

import io
import math
import os
from collections.abc import Mapping
from time import monotonic
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ._checkpoint import file as checkpoint_file
from ._checkpoint.parameters import with_objects
from ._checkpoint.storage import has_content, read_path, reserved
from ._input.checks import flag, integer
from ._input.constraints import read_constraints
from ._input.known import read_points, usable
from ._input.naming import DERIVATIVE, by_name, checks_by_name
from ._input.objective import Check, read_jac
from ._input.outputs import Gives
from ._input.readings import Asked
from ._input.seeds import Seed
from ._input.space import Space
from ._run.arguments import Arguments, read_arguments
from ._run.plan import check_batch
from ._run.result import report, warn_of_wrong_input
from ._run.run import Run
from ._run.search import Search
from ._run.told import read_told
from ._run.warm_start import warm_start
from .kernels.glue.jit import Floats, Ints
from .kernels.status import Status
from .methods import Adaptive, Original, Stable

IN_VAIN = 2  # calls of `ask` in a row that get nothing; the pending points then count as lost


class Optimizer:
    """A search whose points you evaluate yourself. Batch by batch, it runs as `solve` would.

    The parameters are those of `solve`; `max_time` counts from creation, or from loading. `tell`
    evaluates `constraints`; to evaluate some yourself, pass it their values instead.

    Examples
    --------
    >>> import fastapp
    >>> optimizer = fastapp.Optimizer([3.0, 4.0], target=1e-12, seed=0)
    >>> while not optimizer.done:
    ...     points = optimizer.ask()
    ...     optimizer.tell(((points - 1) ** 2).sum(axis=1))
    >>> optimizer.result().x.round(4)
    array([1., 1.])
    """

    def __init__(
        self,
        x0: ArrayLike | Mapping[str, Any] | None = None,
        *,
        residuals: bool = False,
        jac: Any = None,
        bounds: Any = None,
        constraints: Any = (),
        constraint_tol: float | None = None,
        integrality: ArrayLike | None = None,
        noisy: bool = False,
        costly: bool = False,
        sigma: ArrayLike | Mapping[str, float] | None = None,
        method: str | Adaptive | Stable | Original = "adaptive",
        max_evals: float | None = None,
        max_iter: int | None = None,
        max_time: float | None = None,
        target: float | None = None,
        tol: float | None = None,
        seed: Seed = None,
        history: bool = False,
        batch_size: int | None = None,
        known: Any = None,
        keep_evaluations: bool = False,
    ) -> None:
        arguments, jac = Arguments.among(locals()), read_jac(jac)
        gives = Gives.of(flag("residuals", residuals), jac)
        plan, checks, earlier = read_arguments(arguments, gives)
        self._adopt(Run(Search(plan)), {}, checks, jac if callable(jac) else None)
        if earlier:
            warm_start(self._search, earlier)

    def _adopt(self, run: Run, notes: dict[str, Any], checks: tuple[Check, ...], jac: Any) -> None:
        self._run, self._search, self._space = run, run.search, run.search.plan.problem.space
        self._functions = [*map(tuple, checks), *filter(callable, [jac])]
        run.search.check_by(checks_by_name(checks, self._space))
        self._jac = by_name("jac", jac, self._space, DERIVATIVE)
        self._offered: Ints = np.array(notes.get("offered", ()), np.int64)  # by `ask()`
        self._in_vain: int = notes.get("in_vain", 0)
        self._deadline = monotonic() + (run.search.plan.limits.max_time or math.inf)
        self._late = False  # changes only in `tell`, so that `done` holds until the next `ask`

    @property
    def _notes(self) -> dict[str, Any]:
        return {"offered": self._offered.tolist(), "in_vain": self._in_vain}

    def _cause(self) -> Status:
        if self._late:
            return Status.MAX_TIME
        dispatcher = self._run.dispatcher
        is_lost = dispatcher and self._in_vain >= IN_VAIN and dispatcher.affordable <= 0
        return Status.MAX_EVALS if is_lost else Status.RUNNING

    @property
    def done(self) -> bool:
        """Whether a stopping rule has been met. Pending points may still be told."""
        if not self._late and (self._has_checks or not self._search.plan.rules.keeps):
            self._run.prepare()  # also after loading, or after Ctrl-C in `tell`
        return self._cause() is not Status.RUNNING or not self._search.running

    def ask(self, n: int | None = None) -> Any:
        """The next points, one a row; or a list of dicts, if `bounds` is a dict.

        Without `n`, a whole batch, and asking again gives the same ones. Their number varies,
        unless there is a `batch_size`. With `n`, so many more, whatever is pending, to be told
        with `points`. There are fewer only at the end of the budget, and none once it is `done`.
        """
        run = self._run
        if n is None and self.done:
            raise RuntimeError(f"ask() after the search has ended: {self.result().message}")
        self._require_checks()
        if n is None:
            asked = run.look_up(self._offered) if self._offered.size else run.ask()
            self._offered = asked.tickets
        else:
            check_batch(n := integer("n", n, least=0), self._search.dim, "ask for fewer")
            dispatcher = run.unorder("ask(n)", self._offered.size)
            if self._in_vain >= IN_VAIN and dispatcher.affordable > 0:
                dispatcher.abandon(every=True)  # all that is left of a small grid is out
            asked = run.ask(0 if self._late else n)
        self._in_vain += n != 0 and not asked.tickets.size
        return self._space.points(asked.points) if self._space else asked.points

    def tell(
        self,
        values: Any,
        constraint_values: ArrayLike | None = None,
        *,
        points: Any = None,
    ) -> None:
        """Give the values of the points from `ask()`, in their order. Use NaN for a failure.

        With `points`, one a row, give those of any points in any order. They may have been
        rounded. One that was never asked for guides the search, and does not count in `nfev`.

        With `residuals`, each point has a row of them. With ``jac=True``, give a list of each
        point's pair, or a tuple of all the values and all the derivatives.
        `constraint_values` has a row for each point, which is feasible where all of it is <= 0.
        Give them at every call or at none. After an error, the same points still await values.
        """
        run, search = self._run, self._search
        if points is None and not self._offered.size:
            raise RuntimeError(
                "tell() has no points to go with: call ask() before each tell(), or give points"
            )
        self._require_checks()
        if points is None:
            tickets, is_plain = self._offered, constraint_values is None and not search.has_readings
            asked = None if is_plain else run.look_up(tickets)
            told = read_told(search, self._jac, values, constraint_values, tickets.size, asked)
            run.tell(tickets, told)
            self._offered, self._in_vain = tickets[:0], 0
        else:
            rows = read_points("points", points, search.dim, self._space)
            self._tell_at(rows, values, constraint_values)
        if run.dispatcher is None:
            run.prepare(self._deadline)
        self._late = monotonic() > self._deadline

    def _tell_at(self, points: Floats, values: Any, constraint_values: ArrayLike | None) -> None:
        run, problem = self._run, self._search.plan.problem
        found = run.find(points, self._offered.size)
        ours = [j for j, ticket in enumerate(found) if ticket is not None]
        others = [j for j, ticket in enumerate(found) if ticket is None]
        tickets, wanted = np.array([found[j] for j in ours], np.int64), np.zeros(len(points), bool)
        if others:
            dispatcher = run.unorder("a point that was not asked for", self._offered.size)
            points[others] = self._space.wrap(points[others]) if self._space else points[others]
        wanted[ours] = run.wants_derivatives(tickets)
        given = Asked(tickets, points, wanted)
        told = read_told(self._search, self._jac, values, constraint_values, len(points), given)
        if others and (others := usable(points, others, problem)):
            dispatcher.inherit(points[others], [told[j] for j in others])
        inside = points[ours].clip(problem.low, problem.high)  # rounding may have crossed a bound
        run.tell(tickets, [told[j] for j in ours], inside)
        if ours:
            self._offered, self._in_vain = self._offered[~np.isin(self._offered, tickets)], 0

    @property
    def _has_checks(self) -> bool:
        return len(self._search.checks) == len(self._search.plan.rules.called)

    def _require_checks(self) -> None:
        if not self._has_checks:
            raise RuntimeError(
                "this search has constraint functions, which a file cannot hold: "
                "give them again, in Optimizer.load(path, constraints=...)"
            )
        gives = self._search.plan.gives
        if gives.jac and not gives.paired and self._jac is None:
            raise RuntimeError(
                "this search has a function jac, which a file cannot hold: "
                "give it again, in Optimizer.load(path, jac=...)"
            )

    def result(self) -> OptimizeResult:
        """The result so far, as `solve` returns it."""
        warn_of_wrong_input(self._search)
        return report(self._search, self._cause())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, atomically. A file that is not a readable checkpoint is refused."""
        file = read_path("path", path)
        with reserved(file):
            if has_content(file):
                checkpoint_file.read(file)
            checkpoint_file.write(self._run, self._notes, file)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        constraints: Any = None,
        *,
        jac: Any = None,
        bounds: Any = None,
    ) -> Self:
        """Continue from a file written by `save` or by ``solve(checkpoint=...)``.

        A file holds no functions. If the search has any among its `constraints`, give them all.
        Likewise for `jac`, and for `bounds` if a `Choice` has objects other than Python's literals.
        """
        saved = checkpoint_file.read(read_path("path", path))
        if saved.plan.niches:
            raise ValueError(f"checkpoint {path} is from find_minima, which alone can resume it")
        saved = saved.within(with_objects(saved.plan.problem, bounds, str(path)))
        old = saved.plan.rules
        rules, checks = read_constraints(constraints, old.tol, saved.plan.problem.x0.size)
        if constraints is not None and not rules.same_as(old._replace(functions=old.called)):
            raise ValueError(f"constraints differ from those with which {path} was saved")
        optimizer = cls.__new__(cls)
        if (jac := read_jac(jac)) is not None:
            if not saved.plan.gives.jac:
                raise ValueError(f"jac was not given to the search that {path} holds")
            gives = saved.plan.gives._replace(paired=jac is True)
            saved = saved._replace(plan=saved.plan._replace(gives=gives))
        optimizer._restore(saved, checks, jac if callable(jac) else None)
        return optimizer

    def _restore(self, saved: checkpoint_file.Saved, checks: tuple[Check, ...], jac: Any) -> None:
        self._adopt(saved.run(saved.plan), saved.header["notes"], checks, jac)

    # A pickle holds a checkpoint, and so stays readable as long as checkpoints do.
    def __getstate__(self) -> bytes | tuple[Any, ...]:
        file = io.BytesIO()
        checkpoint_file.dump(self._run, self._notes, file)
        extras: list[Any] = list(self._functions)
        if self._space and self._space.choices:
            extras.append({"bounds": self._space.bounds})
        return (file.getvalue(), *extras) if extras else file.getvalue()

    def __setstate__(self, state: bytes | tuple[Any, ...]) -> None:
        content, *checks = (state,) if isinstance(state, bytes) else state
        saved = checkpoint_file.load(io.BytesIO(content), "in this pickle")
        if checks and isinstance(checks[-1], dict):
            saved = saved.within(Space(checks.pop()["bounds"]))
        jac = checks.pop() if checks and callable(checks[-1]) else None
        truths = [sides.demands_truth for sides in saved.plan.rules.called]
        pairs = zip(checks, truths, strict=False)  # a loaded search may lack its functions
        self._restore(
            saved, tuple(Check(*check)._replace(may_be_truth=t) for check, t in pairs), jac
        )
