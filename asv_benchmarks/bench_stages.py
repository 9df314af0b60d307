"""Each stage of the default, in a search that spends most of its evaluations there."""

import numpy as np
from numba import njit
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fastapp
from fastapp.functions import rastrigin, rosenbrock, sphere

from . import runs
from .comparisons import constrained, suites

LEADS = ("random_start", "axis_scan", "hop", "descent", "population")


@njit
def ball(x):
    return np.sum(x * x)


@njit
def valley_residuals(x):
    return np.concatenate((10 * (x[1:] - x[:-1] ** 2), 1 - x[:-1]))


@njit
def valley_with_gradient(x):
    bend, gradient = x[1:] - x[:-1] ** 2, np.zeros(x.size)
    gradient[:-1] = 2 * (x[:-1] - 1) - 400 * x[:-1] * bend
    gradient[1:] += 200 * bend
    return rosenbrock(x), gradient


def only(lead):
    return runs.variant(without=tuple(other for other in LEADS if other != lead))()


PLANE = LinearConstraint(np.ones(20), 1, 1)
# The function, its variables, the evaluations, and options.
STAGES = {
    "scale_test": (sphere, 500, 20_000, {"bounds": [(-1e20, 1e20)] * 500}),
    "opening": (rastrigin, 2000, 8000, {}),
    "finish": (rosenbrock, 200, 50_000, {"method": fastapp.Adaptive(reach=0)}),
    **{lead: (rastrigin, 20, 100_000, {"method": only(lead)}) for lead in LEADS},
    "constrained finish": (
        rosenbrock,
        20,
        30_000,
        {"constraints": PLANE, "method": only("random_start")},
    ),
    "constrained descent": (
        rastrigin,
        20,
        50_000,
        {"constraints": PLANE, "method": only("descent")},
    ),
    "constraint function": (
        rastrigin,
        20,
        50_000,
        {"constraints": NonlinearConstraint(ball, 1, 9)},
    ),
    "integers": (rosenbrock, 20, 50_000, {"integrality": True, "sigma": 30}),
    "residuals": (valley_residuals, 20, 20_000, {"residuals": True}),
    "gradient": (valley_with_gradient, 20, 20_000, {"jac": True}),
    "noise": (rastrigin, 20, 50_000, {"noisy": True}),
}


class Stages:
    params = (list(STAGES),)
    param_names = ("stage",)
    number, repeat, warmup_time = 1, 20, 0

    def setup(self, stage):
        fun, dim, evals, options = STAGES[stage]
        runs.search(fun, dim, 9, **options)()  # compile
        self.run = runs.search(fun, dim, evals, **options)

    def time_search(self, stage):
        self.run()


class Call:
    params = (["njit", "python"],)
    param_names = ("objective",)

    def setup(self, form):
        self.fun, self.x0 = ball if form == "njit" else ball.py_func, np.ones(5)
        self.time_one_evaluation(form)

    def time_one_evaluation(self, form):
        fastapp.solve(self.fun, self.x0, max_evals=1)


def track_tilted_funnels():
    return suites.score(constrained.tilted_funnels(constrained.run_fastapp, 10, range(2)))


track_tilted_funnels.unit = "evaluations"
