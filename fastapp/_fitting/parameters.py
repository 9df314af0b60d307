"""A model's parameters: `p0` and `bounds`, in SciPy's form or by the model's argument names."""

import inspect
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds

from .._input.checks import each, function, parameters, vector
from .._input.parameters import Choice
from .._input.problem import middle_of
from .._input.reals import Flags, Floats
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


class Each(NamedTuple):
    """In place of `p0`, if each curve has its own."""

    size: int


class Parameters:
    def __init__(self, f: Any, p0: Any, bounds: Any) -> None:
        function("f", f)
        names, is_named, self.has_p0 = _names(f), isinstance(p0, Mapping), p0 is not None
        if isinstance(p0, Each):
            count, p0 = p0.size, None
        else:
            count = len(names) if p0 is None or is_named else np.size(np.array(p0, object))
        if count < 1:
            raise ValueError("Unable to determine number of fit parameters from f; give p0.")
        self.labels = [*names, *(f"popt[{i}]" for i in range(len(names), count))][:count]
        self._space = space = _read_space(names, count, p0, bounds)
        low, high = (space.low, space.high) if space else _read_box(bounds, count)
        self._low, self._high = low, high
        self.start = _usual_start(low, high)
        if space:
            self.start = np.where(np.isfinite(high - low), middle_of(space, 0), self.start)
        if p0 is not None:
            self.start = self.read_start(p0)
        is_whole = space.whole if space else np.zeros(count, bool)
        self.is_real: Flags = (low < high) & ~is_whole  # which can take a small step
        self.is_mixed = bool(is_whole.any())  # whether any is discrete

    def admits(self, p: Floats) -> Flags:
        return np.isfinite(p) & (self._low <= p) & (p <= self._high)

    def read_start(self, p0: Any) -> Floats:
        if not (space := self._space):
            start = vector("p0", np.ravel(p0))
            each("p0", start, self.admits(start), "finite and within the bounds")
            return start
        if space.names:
            given = p0 if isinstance(p0, Mapping) else zip(space.names, p0, strict=False)
            p0 = space.point(self.start) | dict(given)
        return space.read_start("p0", p0)

    @property
    def axes(self) -> dict[str, Any]:
        """By the fitter's names."""
        space = self._space
        kinds = {"log": space.log, "periodic": space.periodic} if space else {}
        return {"low": self._low, "high": self._high} | kinds

    @property
    def box(self) -> tuple[Floats, Floats]:
        """For steps, which may leave a periodic parameter's range."""
        room = np.where(self._space.periodic, math.inf, 0.0) if self._space else 0.0
        return self._low - room, self._high + room

    @property
    def bounds(self) -> Any:
        """For `solve`."""
        if not (space := self._space):
            return Bounds(self._low, self._high)
        numeric = {i: Choice(choice.numbers) for i, choice in space.choices.items()}
        return [numeric.get(i, parameter) for i, parameter in enumerate(space.parameters)]

    def wrap(self, p: Floats) -> Floats:
        return self._space.wrap(p) if self._space else p

    def arguments(self, p: Any) -> Any:
        """For the model. A real parameter is a NumPy number, as in SciPy."""
        if not (self._space and self.is_mixed):
            return p
        values, is_whole = self._space.values(p.real), self._space.whole
        return [value if is_whole[i] else p[i] for i, value in enumerate(values)]

    @property
    def dtype(self) -> type:
        """Of `popt`."""
        choices = self._space.choices.values() if self._space else ()
        return float if all(choice.is_numeric for choice in choices) else object

    def popt(self, p: Floats) -> Any:
        return np.fromiter(self.arguments(p), self.dtype)
