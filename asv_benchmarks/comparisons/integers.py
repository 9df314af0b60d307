"""Integers: COCO's bbob-mixint, in which four fifths of the variables are whole numbers."""

import contextlib

import numpy as np
from scipy import optimize

import fastapp

from .solvers import Finished

BUDGET = 50_000


def run_fastapp(fun, x0, bounds, whole, seed, method="adaptive"):
    limits = {"max_evals": BUDGET, "target": -np.inf}
    fastapp.solve(fun, x0, bounds=bounds, integrality=whole, seed=seed, method=method, **limits)


def differential_evolution(fun, x0, bounds, whole, seed):
    """Restarted until the budget ends."""
    rng = np.random.default_rng(seed)
    while True:
        optimize.differential_evolution(fun, bounds, x0=x0, integrality=whole, rng=rng)


SOLVERS = {"fastapp": run_fastapp, "de": differential_evolution}


def _evaluations(solver, problem, seed):
    def fun(x):
        value = problem(x)
        if problem.final_target_hit or problem.evaluations >= BUDGET:
            raise Finished
        return value

    bounds = np.column_stack([problem.lower_bounds, problem.upper_bounds])
    whole = np.arange(problem.dimension) < problem.number_of_integer_variables
    with contextlib.suppress(Finished):
        solver(fun, problem.initial_solution, bounds, whole, seed)
    return problem.evaluations if problem.final_target_hit else np.inf


def mixint(solver, dim, seeds, instances="1-2"):
    """{function: evaluations to the final target, or inf, for each seed and instance}."""
    import cocoex

    table = {}
    for seed in seeds:
        for problem in cocoex.Suite("bbob-mixint", f"instances: {instances}", f"dimensions: {dim}"):
            spent = _evaluations(solver, problem, seed)
            table.setdefault(f"f{problem.id_function}", []).append(spent)
    return table
