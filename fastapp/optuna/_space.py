"""A study's parameters as variables of a search."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial

from .._input.parameters import Choice, Integer, Real

Space = dict[str, BaseDistribution]
RECENT = 10  # trials whose ranges count: one may depend on another parameter, or have been changed


def _step(distribution: Any) -> float | None:
    """None if the search can take the values as they are."""
    is_plain = isinstance(distribution, IntDistribution) and distribution.step == 1
    return None if is_plain else distribution.step


def _hull(recent: list[Any]) -> BaseDistribution:
    latest = recent[0]
    if isinstance(latest, CategoricalDistribution) or _step(latest):
        return latest
    ends = [end for each in recent if type(each) is type(latest) for end in (each.low, each.high)]
    return type(latest)(min(ends), max(ends), log=latest.log)


def space_of(trials: Sequence[FrozenTrial]) -> Space:
    """Every parameter that has varied. A trial that lacks one does not depend on it."""
    recent = defaultdict[str, list[BaseDistribution]](list)
    for trial in reversed(trials):
        for name, distribution in trial.distributions.items():
            if len(recent[name]) < RECENT:
                recent[name].append(distribution)
    hulls = {name: _hull(recent[name]) for name in sorted(recent)}
    return {name: hull for name, hull in hulls.items() if not hull.single()}


class Variable:
    """A category goes by its position, and a number with a step by the count of steps."""

    def __init__(self, distribution: Any) -> None:
        self._distribution = distribution
        self._origin, self._unit = 0.0, 1.0
        self.kind: Real | Integer | Choice
        if isinstance(distribution, CategoricalDistribution):
            self._ends = 0, len(distribution.choices) - 1
            self.kind = Choice(range(len(distribution.choices)))
            return
        self._ends = low, high = distribution.low, distribution.high
        if step := _step(distribution):
            self._origin, self._unit = low, step
            self.kind = Integer(0, round((high - low) / step))
        else:
            kind = Integer if isinstance(distribution, IntDistribution) else Real
            self.kind = kind(low, high, log=distribution.log)

    def encode(self, value: Any) -> float | None:
        """None for a value that it cannot take."""
        try:
            number = self._distribution.to_internal_repr(value)
        except ValueError:
            return None
        if not self._ends[0] <= number <= self._ends[1]:
            return None
        x = (number - self._origin) / self._unit
        return x if isinstance(self.kind, Real) else round(x)

    def decode(self, x: float) -> Any:
        number = min(self._origin + x * self._unit, self._ends[1])  # steps add up with rounding
        value = self._distribution.to_external_repr(number)
        return float(value) if isinstance(self._distribution, FloatDistribution) else value
