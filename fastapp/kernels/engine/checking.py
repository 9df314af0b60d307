"""Calling a user's compiled constraints from the loop, whatever shape each one returns."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from ..glue.jit import Floats, Ints, inner
from ..glue.pointer import call
from .board import ASKED, RETURNED, WHICH
from .ledger import Ledger, expand


class WrongShape(Exception):
    """Constraint board[WHICH] returned board[RETURNED] values for board[ASKED] points."""


def _as_array(result: Any) -> Floats:
    raise NotImplementedError


@overload(_as_array, jit_options={"_nrt": True}, strict=False)
def _(result: Any) -> Any:
    if isinstance(result, types.Array):
        return lambda result: result
    if isinstance(result, types.BaseTuple | types.List):
        return lambda result: np.array(result, np.float64)
    return lambda result: np.full(1, result, np.float64)


@inner(_nrt=True)
def _check_one(link: Any, ledger: Ledger, row: int, like: Floats, board: Ints) -> None:
    fun, args, which, columns = link
    assert ledger.constraints is not None
    x = np.empty_like(like)  # its own, to change or keep
    rows = x.reshape(-1, x.shape[-1])
    for j in range(rows.shape[0]):
        expand(rows[j], ledger.points[row + j], ledger)
    result = _as_array(call(fun, (x, *args)))
    first, width = columns[which], columns[which + 1] - columns[which]
    if result.size != rows.shape[0] * width or (x.ndim == 2 and len(result) != len(rows)):
        board[RETURNED], board[ASKED], board[WHICH] = result.size, len(rows), which
        raise WrongShape
    for k, value in enumerate(result.flat):
        ledger.constraints.readings[row + k // width, first + k % width] = value


def check(links: Any, ledger: Ledger, row: int, like: Floats, board: Ints) -> None:
    """Read each constraint at this row, or at as many rows from it as `like` has.

    `links` is () or (link, links), and a link is (pointer, args, its number, each one's column).
    """
    raise NotImplementedError


@overload(check, jit_options={"_nrt": True}, strict=False)
def _(links: Any, ledger: Any, row: Any, like: Any, board: Any) -> Any:
    def each(links: Any, ledger: Any, row: Any, like: Any, board: Any) -> None:
        _check_one(links[0], ledger, row, like, board)
        check(links[1], ledger, row, like, board)

    return each if len(links) else lambda links, ledger, row, like, board: None
