"""Compiling the method's kernels at one go, and entering their addresses in a state."""

from typing import Any

from numba import int64, none

from fastapp.kernels.engine.entry_points import PREPARE_LOOP, entry_points
from fastapp.kernels.engine.ledger import Core
from fastapp.kernels.glue.building import Unit, build
from fastapp.kernels.glue.jit import kind_of
from fastapp.kernels.glue.pointer import PointerType
from fastapp.kernels.glue.switch import address

from ..base import Method, kernels_of
from .planning.briefing import open_next
from .planning.planner import decide
from .planning.state import ADVANCE, DECIDE, OPEN_NEXT, State
from .searches import recipe
from .searches.calling import units
from .stages.descent import noise_floor
from .stages.sqp import program
from .stages.task import NOISE_FLOOR, PROGRAM
from .steps import start
from .table import STAGE, TABLE


def _loop_kinds(steps: list[Any], state: Any, ledger: Any) -> tuple[Any, ...]:
    """What the engine is compiled for, known before `propose`, `update` and `work` are."""
    results = zip((none, int64, none), steps, strict=True)
    pointers = (PointerType(result(*parameters)) for result, (_, parameters) in results)
    return *pointers, state, ledger


def _parts(stages: dict[int, Unit], is_noisy: bool) -> dict[int, Unit]:
    """Those that these stages call. Each takes its stage's state and the task."""
    given = {k: kinds[:2] for k, (_, kinds) in stages.items()}
    parts: dict[int, Unit] = {}
    if is_noisy:
        parts[NOISE_FLOOR] = noise_floor.entry, (*given[STAGE.descent], int64, int64)
    for k in given.keys() & {STAGE.sqp, STAGE.restoration}:
        parts[PROGRAM] = program.advance, given[k]
    return parts


def link(method: Method, state: State, ledger: Any) -> None:
    """For a ledger of this type."""
    kind, core, search = kind_of(state), Core.type_within(ledger), state.searches[0]
    stages = units(search)
    parts = _parts(stages, state.noise is not None)
    shared: dict[int, Unit] = {
        DECIDE: (decide, (kind, core if state.noise is None else ledger)),
        OPEN_NEXT: (open_next, (kind, core, ledger.members["grid"])),
        ADVANCE: (recipe.advance, (kind_of(search),)),
    }
    steps = kernels_of(method, kind, ledger)
    kinds = _loop_kinds(steps, kind, ledger)

    modules = [row.stage for row in TABLE.values()]
    large = [unit for k, unit in stages.items() if hasattr(modules[k], "__path__")]  # packages
    middling = *shared.values(), *steps, *parts.values()
    small = *stages.values(), *entry_points(kinds), (start, (kind, ledger))
    # The planner takes longest of all, so it goes first.
    build([shared[DECIDE], *large, *middling, *small], lambda: PREPARE_LOOP.get()(kinds))

    for code, called in ((state.code, shared), (search.code, stages), (state.problem.code, parts)):
        for k, unit in called.items():
            code[k] = address(*unit)
