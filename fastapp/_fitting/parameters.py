"""A model's parameters: `p0` and `bounds`, in SciPy's form or by the model's argument names."""

import inspect
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from .._input.checks import each, function, parameters, vector
from .._input.parameters import Choice
from .._input.problem import middle_of
from .._input.reals import Floats
from .._input.space import Space, read_space

_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def _names(f: Any) -> list[str]:
    """Those that the signature shows."""
    try:
        return [p.name for p in parameters(f) if p.kind in _POSITIONAL][1:]
    except (TypeError, ValueError):  # some built-ins have no signature
        return []


def _read_box(bounds: Any, count: int) -> tuple[Floats, Floats]:
    sides = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else bounds
    if len(sides) != 2 or any(np.size(side) not in (1, count) for side in sides):
        raise ValueError(f"bounds must be (lower, upper), each with 1 or {count} values")
    low, high = (np.resize(vector("bounds", side), count) for side in sides)
    each("bounds[0]", low, low < high, "strictly less than bounds[1]")
    return low, high


@np.errstate(all="ignore")
def _usual_start(low: Floats, high: Floats) -> Floats:
    """SciPy's: the middle of the bounds, or 1 inside a single one, or 1."""
    one_sided = np.where(np.isfinite(low), low + 1, np.where(np.isfinite(high), high - 1, 1))
    return np.where(np.isfinite(high - low), 0.5 * (low + high), one_sided)


def _read_space(names: list[str], count: int, p0: Any, bounds: Any) -> Space | None:
    for argument, given in (("p0", p0), ("bounds", bounds)):
        for name in given if isinstance(given, Mapping) else ():
            if name not in names[:count]:
                raise ValueError(f"{argument} has {name!r}, but f's parameters are {names[:count]}")
    if isinstance(bounds, Mapping):
        entries = [bounds.get(name, (None, None)) for name in names[:count]]
    elif space := read_space(bounds):
        entries = list(space.parameters)
    elif isinstance(p0, Mapping):
        entries = list(zip(*_read_box(bounds, count), strict=True))
    else:
        return None
    if len(entries) != count:
        raise ValueError(f"bounds must have {count} entries, one a parameter, got {len(entries)}")
    return Space(dict(zip(names, entries, strict=False)) if len(names) >= count else entries)


class Parameters:
    """Once the search is over, those that are discrete or fixed are held, and left out of p."""

    def __init__(self, f: Any, p0: Any, bounds: Any) -> None:
        function("f", f)
        names, is_named = _names(f), isinstance(p0, Mapping)
        count = len(names) if p0 is None or is_named else np.size(np.array(p0, object))
        if count < 1:
            raise ValueError("Unable to determine number of fit parameters from f; give p0.")
        self.labels = [*names, *(f"popt[{i}]" for i in range(len(names), count))][:count]
        self.varies, self._space = np.ones(count, bool), _read_space(names, count, p0, bounds)
        if space := self._space:
            low, high = space.low, space.high
            usual = np.where(np.isfinite(high - low), middle_of(space, 0), _usual_start(low, high))
            if space.names and p0 is not None:
                p0 = space.point(usual) | dict(p0 if is_named else zip(names, p0, strict=False))
            self.start = usual if p0 is None else space.read_start("p0", p0)
        else:
            low, high = _read_box(bounds, count)
            self.start = _usual_start(low, high) if p0 is None else vector("p0", np.ravel(p0))
            is_inside = np.isfinite(self.start) & (low <= self.start) & (self.start <= high)
            each("p0", self.start, is_inside, "finite and within the bounds")
        self._low, self._high, self._held = low, high, self.start

    @property
    def is_boxed(self) -> bool:
        return bool(np.isfinite(self._high - self._low).all())

    @property
    def is_real(self) -> Any:
        """For each of them all, whether it can take a small step."""
        return (self._low < self._high) & ~(self._space.whole if self._space else np.False_)

    @property
    def box(self) -> Bounds:
        """For steps, which may leave a periodic parameter's range."""
        room = np.where(self._space.periodic, math.inf, 0.0) if self._space else 0.0
        return Bounds((self._low - room)[self.varies], (self._high + room)[self.varies])

    @property
    def bounds(self) -> Any:
        """For `solve`."""
        if not (space := self._space):
            return self.box
        numeric = {i: Choice(choice.numbers) for i, choice in space.choices.items()}
        return [numeric.get(i, space.parameters[i]) for i in np.flatnonzero(self.varies).tolist()]

    def hold(self, p: Floats) -> None:
        self._held, self.varies = p, self.is_real
        self.start = self.start[self.varies]

    def arguments(self, p: Any) -> Any:
        """For the model. A real parameter is a NumPy number, as in SciPy."""
        if not (space := self._space):
            return p
        full = self._held.copy()
        full[self.varies] = p.real
        values = space.values(full := space.wrap(full))
        full = full.astype(p.dtype)
        full[self.varies] += p - p.real
        return [value if space.whole[i] else full[i] for i, value in enumerate(values)]

    def popt(self, p: Floats) -> Any:
        choices = self._space.choices.values() if self._space else ()
        is_numeric = all(choice.is_numeric for choice in choices)
        return np.fromiter(self.arguments(p), float if is_numeric else object)

    def pcov(self, covariance: Floats) -> Floats:
        whole = np.zeros((self.varies.size,) * 2)
        whole[np.ix_(self.varies, self.varies)] = covariance
        return whole
