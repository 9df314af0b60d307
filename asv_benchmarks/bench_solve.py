"""Whole searches. asv treats lower as better, so throughput is tracked as time an evaluation."""

import time

from numba import njit

import fastapp
from fastapp.functions import revised_rastrigin

from . import problems, speed, suites
from .solvers import run_fastapp

DIMS = [2, 10, 50, 100, 200, 500, 5000]


@njit
def point_rastrigin(x):
    return revised_rastrigin(x)


FORMS = {
    "python": (speed.numpy_rastrigin, False),
    "python batch": (speed.numpy_rastrigin, True),
    "njit": (point_rastrigin, False),
    "njit batch": (speed.batch_rastrigin, True),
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
        speed.search(fun, dim, 1, **options)()  # compile
        self.run = speed.search(fun, dim, self.evals, **options)

    def timer(self):
        """A clock that makes asv's samples, and its statistics, seconds an evaluation."""
        return time.perf_counter() / self.evals

    def time_per_evaluation(self, *_):
        self.run()


class Memory:
    def setup_cache(self):
        """Fill the disk cache, so that the peak is not the compiler's."""
        speed.search(revised_rastrigin, 2, 1)()

    def peakmem_by_dimension(self, dim):
        speed.search(revised_rastrigin, dim, 2000, method=METHODS["adaptive"])()

    def peakmem_by_evaluations(self, evals):
        speed.search(revised_rastrigin, 10, evals)()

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
