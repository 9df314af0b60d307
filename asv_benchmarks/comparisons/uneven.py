"""Workers whose times are lognormal with sigma 1: in simulation, and really asleep."""

import heapq
import itertools
import math
import os
import struct
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np

import fastapp

from .solvers import Run

WORKERS, HORIZON = 32, 300  # the latter in mean evaluation times
LOGNORMAL = -0.5, 1.0  # of mean 1


def duration(rng, size=None):
    return rng.lognormal(*LOGNORMAL, size)


def _overlapped(task, ask, tell, horizon=HORIZON):
    """Each point is evaluated at the simulated time at which its worker is done."""
    rng, running, order, now = np.random.default_rng([task.seed, 1]), [], itertools.count(), 0.0
    while True:
        for x, token in ask(WORKERS - len(running)):
            heapq.heappush(running, (now + duration(rng), next(order), x, token))
        if not running or running[0][0] > horizon:
            return Run(next(order), math.nan, False)
        now, _, x, token = heapq.heappop(running)
        tell(token, task.fun(x, *task.args))


def _optimizer(task):
    settings = {"bounds": task.bounds, "seed": task.seed, "target": task.target}
    return fastapp.Optimizer(task.x0, batch_size=WORKERS, **settings)


def overlap(optimizer, task, horizon=HORIZON):
    return _overlapped(
        task,
        lambda count: [(x, x) for x in optimizer.ask(count)],
        lambda x, value: optimizer.tell([value], points=[x]),
        horizon,
    )


def asynchronous(task):
    return overlap(_optimizer(task), task)


def synchronous(task):
    optimizer, rng, now = _optimizer(task), np.random.default_rng([task.seed, 1]), 0.0
    while not optimizer.done:
        points = optimizer.ask()
        ends = now + duration(rng, len(points))
        values = [task.fun(x, *task.args) for x in points[ends <= HORIZON]]
        if (now := ends.max()) > HORIZON:
            break
        optimizer.tell(values)
    return Run(optimizer.result().nfev, math.nan, False)


def nevergrad(task):
    """Its recommended optimizer, NgIohTuned, told the budget and the number of workers."""
    import nevergrad as ng

    space = ng.p.Array(init=task.x0, lower=task.bounds[:, 0], upper=task.bounds[:, 1])
    space.random_state = np.random.RandomState(task.seed)
    optimizer = ng.optimizers.NgIohTuned(space, WORKERS * HORIZON, WORKERS)

    def ask(count):
        return [(each.value, each) for each in (optimizer.ask() for _ in range(count))]

    with warnings.catch_warnings(action="ignore"):
        return _overlapped(task, ask, optimizer.tell)


SOLVERS = {"fastapp": asynchronous, "synchronous": synchronous, "nevergrad": nevergrad}


def sleeper(log, mean):
    """A closure, so that a worker need not import this module, and Numba with it."""

    def fun(x):
        start = time.perf_counter()
        time.sleep(mean * np.random.default_rng(x.view(np.uint64)).lognormal(*LOGNORMAL))
        file = os.open(log, os.O_WRONLY | os.O_APPEND)
        os.write(file, struct.pack("dd", start, time.perf_counter()))
        os.close(file)
        return float(np.sum(x * x + np.sin(5 * x) ** 2))

    return fun


def busy(workers, mean, seconds, **options):
    """The share of their time that the workers sleep, once started and until no point goes out."""
    with tempfile.NamedTemporaryFile() as log:
        limits = {"max_time": seconds, "target": -np.inf, "seed": 0}
        fastapp.solve(
            sleeper(log.name, mean), np.full(10, 3.0), workers=workers, **limits | options
        )
        spans = np.fromfile(log.name).reshape(-1, 2)
    first, last = np.quantile(spans[:, 0], (0.25, 1))
    return np.diff(spans.clip(first, last)).sum() / (WORKERS * (last - first))


def occupancy(mean=0.1, seconds=15):
    from distributed import Client

    def share(workers, asynchronous=True):
        size = None if asynchronous else WORKERS
        return f"{busy(workers, mean, seconds, asynchronous=asynchronous, batch_size=size):.0%}"

    yield f"{WORKERS} workers, {mean} s on average", "busy"
    with ThreadPoolExecutor(WORKERS) as pool:
        yield "threads, in batches", share(pool, False)
        yield "threads", share(pool)
    yield "processes", share(WORKERS)
    with ProcessPoolExecutor(WORKERS) as pool:
        yield "ProcessPoolExecutor", share(pool)
    cluster = {"n_workers": 4, "threads_per_worker": WORKERS // 4, "dashboard_address": None}
    with Client(host="127.0.0.1", **cluster) as client:
        yield "Dask", share(client)
