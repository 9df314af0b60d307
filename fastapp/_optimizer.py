"""The ask-and-tell interface."""

import io
import math
import os
from time import monotonic
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ._checkpoint import file as checkpoint_file
from ._checkpoint.storage import has_content, read_path, reserved
from ._input.checks import flag
from ._input.constraints import TOLD, Sides, read_constraints
from ._input.objective import (
    Check,
    Reading,
    complete,
    derivative_array,
    derivative_rows,
    many_values,
    read_jac,
    readings,
    split_pair,
    table,
)
from ._input.outputs import Gives
from ._input.problem import read_problem
from ._search.plan import Seed, make_plan, require_default
from ._search.result import report, warn_of_wrong_derivative
from ._search.search import Search
from .kernels.glue.jit import Floats
from .kernels.status import Status
from .methods import Adaptive, Original, Stable


class Optimizer:
    """A search whose points you evaluate yourself. It runs exactly as `solve` would.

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
        x0: ArrayLike | None = None,
        *,
        residuals: bool = False,
        jac: Any = None,
        bounds: Any = None,
        constraints: Any = (),
        constraint_tol: float = 1e-8,
        integrality: ArrayLike | None = None,
        noisy: bool = False,
        sigma: ArrayLike | None = None,
        method: str | Adaptive | Stable | Original = "adaptive",
        max_evals: float | None = None,
        max_iter: int | None = None,
        max_time: float | None = None,
        target: float | None = None,
        tol: float | None = None,
        seed: Seed = None,
        history: bool = False,
        batch_size: int | None = None,
    ) -> None:
        stops = (max_evals, max_iter, max_time, target, tol)
        problem = read_problem(x0, bounds, sigma, integrality)
        rules, checks = read_constraints(constraints, constraint_tol, problem.x0.size)
        gives = Gives.of(flag("residuals", residuals), jac := read_jac(jac))
        plan = make_plan(
            problem, rules, noisy, sigma, method, stops, seed, history, batch_size, gives
        )
        self._adopt(Search(plan), 0, checks, jac if callable(jac) else None)

    def _adopt(self, search: Search, asked: int, checks: tuple[Check, ...], jac: Any) -> None:
        self._search, search.checks, self._jac = search, checks, jac
        self._asked = asked  # points that await their values
        self._deadline = monotonic() + (search.plan.limits.max_time or math.inf)
        self._late = False  # changes only in `tell`, so that `done` holds until the next `ask`

    @property
    def done(self) -> bool:
        """Whether a stopping rule has been met."""
        if not self._late and (self._has_checks or not self._search.plan.rules.keeps):
            self._search.prepare()  # after loading, or after Ctrl-C in `tell`
        return self._late or not self._search.running

    def ask(self) -> Floats:
        """The next points, one a row. Asking again gives the same ones.

        Their number varies, unless there is a `batch_size`.
        """
        if self.done:
            raise RuntimeError(f"ask() after the search has ended: {self.result().message}")
        self._require_checks()
        points = self._search.ask()
        self._asked = len(points)
        return points

    def tell(self, values: Any, constraint_values: ArrayLike | None = None) -> None:
        """Give the values of the points from `ask`, in their order. Use NaN for a failure.

        With `residuals`, each point has a row of them. With ``jac=True``, give a list of each
        point's pair, or a tuple of all the values and all the derivatives.
        `constraint_values` has a row for each point, which is feasible where all of it is <= 0.
        Give them at every call or at none. After an error, the same points still await values.
        """
        if not self._asked:
            raise RuntimeError("tell() has no points to go with: call ask() before each tell()")
        self._require_checks()
        if constraint_values is None and not self._search.has_readings:
            self._search.tell(many_values(values, self._asked, "tell()"))
        else:
            self._search.tell(self._readings(values, constraint_values))
        self._asked = 0
        self._search.prepare(self._deadline)
        self._late = monotonic() > self._deadline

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

    def _readings(self, values: Any, told: ArrayLike | None) -> list[Reading]:
        search, rules, gives = self._search, self._search.plan.rules, self._search.plan.gives
        points, slopes = search.ask(), []
        wanted = search.wanted(len(points))
        rows = np.zeros(0, int) if wanted is None else np.flatnonzero(wanted)
        if gives.paired and isinstance(values, tuple):
            values, every = split_pair(values)
            slopes = list(derivative_rows(every, len(points))[rows])
        elif gives.paired:
            pairs = list(map(split_pair, values))
            values = [value for value, _ in pairs]
            slopes = [derivative_array(pairs[j][1]) for j in rows if j < len(pairs)]
        found = readings(values, len(points), gives.residuals, "tell()")
        if gives.jac and not gives.paired:
            rows = np.array([j for j in rows if found[j].is_finite], int)
            slopes = [derivative_array(self._jac(points[j].copy())) for j in rows]
        if (told is not None) != (rules.functions != rules.called):
            if search.ledger.tally["nfev"]:
                raise ValueError(f"tell() needs {TOLD} at every call or at none")
            require_default(search.plan.method, TOLD)
            rules = rules._replace(functions=(*rules.functions, Sides(TOLD, (-math.inf,), (0.0,))))
        given = [] if told is None else [table(told, len(points), TOLD)]
        called = zip(*[[check.at(x) for check in search.checks] for x in points], strict=True)
        found = complete(found, [*called, *given], rows, slopes)
        trial = rules
        for reading in found:  # so that a misfit leaves all the points unanswered
            trial = trial._replace(widths=trial.widths_with(reading.parts))
            if reading.residuals is not None:
                gives = gives._replace(length=gives.length_with(reading.residuals))
            if reading.derivative is not None:
                gives.table(reading.derivative, search.dim)
        search.plan = search.plan._replace(rules=rules)
        return found

    def result(self) -> OptimizeResult:
        """The result so far, as `solve` returns it."""
        warn_of_wrong_derivative(self._search)
        return report(self._search, Status.MAX_TIME if self._late else Status.RUNNING)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, atomically. A file that is not a readable checkpoint is refused."""
        file = read_path("path", path)
        with reserved(file):
            if has_content(file):
                checkpoint_file.read(file)
            checkpoint_file.write(self._search, {"asked": self._asked}, file)

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], constraints: Any = None, *, jac: Any = None
    ) -> Self:
        """Continue from a file written by `save` or by ``solve(checkpoint=...)``.

        A file holds no functions. If the search has any among its `constraints`, give them all.
        Likewise for `jac`.
        """
        saved = checkpoint_file.read(read_path("path", path))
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
        self._adopt(saved.search(saved.plan), saved.notes.get("asked", 0), checks, jac)

    # A pickle holds a checkpoint, and so stays readable as long as checkpoints do.
    def __getstate__(self) -> bytes | tuple[Any, ...]:
        file = io.BytesIO()
        checkpoint_file.dump(self._search, {"asked": self._asked}, file)
        functions = [*map(tuple, self._search.checks), *filter(callable, [self._jac])]
        return (file.getvalue(), *functions) if functions else file.getvalue()

    def __setstate__(self, state: bytes | tuple[Any, ...]) -> None:
        content, *checks = (state,) if isinstance(state, bytes) else state
        jac = checks.pop() if checks and callable(checks[-1]) else None
        saved = checkpoint_file.load(io.BytesIO(content), "in this pickle")
        truths = [sides.demands_truth for sides in saved.plan.rules.called]
        pairs = zip(checks, truths, strict=False)  # a loaded search may lack its functions
        self._restore(
            saved, tuple(Check(name, f, args, t) for (name, f, args, *_), t in pairs), jac
        )
