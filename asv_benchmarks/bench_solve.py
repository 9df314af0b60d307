"""Whole searches. asv treats lower as better, so throughput is tracked as time an evaluation."""

import statistics
import tempfile
import time

from numba import njit

import fastapp
from fastapp.functions import revised_rastrigin

from . import problems, runs
from .comparisons import suites
from .comparisons.solvers import run_fastapp

DIMS = [2, 10, 50, 100, 200, 500, 5000]


@njit
def point_rastrigin(x):
    return revised_rastrigin(x)


FORMS = {
    "python": (runs.numpy_rastrigin, False),
    "python batch": (runs.numpy_rastrigin, True),
    "njit": (point_rastrigin, False),
    "njit batch": (runs.batch_rastrigin, True),
}


METHODS = {"adaptive": fastapp.Adaptive(reach=0), "stable": "stable"}  # the opening is cheaper


class Throughput:
    params = (DIMS, list(FORMS), list(METHODS))
    param_names = ("dimension", "objective", "method")
    number, repeat, warmup_time = 1, 10, 0

    def setup(self, dim, form, method):
        fun, vectorized = FORMS[form]
        self.evals = 5 * 10**6 // (dim + 100) if "njit" in form else 10**6 // (dim + 500)
        options = {"method": METHODS[method], "vectorized": vectorized}
        runs.search(fun, dim, 1, **options)()  # compile
        self.run = runs.search(fun, dim, self.evals, **options)

    def timer(self):
        """A clock that makes asv's samples, and its statistics, seconds an evaluation."""
        return time.perf_counter() / self.evals

    def time_per_evaluation(self, *_):
        self.run()


class Batches:
    params = ([10, 100, 500], [None, 32, 1024], [1, 2])
    param_names = ("dimension", "batch_size", "threads")
    number, repeat, warmup_time = 1, 10, 0

    def setup(self, dim, batch_size, threads):
        options = {"batch_size": batch_size, "workers": threads}
        runs.search(revised_rastrigin, dim, 1, **options)()  # compile
        self.run = runs.search(revised_rastrigin, dim, 5 * 10**7 // (dim + 150), **options)

    def time_search(self, *_):
        self.run()


def track_cold_compile():
    with tempfile.TemporaryDirectory() as cache:
        return runs.first_solve("plain", cache)


track_cold_compile.unit = "seconds"


def track_costly_choice():
    """At d = 10, among about 300 points."""
    return statistics.mean(list(runs.choosing_times(10, 325, runs.numpy_rastrigin))[-50:])


track_costly_choice.unit = "seconds"


class Memory:
    def setup_cache(self):
        """Fill the disk cache, so that the peak is not the compiler's."""
        runs.search(revised_rastrigin, 2, 1)()

    def peakmem_by_dimension(self, dim):
        runs.search(revised_rastrigin, dim, 2000, method=METHODS["adaptive"])()

    def peakmem_by_evaluations(self, evals):
        runs.search(revised_rastrigin, 10, evals)()

    peakmem_by_dimension.params = ([500, 5000, 50_000],)
    peakmem_by_dimension.param_names = ("dimension",)
    peakmem_by_evaluations.params = ([10**6, 10**7],)
    peakmem_by_evaluations.param_names = ("evaluations",)


class EvaluationsToTarget:
    params = ([10, 50], ["free", "box"])
    param_names = ("dimension", "mode")

    def track_score(self, dim, mode):
        return suites.score(suites.funnels(run_fastapp, dim, range(5), mode == "box", problems))

    track_score.unit = "evaluations"


class SmoothEvaluationsToTarget:
    params = (list(suites.SMOOTH),)
    param_names = ("problem",)

    def track_cost(self, name):
        return suites.smooth(run_fastapp, name, 50, range(5))[0]

    track_cost.unit = "evaluations"
