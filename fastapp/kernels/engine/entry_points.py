"""The engine's kernels that Python calls in every search."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from numba import int64

from ..glue.building import Unit
from ..glue.jit import DOUBLES
from .ledger import count_evaluations
from .limits import verdict
from .stepping import ask, tell
from .summary import summarize

# Takes what `entry_points` does, and compiles the loop for the objective that is about to be run.
PREPARE_LOOP = ContextVar[Callable[[tuple[Any, ...]], Any]]("prepare", default=lambda kinds: None)


def entry_points(kinds: tuple[Any, ...]) -> list[Unit]:
    """For the types of a method's pointers, its state and the ledger."""
    propose, update, work, state, ledger = kinds
    rows, (vector, table) = int64[::1], DOUBLES
    return [
        (ask, (propose, state, ledger, rows, table)),
        (tell, (update, work, state, ledger, rows, vector)),
        (verdict, (ledger,)),
        (count_evaluations, (ledger,)),
        (summarize, (propose, state, ledger, vector, table, table)),
    ]
