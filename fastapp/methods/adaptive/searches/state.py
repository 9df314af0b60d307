"""What a local search remembers."""

from typing import Any

import numpy as np

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, Ints, Record
from fastapp.kernels.glue.struct import Many, Struct, record, zeros
from fastapp.kernels.glue.switch import Opaque

from ..stages.endings import GOING
from ..stages.task import Problem, Shape, Task, new_task
from ..table import FINISHES, NONE, STAGE, TABLE

VACANT, STARTING, RUNNING, ENDED = range(4)
NEVER, IF_ROUGH, FIRST, ONLY = range(4)  # when a search is to check the derivative

# A member for each row of the table: the stage's state, or None if it does not exist.
Stages: Any = type(
    "Stages", (Opaque,), {"__annotations__": dict.fromkeys(TABLE, Any), "__module__": __name__}
)


class LocalSearch(Struct):
    finish: Record  # the same for all searches
    run: Record
    task: Task
    found: Floats  # (1, d): the point of run.found, as the objective saw it
    knees: Floats  # if run.by_magnitude, nonzero for each variable that is searched so
    span: Floats  # (2, d): the range of those
    repeated: Ints  # the rows of its stage that it is asking for again
    stages: Opaque
    code: Ints  # the address of each stage's kernel


def _choose_finish(shape: Shape) -> Record:
    merit, informed, check, first, second = (
        next((getattr(STAGE, name) for name, row in group.items() if row.exists(shape)), NONE)
        for group in FINISHES
    )
    return record(
        merit=merit,
        informed=informed,
        check=check,
        first=first,
        second=second,
        always=shape.noisy,  # no lucky value may stand
        fits=informed == STAGE.gauss_newton,
    )


def _new_run() -> Record:
    return record(
        status=VACANT,
        lead=NONE,
        stage=NONE,  # whose rows are asked for
        rows=0,  # in its request
        missing=0,  # how many of them have no value yet, and are not outstanding
        outstanding=0,  # with a caller, who will bring their values in some later batch
        attempt=0,  # nonzero if the request repeats rows that have failed
        failures=0,  # of all searches that have had this state; their repeats; those that succeeded
        repeats=0,
        recovered=0,
        advanced_in=0,  # the number of the batch that was open when it last advanced
        lowest=math.inf,  # of all its values
        found=math.inf,  # the lowest of those since it began to close in on a minimum
        lead_value=math.inf,  # where its lead ended
        by_magnitude=False,
        rival=math.inf,
        best=math.inf,  # of all searches
        resumes=True,  # whether a lead that has paused goes on, if the finish fails
        unrivalled=False,  # whether its finish began at the best point
        check=NEVER,
        checks=0,
        lead_ending=GOING,
        ending=GOING,
    )


def new_searches(problem: Problem, shape: Shape, count: int) -> Many[LocalSearch]:
    rows = {name: row for name, row in TABLE.items() if row.exists(shape)}
    single = {name: row.stage.new(shape) for name, row in rows.items() if row.use.single}
    finish, code = _choose_finish(shape), zeros(len(TABLE), dtype=np.int64)

    def new_search() -> LocalSearch:
        own = {name: row.stage.new(shape) for name, row in rows.items() if name not in single}
        stages = Stages(**dict.fromkeys(TABLE) | single | own)
        task, repeated = new_task(problem, shape), zeros(shape.capacity, dtype=np.int64)
        points = zeros(1, shape.dim), zeros(shape.dim), zeros(2, shape.dim)
        return LocalSearch(finish, _new_run(), task, *points, repeated, stages, code)

    return Many([new_search() for _ in range(count)])
