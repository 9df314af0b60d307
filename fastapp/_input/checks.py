"""Checks of single arguments. Each error names the argument, its value and what is allowed."""

import inspect
import math
import numbers
import reprlib
import sys
from decimal import Decimal
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .reals import Floats, as_reals

LARGEST_COUNT = 2**62
MEMORY_LIMIT = 2**31  # bytes, for one batch and for a history


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)


def real(
    name: str,
    value: Any,
    *,
    least: float | None = None,
    above: float = -math.inf,
    below: float = math.inf,
) -> float:
    """A number in [least, below), or in (above, below)."""
    allowed = f"a number in {f'({above:g}' if least is None else f'[{least:g}'}, {below:g})"
    if not _is_number(value):
        raise TypeError(f"{name} must be {allowed}, got {value!r}")
    if value != value or not (
        (value > above if least is None else value >= least) and value < below
    ):
        raise ValueError(f"{name} must be {allowed}, got {value!r}")
    return float(value)


def integer(name: str, value: Any, *, least: int, most: int = LARGEST_COUNT) -> int:
    """A whole number, which may be written as a float: 1e6."""
    allowed = f"an integer from {least} to {most:.4g}"
    if not _is_number(value):
        raise TypeError(f"{name} must be {allowed}, got {value!r}")
    if value != value or not least <= value <= most or value != int(value):
        raise ValueError(f"{name} must be {allowed}, got {value!r}")
    return int(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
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
    wrong = f"{name} must be a real number or a flat sequence of them, got {reprlib.repr(value)}"
    array = as_reals(value)
    if array is None:
        ragged = isinstance(value, list | tuple) and any(np.iterable(v) for v in value)
        raise (ValueError if ragged else TypeError)(wrong)
    if array.ndim > 1 or array.size == 0:
        raise ValueError(f"{wrong} of shape {array.shape}")
    return np.array(array, np.float64, ndmin=1)


def each(name: str, values: Floats, good: NDArray[np.bool_], allowed: str) -> None:
    """Name the first element that is not `good`."""
    if not good.all():
        i = int(np.argmin(good))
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
