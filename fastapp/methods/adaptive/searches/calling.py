"""Calling a stage by its number. Each is a kernel of its own, which all kinds of search share."""

import functools
from typing import Any

from fastapp.kernels.glue.building import Unit
from fastapp.kernels.glue.jit import Floats, inline, kernel, kind_of
from fastapp.kernels.glue.switch import call_at, state_at

from ..stages.endings import GOING
from ..stages.task import Task
from ..table import TABLE
from .state import LocalSearch

BEGIN, WRITE, TELL = range(3)
Rows = tuple[int, int]  # the first, and one past the last


@functools.cache  # stages that differ only in their states share their machine code
def _entry(begin: Any, write: Any, tell: Any, is_rare: bool) -> Any:
    def entry(state: Any, task: Task, verb: int, first: int, last: int, out: Floats) -> int:
        if verb == WRITE:
            write(state, task, first, last, out)
            return GOING
        return tell(state, task, last) if verb == TELL else begin(state, task)

    # The cache, the linker and other processes go by the name.
    name = begin.__module__.partition(".stages.")[2].replace(".", "_")
    entry.__name__ = entry.__qualname__ = name
    globals()[name] = kernel(cold=is_rare, no_cpython_wrapper=True)(entry)
    return globals()[name]


ENTRIES = {
    name: _entry(stage.begin, stage.write, stage.tell, use.rare)
    for name, (stage, _, use) in TABLE.items()
}


def unit(name: str, state: Any, task: Task) -> Unit:
    """A stage's kernel, and the kinds of its arguments."""
    return ENTRIES[name], tuple(map(kind_of, (state, task, 0, 0, 0, task.readings)))


def units(search: LocalSearch) -> dict[int, Unit]:
    """Those of the stages that exist, by their numbers."""
    states = enumerate(search.stages.members().items())
    return {k: unit(name, state, search.task) for k, (name, state) in states if state is not None}


@inline
def call_stage(search: LocalSearch, stage: int, verb: int, rows: Rows, out: Floats) -> int:
    state = state_at(search.stages, stage)
    return call_at(search.code[stage], (state, search.task, verb, rows[0], rows[1], out))


def serve(search: LocalSearch) -> bool:
    """Do what its stage needs of Python, for a short while. Returns whether that is all done."""
    name, run = list(TABLE)[search.run["stage"]], search.task.run
    if run["waiting"]:
        run["waiting"] = not TABLE[name].stage.serve(getattr(search.stages, name), search.task)
    return not run["waiting"]
