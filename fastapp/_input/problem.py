"""Where to search: `x0`, `bounds`, `sigma` and `integrality`, checked and made into arrays."""

import reprlib
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds

from .checks import each, first_bad, real, vector
from .reals import Flags, Floats
from .space import Space, has_names


class Region(NamedTuple):
    """Where to look, as the user gave it."""

    bounds: Any = None
    sigma: Any = None
    integrality: Any = None
    space: Space | None = None  # the bounds and the integers, if they are more than pairs
    key: int = 0  # by which a choice's start is drawn


class Problem(NamedTuple):
    x0: Floats
    low: Floats
    high: Floats
    scale: Floats
    whole: Flags  # which variables are integers or choices
    space: Space | None = None

    @property
    def integer(self) -> Flags:
        return self.whole & ~self.space.unordered if self.space else self.whole


def _one_each(name: str, values: Floats, dim: int) -> Floats:
    if values.size not in (1, dim):
        raise ValueError(f"{name} must have 1 entry or {dim}, one a variable, got {values.size}")
    return values if values.size == dim else values.repeat(dim)


def read_bounds(bounds: Any, dim: int | None) -> tuple[Floats, Floats]:
    """The lower and upper bounds, infinite where open."""
    if isinstance(bounds, Bounds):
        sides = [np.ravel(bounds.lb).tolist(), np.ravel(bounds.ub).tolist()]
    else:
        try:  # a DataFrame iterates over its column names
            rows = bounds.to_numpy() if hasattr(bounds, "to_numpy") else bounds
            pairs = [(low, high) for low, high in rows]
        except (TypeError, ValueError):
            raise ValueError(
                "bounds must be (low, high) pairs, one a variable, or a scipy.optimize.Bounds, "
                f"got {reprlib.repr(bounds)}"
            ) from None
        if dim is not None and len(pairs) != dim:
            raise ValueError(f"bounds must have {dim} pairs, as x0 has values, got {len(pairs)}")
        sides = [[pair[k] for pair in pairs] for k in (0, 1)]
    low, high = (
        vector("bounds", [end if value is None else value for value in side])
        for side, end in zip(sides, (-np.inf, np.inf), strict=True)
    )
    dim = dim or max(low.size, high.size)
    low, high = _one_each("bounds", low, dim), _one_each("bounds", high, dim)
    if (i := first_bad((low <= high) & (low < np.inf) & (high > -np.inf))) is not None:
        raise ValueError(
            "bounds must have low <= high and hold a finite number, "
            f"got bounds[{i}] = ({low[i]}, {high[i]})"
        )
    return low, high


def _read_integrality(integrality: Any, low: Floats, high: Floats) -> Flags:
    """The flags. Also draws each integer's bounds in, to whole numbers."""
    if integrality is None:
        return np.zeros(low.size, bool)
    flags = _one_each("integrality", vector("integrality", integrality), low.size)
    each("integrality", flags, (flags == 0) | (flags == 1), "True or False for each variable")
    whole = flags == 1
    if (i := first_bad(~whole | (np.ceil(low) <= np.floor(high)))) is not None:
        raise ValueError(
            f"integrality[{i}] is True, but bounds[{i}] = ({low[i]}, {high[i]}) "
            "hold no whole number"
        )
    low[whole], high[whole] = np.ceil(low[whole]) + 0.0, np.floor(high[whole]) + 0.0
    return whole


def _read_sigma(sigma: Any, low: Floats, high: Floats) -> Floats:
    scale = _one_each("sigma", vector("sigma", sigma), low.size)
    each("sigma", scale, np.isfinite(scale) & ((scale > 0) | (low == high)), "positive and finite")
    return scale


@np.errstate(all="ignore")
def middle_of(space: Space, key: int) -> Floats:
    """Not finite where a side is open. A choice has no middle, so its value is drawn."""
    low, high, rng = space.low, space.high, np.random.default_rng(key)
    ends: Any = np.where(space.periodic, np.nextafter(high, np.inf), high)
    x = np.where(space.log, np.sqrt(low) * np.sqrt(ends), low / 2 + ends / 2)
    x = np.where(space.whole, np.rint(x) + 0.0, x).clip(low, high)
    for i, choice in space.choices.items():
        x[i] = rng.choice(choice.numbers)
    return np.where(np.isfinite(low) & np.isfinite(high), x, np.nan)


@np.errstate(all="ignore")
def _scale_in(space: Space, start: Floats, sigma: Any) -> Floats:
    """A logarithmic parameter's is the one at the start."""
    low, high = space.low, space.high
    widths: Any = np.where(space.log, start * np.log(high / low), high - low)
    quarter = widths / 4 + space.whole / 4
    scale: Floats = np.where(np.isfinite(quarter), quarter, np.abs(start))
    scale[scale == 0] = 1.0
    if space.names and has_names(sigma):  # those left out keep their defaults
        space.refuse_other_names("sigma", sigma)
        for i, name in enumerate(space.names):
            if name in sigma and i in space.choices:
                raise ValueError(f"sigma has {name!r}, but a Choice has no distances")
            scale[i] = real(f"sigma[{name!r}]", sigma.get(name, scale[i]), above=0)
    elif sigma is not None:
        scale = _read_sigma(sigma, low, high)
    for i, choice in space.choices.items():
        scale[i] = np.diff(np.sort(choice.numbers)).min(initial=1.0)
    return scale


def _problem_in(space: Space, start: Floats | None, region: Region) -> Problem:
    if start is None:
        start = middle_of(space, region.key)
        if (i := first_bad(np.isfinite(start))) is not None:
            raise ValueError(
                f"without x0, {space.label('bounds', i)} must be finite, got {space.parameters[i]}"
            )
    scale = _scale_in(space, start, region.sigma)
    return Problem(start, space.low, space.high, scale, space.whole, space)


def read_problem(x0: Any, region: Region) -> Problem:
    """In a space, `x0` is a vector that has been checked."""
    bounds, sigma, integrality, space, _ = region
    if space:
        return _problem_in(space, x0, region)
    start = None if x0 is None else vector("x0", x0)
    if bounds is not None:
        low, high = read_bounds(bounds, None if start is None else start.size)
        start = _read_start(start, low, high)
    elif start is None:
        raise ValueError("give x0, or finite bounds; got neither")
    else:
        each("x0", start, np.isfinite(start), "finite")
        low, high = start - np.inf, start + np.inf
    whole = _read_integrality(integrality, low, high)
    if integrality is not None:
        start = np.where(whole, np.clip(np.rint(start), low, high) + 0.0, start)
    if sigma is not None:
        return Problem(start, low, high, _read_sigma(sigma, low, high), whole)
    scale = np.abs(start)
    if bounds is not None:
        with np.errstate(all="ignore"):
            quarter = high / 4 - low / 4 + whole / 4
        scale = np.where(np.isfinite(quarter), quarter, scale)
    scale[scale == 0] = 1.0
    return Problem(start, low, high, scale, whole)


@np.errstate(all="ignore")
def _read_start(start: Floats | None, low: Floats, high: Floats) -> Floats:
    if start is None:
        if (i := first_bad(np.isfinite(low) & np.isfinite(high))) is not None:
            raise ValueError(
                f"without x0, bounds must be finite, got bounds[{i}] = ({low[i]}, {high[i]})"
            )
        start = np.minimum(np.maximum(low / 2 + high / 2, low), high)
    each("x0", start, np.isfinite(start), "finite")
    if (i := first_bad((low <= start) & (start <= high))) is not None:
        raise ValueError(
            f"x0 must lie within the bounds, got x0[{i}] = {start[i]} outside [{low[i]}, {high[i]}]"
        )
    return start


def read_domain(dim: int, region: Region) -> Problem:
    """The problem from some start, for known points in so many variables to be held against."""
    bounds, everywhere = region.bounds, np.full((2, dim), [[-np.inf], [np.inf]])
    if region.space:
        low, high = region.space.low, region.space.high
    else:
        low, high = everywhere if bounds is None else read_bounds(bounds, None)
    if low.size != dim and not (low.size == 1 and isinstance(bounds, Bounds)):
        raise ValueError(
            f"known points must have shape (n, {low.size}), as bounds do, got (n, {dim})"
        )
    return read_problem(np.clip(np.zeros(dim), low, high), region)
