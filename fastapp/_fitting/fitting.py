"""The compiled fitter, set up for one model."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._driver.linking import Linked, link_model
from .._input.reals import Floats
from .._input.seeds import read_seed
from ..kernels.glue.jit import Array, kind_of
from ..methods import fitter as compiled
from .model import Model

LAST_STEPS = 0.05  # of a budget, at least
Poll = Callable[[], None]  # it is called now and then, and may raise to end the fit


def link(model: Model) -> Linked | None:
    """None unless compiled code can do all that `Model` does for these residuals."""
    job, data = model.job, model.data
    is_array = type(data.x) is np.ndarray and data.x.dtype.kind == "f" and data.x.ndim in (1, 2)
    is_row = data.kept is None and data.shape == data.y.shape and data.y.dtype.kind == "f"
    if is_array and is_row and data.root.ndim == 1 and not (model.loss or job.parameters.is_mixed):
        return link_model(job.f, data.x.ndim, model.start.size)
    return None


def centred(weighted: Floats, weights: Floats) -> Floats:
    """Each row, less the constant that fits it best."""
    level = (weighted * weights).sum(axis=-1) / (weights * weights).sum(axis=-1)
    return weighted - level[..., None] * weights


def _as_table(x: Array, rows: int) -> tuple[int, int]:
    return rows * len(table := np.atleast_2d(x)), table.shape[1]


class Fitting:
    """It has room for so many curves like the model's own, which is the first."""

    @np.errstate(all="ignore")
    def __init__(self, model: Model, poll: Poll, curves: int = 1, own_x: bool = False) -> None:
        self.model, self.linked, self._polls = model, link(model), [poll]
        data, parameters, self._held = model.data, model.job.parameters, model.start
        tables = data.x if self.linked else np.zeros(0), data.columns(), data.orders()
        layout = compiled.Layout(
            curves,
            data.size,
            model.start.size,
            int(parameters.is_real.sum()),
            model.job.jac is not None,
            *(_as_table(each, curves if own_x else 1) for each in tables),
        )
        self.state, self._perform = compiled.new_fitter(layout)
        self.curves, self.run, self.best = self.state.curves, self.state.run, self.state.best
        self.curves.x[:], self.curves.columns[:], self.curves.orders[:] = tables
        self.curves.y[:], self.curves.starts[:] = data.parts(data.y), model.start
        self.curves.errors[:] = data.root if self.linked else 1.0
        self.curves.weights[:] = weights = data.weigh(np.ones_like(data.y))
        deviations = centred(data.weigh(data.y - data.y.mean()), weights)
        self.curves.deviations[:] = model.loss.roots(deviations) if model.loss else deviations
        self.curves.totals[:] = np.square(data.weigh(data.y)).sum()
        self.curves.run["own_x"] = own_x
        self._set_addresses()
        self._set_axes()
        self._set_settings()

    def _set_addresses(self) -> None:
        model, run, polls = self.model, self.curves.run, self._polls
        arguments, returned, state = self.curves.arguments, self.curves.returned, self.run
        task = self.state.task.run

        def poll() -> None:
            for each in polls:
                each()

        def call_f() -> None:
            poll()
            returned[0] = model.residuals(arguments)

        def call_jac() -> None:
            returned[:] = np.transpose(model.slopes(arguments))

        def report() -> None:
            iteration, calls, cost = state["iteration"], state["calls"], task["value"] / 2
            print(f"Iteration {iteration}: {calls} calls, cost {cost:.6e}")

        self._callbacks = poll, call_f, call_jac, report  # which must outlive their addresses
        run["call_f"], run["call_jac"], run["poll"] = id(call_f), id(call_jac), id(poll)
        run["report"] = id(report) if model.job.keywords.verbose > 1 else 0
        if linked := self.linked:
            kinds = kind_of(linked.fun), kind_of(self.curves)
            run["function"] = linked.fun._address
            run["caller"] = compiled.caller_of(*kinds, model.data.x.ndim)

    def _set_axes(self) -> None:
        axes, problem = self.state.axes, self.state.task.problem
        parameters, keywords = self.model.job.parameters, self.model.job.keywords
        axes["place"] = places = np.flatnonzero(parameters.is_real)
        problem.low[:], problem.high[:] = (side[places] for side in parameters.box)
        given = {"given_step": keywords.steps, "given_scale": keywords.scale}
        for name, values in (parameters.axes | given).items():
            if values is not None:
                axes[name] = values[places]
        self.state.check.run["refines"] = keywords.steps is None

    def _set_settings(self) -> None:
        job, settings, dim = self.model.job, self.state.settings, self.state.axes.size
        keywords, needed = job.keywords, compiled.NEEDED + compiled.NEEDED_A_PARAMETER * dim
        budget = keywords.budget - bool(keywords.loss)  # the misfits take a call of their own
        reserve = min(max(needed, LAST_STEPS * keywords.budget), keywords.budget / 2)
        self.spare = budget - math.ceil(reserve) if budget < math.inf else budget
        self.search_budget = min(self.spare, keywords.search.get("max_evals", math.inf))
        settings["budget"], settings["spare"] = budget, self.spare
        settings["search_budget"], settings["key"] = self.search_budget, read_seed(keywords.seed)
        settings["has_p0"], settings["absolute_sigma"] = job.parameters.has_p0, job.absolute_sigma
        settings["ftol"], settings["xtol"] = keywords.ftol, keywords.xtol
        settings["gtol"], settings["jacobian_cost"] = keywords.gtol, self.model.cost_of_slopes

    def perform(self, verb: int) -> int:
        self.run["calls"] = self.model.calls
        try:
            return int(self._perform(self.state, verb))
        finally:
            self.model.calls = int(self.run["calls"])

    @contextlib.contextmanager
    def polling(self, poll: Poll) -> Iterator[None]:
        self._polls.append(poll)
        try:
            yield
        finally:
            self._polls.pop()

    def hold(self, p: Floats) -> None:
        """The discrete parameters at these values. A fit with others is then void."""
        is_held = ~self.model.job.parameters.is_real
        if (self._held[is_held] != p[is_held]).any():
            self.best.run["value"] = math.inf
        self.curves.arguments[:] = self._held = p

    def whole(self, x: Floats) -> Floats:
        """With the parameters that are held."""
        (p := self._held.copy())[self.state.axes["place"]] = x
        return self.model.job.parameters.wrap(p)

    @property
    def objective(self) -> dict[str, Any]:
        """For `solve`. Compiled code is of use only in this thread."""
        model, job = self.model, self.model.job
        is_trusted = callable(job.jac) and self.state.task.run["wrong"] < 0
        jac = model.jacobian if is_trusted and not model.loss else None  # a loss would need f too
        if self.linked and not (jac or job.keywords.evaluates_apart):
            return {"fun": compiled.residuals_at, "args": (self.curves,), "residuals": True}
        return {"fun": model.residuals, "jac": jac, "residuals": True}
