"""Calling a user's compiled constraints from the loop, whatever shape each one returns."""

from typing import Any

import numpy as np
from numba import types

from ..glue.ieee import math
from ..glue.jit import Floats, Ints, by_type, inner
from ..glue.pointer import call
from .board import ASKED, RETURNED, WHICH
from .ledger import Ledger, expand


class WrongShape(Exception):
    """Constraint board[WHICH] returned board[RETURNED] values for board[ASKED] points."""


def _as_array(result: Any) -> Floats:
    raise NotImplementedError


@by_type(_as_array, allocates=True)
def _(result: Any) -> Any:
    if isinstance(result, types.Array):
        return (lambda result: result) if result.ndim else lambda result: np.full(1, result.item())
    if isinstance(result, types.BaseTuple | types.List):
        return lambda result: np.array(result, np.float64)
    return lambda result: np.full(1, result, np.float64)


@inner(allocates=True)
def _check_one(link: Any, ledger: Ledger, row: int, like: Floats, board: Ints) -> None:
    fun, args, which, columns = link
    assert ledger.constraints is not None
    x = np.empty_like(like)  # its own, to change or keep
    rows = x.reshape(-1, x.shape[-1])
    for j in range(rows.shape[0]):
        expand(rows[j], ledger.points[row + j], ledger)
    result = _as_array(call(fun, (x, *args)))
    first, width = columns[which], columns[which + 1] - columns[which]
    readings = ledger.constraints.readings[row : row + len(rows), first : first + width]
    by_rows, failed = x.ndim == 1 or len(result) == len(rows), result.size in (1, len(rows))
    for value in result.flat:
        failed &= not math.isfinite(value)
    if by_rows and result.size == readings.size:
        for k, value in enumerate(result.flat):
            readings[k // width, k % width] = value
    elif by_rows and failed:  # one NaN stands for all of a point's values
        for j, value in enumerate(result.flat):
            readings[j] = value
    else:
        board[RETURNED], board[ASKED], board[WHICH] = result.size, len(rows), which
        raise WrongShape


def check(links: Any, ledger: Ledger, row: int, like: Floats, board: Ints) -> None:
    """Read each constraint at this row, or at as many rows from it as `like` has.

    `links` is () or (link, links), and a link is (pointer, args, its number, each one's column).
    """
    raise NotImplementedError


@by_type(check, allocates=True)
def _(links: Any, ledger: Any, row: Any, like: Any, board: Any) -> Any:
    def each(links: Any, ledger: Any, row: Any, like: Any, board: Any) -> None:
        _check_one(links[0], ledger, row, like, board)
        check(links[1], ledger, row, like, board)

    return each if len(links) else lambda links, ledger, row, like, board: None
