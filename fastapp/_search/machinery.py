"""The machine code that a search runs on, found once for each kind of state."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from ..kernels.engine.entry_points import entry_points
from ..kernels.glue.building import build
from ..kernels.glue.jit import DISABLED, bind, kind_of
from ..kernels.glue.pointer import pointer
from ..methods.base import kernels_of


class Machinery(NamedTuple):
    propose: Any  # these three are pointers
    update: Any
    work: Any
    kinds: tuple[Any, ...]  # their types, and those of the state and the ledger
    place: Callable[..., None]  # `propose`, for Python to call
    ask: Callable[..., int]
    tell: Callable[..., bool]
    verdict: Callable[..., int]
    count_evaluations: Callable[..., int]
    summarize: Callable[..., Any]  # compiled with the others, so that no Ctrl-C has to wait for it


@functools.cache
def machinery(method: Any, state: Any, ledger: Any) -> Machinery:
    """For a method's class, and the types of a state and a ledger."""
    build(units := kernels_of(method, state, ledger))
    propose, update, work, *_ = *(each if DISABLED else pointer(each, k) for each, k in units), None
    kinds = *map(kind_of, (propose, update, work)), state, ledger
    entries = (bind(kernel, *parameters) for kernel, parameters in (units[0], *entry_points(kinds)))
    return Machinery(propose, update, work, kinds, *entries)
