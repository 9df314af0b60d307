"""Compiling the method's kernels at one go, and entering their addresses in a state."""

from typing import Any

from numba import int64, none

from fastapp.kernels.engine.entry_points import PREPARE_LOOP, entry_points
from fastapp.kernels.engine.ledger import Core
from fastapp.kernels.glue.building import build
from fastapp.kernels.glue.jit import kind_of
from fastapp.kernels.glue.pointer import PointerType
from fastapp.kernels.glue.switch import address

from ..base import Method, kernels_of
from .planning.planner import decide
from .planning.state import State
from .searches.calling import units
from .stages.descent import noise_floor
from .steps import start
from .table import STAGE, TABLE


def _loop_kinds(steps: list[Any], state: Any, ledger: Any) -> tuple[Any, ...]:
    """What the engine is compiled for, known before `propose`, `update` and `work` are."""
    results = zip((none, int64, none), steps, strict=True)
    pointers = (PointerType(result(*parameters)) for result, (_, parameters) in results)
    return *pointers, state, ledger


def link(method: Method, state: State, ledger: Any) -> None:
    """For a ledger of this type."""
    kind, stages = kind_of(state), units(state.searches[0])
    planner = decide, (kind, Core.type_within(ledger) if state.noise is None else ledger)
    floor = noise_floor.entry, (*stages[STAGE.descent][1][:2], int64, int64)
    steps = kernels_of(method, kind, ledger)
    kinds = _loop_kinds(steps, kind, ledger)

    modules = [row.stage for row in TABLE.values()]
    large = [unit for k, unit in stages.items() if hasattr(modules[k], "__path__")]  # packages
    middling = planner, *steps, *[floor] * (state.noise is not None)
    small = *stages.values(), *entry_points(kinds), (start, (kind, ledger))
    build([*large, *middling, *small], lambda: PREPARE_LOOP.get()(kinds))

    state.code[0] = address(*planner)
    if state.noise is not None:
        state.problem.code[0] = address(*floor)
    for k, stage in stages.items():
        state.searches[0].code[k] = address(*stage)
