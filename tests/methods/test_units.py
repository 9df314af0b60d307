"""The verdict under constraints, whatever the units of those, of the variables and of f."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fastapp
from fastapp import Status

# Each holds the bowl around (4, 4) to (1, 1), where f is 18.
RULES = {
    "half plane": lambda c, v: LinearConstraint([c / v, c / v], ub=2 * c),
    "disc": lambda c, v: {"type": "ineq", "fun": lambda x: c * (2 - x @ x / v**2)},
    "circle": lambda c, v: {"type": "eq", "fun": lambda x: c * (2 - x @ x / v**2)},
}
units = pytest.mark.parametrize(
    ("c", "v"), [(1e-9, 1), (1e9, 1), (1e-9, 1e-9), (1e9, 1e9)], ids=str
)


def solve(v, rules, **options):
    fun, box = lambda x: np.sum((x / v - 4) ** 2), [(-6 * v, 6 * v)] * 2
    return fastapp.solve(fun, bounds=box, constraints=rules, seed=1, **options)


@units
@pytest.mark.parametrize("target", [None, 18.0001])
@pytest.mark.parametrize("rule", RULES)
def test_the_answer_is_the_same(rule, target, c, v):
    result = solve(v, RULES[rule](c, v), target=target)
    assert result.success
    assert result.fun == pytest.approx(18, abs=1e-4)
    assert result.maxcv < 1e-6 * c


@pytest.mark.parametrize("options", [{"integrality": True}, {"noisy": True}, {"batch_size": 8}])
def test_with_other_options(options):
    result = solve(1, RULES["disc"](1e-9, 1), **options)
    assert result.success
    assert result.fun == pytest.approx(18, abs=1e-3)


@units
def test_constraints_that_just_miss_each_other_are_infeasible(c, v):
    beyond = LinearConstraint([c / v, c / v], lb=2.001 * c)
    assert solve(v, [RULES["disc"](c, v), beyond]).status is Status.INFEASIBLE


def test_a_given_tolerance_is_absolute():
    assert solve(1, RULES["half plane"](1e-9, 1), constraint_tol=1e-8).fun < 1e-12


def test_a_kept_constraint_holds_from_the_first_call():
    seen, rule = [], NonlinearConstraint(lambda x: x @ x, 0, 2e-18, keep_feasible=True)
    fun = lambda x: seen.append(x @ x) or np.sum((x / 1e-9 - 4) ** 2)  # noqa: E731
    result = fastapp.solve(fun, [3e-9, 3e-9], constraints=rule, max_evals=300, seed=0)
    assert max(seen) < 2.000001e-18
    assert result.fun == pytest.approx(18)


def test_rounding_alone_refuses_no_whole_point():
    rule = NonlinearConstraint(lambda x: 0.1 * x[0] - 0.3 * x[1], -np.inf, 0, keep_feasible=True)
    options = {"bounds": [(0, 4)] * 2, "integrality": True, "constraints": rule, "max_evals": 1}
    assert fastapp.solve(np.sum, [3, 1], **options).x.tolist() == [3, 1]


@pytest.mark.parametrize("seed", range(3))
def test_an_equality_that_holds_only_far_away(seed):
    rule = {"type": "eq", "fun": lambda x: x[0] * x[1] - 4e18}
    result = fastapp.solve(
        lambda x: np.sum((x / 2e9 - 1) ** 2), [1, 2], constraints=rule, seed=seed
    )
    assert result.success
    np.testing.assert_allclose(result.x, 2e9, rtol=1e-6)


@pytest.mark.parametrize("x0", [[0.0, 0.0, 1.0], None])
@pytest.mark.parametrize("is_linear", [True, False])
def test_a_function_that_is_defined_only_on_its_equality(is_linear, x0, tmp_path):
    power = 1 if is_linear else 2
    total = lambda x: np.sum(x**power)  # noqa: E731
    rule = LinearConstraint(np.ones(3), 1, 1) if is_linear else NonlinearConstraint(total, 1, 1)
    fun = lambda x: np.ptp(x) ** 2 + x @ x if abs(total(x) - 1) < 1e-9 else np.nan  # noqa: E731
    options = {"bounds": [(0, 1)] * 3, "constraints": rule, "checkpoint": tmp_path / "run"}
    options |= {"target": 3 ** (1 - 2 / power) + 1e-6, "seed": 0}
    fastapp.solve(fun, x0, max_evals=300, **options)
    assert fastapp.solve(fun, x0, max_evals=5000, **options).success


DATE, GOAL = 1.7e9, np.array([1.0, 2.0, 3.0])
NEAREST = 10 + (np.linalg.norm(GOAL) - 1) ** 2  # to GOAL, on the unit sphere


def on_a_ball(origin=0.0, coarsen=float, low=-np.inf, keep=False, **options):
    shift = np.array([origin, 0, 0])
    ball = NonlinearConstraint(
        lambda x: coarsen(np.sum((x - shift) ** 2)), low, 1, keep_feasible=keep
    )
    return fastapp.solve(
        lambda x: coarsen(10 + np.sum((x - shift - GOAL) ** 2)), constraints=ball, **options
    )


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("rule", [{}, {"low": 1}, {"keep": True}], ids=["ball", "sphere", "kept"])
@pytest.mark.parametrize(
    "where",
    [
        {"x0": [DATE + 0.1, 0.2, 0.2]},
        {"bounds": [(DATE - 3, DATE + 4), (-3, 4), (-3, 4)]},
        {"bounds": [(DATE - 3e4, DATE + 4e4), (-3e4, 4e4), (-3e4, 4e4)]},
    ],
    ids=["from x0", "in a box", "in a wide box"],
)
def test_a_variable_that_is_a_date(where, rule, seed):
    result = on_a_ball(DATE, seed=seed, max_evals=30_000, **where, **rule)
    assert result.fun == pytest.approx(NEAREST, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("coarsen", "accuracy"),
    [(lambda y: float(np.float32(y)), 1e-4), (lambda y: float(f"{y:.6g}"), 1e-3)],
    ids=["single precision", "six digits"],
)
def test_values_that_are_coarse(coarsen, accuracy, seed):
    result = on_a_ball(coarsen=coarsen, bounds=[(-3, 4)] * 3, seed=seed, max_evals=6000)
    assert result.success
    assert result.fun == pytest.approx(NEAREST, abs=accuracy)
