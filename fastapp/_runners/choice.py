"""Which runner a call gets."""

import contextlib
import numbers
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

from scipy.optimize import OptimizeWarning

from .._host.cores import cores
from .._input.objective import Evaluate, Objective
from .._search.plan import Plan
from .._search.search import Search
from ..kernels.engine.entry_points import PREPARE_LOOP
from ..methods import Adaptive
from .asynchronous import AsynchronousRunner
from .audit import Audited
from .cluster import DaskPool, is_dask_client, is_dask_executor
from .compiled import CompiledRunner, prepare
from .executors import ExecutorPool
from .interpreted import PythonRunner, Runner
from .linking import Linked, link, may_share, without_gil
from .pools import MapPool, Pool, TaskPool
from .processes import ProcessPool


def read_workers(workers: Any) -> Any:
    """A positive count, or the pool that was given."""
    allowed = "a count >= 1, -1 for all cores, a map-like callable, an Executor or a Dask client"
    if isinstance(workers, (int, numbers.Integral)) and not isinstance(workers, bool):
        if workers < 1 and workers != -1:
            raise ValueError(f"workers must be {allowed}, got {workers}")
        return cores() if workers == -1 else int(workers)
    if callable(workers) or isinstance(workers, Executor) or is_dask_client(workers):
        return workers
    raise TypeError(f"workers must be {allowed}, got {workers!r}")


def check_workers(workers: Any, objective: Objective, asynchronous: bool) -> None:
    is_map = not (isinstance(workers, int | Executor) or is_dask_client(workers))
    if is_map and (asynchronous or objective.timeout):
        raise ValueError(
            f"{'asynchronous=True' if asynchronous else 'eval_timeout'} needs workers to be a "
            f"count, an Executor or a Dask client, but a map gives only whole batches: {workers!r}"
        )


def _pool(workers: Any, objective: Objective, batch_size: int | None, asynchronous: bool) -> Pool:
    if isinstance(workers, int):
        return ProcessPool(objective, cores(), workers)
    if is_dask_client(workers) or is_dask_executor(workers):
        return DaskPool(objective, cores(), workers, asynchronous)
    if isinstance(workers, Executor):
        width = getattr(workers, "_max_workers", batch_size if objective.may_fail else None)
        return ExecutorPool(objective, cores(), workers, width)
    return MapPool(objective, cores(), workers)


def _width(plan: Plan, pool: Pool) -> int:
    """How many points an asynchronous search has out at once."""
    if not (width := plan.batch_size or pool.workers()) and not isinstance(pool, DaskPool):
        message = f"the number of workers is unknown, so {cores()} get points: pass batch_size."
        warnings.warn(message, OptimizeWarning, stacklevel=5)
    return width or cores()


def _warn_if_idle(plan: Plan, workers: int | None) -> None:
    """The paper's methods take no `batch_size`."""
    if workers and workers > 1 and isinstance(plan.method, Adaptive):
        busy = plan.method._mean_batch(plan.free.size, plan.batch_size)
        if workers > 2 * busy:
            warnings.warn(
                f"most of the {workers} workers will be idle, since a batch has about {busy} "
                f"points: pass batch_size={workers}.",
                OptimizeWarning,
                stacklevel=5,
            )


def _linked(plan: Plan, objective: Objective) -> Linked | None:
    return None if plan.rules.keeps or objective.may_fail else link(objective)


def _threads(workers: Any, asynchronous: bool) -> int:
    """Of the compiled loop; 0 if it cannot serve these workers."""
    if asynchronous or not isinstance(workers, int):
        return 0
    return min(workers, cores()) if workers > 1 else 1


def new_search(plan: Plan, objective: Objective, workers: Any, asynchronous: bool) -> Search:
    """If other processes compile kernels for it, this one compiles its loop in the meantime."""

    def prepare_loop(kinds: tuple[Any, ...]) -> None:
        with contextlib.suppress(TypeError):  # `choose_runner` reports what does not compile
            if (threads := _threads(workers, asynchronous)) and (code := _linked(plan, objective)):
                prepare(kinds, code, threads)

    token = PREPARE_LOOP.set(prepare_loop)
    try:
        return Search(plan)
    finally:
        PREPARE_LOOP.reset(token)


@contextlib.contextmanager
def choose_runner(
    search: Search, objective: Objective, workers: Any, asynchronous: bool
) -> Iterator[tuple[Runner, Evaluate]]:
    """Yields the runner, and a way to evaluate other points where it would."""
    plan = search.plan
    linked = _linked(plan, objective)
    python = PythonRunner(search, objective.evaluate, divisible=not objective.vectorized)
    if linked and (threads := _threads(workers, asynchronous)):
        _warn_if_idle(plan, threads)
        with CompiledRunner(search, linked, threads, python) as runner:
            yield runner, objective.evaluate
        return
    if workers == 1 and not objective.timeout:
        yield python, objective.evaluate
        return
    with contextlib.ExitStack() as stack:
        if linked and isinstance(workers, int) and may_share(linked):
            workers = stack.enter_context(ThreadPoolExecutor(workers, "fastapp"))
            objective = objective.wrapped(without_gil)
        pool = _pool(workers, objective, plan.batch_size, asynchronous)
        stack.callback(pool.close)
        if asynchronous:
            assert isinstance(pool, TaskPool)
            loop = AsynchronousRunner(search, pool, _width(plan, pool), bool(plan.batch_size))
            audited = Audited(stack.enter_context(loop), search, objective, pool)
        else:
            _warn_if_idle(plan, pool.workers())
            batches = PythonRunner(search, pool.evaluate, divisible=False)
            audited = Audited(batches, search, objective, pool)
        yield audited, pool.evaluate
    audited.audit()
