"""What residuals and gradients are worth: small budgets, hard fits, and clusters of atoms."""

import contextlib
import math
import runpy
import warnings

import numpy as np
from scipy import optimize

import fastapp

from . import fits as own_fits
from .landscapes import EXAMPLES, Recorder
from .solvers import Finished, Run
from .suites import cost

UNITS = (5, 10, 25, 100)  # budgets, in d + 1 evaluations
FIT_BUDGET, CLUSTER_BUDGET = 60_000, 2_000_000


def _plain(residuals):
    return lambda x, *args: np.sum(residuals(x, *args) ** 2)


def _newuoa(residuals, x0, budget, seed):
    import nlopt

    solver = nlopt.opt(nlopt.LN_NEWUOA, x0.size)
    solver.set_min_objective(lambda x, _: float(_plain(residuals)(x)))
    solver.set_maxeval(budget)
    with contextlib.suppress(nlopt.RoundoffLimited, RuntimeError):
        solver.optimize(x0)


def _dfols(residuals, x0, budget, seed):
    import dfols

    dfols.solve(residuals, x0, maxfun=budget, do_logging=False)


def _ours(residuals, x0, budget, seed, is_plain=False, **settings):
    fun = _plain(residuals) if is_plain else residuals
    fastapp.solve(fun, x0, residuals=not is_plain, max_evals=budget, seed=seed, **settings)


SMALL_BUDGETS = {
    "fastapp": _ours,
    "plain": lambda *args, **settings: _ours(*args, is_plain=True, **settings),
    "newuoa": _newuoa,
    "dfols": _dfols,
}


def more_wild(solver, seeds):
    """{problem: evaluations over d + 1, a seed} to within 1e-5 of the first gap, or inf."""
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

    def run(problem, x0, seed):
        record = Recorder(lambda r: r @ r)

        def residuals(x):
            record(r := np.array(problem["fun"](x), float))
            return r

        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            solver(residuals, x0.copy(), UNITS[-1] * (x0.size + 1), seed)
        first, least = _plain(problem["fun"])(x0), problem["solution_criterion"]
        return record.reached(least + 1e-5 * (first - least)) / (x0.size + 1)

    starts = {name: np.array(p["start_x"], float) for name, p in MORE_WILD_PROBLEMS.items()}
    return {
        name: [run(MORE_WILD_PROBLEMS[name], x0, seed) for seed in seeds]
        for name, x0 in starts.items()
        if x0.size <= 12
    }


def _counted(attempt, fun, value_of, target, budget):
    """Repeat a peer's `attempt(fun)` until the target or the budget is reached."""
    count, lowest = 0, math.inf

    def counting(x):
        nonlocal count, lowest
        if lowest <= target or count >= budget:
            raise Finished
        result = fun(x)
        count, lowest = count + 1, min(lowest, value_of(result))
        return result

    with contextlib.suppress(Finished), warnings.catch_warnings(action="ignore"):
        while True:
            attempt(counting)
    return Run(count, lowest, False)


def _fit(residuals, args, bounds, target, seed, is_plain=False, **settings):
    settings |= {"args": args, "bounds": bounds, "target": target, "max_evals": FIT_BUDGET}
    fun = _plain(residuals) if is_plain else residuals
    result = fastapp.solve(fun, residuals=not is_plain, seed=seed, **settings)
    return Run(result.nfev, result.fun, result.success)


def _least_squares(residuals, args, bounds, target, seed):
    """From random starts."""
    rng, box = np.random.default_rng(seed), np.transpose(bounds)

    def attempt(fun):
        with contextlib.suppress(ValueError):  # a start without a finite value
            optimize.least_squares(fun, rng.uniform(*box), bounds=box)

    return _counted(attempt, lambda x: residuals(x, *args), lambda r: r @ r, target, FIT_BUDGET)


FITTERS = {
    "fastapp": _fit,
    "plain": lambda *args: _fit(*args, is_plain=True),
    "least_squares": _least_squares,
}


def fits(solver, seeds, source=own_fits):
    """{fit: (cost, successes)} from the bounds alone."""
    table = {}
    for name in source.NAMES:
        problem = source.problem(name)
        table[name] = cost([solver(*problem, seed) for seed in seeds], FIT_BUDGET, problem[-1])
    return table


def _relax(pair, box, target, seed, **settings):
    settings |= {"bounds": box, "target": target, "seed": seed}
    settings |= {"max_evals": None if target is None else CLUSTER_BUDGET}
    result = fastapp.solve(pair, jac=True, **settings)
    return Run(result.nfev, result.fun, result.success)


def _basinhopping(pair, box, target, seed):
    x0 = np.random.default_rng(seed).uniform(*box.T)

    def attempt(fun):
        local = {"method": "L-BFGS-B", "jac": True, "bounds": box}
        optimize.basinhopping(fun, x0, 10**9, minimizer_kwargs=local, rng=seed)

    return _counted(attempt, pair, lambda result: result[0], target, CLUSTER_BUDGET)


RELAXERS = {"fastapp": _relax, "basinhopping": _basinhopping}


def clusters(solver, sizes, seeds, has_target=True):
    """{atoms: (runs, published energy)}, from the bounds alone, with the energy's gradient."""
    example, table = runpy.run_path(str(EXAMPLES / "lennard_jones.py")), {}
    for atoms in sizes:
        box, published = np.array(example["box"](atoms)), example["PUBLISHED"][atoms]
        pair, target = example["energy_and_gradient"], published + 1e-4 if has_target else None
        table[atoms] = [solver(pair, box, target, seed) for seed in seeds], published
    return table
