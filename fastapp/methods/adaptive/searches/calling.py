"""Calling a stage by its number. Each is a kernel of its own, which all kinds of search share."""

from types import ModuleType
from typing import Any

from fastapp.kernels.glue.jit import Floats, kernel, lane
from fastapp.kernels.glue.switch import address, call_case

from ..stages.endings import GOING
from ..stages.task import Task
from ..table import TABLE
from .state import LocalSearch

BEGIN, WRITE, TELL = range(3)


def _entry(name: str, stage: ModuleType) -> Any:
    begin, write, tell = stage.begin, stage.write, stage.tell

    def entry(state: Any, task: Task, verb: int, first: int, last: int, out: Floats) -> int:
        if verb == WRITE:
            write(state, task, first, last, out)
            return GOING
        return tell(state, task, last) if verb == TELL else begin(state, task)

    entry.__name__ = entry.__qualname__ = name  # the cache and the linker go by this
    return kernel(no_cpython_wrapper=True)(entry)


ENTRIES = {name: _entry(name, row.stage) for name, row in TABLE.items()}


def link(search: LocalSearch) -> None:
    """Compile or load the stages that exist."""
    for k, (name, state) in enumerate(search.stages.members().items()):
        if state is not None:
            examples = state, search.task, 0, 0, 0, search.task.readings
            search.code[k] = address(ENTRIES[name], *examples)


@lane
def call_stage(search: LocalSearch, verb: int, first: int, last: int, out: Floats) -> int:
    args = search.task, verb, first, last, out
    return call_case(search.code, search.stages, search.run.stage, args)


def serve(search: LocalSearch) -> bool:
    """Do what its stage needs of Python, for a short while. Returns whether that is all done."""
    name, run = list(TABLE)[search.run["stage"]], search.task.run
    if run["waiting"]:
        run["waiting"] = not TABLE[name].stage.serve(getattr(search.stages, name), search.task)
    return not run["waiting"]
