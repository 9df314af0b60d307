"""Reading what a compiled objective returns: f or residuals, with or without a derivative."""

from typing import Any

import numpy as np
from numba import types

from ..glue.ieee import math
from ..glue.jit import Array, Floats, Ints, by_type, inner
from ..glue.pointer import call
from .ledger import Ledger, expand
from .outputs import enter_residuals, wants_derivative
from .signals import ASKED, RETURNED, WHICH


class WrongLength(Exception):
    """A vectorized objective returned signals[RETURNED] values for signals[ASKED] points."""


class WrongResiduals(Exception):
    """There were signals[RETURNED] of them."""


class WrongDerivative(Exception):
    """It had signals[ASKED] axes, of lengths from signals[RETURNED] to signals[WHICH]."""


def _is_pair(kind: Any) -> bool:
    return isinstance(kind, types.BaseTuple)


@inner()
def _take_residuals(residuals: Array, ledger: Ledger, row: int, signals: Ints) -> float:
    failed = residuals.size == 1 and not math.isfinite(residuals[0])
    if residuals.size != ledger.outputs.best.size and not failed:
        signals[RETURNED] = residuals.size
        raise WrongResiduals
    return enter_residuals(ledger.outputs, row, residuals)


@inner(allocates=True)
def _take_derivative(given: Array, ledger: Ledger, row: int, signals: Ints) -> None:
    count, dim = ledger.outputs.best.size, ledger.template.size
    fits = given.shape[-1] == dim and given.size == dim * max(count, 1)
    if not fits and not (given.size == 1 and not math.isfinite(given.flat[0])):
        signals[ASKED], signals[RETURNED], signals[WHICH] = (
            given.ndim,
            given.shape[0],
            given.shape[-1],
        )
        raise WrongDerivative
    if wants_derivative(ledger.outputs, row):
        out, count = ledger.outputs.derivatives[ledger.outputs.slots[row]], max(count, 1)
        flat = given.ravel()
        for i in range(ledger.free.size):
            for k in range(count):
                out[i * count + k] = flat[k * dim + ledger.free[i]] if fits else math.nan


def take(result: Any, ledger: Ledger, row: int, signals: Ints) -> float:
    """Store any outputs of this row, and return f."""
    raise NotImplementedError


@by_type(take, allocates=False)
def _(result: Any, ledger: Any, row: Any, signals: Any) -> Any:
    def pair(result: Any, ledger: Any, row: Any, signals: Any) -> float:
        value = take(result[0], ledger, row, signals)
        if value < math.inf:
            _take_derivative(result[1], ledger, row, signals)
        return value

    if _is_pair(result):
        return pair
    if not isinstance(result, types.Array):
        return lambda result, ledger, row, signals: np.float64(result)
    if result.ndim == 0:
        return lambda result, ledger, row, signals: np.float64(result.item())
    return lambda result, ledger, row, signals: _take_residuals(result, ledger, row, signals)


def call_on_point(fun: Any, args: Any, ledger: Ledger, row: int, signals: Ints) -> float:
    raise NotImplementedError


def _call_and_take(fun: Any, args: Any, ledger: Any, row: Any, signals: Any) -> float:
    return take(call(fun, args), ledger, row, signals)


@by_type(call_on_point, allocates=False)
def _(fun: Any, args: Any, ledger: Any, row: Any, signals: Any) -> Any:
    return _call_and_take if isinstance(fun.result, types.Number | types.Boolean) else None


@by_type(call_on_point, allocates=True)  # an array must be released
def _(fun: Any, args: Any, ledger: Any, row: Any, signals: Any) -> Any:
    return None if isinstance(fun.result, types.Number | types.Boolean) else _call_and_take


def row_of(block: Any, k: int, count: int, signals: Ints) -> Any:
    """One point's part of what a vectorized function returned for so many."""
    raise NotImplementedError


@by_type(row_of, allocates=True)
def _(block: Any, k: Any, count: Any, signals: Any) -> Any:
    def pair(block: Any, k: Any, count: Any, signals: Any) -> Any:
        return row_of(block[0], k, count, signals), row_of(block[1], k, count, signals)

    def single(block: Any, k: Any, count: Any, signals: Any) -> Any:
        if len(block) != count:
            signals[RETURNED], signals[ASKED] = len(block), count
            raise WrongLength
        return block[k]

    return pair if _is_pair(block) else single


def differentiate(
    jac: Any, args: Any, ledger: Ledger, row: int, like: Floats, signals: Ints
) -> None:
    """Call a separate `jac`, if there is one and this row wants it. `like` has the axes of x."""
    raise NotImplementedError


@inner(allocates=True)
def _call_jac(jac: Any, args: Any, ledger: Ledger, row: int, like: Floats, signals: Ints) -> None:
    x = np.empty(ledger.template.size)  # its own, to change or keep
    expand(x, ledger.points[row], ledger)
    if like.ndim == 1:  # decided at compile time
        _take_derivative(call(jac, (x, *args)), ledger, row, signals)
    else:
        block = call(jac, (x.reshape(1, x.size), *args))
        _take_derivative(row_of(block, 0, 1, signals), ledger, row, signals)


@by_type(differentiate, allocates=False)
def _(jac: Any, args: Any, ledger: Any, row: Any, like: Any, signals: Any) -> Any:
    def if_wanted(jac: Any, args: Any, ledger: Any, row: Any, like: Any, signals: Any) -> None:
        if wants_derivative(ledger.outputs, row):
            _call_jac(jac, args, ledger, row, like, signals)

    return (lambda jac, args, ledger, row, like, signals: None) if jac == types.none else if_wanted
