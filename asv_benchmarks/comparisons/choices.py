"""Choices under constraints: families of small problems whose optimum is known.

The truth is from `milp` or from enumeration. TUNING shaped the method, and HELD_OUT did not.
"""

import itertools
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, milp

import fastapp

BUDGET = 200_000


class Choice(NamedTuple):
    fun: Any
    rules: LinearConstraint
    upper: np.ndarray  # the lower bounds are 0
    whole: np.ndarray
    best: float


def _rules(*blocks):
    """From (rows, lb, ub)."""
    parts = [LinearConstraint(*block) for block in blocks]
    return LinearConstraint(
        *(np.concatenate([getattr(part, name) for part in parts]) for name in ("A", "lb", "ub"))
    )


def _binary(fun, rules, best):
    return Choice(fun, rules, np.ones(rules.A.shape[1]), np.ones(rules.A.shape[1], bool), best)


def _linear(costs, rules, whole=True):
    whole, options = np.broadcast_to(whole, costs.size), {"mip_rel_gap": 0}
    best = milp(costs, constraints=rules, integrality=whole, bounds=Bounds(0, 1), options=options)
    return _binary(lambda x: costs @ x, rules, best.fun)._replace(whole=whole)


def _sums(rows, columns):
    """Of each row and of each column of a flattened table."""
    return np.kron(np.eye(rows), np.ones(columns)), np.kron(np.ones(rows), np.eye(columns))


def knapsack(rng, n):
    weights = rng.integers(5, 100, n)
    values = weights + rng.integers(-4, 20, n)
    return _linear(-1.0 * values, LinearConstraint(weights, ub=weights.sum() // 3))


def assignment(rng, n):
    return _linear(
        1.0 * rng.integers(1, 100, n * n), LinearConstraint(np.vstack(_sums(n, n)), 1, 1)
    )


def assets(rng, n, most):
    """Least variance of weights that sum to 1, then a binary for each, of which `most` are set."""
    factors = rng.normal(size=(n, 3))
    cov, eye = factors @ factors.T + np.diag(rng.uniform(0.2, 1.5, n)), np.eye(n)
    best = np.inf
    for size in range(1, most + 1):  # the best set has no weight on a bound
        sets = np.array(list(itertools.combinations(range(n), size)))
        blocks = cov[sets[:, :, None], sets[:, None, :]]
        weights = np.linalg.solve(blocks, np.ones((size, 1)))[..., 0]
        best = min(best, 1 / weights[(weights > 0).all(axis=1)].sum(axis=1).max())
    chosen = np.arange(2 * n) >= n
    rules = _rules((~chosen, 1, 1), (np.hstack([eye, -eye]), -np.inf, 0), (chosen, 0, most))
    return _binary(lambda x: x[:n] @ cov @ x[:n], rules, best)._replace(whole=chosen)


def quadratic_assignment(rng, n):
    flows, distances = rng.integers(0, 10, (2, n, n)) * (1 - np.eye(n))
    orders = np.array(list(itertools.permutations(range(n))))
    best = (flows * distances[orders[:, :, None], orders[:, None, :]]).sum(axis=(1, 2)).min()
    costs = np.kron(flows, distances)
    return _binary(lambda x: x @ costs @ x, LinearConstraint(np.vstack(_sums(n, n)), 1, 1), best)


def set_cover(rng, items, sets):
    covers = rng.random((items, sets)) < 0.1
    covers[np.arange(items), rng.integers(sets, size=items)] = True
    return _linear(1.0 * rng.integers(10, 40, sets), LinearConstraint(covers, lb=1))


def facilities(rng, sites, clients):
    """The share of each client that each site serves, then which sites are open."""
    at, homes = rng.random((sites, 2)), rng.random((clients, 2))
    costs = np.append(np.linalg.norm(at[:, None] - homes, axis=2), rng.uniform(0.5, 1.5, sites))
    load, served = _sums(sites, clients)
    rules = _rules(
        (np.hstack([served, np.zeros((clients, sites))]), 1, 1),
        (np.hstack([load, -0.45 * clients * np.eye(sites)]), -np.inf, 0),
    )
    return _linear(costs, rules, np.arange(costs.size) >= sites * clients)


def sensors(rng, n, count):
    """D-optimal design: the rows whose information matrix has the largest determinant."""
    rows = rng.normal(size=(n, 4))

    def fun(x):
        return -np.linalg.slogdet(np.einsum("...i,ij,ik->...jk", x, rows, rows) + np.eye(4))[1]

    sets = np.eye(n)[np.array(list(itertools.combinations(range(n), count)))].sum(axis=1)
    return _binary(fun, LinearConstraint(np.ones(n), count, count), fun(sets).min())


def spares(rng, n):
    """The reliability of parts in series, each with up to five spares, under two budgets."""
    fails, needs = rng.uniform(0.1, 0.4, n), rng.integers(2, 12, (2, n))

    def fun(x):
        return -np.log1p(-(fails ** (x + 1))).sum(axis=-1)

    points, limits = np.indices((6,) * n).reshape(n, -1).T, 2 * needs.sum(axis=1)
    best = fun(points[(points @ needs.T <= limits).all(axis=1)]).min()
    return _binary(fun, LinearConstraint(needs, ub=limits), best)._replace(upper=np.full(n, 5.0))


def bisection(rng, n):
    """Halve a graph, and cut the least weight."""
    edges = np.triu(rng.integers(1, 10, (n, n)) * (rng.random((n, n)) < 0.3), 1)
    edges = edges + edges.T

    def fun(x):
        return ((x @ edges) * (1 - x)).sum(axis=-1)

    sets = np.eye(n)[np.array(list(itertools.combinations(range(n), n // 2)))].sum(axis=1)
    return _binary(fun, LinearConstraint(np.ones(n), n // 2, n // 2), fun(sets).min())


TUNING = [
    (knapsack, 50),
    (knapsack, 100),
    (assignment, 5),
    (assignment, 8),
    (assets, 10, 3),
    (assets, 20, 5),
    (quadratic_assignment, 7),
]
HELD_OUT = [(set_cover, 40, 60), (facilities, 5, 8), (sensors, 24, 6), (spares, 8), (bisection, 20)]


def run_fastapp(choice, rules, seed):
    box = Bounds(0 * choice.upper, choice.upper)
    settings = {"bounds": box, "constraints": rules, "integrality": choice.whole}
    result = fastapp.solve(choice.fun, max_evals=BUDGET, seed=seed, **settings)
    return result.fun if result.maxcv <= 1e-8 else np.inf, result.success, result.nfev


def differential_evolution(choice, rules, seed):
    """It calls `fun` only where the constraints hold, so the budget is of the points tried."""
    box, size = Bounds(0 * choice.upper, choice.upper), 15 * choice.upper.size
    settings = {"constraints": rules, "integrality": choice.whole, "maxiter": BUDGET // size - 1}
    with warnings.catch_warnings(action="ignore"):
        result = optimize.differential_evolution(choice.fun, box, rng=seed, **settings)
    return result.fun if result.maxcv <= 1e-8 else np.inf, result.success, size * (result.nit + 1)


SOLVERS = {"fastapp": run_fastapp, "de": differential_evolution}


def choices(solver, cases, seeds, opaque=False):
    """{case: (optimal runs, wrong claims of success, median points)}. A seed is an instance."""
    table = {}
    for family, *size in cases:
        runs = []
        for seed in seeds:
            choice = family(np.random.default_rng([seed, *size]), *size)
            rules = choice.rules
            if opaque:
                rules = NonlinearConstraint(lambda x, a=rules.A: a @ x, rules.lb, rules.ub)
            value, claimed, points = solver(choice, rules, seed)
            right = value <= choice.best + 1e-6 * abs(choice.best)
            runs.append((right, claimed and not right, points))
        right, wrong, points = np.transpose(runs)
        table[family.__name__, *size] = int(right.sum()), int(wrong.sum()), np.median(points)
    return table
