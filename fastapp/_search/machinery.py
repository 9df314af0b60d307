"""The machine code that a search runs on, found once for each kind of state."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from numba import types

from ..kernels.engine import stepping
from ..kernels.engine.ledger import count_evaluations
from ..kernels.engine.limits import verdict
from ..kernels.engine.summary import summarize
from ..kernels.glue.building import build
from ..kernels.glue.jit import DISABLED, DOUBLES, bind, kind_of
from ..kernels.glue.pointer import pointer
from ..methods.base import kernels_of


class Machinery(NamedTuple):
    propose: Any  # these three are pointers
    update: Any
    work: Any
    kinds: tuple[Any, ...]  # their types, and those of the state and the ledger
    ask: Callable[..., int]
    tell: Callable[..., bool]
    verdict: Callable[..., int]
    count_evaluations: Callable[..., int]
    summarize: Callable[..., Any]  # compiled with the others, so that no Ctrl-C has to wait for it


@functools.cache
def machinery(method: Any, state: Any, ledger: Any) -> Machinery:
    """For a method's class, and the types of a state and a ledger."""
    rows, (vector, table) = types.int64[::1], DOUBLES
    build(units := kernels_of(method, state, ledger))
    propose, update, work, *_ = *(each if DISABLED else pointer(each, k) for each, k in units), None
    return Machinery(
        propose,
        update,
        work,
        (*map(kind_of, (propose, update, work)), state, ledger),
        bind(stepping.ask, kind_of(propose), state, ledger, rows, table),
        bind(stepping.tell, kind_of(update), kind_of(work), state, ledger, rows, vector),
        bind(verdict, ledger),
        bind(count_evaluations, ledger),
        bind(summarize, kind_of(propose), state, ledger, vector, table, table),
    )
