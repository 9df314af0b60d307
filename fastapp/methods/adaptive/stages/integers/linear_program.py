"""The minimum of the linear model, over the integers, by SciPy's `milp`.

That is a feasible start wherever the constraints are linear. If f is too, it is the answer. The
model is measured at the best point and at random ones in turn, and tested at some more.
"""

import threading
import weakref
from concurrent.futures import Future, wait
from typing import Any

import numpy as np

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, Record, inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.glue.struct import Struct, record, zeros

from ..endings import DONE, GOING, PROMISING, SOLVED
from ..probes import write_probes
from ..sampling import random_point
from ..task import Shape, Task, row_stream
from . import model
from .model import Model

MEASURE, TEST, SOLVE, TRY = range(4)
TESTS = 24  # points; a term in two binaries hides from all of them once in a thousand times
AGREEMENT = 1e-9  # of the sizes of the terms
# Limits on nodes keep a run repeatable. That on seconds only keeps a large problem from hanging.
TO_THE_END = {"node_limit": 20_000, "mip_rel_gap": 0.0, "time_limit": 20.0}
ROUGHLY = {"node_limit": 200, "mip_rel_gap": 0.1, "time_limit": 5.0}
PATIENCE = 0.05  # seconds, after which `serve` lets the driver look at the clock
INFEASIBLE = 2  # milp's status


class LinearProgram(Struct):
    run: Record
    model: Model
    points: Floats  # (TESTS, d)
    answer: Floats


def new(shape: Shape) -> LinearProgram:
    run = record(
        phase=MEASURE,
        linear=False,  # whether the model has held at every point of this turn
        final=False,  # whether the answer is to such a model, so that no other turn will change it
        found=False,
        optimal=False,
    )
    return LinearProgram(run, model.new(shape), zeros(TESTS, shape.dim), zeros(shape.dim))


@inner()
def begin(state: LinearProgram, task: Task) -> int:
    if task.run.earlier % 4:
        random_point(task.x, task.problem, row_stream(task, 0))
    state.run.phase, state.run.linear = MEASURE, True
    model.begin(state.model, task)
    return GOING


@inner()
def write(state: LinearProgram, task: Task, first: int, last: int, out: Floats) -> None:
    if state.run.phase == MEASURE:
        write_probes(task, first, last, out)
        return
    for j in range(first, last):
        copy(out[j - first], state.points[j])


@inner()
def _test(state: LinearProgram, task: Task, rows: int) -> None:
    for j in range(rows):
        for k in range(task.reading.size):
            error, size = task.reading[k] - task.readings[j, k], abs(task.reading[k])
            for i in range(task.x.size):
                term = state.model.up[i, k] * (state.points[j, i] - task.x[i])
                error, size = error + term, size + abs(term)
            state.run.linear &= abs(error) <= AGREEMENT * size < math.inf


@inner()
def tell(state: LinearProgram, task: Task, rows: int) -> int:
    run = state.run
    if run.phase == MEASURE:
        model.read(state.model, task, rows)
        if not task.run.rows:
            run.phase, task.run.rows = TEST, TESTS
            for j in range(TESTS):
                random_point(state.points[j], task.problem, row_stream(task, j))
        return GOING
    _test(state, task, rows)
    if run.phase == TEST:
        run.phase, task.run.waiting = SOLVE, not (run.linear and run.final)
        return GOING
    if run.phase == SOLVE and run.found:
        run.phase, task.run.rows = TRY, 1
        copy(state.points[0], state.answer)
        return GOING
    task.run.value = task.values[0] if run.found else math.inf
    if task.run.value == math.inf:
        return DONE
    copy(task.x, state.answer)
    return SOLVED if run.linear and run.optimal else PROMISING


@np.errstate(all="ignore")
def _pose(state: LinearProgram, task: Task) -> tuple[Floats, dict[str, Any]]:
    """The costs and the other arguments of `milp`, in the step from x, in units of 1 or a scale."""
    own, problem = state.model, task.problem
    unit, norms = np.where(own.whole, 1.0, task.scale), np.where(own.norms, own.norms, 1.0)
    slopes = (0.5 * own.up + 0.5 * own.down).T * unit / norms[:, None]
    low, high = (
        (side - task.reading) / norms for side in (problem.ranges.low, problem.ranges.high)
    )
    rows = np.isfinite(task.reading) & (np.arange(norms.size) > 0)
    lower, upper = ((side - task.x) / unit for side in (problem.low, problem.high))
    lots = np.random.default_rng(int(task.run["key"])).normal(size=unit.size)
    return slopes[0] if own.norms[0] else lots, {
        "integrality": own.whole.copy(),
        "bounds": (
            np.where(own.whole, np.ceil(lower), lower),
            np.where(own.whole, np.floor(upper), upper),
        ),
        "constraints": (slopes[rows], low[rows], high[rows]),
        "options": TO_THE_END if state.run["linear"] else ROUGHLY,
    }


def _solve(costs: Floats, program: dict[str, Any]) -> tuple[Floats | None, bool]:
    """A step, and whether it is optimal. If the model is unbounded, any feasible step will do."""
    from scipy.optimize import milp  # only now: a process that helps to compile needs no SciPy

    result = milp(costs, **program | {"options": dict(program["options"])})
    if result.x is None and result.status != INFEASIBLE and costs.any():
        return _solve(0.0 * costs, program)[0], False
    return result.x, result.success


def _solve_into(answer: Future[Any], costs: Floats, program: dict[str, Any]) -> None:
    try:
        answer.set_result(_solve(costs, program))
    except Exception as error:
        answer.set_exception(error)


_pending: weakref.WeakKeyDictionary[LinearProgram, Future[Any]] = weakref.WeakKeyDictionary()


@np.errstate(all="ignore")
def serve(state: LinearProgram, task: Task) -> bool:
    """`milp` runs on a daemon thread, so that neither Ctrl-C, `max_time` nor exit waits for it."""
    if state not in _pending:
        _pending[state] = answer = Future[Any]()
        given = answer, *_pose(state, task)
        threading.Thread(None, _solve_into, "fastapp milp", given, daemon=True).start()
    if not wait([_pending[state]], PATIENCE).done:
        return False
    run, (step, optimal) = state.run, _pending.pop(state).result()
    run["found"], run["optimal"], run["final"] = step is not None, optimal, run["linear"]
    if step is not None:
        step = np.where(state.model.whole, np.rint(step), step * task.scale)
        state.answer[:] = np.clip(task.x + step, task.problem.low, task.problem.high)
    return True
