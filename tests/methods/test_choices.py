"""Integers under constraints, against `milp` or enumeration."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import fastapp
from asv_benchmarks.comparisons import choices

BINARY = {"integrality": True, "max_evals": 200_000, "seed": 0}


def given(rule, opaque):
    return NonlinearConstraint(lambda x: rule.A @ x, rule.lb, rule.ub) if opaque else rule


@pytest.mark.parametrize("opaque", [False, True])
def test_a_knapsack(opaque):
    rng = np.random.default_rng(100)
    weights = rng.integers(5, 100, 100)
    values = weights + rng.integers(-4, 20, 100)
    rule = given(LinearConstraint(weights, ub=weights.sum() // 3), opaque)
    options = {"bounds": [(0, 1)] * 100, "constraints": rule, "target": -2457}
    assert fastapp.solve(lambda x: -values @ x, **options, **BINARY).fun == -2457


@pytest.mark.parametrize("x0", [None, np.eye(5).ravel()])
@pytest.mark.parametrize("opaque", [False, True])
def test_an_assignment(opaque, x0):
    costs = np.random.default_rng(5).integers(1, 100, (5, 5)).ravel()
    sums = np.vstack([np.kron(np.eye(5), np.ones(5)), np.kron(np.ones(5), np.eye(5))])
    options = {"bounds": [(0, 1)] * 25, "constraints": given(LinearConstraint(sums, 1, 1), opaque)}
    result = fastapp.solve(lambda x: costs @ x, x0, **options, **BINARY)
    assert (result.fun, result.success, result.maxcv) == (62, True, 0)
    assert "milp proves" in result.message


@pytest.mark.parametrize(
    "case", [(choices.assets, 10, 3), (choices.quadratic_assignment, 5), (choices.spares, 5)]
)
def test_a_nonlinear_objective_is_solved_and_not_called_proven(case):
    choice = case[0](np.random.default_rng(77), *case[1:])
    options = {"bounds": Bounds(0 * choice.upper, choice.upper), "constraints": choice.rules}
    result = fastapp.solve(choice.fun, integrality=choice.whole, seed=0, **options)
    assert (result.fun, result.success) == (pytest.approx(choice.best), True)
    assert "milp" not in result.message


def test_contradictory_rules_are_infeasible():
    rule = LinearConstraint([2, 4, 6], 5, 5)
    result = fastapp.solve(np.sum, bounds=[(0, 9)] * 3, constraints=rule, **BINARY)
    assert (result.status, result.maxcv) == (fastapp.Status.INFEASIBLE, 1)
