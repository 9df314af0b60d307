"""Checks of single arguments. Each error names the argument, its value and what is allowed."""

import inspect
import math
import numbers
import reprlib
import sys
import warnings
from decimal import Decimal
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .reals import Floats, as_reals

LARGEST_COUNT = 2**62
_NUMBERS = (float, int, numbers.Real, Decimal)  # the quick tests first
_FLAGS = (int, np.bool_)
_OURS = ("fastapp", "contextlib")  # whose frames lie between a user's call and a warning
DEFAULT_TOLERANCE = 1e-8  # of a constraint's size, or of 1 if that is less
MEMORY_LIMIT = 2**31  # bytes, for one batch and for a history


def _is_number(value: object) -> bool:
    return isinstance(value, _NUMBERS) and not isinstance(value, bool)


def real(
    name: str,
    value: Any,
    *,
    least: float | None = None,
    above: float = -math.inf,
    below: float = math.inf,
) -> float:
    """A number in [least, below), or in (above, below)."""
    number = _is_number(value)
    comparable = number and value == value
    if comparable and (value > above if least is None else value >= least) and value < below:
        return float(value)
    allowed = f"a number in {f'({above:g}' if least is None else f'[{least:g}'}, {below:g})"
    raise (ValueError if number else TypeError)(f"{name} must be {allowed}, got {value!r}")


def integer(name: str, value: Any, *, least: int, most: int = LARGEST_COUNT) -> int:
    """A whole number, which may be written as a float: 1e6."""
    number = _is_number(value)
    if number and value == value and least <= value <= most and value == int(value):
        return int(value)
    allowed = f"an integer from {least} to {most:.4g}"
    raise (ValueError if number else TypeError)(f"{name} must be {allowed}, got {value!r}")


def flag(name: str, value: object) -> bool:
    if not isinstance(value, _FLAGS) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def choice(name: str, value: Any, allowed: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {allowed}, got {value!r}")
    return value


def function(name: str, value: object) -> None:
    if not callable(value):
        raise TypeError(f"{name} must be callable, got {reprlib.repr(value)}")


def parameters(function: Any) -> list[inspect.Parameter]:
    """From Python 3.14 a signature evaluates annotations, which may name what is not imported."""
    options: dict[str, Any] = {}
    if sys.version_info >= (3, 14):
        options["annotation_format"] = import_module("annotationlib").Format.STRING
    return list(inspect.signature(function, **options).parameters.values())


def vector(name: str, value: Any) -> Floats:
    """A fresh, non-empty 1-D array of doubles."""
    array = as_reals(value)
    if array is not None and array.ndim <= 1 and array.size:
        return array if array.ndim else array.reshape(1)
    wrong = f"{name} must be a real number or a flat sequence of them, got {reprlib.repr(value)}"
    if array is None:
        ragged = isinstance(value, list | tuple) and any(np.iterable(v) for v in value)
        raise (ValueError if ragged else TypeError)(wrong)
    raise ValueError(f"{wrong} of shape {array.shape}")


def first_bad(good: NDArray[np.bool_]) -> int | None:
    """Counting is several times as quick as `all` on a short array."""
    return None if np.count_nonzero(good) == good.size else int(good.argmin())


def each(name: str, values: Floats, good: NDArray[np.bool_], allowed: str) -> None:
    """Name the first element that is not `good`."""
    if (i := first_bad(good)) is not None:
        raise ValueError(f"{name} must be {allowed}, got {name}[{i}] = {values[i]}")


def check_size(what: str, size: int, advice: str) -> None:
    if size > MEMORY_LIMIT:
        raise ValueError(
            f"{what} would take {size / 2**30:.3g} GiB, over the limit of "
            f"{MEMORY_LIMIT / 2**30:g} GiB of memory; {advice}"
        )


def optional_module(name: str, extra: str, purpose: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {name.partition('.')[0]}: install it, "
            f'or run pip install ".[{extra}]" in a clone of fastapp'
        ) from error


def warn(message: str, category: type[Warning]) -> None:
    """At the user's own line, however deep in this package it arises."""
    frame: Any = inspect.currentframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _OURS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
