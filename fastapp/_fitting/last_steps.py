"""From the search's best point to a minimum that a measured Jacobian confirms."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._input.reals import Floats
from .._run.covariance import Linearization
from ..methods.local_fit import LocalFit
from .failure import NotConverged
from .keywords import Keywords
from .model import Model

FTOL = 1e-12  # of the sum of squares: a step that promises no more is the last
NO_GAIN = 1e-6  # of the residuals' variance: that is a thousandth of a standard error
WELL_DETERMINED = 1e3  # below this margin, differences are taken more finely
SOON = 4  # times the calls that are needed at a minimum
MOST_JACOBIANS, JACOBIANS_A_PARAMETER = 100, 10


class Fit(NamedTuple):
    x: Floats
    residuals: Floats  # whose squares are the losses
    misfits: Floats
    jacobian: Floats  # of the misfits, weighted as in the loss's Hessian
    linear: Linearization  # of that
    accuracy: float  # of the value; 0 if no step had to be tried

    @property
    def value(self) -> float:
        return float(self.residuals @ self.residuals)


def calls_needed(count: int) -> int:
    """For so many parameters, generously: a few Jacobians, and the steps between them."""
    return 20 * count + 10


class _Steps:
    def __init__(self, model: Model, x: Floats, keywords: Keywords) -> None:
        self._model, self._keywords = model, keywords
        residuals = np.atleast_1d(self._residuals(x))
        if not np.isfinite(residuals).all():
            raise NotConverged(f"f is not finite at {x}.")
        jac = self._jacobian if callable(model.jac) or model.jac == "cs" else None
        self._box = model.box.lb, model.box.ub
        self._fit = LocalFit((self._residuals, jac), x, self._box, residuals)
        if keywords.scale is not None:
            self._fit.scale = keywords.scale[model.parameters.varies]

    def _count(self, calls: int = 1) -> None:
        if self._model.calls + calls > self._keywords.budget:
            raise NotConverged(
                "Number of calls to function has reached "
                f"maxfev = {self._keywords.budget}; raise maxfev or max_nfev, or leave it out."
            )
        self._model.calls += calls

    def _residuals(self, p: Floats) -> Any:
        self._count()
        return self._model.residuals(p)

    def _misfits(self, p: Floats) -> Any:
        self._count()
        return self._model.misfits(p)

    def _jacobian(self, p: Floats) -> Any:
        model = self._model
        model.jacobians += 1
        if not callable(model.jac):
            self._count(p.size)
        slopes = model.jacobian(p) if callable(model.jac) else model.complex_steps(p)
        return slopes * model.loss.slopes(self._misfits(p))[:, None] if model.loss else slopes

    def _measure(self) -> tuple[Floats, Floats]:
        if (steps := self._keywords.steps) is not None:
            sizes = np.where(self._fit.x, np.abs(self._fit.x), 1.0)
            self._fit.fix_offsets(steps[self._model.parameters.varies] * sizes)
        jacobian, errors = self._fit.jacobian()
        if not np.isfinite(jacobian).all():
            raise NotConverged(f"f is not finite beside {self._fit.x}.")
        return jacobian.copy(), errors.copy()

    def _newton(
        self, linear: Linearization, jacobian: Floats, errors: Floats
    ) -> tuple[Floats, float]:
        """The step and its promise, without the parameters that press against a bound."""
        x, residuals, step = self._fit.x, self._fit.residuals, np.zeros(errors.size)
        free = x != np.where(residuals @ jacobian > 0, *self._box)
        if not free.any():
            return step, 0.0
        linear = linear if free.all() else Linearization(jacobian[:, free], errors[free])
        step[free], promised = linear.step(residuals)
        return step, promised

    def _try(self, step: Floats) -> None:
        """Where values are too coarse to show a gain, the Jacobian knows better than they do."""
        fit = self._fit
        x = np.clip(fit.x + step, *self._box)
        needed = 2 if self._model.loss else 1  # the misfits take a call of their own
        if (x != fit.x).any() and self._model.calls + needed <= self._keywords.budget:
            residuals = np.resize(self._residuals(x), fit.residuals.size)
            with np.errstate(all="ignore"):
                if residuals @ residuals <= fit.value + fit.accuracy:
                    fit.move(x, residuals)

    def _is_negligible(self, step: Floats, promised: float) -> bool:
        fit, asked = self._fit, self._keywords
        is_short = bool((np.abs(step) <= asked.xtol * np.abs(fit.x)).all())
        return is_short or promised <= max(FTOL, asked.ftol, asked.gtol**2) * fit.value

    def run(self) -> Fit:
        """At a kink no Jacobian shows a minimum, so it also ends where no step gains any more."""
        fit, is_finest = self._fit, False
        for iteration in range(MOST_JACOBIANS + JACOBIANS_A_PARAMETER * fit.x.size):
            jacobian, errors = self._measure()
            linear, before = Linearization(jacobian, errors), fit.value
            if self._keywords.verbose > 1:
                print(f"Iteration {iteration}: {self._model.calls} calls, cost {before / 2:.6e}")
            if linear.margin < WELL_DETERMINED and not is_finest:
                is_finest = True
                fit.refine()
                continue
            step, promised = self._newton(linear, jacobian, errors)
            if self._is_negligible(step, promised):
                self._try(step)
                return self._result(jacobian, errors, linear)
            start, goes_on = fit.x.copy(), fit.descend()
            least = max(NO_GAIN * before / len(jacobian), fit.accuracy)
            if not goes_on and before - fit.value <= least:
                self._try(start + step - fit.x)
                if before - fit.value <= least:
                    return self._result(jacobian, errors, linear)
        raise NotConverged(
            f"the fit was still improving at {fit.x}, after {self._model.calls} calls. "
            "It may have no minimum at finite parameters; give bounds, or a simpler model."
        )

    def _result(self, jacobian: Floats, errors: Floats, linear: Linearization) -> Fit:
        fit = self._fit
        misfits = residuals = fit.residuals.copy()
        if loss := self._model.loss:
            misfits = self._misfits(fit.x)
            weights, slopes = loss.weights(misfits), loss.slopes(misfits)
            jacobian = jacobian * (weights / np.where(weights > 0, slopes, math.inf))[:, None]
            linear = Linearization(jacobian, errors)
        return Fit(fit.x.copy(), residuals, misfits, jacobian, linear, fit.accuracy)


def converge(model: Model, x: Floats, keywords: Keywords) -> Fit:
    """Raises NotConverged unless they converge."""
    return _Steps(model, x, keywords).run()


def try_to_converge(model: Model, x: Floats, keywords: Keywords) -> Fit | None:
    """The same, for a fit that is only a candidate: None unless they soon converge."""
    budget = min(keywords.budget, model.calls + SOON * calls_needed(x.size))
    if budget < model.calls + calls_needed(x.size):
        return None
    try:
        return converge(model, x, keywords._replace(budget=budget, verbose=0))
    except NotConverged:
        return None
