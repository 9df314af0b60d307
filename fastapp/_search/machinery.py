"""The machine code that a search runs on, found once for each kind of state."""

import contextlib
import functools
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from numba import types

from ..kernels.engine import stepping
from ..kernels.engine.archive import list_minima
from ..kernels.engine.ledger import expand, verdict
from ..kernels.glue.jit import DISABLED, DOUBLES, bind, kind_of, needs_compiling
from ..kernels.glue.pointer import pointer

NOTICE = "fastapp: compiling for this kind of search, for up to half a minute; it is then cached."


class Machinery(NamedTuple):
    propose: Any  # these three are pointers
    update: Any
    work: Any
    ask: Callable[..., int]
    tell: Callable[..., bool]
    verdict: Callable[..., int]


def _is_terminal() -> bool:
    with contextlib.suppress(AttributeError, ValueError):  # there may be no stream, or a closed one
        return sys.stderr.isatty()
    return False


@functools.cache
def machinery(propose: Any, update: Any, work: Any, state: Any, ledger: Any) -> Machinery:
    """For a method's kernels, and the types of a state and a ledger."""
    if DISABLED:
        return Machinery(propose, update, work, stepping.ask, stepping.tell, verdict)
    index, rows, (vector, table) = types.int64, types.int64[::1], DOUBLES
    if needs_compiling(update, (state, ledger)) and _is_terminal():
        print(NOTICE, file=sys.stderr, flush=True)
    propose = pointer(propose, (state, ledger, index, index, table))
    update, work = pointer(update, (state, ledger)), work and pointer(work, (state, ledger, index))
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
