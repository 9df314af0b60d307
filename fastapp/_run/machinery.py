"""The machine code that a search runs on, found once for each kind of search."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numba import int64, none

from ..kernels.engine.ledger import count_evaluations
from ..kernels.engine.limits import verdict
from ..kernels.engine.stepping import ask, tell
from ..kernels.engine.summary import summarize
from ..kernels.glue.building import Unit, build
from ..kernels.glue.jit import DISABLED, DOUBLES, bind
from ..kernels.glue.pointer import PointerType, pointer
from ..methods.base import Method, Setup, kernels_of
from .ledgers import ledger_kind, ledger_units
from .plan import Plan

REMEMBERED = 64  # kinds of search
# What to compile while other processes are at the kernels. It gets the `kinds` below.
Meanwhile = Callable[[tuple[Any, ...]], None]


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


_known: dict[tuple[Method, Setup, bool], Machinery] = {}


def _entry_points(kinds: tuple[Any, ...]) -> list[Unit]:
    propose, update, work, state, ledger = kinds
    rows, (vector, table) = int64[::1], DOUBLES
    return [
        (ask, (propose, state, ledger, rows, table)),
        (tell, (update, work, state, ledger, rows, vector)),
        (verdict, (ledger,)),
        (count_evaluations, (ledger,)),
        (summarize, (propose, state, ledger, vector, table, table)),
    ]


def _build(plan: Plan, setup: Setup, meanwhile: Meanwhile | None) -> Machinery:
    method, ledger = plan.leader, ledger_kind(plan)
    state, units = method._kernels(setup, ledger)
    steps = kernels_of(method, state, ledger)
    results = zip((none, int64, none), steps, strict=False)
    types = [PointerType(result(*parameters)) for result, (_, parameters) in results]
    kinds = *(*types, none)[:3], state, ledger
    entries = _entry_points(kinds)
    build([*units, *ledger_units(plan), *entries], lambda: meanwhile and meanwhile(kinds))
    propose, update, work, *_ = *(each if DISABLED else pointer(each, k) for each, k in steps), None
    bound = (bind(kernel, *parameters) for kernel, parameters in (steps[0], *entries))
    return Machinery(propose, update, work, kinds, *bound)


def machinery(plan: Plan, setup: Setup, meanwhile: Meanwhile | None) -> Machinery:
    if (found := _known.get(key := (plan.leader, setup, plan.has_grid))) is None:
        if len(_known) >= REMEMBERED:
            _known.clear()
        found = _known[key] = _build(plan, setup, meanwhile)
    return found
