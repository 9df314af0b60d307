"""The method's kernels: which a state needs, and entering their addresses in it."""

from typing import Any

from numba import int64

from fastapp.kernels.engine.ledger import Core
from fastapp.kernels.glue.building import Unit
from fastapp.kernels.glue.jit import kind_of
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


def _parts(stages: dict[int, Unit], is_noisy: bool) -> dict[int, Unit]:
    """Those that these stages call. Each takes its stage's state and the task."""
    given = {k: kinds[:2] for k, (_, kinds) in stages.items()}
    parts: dict[int, Unit] = {}
    if is_noisy:
        parts[NOISE_FLOOR] = noise_floor.entry, (*given[STAGE.descent], int64, int64)
    for k in given.keys() & {STAGE.sqp, STAGE.restoration}:
        parts[PROGRAM] = program.advance, given[k]
    return parts


def _shared(state: State, ledger: Any) -> dict[int, Unit]:
    """For a ledger of this type."""
    kind, core = kind_of(state), Core.type_within(ledger)
    return {
        DECIDE: (decide, (kind, core if state.noise is None else ledger)),
        OPEN_NEXT: (open_next, (kind, core, ledger.members["grid"])),
        ADVANCE: (recipe.advance, (kind_of(state.searches[0]),)),
    }


def list_units(method: Method, state: State, ledger: Any) -> list[Unit]:
    """The slowest to compile come first: the planner, then the stages that are packages."""
    kind, stages, shared = kind_of(state), units(state.searches[0]), _shared(state, ledger)
    modules = [row.stage for row in TABLE.values()]
    large = [unit for k, unit in stages.items() if hasattr(modules[k], "__path__")]
    parts = _parts(stages, state.noise is not None).values()
    middling = *shared.values(), *kernels_of(method, kind, ledger), *parts
    return [shared[DECIDE], *large, *middling, *stages.values(), (start, (kind, ledger))]


def link(state: State, ledger: Any) -> None:
    stages = units(state.searches[0])
    for code, called in (
        (state.code, _shared(state, ledger)),
        (state.searches[0].code, stages),
        (state.problem.code, _parts(stages, state.noise is not None)),
    ):
        for k, unit in called.items():
            code[k] = address(*unit)
