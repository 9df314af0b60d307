"""Calling a user's compiled constraints from the loop, whatever shape each one returns."""

from typing import Any

import numpy as np
from numba import types

from ..glue.ieee import math
from ..glue.jit import Floats, Ints, by_type, inner
from ..glue.machine import window
from ..glue.pointer import call
from .ledger import Ledger, expand
from .signals import ASKED, RETURNED, WHICH


class WrongShape(Exception):
    """Constraint signals[WHICH] returned signals[RETURNED] values for signals[ASKED] points."""


def _as_array(result: Any, spare: Floats) -> Floats:
    """Contiguous doubles. `spare` has room for one."""
    raise NotImplementedError


@by_type(_as_array, allocates=True)
def _(result: Any, spare: Any) -> Any:
    def from_number(result: Any, spare: Any) -> Any:
        spare[0] = result
        return spare

    if isinstance(result, types.BaseTuple | types.List):
        return lambda result, spare: np.array(result, np.float64)
    if not isinstance(result, types.Array):
        return from_number
    if result.ndim == 0:
        return lambda result, spare: _as_array(result.item(), spare)
    if result.layout == "C" and result.dtype == types.float64:
        return lambda result, spare: result
    return lambda result, spare: np.ascontiguousarray(result.astype(np.float64))


@inner()
def _expand_rows(x: Floats, ledger: Ledger, first: int) -> int:
    dim = ledger.template.size
    for j in range(x.size // dim):
        expand(window(x, j * dim, dim), ledger.points[first + j], ledger)
    return x.size // dim


@inner()
def _store(
    given: Floats, readings: Floats, place: tuple[int, int], columns: Ints, which: int
) -> bool:
    """`place` is the first row and their number. Returns whether the size fits."""
    result, (first, rows) = window(given, 0, given.size), place
    width, failed = columns[which + 1] - columns[which], result.size == 1 or result.size == rows
    for k in range(result.size):
        failed &= not math.isfinite(result[k])
    is_whole = result.size == rows * width  # or else one NaN stands for all of a point's values
    for j in range(rows if is_whole or failed else 0):
        for k in range(width):
            readings[first + j, columns[which] + k] = result[j * width + k if is_whole else j]
    return is_whole or failed


@inner(allocates=True)
def _check_one(link: Any, ledger: Ledger, row: int, like: Floats, signals: Ints) -> None:
    fun, args, which, columns = link
    assert ledger.constraints is not None
    x = np.empty(like.shape)  # its own, to change or keep
    rows = _expand_rows(x, ledger, row)
    result = _as_array(call(fun, (x, *args)), window(ledger.constraints.exact, row, 1))
    is_by_rows = x.ndim == 1 or len(result) == rows
    if not (
        is_by_rows and _store(result, ledger.constraints.readings, (row, rows), columns, which)
    ):
        signals[RETURNED], signals[ASKED], signals[WHICH] = result.size, rows, which
        raise WrongShape


def check(links: Any, ledger: Ledger, row: int, like: Floats, signals: Ints) -> None:
    """Read each constraint at this row, or at as many rows from it as `like` has.

    `links` is () or (link, links), and a link is (pointer, args, its number, each one's column).
    """
    raise NotImplementedError


@by_type(check, allocates=True)
def _(links: Any, ledger: Any, row: Any, like: Any, signals: Any) -> Any:
    def each(links: Any, ledger: Any, row: Any, like: Any, signals: Any) -> None:
        _check_one(links[0], ledger, row, like, signals)
        check(links[1], ledger, row, like, signals)

    return each if len(links) else lambda links, ledger, row, like, signals: None
