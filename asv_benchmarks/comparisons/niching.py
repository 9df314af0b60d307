"""Finding many minima: the CEC 2013 niching suite as `ioh` has it, and a sum over five angles."""

import itertools

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.spatial.distance import cdist

import fastapp

from . import compositions

ACCURACY = 1e-4
DIMS = (1, 1, 1, 2, 2, 2, 2, 3, 3, 2, 2, 2, 2, 3, 3, 5, 5, 10, 10, 20)
BUDGETS = (50_000,) * 5 + (200_000, 200_000, 400_000, 400_000) + (200_000,) * 4 + (400_000,) * 7
HELD_OUT = (12, 15, 17, 19, 20)
SHORT, SHORT_BUDGET = {"Vincent, d = 2": 7, "Vincent, d = 3": 9, "Shubert, d = 3": 8}, 50_000


def run_fastapp(fun, bounds, budget, seed):
    return fastapp.find_minima(fun, bounds=bounds, within=0, max_evals=budget, seed=seed).minima.x


def run_solve(fun, bounds, budget, seed):
    return fastapp.solve(fun, bounds=bounds, target=-np.inf, max_evals=budget, seed=seed).minima.x


def starts(fun, bounds, budget, seed, is_bounded=True):
    """Yields the end of each L-BFGS-B from a random point, and the calls so far."""
    rng, calls = np.random.default_rng(seed), 0
    while calls < budget:
        x0 = rng.uniform(*np.transpose(bounds))
        result = minimize(fun, x0, method="L-BFGS-B", bounds=bounds if is_bounded else None)
        if (calls := calls + result.nfev) <= budget:
            yield result.x, calls


def run_multistart(fun, bounds, budget, seed):
    return np.array([x for x, _ in starts(fun, bounds, budget, seed)])


SOLVERS = {"fastapp": run_fastapp, "solve": run_solve, "multistart": run_multistart}


def peaks(solver, number, seed, budget=None):
    """How many global optima are among the solver's points, by the suite's rule; of how many."""
    import ioh

    problem = ioh.get_problem(1100 + number, 1, DIMS[number - 1], ioh.ProblemClass.CEC2013)
    bounds = np.column_stack([problem.bounds.lb, problem.bounds.ub])
    if number == 5:  # as in the suite's report
        bounds[1] = -1.1, 1.1
    points = solver(lambda x: -problem(x), bounds, budget or BUDGETS[number - 1], seed)
    values, niches = np.array([problem(x) for x in points]), []
    for j in np.argsort(-values)[: np.count_nonzero(values >= problem.optimum.y - ACCURACY)]:
        if not niches or cdist([points[j]], niches).min() > problem.rho:
            niches.append(points[j])
    return min(len(niches), len(problem.optima)), len(problem.optima)


def own_peak_ratios(solver, seeds):
    """On each of our own compositions, with another instance for each seed."""
    for recipe, dim in compositions.CASES:
        found = []
        for seed in seeds:
            args = compositions.instance(recipe, dim, seed)
            fun = lambda x, args=args: compositions.composition(x, *args)  # noqa: E731
            points = solver(fun, [(-5, 5)] * dim, BUDGETS[10 if dim == 2 else 19], seed)
            gaps = cdist(args[1], points[[fun(x) <= ACCURACY for x in points]])
            found += list(gaps.min(axis=1, initial=np.inf) < 0.01)
        yield np.mean(found)


def torsions(x):
    return np.sum(1 + np.cos(3 * x) + 0.3 * (1 + np.cos(x)))


def _nearest_true(points):
    """Which of the 243 minima each point is; -1 for none."""
    gauche = minimize_scalar(torsions, bounds=(0.5, 1.5), options={"xatol": 1e-10}).x
    true = np.array(list(itertools.product((-gauche, gauche, np.pi), repeat=5)))
    gaps = np.abs(np.exp(1j * points)[:, None] - np.exp(1j * true)).max(axis=2)
    return np.where(gaps.min(axis=1) < 1e-3, gaps.argmin(axis=1), -1)


def angles_by_fastapp(seed):
    """Minima found, found twice and false; and the calls."""
    bounds = [fastapp.Real(-np.pi, np.pi, periodic=True)] * 5
    result = fastapp.find_minima(torsions, bounds=bounds, seed=seed)
    which = _nearest_true(result.minima.x)
    found = np.unique(which[which >= 0]).size
    return found, (which >= 0).sum() - found, (which < 0).sum(), result.nfev


def angles_by_multistart(seed):
    """Without walls, and stopped as soon as it has them all, which it could not know."""
    seen = set()
    for x, calls in starts(torsions, [(-np.pi, np.pi)] * 5, 10**7, seed, is_bounded=False):
        seen |= {_nearest_true(x[None])[0]} - {-1}
        if len(seen) == 3**5:
            return len(seen), 0, 0, calls
    return len(seen), 0, 0, calls


ANGLES = {"fastapp": angles_by_fastapp, "multistart": angles_by_multistart}
