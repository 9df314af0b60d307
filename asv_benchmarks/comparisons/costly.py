"""Budgets of tens to hundreds of calls, from random starts, and values that are imprecise."""

import contextlib
import functools
import math
import warnings

import numpy as np

from .landscapes import TARGETS
from .solvers import Task, _peer, _unraising, run_fastapp

MULTIMODAL = range(15, 25)  # of BBOB's functions
PRECISIONS = {
    "exact": lambda f, rng: f,
    "float32": lambda f, rng: float(np.float32(f)),
    "4 digits": lambda f, rng: float(f"{f:.4g}"),
    "0.1% noise": lambda f, rng: f * (1 + 1e-3 * rng.normal()),
}


@_peer
def bobyqa(fun, task, sigma, restart, rng):
    """NLopt's, with a first radius of sigma; restarts are from random points."""
    import nlopt

    solver = nlopt.opt(nlopt.LN_BOBYQA, task.x0.size)
    solver.set_lower_bounds(task.bounds[:, 0])
    solver.set_upper_bounds(task.bounds[:, 1])
    solver.set_initial_step(sigma.copy())
    solver.set_min_objective(lambda x, gradient: _unraising(fun)(x))
    solver.set_xtol_rel(1e-12)
    solver.set_maxeval(task.budget)
    with contextlib.suppress(nlopt.RoundoffLimited, nlopt.runtime_error):
        solver.optimize(rng.uniform(*task.bounds.T) if restart else task.x0)


@_peer
def dycors(fun, task, sigma, restart, rng):
    """pySOT's, as its manual sets it up. It has no use for a start."""
    from poap.controller import SerialController
    from pySOT import experimental_design, optimization_problems, strategy, surrogate

    problem, dim = optimization_problems.OptimizationProblem(), task.x0.size
    problem.dim, (problem.lb, problem.ub) = dim, task.bounds.T.copy()
    problem.int_var, problem.cont_var = np.array([]), np.arange(dim)
    parts = {"kernel": surrogate.CubicKernel(), "tail": surrogate.LinearTail(dim)}
    model = surrogate.RBFInterpolant(dim, problem.lb, problem.ub, **parts)
    design = experimental_design.SymmetricLatinHypercube(dim, 2 * (dim + 1))
    np.random.seed(int(rng.integers(2**31)))  # noqa: NPY002, it takes no generator
    controller = SerialController(fun)
    controller.strategy = strategy.DYCORSStrategy(task.budget, problem, design, model)
    controller.run()


@_peer
def tpe(fun, task, sigma, restart, rng):
    import optuna

    def objective(trial):
        return fun([trial.suggest_float(str(i), *ends) for i, ends in enumerate(task.bounds)])

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=int(rng.integers(2**31))))
    study.enqueue_trial({str(i): x for i, x in enumerate(task.x0)})
    study.optimize(objective, task.budget)


@_peer
def random_search(fun, task, sigma, restart, rng):
    fun(rng.uniform(*task.bounds.T) if restart else task.x0)


SOLVERS = {
    "costly": functools.partial(run_fastapp, costly=True),
    "fastapp": run_fastapp,
    "bobyqa": bobyqa,
    "dycors": dycors,
    "tpe": tpe,
    "random": random_search,
}


def regrets(solver, fun, bounds, budget, seed, precision="exact", central=False):
    """The lowest true value after each call. The minimum of `fun` is 0."""
    rng, values, bounds = np.random.default_rng(seed), [], np.array(bounds, float)

    def seen(x):
        values.append(fun(x))
        return PRECISIONS[precision](values[-1], rng)

    place = 0.5 if central else rng.uniform(0.1, 0.9, len(bounds))
    x0 = bounds[:, 0] + place * np.ptp(bounds, axis=1)
    with warnings.catch_warnings(action="ignore"):
        solver(Task(seen, (), x0, None, bounds, budget, -math.inf, int(rng.integers(2**31))))
    return np.minimum.accumulate(np.pad(values, (0, budget - len(values)), "edge"))


def bbob(solver, dim, budget, seeds, precision="exact", numbers=range(1, 25), central=False):
    """`regrets` by function and seed. Each seed has an instance of its own."""
    import ioh

    def run(number, seed):
        problem = ioh.get_problem(number, 1 + seed, dim)
        fun, box = lambda x: problem(x) - problem.optimum.y, [(-5, 5)] * dim
        return regrets(solver, fun, box, budget, [seed, number], precision, central)

    return np.array([[run(number, seed) for seed in seeds] for number in numbers])


def share_of_targets(regrets):
    return np.mean(regrets[..., None] <= TARGETS)


def ackley(x):
    return (
        20 + np.e - 20 * np.exp(-0.2 * np.mean(x**2) ** 0.5) - np.exp(np.cos(2 * np.pi * x).mean())
    )


def levy(x):
    w = (x + 3) / 4
    inner = np.sum((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2))
    return (
        np.sin(np.pi * w[0]) ** 2 + inner + (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    )


def branin(x):
    valley = x[1] - 5.1 / (4 * np.pi**2) * x[0] ** 2 + 5 / np.pi * x[0] - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * (np.cos(x[0]) + 1)


HARTMANN_WIDTHS = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
HARTMANN_CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def hartmann(x):
    wells = np.exp(-np.sum(HARTMANN_WIDTHS * (x - HARTMANN_CENTRES) ** 2, axis=1))
    return 3.322368011415515 - wells @ [1, 1.2, 3, 3.2]


CLASSICS = {
    "Ackley 5-d": (ackley, [(-32.768, 32.768)] * 5),
    "Levy 5-d": (levy, [(-10, 10)] * 5),
    "Branin": (branin, [(-5, 10), (0, 15)]),
    "Hartmann 6-d": (hartmann, [(0, 1)] * 6),
}


def log_regret(solver, name, seeds, budget=100):
    """Of the median run."""
    ends = [regrets(solver, *CLASSICS[name], budget, seed)[-1] for seed in seeds]
    return math.log10(max(np.median(ends), 1e-16))


def svc_errors(solver, seeds, budget=30):
    """Of a support-vector classifier on scikit-learn's wine data, by log10 of C and gamma."""
    from sklearn import datasets, model_selection, svm

    data = datasets.load_wine(return_X_y=True)

    def error(x):
        classifier = svm.SVC(C=10 ** x[0], gamma=10 ** x[1])
        return 1 - model_selection.cross_val_score(classifier, *data, cv=3).mean()

    return [regrets(solver, error, [(-3, 4), (-7, 2)], budget, seed)[-1] for seed in seeds]
