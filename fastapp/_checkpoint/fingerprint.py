"""A digest that recognizes an objective in another process without calling it."""

import contextlib
import functools
import hashlib
import itertools
from collections.abc import Iterator
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .._input.objective import Objective

MAX_DEPTH, MAX_MARKS = 6, 100_000  # an object can lead to the whole heap


def _parts(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return value
    if isinstance(value, dict):
        return value.items()
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, CodeType):
        return value.co_qualname, value.co_code, value.co_consts, value.co_names
    if isinstance(value, FunctionType):
        captured = []
        with contextlib.suppress(ValueError):  # a variable that is not yet assigned
            captured = [cell.cell_contents for cell in value.__closure__ or ()]
        return value.__code__, value.__defaults__, captured
    if isinstance(value, ModuleType | type):
        return (value.__name__,)
    return type(value).__qualname__, getattr(value, "__dict__", ())


def _marks(value: Any, depth: int) -> Iterator[bytes]:
    value = getattr(value, "py_func", value)
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        yield hashlib.sha256(np.ascontiguousarray(value).view(np.uint8).data).digest()
    elif isinstance(value, int | float | complex | str | bytes):
        yield repr(value).encode()
    elif depth:
        for part in _parts(value):
            yield from _marks(part, depth - 1)


def fingerprint(objective: Objective) -> str:
    """Covers the function's code, the variables it captures and its args, but not its globals."""
    marks = _marks((objective.fun, objective.args), MAX_DEPTH)
    return hashlib.sha256(b"|".join(itertools.islice(marks, MAX_MARKS))).hexdigest()
