"""Whole searches. asv treats lower as better, so throughput is tracked as time an evaluation."""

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


def compile_once():
    """Fill the disk cache, so that no benchmark's time or memory includes the compiler's."""
    for method in ("adaptive", "stable"):
        speed.search(revised_rastrigin, 2, 10, method=method)()


class Throughput:
    params = (DIMS, list(FORMS))
    param_names = ("dimension", "objective")

    def _per_evaluation(self, dim, form, method):
        fun, vectorized = FORMS[form]
        evals = (10**7 // (dim + 100)) if "njit" in form else 10**6 // (dim + 500)
        run = speed.search(fun, dim, evals, method=method, vectorized=vectorized)
        return speed.race(run, turns=5)[0] / evals

    def track_adaptive(self, dim, form):
        return self._per_evaluation(dim, form, fastapp.Adaptive(reach=0))

    def track_stable(self, dim, form):
        return self._per_evaluation(dim, form, "stable")

    track_adaptive.unit = track_stable.unit = "seconds"


class Memory:
    params = ([500, 5000, 50_000],)
    param_names = ("dimension",)

    def setup_cache(self):
        compile_once()

    def peakmem_solve(self, dim):
        speed.search(revised_rastrigin, dim, 2000, method=fastapp.Adaptive(reach=0))()


class MemoryOverTime:
    params = ([10**6, 10**7],)
    param_names = ("evaluations",)

    def peakmem_solve(self, evals):
        speed.search(revised_rastrigin, 10, evals)()


class EvaluationsToTarget:
    params = ([10, 50], ["free", "box"])
    param_names = ("dimension", "mode")

    def track_score(self, dim, mode):
        return suites.score(suites.funnels(run_fastapp, dim, range(5), mode == "box", problems))

    track_score.unit = "evaluations"
