"""The machine code that a search runs on, found once for each kind of state."""

import functools
from collections.abc import Callable
from itertools import starmap
from typing import Any, NamedTuple

from numba import types

from ..kernels.engine import stepping
from ..kernels.engine.archive import list_minima
from ..kernels.engine.ledger import expand, verdict
from ..kernels.glue.jit import DISABLED, DOUBLES, bind, kind_of
from ..kernels.glue.pointer import pointer
from ..methods.base import kernels_of


class Machinery(NamedTuple):
    propose: Any  # these three are pointers
    update: Any
    work: Any
    ask: Callable[..., int]
    tell: Callable[..., bool]
    verdict: Callable[..., int]


@functools.cache
def machinery(method: Any, state: Any, ledger: Any) -> Machinery:
    """For a method's class, and the types of a state and a ledger."""
    if DISABLED:
        kernels = method._propose, method._update, method._work
        return Machinery(*kernels, stepping.ask, stepping.tell, verdict)
    rows, (vector, table) = types.int64[::1], DOUBLES
    propose, update, work, *_ = *starmap(pointer, kernels_of(method, state, ledger)), None
    # Those of the report too, so that no Ctrl-C has to wait for them.
    bind(expand, vector, vector, ledger)
    bind(list_minima, table, vector, ledger, vector, types.float64, vector)
    return Machinery(
        propose,
        update,
        work,
        bind(stepping.ask, kind_of(propose), state, ledger, rows, table),
        bind(stepping.tell, kind_of(update), kind_of(work), state, ledger, rows, vector),
        bind(verdict, ledger),
    )
