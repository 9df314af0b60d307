"""`workers` and `asynchronous`: checked, and made into an evaluator."""

import contextlib
import numbers
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any, NamedTuple

from scipy.optimize import OptimizeWarning

from .._evaluation.cluster import DaskPool, is_dask_client, is_dask_executor
from .._evaluation.evaluator import PoolEvaluator
from .._evaluation.pools import MapPool, Pool
from .._evaluation.processes import ProcessPool
from .._evaluation.tasks import Parcel
from .._host.cores import cores
from .._input.checks import flag, warn
from .._input.objective import Objective
from .._run.plan import Plan

ALLOWED = "a count >= 1, -1 for all cores, a map-like callable, an Executor or a Dask client"


class Workers(NamedTuple):
    pool: Any  # a positive count, or what the user gave
    asynchronous: bool

    @property
    def threads(self) -> int:
        """Of the compiled loop; 0 if it cannot serve these workers."""
        if self.asynchronous or not isinstance(self.pool, int):
            return 0
        return min(self.pool, cores()) if self.pool > 1 else 1


def read_pool(workers: Any) -> Any:
    if isinstance(workers, (int, numbers.Integral)) and not isinstance(workers, bool):
        if workers < 1 and workers != -1:
            raise ValueError(f"workers must be {ALLOWED}, got {workers}")
        return cores() if workers == -1 else int(workers)
    if is_dask_client(client := getattr(workers, "__self__", None)):  # its map gives futures
        return client
    if not (isinstance(workers, Executor) or is_dask_client(workers) or callable(workers)):
        raise TypeError(f"workers must be {ALLOWED}, got {workers!r}")
    return workers


def read_workers(workers: Any, asynchronous: Any, objective: Objective) -> Workers:
    asynchronous, workers = flag("asynchronous", asynchronous), read_pool(workers)
    if isinstance(workers, int):
        return Workers(workers, asynchronous and workers > 1)
    if isinstance(workers, Executor) or is_dask_client(workers):
        return Workers(workers, asynchronous)
    if asynchronous or objective.timeout:
        raise ValueError(
            f"{'asynchronous=True' if asynchronous else 'eval_timeout'} needs workers to be a "
            f"count, an Executor or a Dask client, but a map gives only whole batches: {workers!r}"
        )
    return Workers(workers, False)


def warn_if_idle(plan: Plan, workers: int | None) -> None:
    if workers and workers > 1 and plan.method._takes_all_options:
        busy = plan.leader._sizes(plan.free.size, plan.batch_size).mean
        if workers > 2 * busy:
            warn(
                f"most of the {workers} workers will be idle, since a batch has about {busy} "
                f"points: pass batch_size={workers}.",
                OptimizeWarning,
            )


def _pool(workers: Any, parcel: Parcel, batch_size: int | None) -> Pool:
    if isinstance(workers, int):
        return ProcessPool(parcel, workers)
    if is_dask_client(workers) or is_dask_executor(workers):
        return DaskPool(workers, parcel)
    if not isinstance(workers, Executor):
        return MapPool(workers, parcel, None)
    otherwise = batch_size if parcel.objective.may_fail else None
    return Pool(workers, parcel, getattr(workers, "_max_workers", otherwise))


@contextlib.contextmanager
def open_evaluator(workers: Workers, parcel: Parcel, plan: Plan) -> Iterator[PoolEvaluator]:
    pool = _pool(workers.pool, parcel, plan.batch_size)
    slots = plan.batch_size if workers.asynchronous else None
    with contextlib.closing(PoolEvaluator(pool, slots, workers.asynchronous)) as evaluator:
        if not workers.asynchronous:
            warn_if_idle(plan, evaluator.width)
        elif not (slots or evaluator.width or isinstance(pool, DaskPool)):
            message = f"the number of workers is unknown, so {cores()} get points: pass batch_size."
            warn(message, OptimizeWarning)
        yield evaluator
