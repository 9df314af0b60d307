"""Which loop and which evaluator a call gets."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from .._evaluation.base import Evaluator, Inline
from .._evaluation.tasks import Parcel
from .._input.objective import Objective
from .._run.plan import Plan
from .._run.run import Run
from .._run.search import Search
from .audit import Audited
from .compiled import CompiledLoop, prepare
from .linking import Linked, link, may_share, without_gil
from .loop import Driver, Loop
from .workers import Workers, open_evaluator, warn_if_idle


def _linked(plan: Plan, objective: Objective) -> Linked | None:
    return None if plan.rules.keeps or plan.costly or objective.may_fail else link(objective)


def new_run(plan: Plan, objective: Objective, workers: Workers) -> Run:
    """If other processes compile kernels for it, this one compiles its loop in the meantime."""

    def prepare_loop(kinds: tuple[Any, ...]) -> None:
        with contextlib.suppress(TypeError):  # `open_driver` reports what does not compile
            if workers.threads and (code := _linked(plan, objective)):
                prepare(kinds, code, workers.threads)

    return Run(Search(plan, prepare_loop))


@contextlib.contextmanager
def open_driver(
    run: Run, objective: Objective, workers: Workers
) -> Iterator[tuple[Driver, Evaluator]]:
    """Also yields the evaluator, for points outside the search."""
    search, plan = run.search, run.search.plan
    linked, inline = _linked(plan, objective), Inline(objective, search.dim)
    if linked and (threads := workers.threads):
        warn_if_idle(plan, threads)
        with CompiledLoop(search, linked, threads, Loop(run, inline)) as compiled:
            yield compiled, inline
        return
    if workers.pool == 1 and not objective.timeout:
        yield Loop(run, inline), inline
        return
    with contextlib.ExitStack() as stack:
        if linked and isinstance(workers.pool, int) and may_share(linked):
            pool = stack.enter_context(ThreadPoolExecutor(workers.pool, "fastapp"))
            workers, objective = workers._replace(pool=pool), objective.wrapped(without_gil)
        evaluator = stack.enter_context(open_evaluator(workers, parcel := Parcel(objective), plan))
        if workers.asynchronous:
            pending = run.unorder("asynchronous=True").pending
            pending.put_back(pending.out)  # those of a checkpoint
        audited = Audited(loop := Loop(run, evaluator), search, parcel)
        yield audited, evaluator
        loop.drain()
    audited.audit()
