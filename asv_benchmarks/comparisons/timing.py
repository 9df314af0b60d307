"""Speed as ratios. The sides of each ratio take turns, and each counts its fastest turn."""

import collections
import io
import itertools
import os
import shutil
import struct
import subprocess
import sys
import tarfile
import tempfile
import threading
import time
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from numba import njit
from scipy import optimize

import fastapp
from fastapp import simd
from fastapp.functions import rastrigin, revised_rastrigin, rosenbrock

from .. import problems
from ..runs import (
    KINDS,
    batch_rastrigin,
    choosing_times,
    first_solve,
    numpy_rastrigin,
    paper_problem,
    search,
)
from . import curve_timing, landscapes, suites
from .racing import race
from .solvers import SOLVERS, Task

ROOT = Path(__file__).parents[2]
RELEASE = "3494278"


def numpy_stable(x, settings, iterations):
    rng, best = np.random.default_rng(0), np.inf
    for k in range(1, iterations + 1):
        deviation = np.sqrt(settings.rho**k / settings.lam)
        points = x + deviation * rng.standard_normal((settings.n, x.size))
        values = numpy_rastrigin(points)
        best = min(best, values.min())
        weights = np.exp((best - values) / np.sqrt(np.mean((values - best) ** 2)))
        x = weights @ points / weights.sum()


def objective_alone(dim, evals, fun=batch_rastrigin, rows=50):
    points = np.random.default_rng(0).standard_normal((rows, dim))
    return lambda: [fun(points) for _ in range(evals // rows)]


def kernels():
    dim, evals, method = 500, 20_000, fastapp.Stable(0.9986**2 / 500, 0.9986**2, 50)
    ours, theirs, run, loop = race(
        objective_alone(dim, evals),
        objective_alone(dim, evals, numpy_rastrigin),
        search(revised_rastrigin, dim, evals, method=method),
        lambda: numpy_stable(paper_problem(dim, 0)[0], method, evals // 50),
    )
    yield "Rastrigin kernel against NumPy", f"{theirs / ours:.1f} times as fast"
    yield "Stable with Halton against a NumPy loop", f"{loop / run:.1f} times as fast"
    yield "Stable against its objective alone", f"{run / ours:.2f} times the time"


def peers():
    """Whole runs, restarts included. The peers get the batch size that the default starts with."""
    import cma
    from fcmaes.crfmnescpp import CRFMNES_C
    from fcmaes.pgpecpp import PGPE_C

    for dim in (10, 100, 500):
        x0, size = paper_problem(dim, 0)[0], fastapp.Adaptive()._sizes(dim).usual + 1
        evals = 400 * size

        def drive(strategy):
            for _ in range(400):
                strategy.tell(batch_rastrigin(strategy.ask()))

        def diagonal_cma(x0=x0, size=size):
            options = {"popsize": size, "CMA_diagonal": True, "verbose": -9}
            strategy = cma.CMAEvolutionStrategy(x0, 1.0, options)
            for _ in range(40):
                points = strategy.ask()
                strategy.tell(points, batch_rastrigin(np.array(points)).tolist())

        ours, alone, *others = race(
            search(revised_rastrigin, dim, 20 * evals),
            objective_alone(dim, evals),
            lambda x0=x0, n=size: drive(PGPE_C(x0.size, x0=x0, input_sigma=1.0, popsize=n)),
            lambda x0=x0, n=size: drive(CRFMNES_C(x0.size, x0=x0, input_sigma=1.0, popsize=n)),
            diagonal_cma,
        ) / [20, 1, 1, 1, 0.1]
        names = ("PGPE", "CR-FM-NES", "diagonal CMA-ES")
        ratios = [f"{t / ours:.1f} times {name}" for name, t in zip(names, others, strict=True)]
        own = f"{ours / alone:.2f} times the objective's time"
        yield f"d = {dim}", f"{evals / ours:,.0f} evaluations a second", *ratios, own


@njit
def slow_rastrigin(x, repeats):
    total = 0.0
    for k in range(repeats):
        total += np.cos(k * 1e-3 + 1e-9 * total)
    return revised_rastrigin(x) + 1e-300 * total


def side_by_side(run):
    """Two copies at once, which share nothing: what this machine's second core is worth."""

    def both():
        other = threading.Thread(target=run)
        other.start()
        run()
        other.join()

    return both


def threads():
    repeats = int(20e-6 * 1e5 / race(lambda: slow_rastrigin(np.ones(50), 100_000))[0])
    cases = [
        (f"d = {d}", revised_rastrigin, d, 2 * 10**8 // (d + 150), ()) for d in (2, 10, 100, 500)
    ]
    cases.append(("20 microseconds, d = 50", slow_rastrigin, 50, 20_000, (repeats,)))
    for label, fun, dim, evals, args in cases:
        alone, shared = (search(fun, dim, evals, args=args, workers=w) for w in (1, 2))
        one, two, both = race(alone, shared, side_by_side(alone), turns=15)
        limit = f"{both / 2 / two:.2f} of two separate searches"
        yield f"two threads, {label}", f"{one / two:.2f} times as fast", limit


def batches():
    """With batch_size=1024, threads take whole searches."""
    for dim in (10, 100, 500):
        evals = 3 * 10**8 // (dim + 150)
        default, alone, shared = (
            search(revised_rastrigin, dim, evals, workers=workers, batch_size=size)
            for workers, size in ((1, None), (1, 1024), (2, 1024))
        )
        plain, one, two, both = race(default, alone, shared, side_by_side(alone), turns=11)
        yield (
            f"batch_size=1024, d = {dim}",
            f"one thread: {plain / one:.2f} of the default's speed",
            f"two: {one / two:.2f} times as fast",
            f"{both / 2 / two:.2f} of two separate searches",
        )


def occupancy():
    """The share of their time that 32 workers spend in an objective that sleeps 20 ms.

    In brackets, counting only 20 ms for each call. The first quarter is left out: processes start.
    """

    def fun(x, log, opened={}):  # noqa: B006 - each process has its own
        start = time.perf_counter()
        time.sleep(0.02)
        value = float(np.sum(x * x + np.sin(5 * x) ** 2))
        if log not in opened:
            opened[log] = os.open(log, os.O_WRONLY | os.O_APPEND)
        os.write(opened[log], struct.pack("dd", start, time.perf_counter()))
        return value

    def measure(workers, size):
        with tempfile.NamedTemporaryFile() as log, warnings.catch_warnings(action="ignore"):
            search(fun, 10, 10**6, args=log.name, workers=workers, batch_size=size, max_iter=200)()
            spans = np.sort(np.fromfile(log.name).reshape(-1, 2), axis=0)
        starts, ends = spans[len(spans) // 4 :].T
        available = 32 * (ends[-1] - starts[0])
        return f"{np.sum(ends - starts) / available:.0%} ({0.02 * len(starts) / available:.0%})"

    yield "32 workers, busy", "batch_size=32", "without"
    with ThreadPoolExecutor(32) as pool:
        yield "threads", measure(pool, 32), measure(pool, None)
    yield "processes", measure(32, 32), measure(32, None)


def scalar_rastrigin(cos, turn):
    @njit(fastmath={"reassoc", "contract"})
    def fun(x):
        total = 0.0
        for i in range(x.size):
            total += x[i] * x[i] + 10.0 - 10.0 * cos(turn * x[i])
        return total

    return fun


@njit
def _calls(fun, points, rounds):
    total = 0.0
    for _ in range(rounds):
        for j in range(len(points)):
            total += fun(points[j])
    return total


def own_objective():
    points = np.random.default_rng(0).uniform(-5.12, 5.12, (50, 500))
    plain = scalar_rastrigin(np.cos, 2 * np.pi)
    for name, turn in (("cospi", 2.0), ("cos", 2 * np.pi)):
        fast = scalar_rastrigin(getattr(simd, name), turn)
        slow_calls, fast_calls, own, built_in = race(
            lambda: _calls(plain, points, 100),
            lambda fast=fast: _calls(fast, points, 100),
            search(fast, 500, 100_000),
            search(rastrigin, 500, 100_000, vectorized=True),
        )
        yield f"simd.{name} against np.cos", f"{slow_calls / fast_calls:.1f} times as fast"
        yield f"a solve with simd.{name}", f"{own / built_in:.2f} times the built-in's time"


def python_objective(x):
    offset = x - 0.5
    return float(offset @ offset)


def python_loop():
    for dim in (2, 10, 100):
        points = list(np.random.default_rng(0).standard_normal((50_000, dim)))
        bare, run = race(
            lambda points=points: [python_objective(x) for x in points],
            search(python_objective, dim, len(points)),
        )
        each = f"{bare / len(points) * 1e6:.1f} microseconds"
        yield f"Python objective of {each}, d = {dim}", f"{run / bare:.2f} times a bare loop"


def calls():
    fun, x0, count = njit(lambda x: np.sum((x - 0.5) ** 2)), np.ones(5), 100

    def repeated(call):
        return lambda: [call() for _ in range(count)]

    one = repeated(lambda: fastapp.solve(fun, x0, max_evals=1))
    simplex = repeated(lambda: optimize.minimize(fun, x0, (), "Nelder-Mead", options={"maxfev": 1}))
    ours, theirs = race(one, simplex)
    each = f"{ours / count * 1e6:.0f} microseconds"
    yield "a call with max_evals=1", each, f"{ours / theirs:.1f} times Nelder-Mead's"

    t = np.linspace(0, 4, 50)
    misfit = njit(lambda x, t, y: np.sum((x[0] * np.exp(-x[1] * t) + x[2] - y) ** 2))
    options = {"args": (t, 2 * np.exp(-t) + 0.1 * np.sin(37 * t)), "bounds": [(-1, 5)] * 3}
    fits = repeated(lambda: fastapp.solve(misfit, seed=0, **options))
    alone, both = race(fits, side_by_side(fits))
    each = f"{alone / count * 1e3:.1f} ms each"
    yield "small fits from two Python threads", each, f"{2 * alone / both:.2f} times as fast"


def solutions():
    """Seconds for each success, with the same compiled objective, over five seeds."""
    seeds = range(5)
    funnels = [problems.make("ackley", 50, seed) for seed in seeds]  # one that peers can solve
    tasks = [Task(p.fun, p.args, p.x0, None, p.bounds, p.budget, 1e-6, 0) for p in funnels]
    cases = {
        "funnel": lambda solver: [solver(t._replace(seed=k)) for k, t in enumerate(tasks)],
        "smooth": lambda solver: suites.smooth(solver, "rosenbrock", 50, seeds),
        "cluster": lambda solver: landscapes.molecules(solver, seeds, 500_000, ["13 atoms"]),
    }

    def measure(solver, case):
        seconds, wins = 0.0, 0

        def timed(task):
            nonlocal seconds, wins
            solver(task._replace(budget=10))  # compile and import
            start = time.perf_counter()
            run = solver(task)
            seconds += time.perf_counter() - start
            wins += run.lowest <= task.target
            return run

        case(timed)
        return f"{seconds / wins:.3g} s ({wins}/5)" if wins else f"none in {seconds:.0f} s"

    yield "", *cases
    for name in ("fastapp", "cma", "crfmnes", "annealing", "de", "lbfgsb"):
        yield name, *(measure(SOLVERS[name], case) for case in cases.values())


def processes():
    def spin(x):  # local, so that it travels by value as a script's function does
        end = time.process_time() + 0.005
        while time.process_time() < end:
            pass
        return float(x @ x)

    one, two = race(*(search(spin, 50, 2000, workers=w) for w in (1, 2)), turns=1)
    yield "two processes, 5 ms, start-up included", f"{one / two:.2f} times as fast"


def peak_memory(run):
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaling():
    method = fastapp.Adaptive(reach=0)  # the opening is cheaper, and would fill the budget
    runs = [search(revised_rastrigin, dim, 6500, method=method) for dim in (5000, 50_000)]
    small, large = race(*runs, turns=5)
    memory = peak_memory(runs[1]) / peak_memory(runs[0])
    yield (
        "d = 50,000 against 5,000",
        f"{large / small:.1f} times the time",
        f"{memory:.1f} the memory",
    )
    short, long = (peak_memory(search(revised_rastrigin, 50, n)) for n in (10**6, 10**7))
    yield "1e7 evaluations against 1e6", f"{long / short:.2f} times the memory"


def choosing():
    """Set OMP_NUM_THREADS=1, for one core."""
    for dim, fun in itertools.product((10, 50), (rastrigin, rosenbrock)):
        times = 1e3 * np.min([list(choosing_times(dim, 325, fun)) for _ in range(3)], axis=0)[-50:]
        spent = f"mean {times.mean():.1f} ms, most {times.max():.1f} ms"
        yield f"costly=True at about 300 points, d = {dim}, {fun.__name__}", spent


def start_up():
    prelude = "import numba, numpy, scipy.optimize\nf = numba.njit(lambda x: (x * x).sum())\n"
    bare = prelude + "f(numpy.ones(5))"
    solve = prelude + "import fastapp\nfastapp.solve(f, numpy.ones(5), seed=0)"
    runs = [
        lambda code=code: subprocess.run([sys.executable, "-c", code], check=True)
        for code in (bare, solve)
    ]
    floor, ours = race(*runs, turns=5)
    ratio = f"{ours / floor:.2f} times Numba's and SciPy's own"
    yield "new process and objective, warm cache", ratio


def compiling(turns=3):
    """Each option after a plain solve, against the plain one of the release RELEASE."""
    seconds = collections.defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        release = Path(folder, "release")
        archive = subprocess.check_output(["git", "archive", RELEASE, "fastapp"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(release, filter="data")
        for turn in range(turns):
            seconds[RELEASE].append(first_solve("plain", Path(folder, f"old {turn}"), release))
            plain = Path(folder, f"plain {turn}")
            seconds["plain"].append(first_solve("plain", plain))
            for kind in list(KINDS)[1:]:
                cache = shutil.copytree(plain, Path(folder, f"{kind} {turn}"))
                seconds[kind].append(first_solve(kind, cache))
    for kind, each in seconds.items():
        yield (
            f"first solve, {kind}",
            f"{min(each):.1f} s",
            f"{min(each) / min(seconds[RELEASE]):.2f}",
        )


def concurrency(count=32):
    with tempfile.TemporaryDirectory() as cache, ThreadPoolExecutor(count) as pool:
        start = time.perf_counter()
        list(pool.map(first_solve, ["plain"] * count, [cache] * count))  # raises if any fails
        yield f"{count} processes on one cold cache", f"{time.perf_counter() - start:.0f} s in all"


MEASURES = {
    measure.__name__: measure
    for measure in (
        kernels,
        peers,
        threads,
        batches,
        occupancy,
        own_objective,
        python_loop,
        calls,
        solutions,
        processes,
        scaling,
        choosing,
        *curve_timing.MEASURES,
        start_up,
        compiling,
        concurrency,
    )
}
