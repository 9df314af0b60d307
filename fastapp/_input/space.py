"""Parameters as the user has declared them, and the vectors of numbers that stand for them.

A vector is in the user's units. Nothing below the entry points knows a name or a chosen object.
Worker processes import this module, so it stays clear of Numba and SciPy.
"""

import math
import reprlib
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from .categories import Categories
from .checks import each, first_bad, vector
from .parameters import Axis, Choice, Integer, Parameter, Real, read_parameter
from .reals import Floats, as_reals


def has_names(given: Any) -> bool:
    """Whether it is a dict, or like one as a Series and a DataFrame are."""
    return hasattr(given, "keys")


class Space:
    """`high` is the last number that a periodic parameter takes, so every range is closed."""

    def __init__(self, given: Any, integrality: Any = None) -> None:
        self.names: tuple[str, ...] | None = tuple(given) if isinstance(given, Mapping) else None
        entries = list(given.values() if isinstance(given, Mapping) else given)
        if not entries or not all(isinstance(name, str) for name in self.names or ()):
            raise ValueError(
                f"bounds must have parameters, and strings as names, got {reprlib.repr(given)}"
            )
        flags = vector("integrality", False if integrality is None else integrality)
        if flags.size not in (1, len(entries)):
            raise ValueError(f"integrality must have 1 entry or {len(entries)}, got {flags.size}")
        each("integrality", flags, (flags == 0) | (flags == 1), "True or False for each variable")
        self.parameters = tuple(
            read_parameter(self.label("bounds", i), entry, bool(flags[i % flags.size]))
            for i, entry in enumerate(entries)
        )
        self.choices = {
            i: Categories(self.label("bounds", i), parameter.values)
            for i, parameter in enumerate(self.parameters)
            if isinstance(parameter, Choice)
        }
        for i, choice in self.choices.items():
            if not (self.names or choice.is_numeric):
                raise TypeError(
                    f"bounds[{i}] must have distinct finite numbers as its values, got "
                    f"{reprlib.repr(choice.values)}; for other objects, make bounds a dict"
                )
        self.low, self.high = np.array(list(map(self._range, range(len(entries))))).T.copy()
        self.whole = np.array([not isinstance(each, Real) for each in self.parameters])
        self.unordered = np.array([isinstance(each, Choice) for each in self.parameters])
        self.log = np.array([getattr(each, "log", False) for each in self.parameters])
        self.periodic = np.array([getattr(each, "periodic", False) for each in self.parameters])
        self.high[self.periodic] = np.nextafter(self.high[self.periodic], -math.inf)
        self._integers = np.flatnonzero(self.whole & ~self.unordered).tolist()

    def _range(self, i: int) -> tuple[float, float]:
        if isinstance(parameter := self.parameters[i], Choice):
            return self.choices[i].numbers.min(), self.choices[i].numbers.max()
        return float(parameter.low), float(parameter.high)

    def label(self, argument: str, i: int) -> str:
        return f"{argument}[{self.names[i] if self.names else i!r}]"

    @property
    def bounds(self) -> dict[str, Parameter] | list[Parameter]:
        """As `solve` would take them."""
        parameters = list(self.parameters)
        return dict(zip(self.names, parameters, strict=True)) if self.names else parameters

    def axis(self, i: int) -> Axis:
        values = tuple(self.choices[i].numbers.tolist()) if i in self.choices else ()
        return Axis(bool(self.log[i]), bool(self.periodic[i]), values)

    def beside(self, column: str) -> str:
        """The name of a column that stands beside the parameters' own."""
        return self.beside(f"{column}_") if column in (self.names or ()) else column

    # From vectors to what the user sees

    def values(self, x: Floats) -> list[Any]:
        values: list[Any] = x.tolist()
        for i in self._integers:
            values[i] = round(values[i])
        for i, choice in self.choices.items():
            values[i] = choice.by_number[values[i]]
        return values

    def point(self, x: Floats) -> Any:
        return dict(zip(self.names, self.values(x), strict=True)) if self.names else x

    def points(self, rows: Floats) -> Any:
        return list(map(self.point, rows)) if self.names else rows

    def columns(self, rows: Floats) -> dict[str, Any]:
        columns: list[Any] = list(rows.T)
        for i in self._integers:
            columns[i] = columns[i].astype(np.int64)
        for i, choice in self.choices.items():
            columns[i] = choice.column(columns[i])
        return dict(zip(self.names or (), columns, strict=True))

    # And back

    @np.errstate(all="ignore")
    def wrap(self, rows: Floats) -> Floats:
        """With each periodic parameter moved into its range. It takes one point too."""
        rows = rows.copy()
        for i in np.flatnonzero(self.periodic).tolist():
            x, (low, high) = rows[..., i], self._range(i)
            if self.log[i]:
                wrapped = low * np.exp(np.log(x / low) % math.log(high / low))
            else:
                wrapped = low + (x - low) % (high - low)
            rows[..., i] = np.where((low <= x) & (x < high), x, np.minimum(wrapped, self.high[i]))
        return rows

    def snap(self, rows: Floats) -> Floats:
        """With NaN for each number that is none of its choice's."""
        rows = rows.copy()
        for i, choice in self.choices.items():
            rows[..., i] = choice.snap(rows[..., i])
        return rows

    def _require_names(self, argument: str, given: Any) -> None:
        if not has_names(given):
            raise TypeError(
                f"{argument} must give the parameters by name, as bounds does, "
                f"got {reprlib.repr(given)}"
            )
        if missing := [name for name in self.names or () if name not in given]:
            raise ValueError(f"{argument} has no value for {', '.join(map(repr, missing))}")

    def refuse_other_names(self, argument: str, given: Any) -> None:
        if others := [name for name in dict(given) if name not in (self.names or ())]:
            raise ValueError(f"{argument} has {others[0]!r}, which is not among {self.names}")

    def _read_column(self, argument: str, i: int, column: Any) -> Floats:
        if i in self.choices:
            return self.choices[i].read(list(column))
        if (numbers := as_reals(column)) is None or numbers.ndim != 1:
            where = self.label(argument, i)
            raise TypeError(f"{where} must be one real number a point, got {reprlib.repr(column)}")
        return numbers

    def read_rows(self, argument: str, given: Any) -> Floats:
        """Named points: a sequence of dicts, a dict of columns or a DataFrame, or one dict."""
        names = self.names or ()
        if has_names(given):
            self._require_names(argument, given)
            columns = [given[name] for name in names]
            if self._is_one_point(columns):
                columns = [[value] for value in columns]
        else:
            points = list(given) if np.iterable(given) else [given]
            for point in points:
                self._require_names(argument, point)
            columns = [[point[name] for point in points] for name in names]
        read = [self._read_column(argument, i, column) for i, column in enumerate(columns)]
        if len(lengths := {column.size for column in read}) > 1:
            raise ValueError(f"{argument} must have columns of one length, got {sorted(lengths)}")
        return np.column_stack(read) + 0.0

    def _is_one_point(self, entries: list[Any]) -> bool:
        """A chosen object may itself be a sequence."""
        return all(
            isinstance(entry, str)
            or not np.iterable(entry)
            or (i in self.choices and not math.isnan(self.choices[i].read([entry])[0]))
            for i, entry in enumerate(entries)
        )

    def read_start(self, argument: str, given: Any) -> Floats:
        """One point within the bounds. Integers are rounded, and angles wrapped."""
        if self.names:
            self._require_names(argument, given)
            self.refuse_other_names(argument, given)
            x, shown = self.read_rows(argument, [given])[0], [given[name] for name in self.names]
        elif (x := vector(argument, given)).size == self.low.size:
            x, shown = self.snap(x), x.tolist()
        else:
            raise ValueError(
                f"{argument} must have {self.low.size} values, as bounds does, got {x.size}"
            )
        x = self.wrap(x)
        if (i := first_bad(np.isfinite(x) & (self.low <= x) & (x <= self.high))) is not None:
            raise ValueError(
                f"{self.label(argument, i)} must be a finite point of {self.parameters[i]!r}, "
                f"got {reprlib.repr(shown[i])}"
            )
        x[self._integers] = np.rint(x[self._integers]) + 0.0
        return x

    def read_derivative(self, given: Any) -> Any:
        """By name, it may leave out the parameters that are discrete or fixed."""
        if not (self.names and has_names(given)):
            return given
        varies = ~self.whole & (self.low < self.high)
        for name in np.array(self.names, object)[varies]:
            if name not in given:
                raise ValueError(f"jac has no derivative for {name!r}")
        columns = (given[name] if varies[i] else 0.0 for i, name in enumerate(self.names))
        return np.stack(np.broadcast_arrays(*columns), axis=-1)


def read_space(bounds: Any, x0: Any = None, integrality: Any = None) -> Space | None:
    """None for plain pairs. A dict `x0` alone gives the names."""
    if bounds is None and isinstance(x0, Mapping):
        bounds = dict.fromkeys(x0, (None, None))
    if isinstance(bounds, Real | Integer | Choice):
        raise TypeError(f"bounds must be a list or a dict of parameters, got {bounds!r}")
    is_numeric = isinstance(bounds, np.ndarray) and bounds.dtype.kind != "O"
    kinds = set(map(type, bounds)) if isinstance(bounds, Collection) and not is_numeric else set()
    has_kinds = not kinds.isdisjoint((Real, Integer, Choice))
    return Space(bounds, integrality) if has_kinds or isinstance(bounds, Mapping) else None
