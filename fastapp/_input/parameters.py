"""The kinds of parameter. They are checked in `bounds`, where an error can give their names.

Users' pickles name these classes, so they must not move.
"""

import math
import reprlib
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np

from .checks import flag
from .reals import as_reals

MOST_DECADES = 300  # of a logarithmic range: the ratio of its ends must be a double
LARGEST_INTEGER = 2**53  # doubles skip whole numbers beyond
MOST_VALUES = 100_000  # of a choice; a finish tries them all


@dataclass(frozen=True)
class Real:
    """A real parameter, for `bounds`. It may stand beside plain pairs.

    Parameters
    ----------
    low, high : float
        None and inf leave a side open.
    log : bool
        Search it uniformly in its logarithm.
    periodic : bool
        `high` is the same as `low`, as for an angle. Points lie in [low, high).

    Examples
    --------
    >>> import numpy as np, fastapp
    >>> loss = lambda p: np.log10(p["rate"] / 3e-4) ** 2 + np.cos(p["phase"] - 0.1)
    >>> rate, phase = Real(1e-9, 1, log=True), Real(-np.pi, np.pi, periodic=True)
    >>> best = fastapp.solve(loss, bounds={"rate": rate, "phase": phase}, seed=0).x
    >>> round(best["rate"], 7), round(best["phase"], 4)
    (0.0003, -3.0416)
    """

    low: Any
    high: Any
    _: KW_ONLY
    log: bool = False
    periodic: bool = False


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included, for `bounds`. `log` is as for `Real`."""

    low: Any
    high: Any
    _: KW_ONLY
    log: bool = False


@dataclass(frozen=True)
class Choice:
    """One of some values that have no order, for `bounds`.

    In a list of bounds they are numbers. In a dict they are any objects.
    """

    values: Any

    def __post_init__(self) -> None:
        values = self.values
        if isinstance(values, set | frozenset):  # whose own order differs between processes
            values = sorted(values, key=repr)
        if isinstance(values, Iterable) and not isinstance(values, str | bytes):
            vars(self)["values"] = tuple(values)


Parameter = Real | Integer | Choice


class Axis(NamedTuple):
    """What a method is told of a parameter, besides its bounds and whether it is discrete."""

    log: bool = False
    periodic: bool = False
    values: tuple[float, ...] = ()  # that stand for those of a choice


def _read_range(where: str, given: Real | Integer) -> tuple[float, float]:
    sides = (given.low, -math.inf), (given.high, math.inf)
    ends = as_reals([end if side is None else side for side, end in sides])
    if ends is None or ends.shape != (2,):
        raise TypeError(f"{where} must have real numbers as its ends, got {given!r}")
    low, high = ends.tolist()
    if not (low <= high and low < math.inf and high > -math.inf):
        raise ValueError(f"{where} must have low <= high and hold a finite number, got {given!r}")
    if flag(f"{where}.log", given.log) and not (low > 0 and high / low <= 10.0**MOST_DECADES):
        raise ValueError(
            f"{where} has log=True, so its ends must be above 0, finite, and at most "
            f"{MOST_DECADES} decades apart; got {given!r}"
        )
    return low, high


def _read_real(where: str, given: Real) -> Real:
    low, high = _read_range(where, given)
    if flag(f"{where}.periodic", given.periodic) and not 0 < high - low < math.inf:
        raise ValueError(
            f"{where} has periodic=True, so its ends must be finite and differ; got {given!r}"
        )
    return Real(low, high, log=bool(given.log), periodic=bool(given.periodic))


def _read_integer(where: str, given: Integer) -> Integer:
    ends = _read_range(where, given)
    if any(math.isfinite(end) and (end % 1 or abs(end) > LARGEST_INTEGER) for end in ends):
        raise ValueError(f"{where} must have whole numbers up to 2**53 as its ends, got {given!r}")
    return Integer(*(int(end) if math.isfinite(end) else end for end in ends), log=bool(given.log))


def read_parameter(where: str, given: Any, is_whole: bool) -> Parameter:
    """`where` is what errors call it. `is_whole` is its entry in `integrality`."""
    if isinstance(given, Choice):
        if not isinstance(given.values, tuple):
            raise TypeError(f"{where} must have a sequence of values, got {given!r}")
        if not 0 < len(given.values) <= MOST_VALUES:
            raise ValueError(
                f"{where} must have from 1 to {MOST_VALUES:,} values, got {reprlib.repr(given)}"
            )
        return given
    if isinstance(given, Integer):
        return _read_integer(where, given)
    if not isinstance(given, Real):
        if isinstance(given, str) or not np.iterable(given) or len(pair := list(given)) != 2:
            raise TypeError(
                f"{where} must be (low, high), a Real, an Integer or a Choice, "
                f"got {reprlib.repr(given)}"
            )
        given = Real(*pair)
    real = _read_real(where, given)
    if is_whole and real.periodic:
        raise ValueError(f"{where} is periodic, and so cannot be an integer: use a Choice")
    if is_whole:
        return _read_integer(where, Integer(np.ceil(real.low), np.floor(real.high), log=real.log))
    return real
