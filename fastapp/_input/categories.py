"""The values of a `Choice`, and the numbers that stand for them in a point."""

import ast
import contextlib
import math
import re
import reprlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .reals import Floats, is_missing

SINGLE = 1e-6  # of a number: as far as single precision or a table may have rounded it
_NUMBERS: Any = (int, float, np.integer, np.floating, np.bool_)


@dataclass(frozen=True, eq=False)  # two lambdas have the same text
class Unsaved:
    """Stands for an object of which a file holds only the text."""

    text: str

    def __repr__(self) -> str:
        return self.text


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def to_text(value: Any) -> str:
    """The same in every process."""
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(_plain(value)))


def from_text(text: str) -> Any:
    with contextlib.suppress(ValueError, SyntaxError, TypeError):
        if to_text(value := ast.literal_eval(text)) == text:
            return value
    return Unsaved(text)


def _key(value: Any) -> Any:
    """1, 1.0 and True differ, as they do to many libraries."""
    value = _plain(value)
    try:
        hash(value)
    except TypeError:
        return (type(value), repr(value)) if isinstance(value, list | dict | set) else id(value)
    return type(value), value


class Categories:
    """Finite numbers stand for themselves, and any other values for their positions."""

    def __init__(self, where: str, values: tuple[Any, ...]) -> None:
        self.values = values
        if len(set(keys := list(map(_key, values)))) < len(values):
            last = dict(zip(keys, range(len(keys)), strict=True))
            twice = next(values[k] for k, key in enumerate(keys) if last[key] != k)
            raise ValueError(f"{where} has the value {reprlib.repr(twice)} more than once")
        own = [float(v) + 0.0 for v in values if isinstance(v, _NUMBERS) and abs(v) < 1e300]
        self.is_numeric = len(set(own)) == len(values)
        self.numbers = np.array(own if self.is_numeric else range(len(values)), float)
        self.by_number = dict(zip(self.numbers.tolist(), values, strict=True))
        self._order = np.argsort(self.numbers)

    def places(self, numbers: Floats) -> NDArray[Any]:
        """Among the values, of those that are nearest."""
        ordered = self.numbers[self._order]
        return self._order[np.searchsorted(ordered[1:] / 2 + ordered[:-1] / 2, numbers)]

    @np.errstate(all="ignore")
    def snap(self, numbers: Floats) -> Floats:
        """Each as the one of ours that it is, or is a rounding of; otherwise NaN."""
        nearest = self.numbers[self.places(numbers)]
        return np.where(np.abs(nearest - numbers) <= SINGLE * np.abs(nearest), nearest, math.nan)

    def column(self, numbers: Floats) -> NDArray[Any]:
        is_uniform = self.is_numeric and len(set(map(type, self.values))) == 1
        values = np.array(self.values) if is_uniform else np.fromiter(self.values, object)
        return values[self.places(numbers)]

    def read(self, column: list[Any]) -> Floats:
        """NaN for what is no value. A table may hold one as text or as a float, and None as NaN."""
        pairs = [(value, number) for number, value in self.by_number.items()]
        exact = {_key(value): number for value, number in pairs}
        alike = {str(value): number for value, number in pairs}
        floats = {float(value): number for value, number in pairs if isinstance(value, _NUMBERS)}

        def number_of(given: Any) -> float:
            if (found := exact.get(_key(given), alike.get(str(given)))) is not None:
                return found
            if np.ndim(given) == 0 and is_missing(given):
                return exact.get(_key(None), math.nan)
            if isinstance(given, _NUMBERS):
                return float(given) if self.is_numeric else floats.get(float(given), math.nan)
            return math.nan

        return self.snap(np.array(list(map(number_of, column)), float))
