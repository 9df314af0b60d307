"""Derivatives and residuals under nonlinear constraints, and the multipliers."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    minimize,
    rosen,
    rosen_der,
)

import fastapp
from asv_benchmarks.comparisons import designs

CENTRE = np.array([2.0, 1.0, 2.0])  # 3 from the origin, so on the unit ball f is 4
BOX = [(-4, 5)] * 3

COSTLY = {"costly": True, "max_evals": 60}


def fun(x):
    return ((x - CENTRE) ** 2).sum()


def jac(x):
    return 2 * (x - CENTRE)


def ball(slopes=lambda x: 2 * x, unit=1.0):
    return NonlinearConstraint(lambda x: unit * x @ x, -np.inf, unit, slopes)


@pytest.mark.parametrize("name", designs.DESIGNS)
def test_designs_take_at_most_twice_the_calls_of_slsqp(name):
    ours, theirs = (
        [designs.calls(designs.SOLVERS[solver], name, seed) for seed in range(15)]
        for solver in ("fastapp", "slsqp")
    )
    assert np.median(ours) <= 2 * np.median(theirs)
    assert np.mean(ours) <= 2 * np.mean(theirs)


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        pytest.param("spring", 199, id="the step to feasibility passes a vertex"),
        pytest.param("spring", 281, id="the violation levels off"),
        pytest.param("beam", 128, id="a corrected step fails"),
    ],
)
def test_the_first_finish_gets_there(name, seed):
    assert designs.calls(designs.SOLVERS["fastapp"], name, seed) < 100


@pytest.mark.parametrize(
    ("constraint", "options"),
    [
        (ball(), {}),
        (ball(lambda x: sparse.csr_array([2 * x])), {}),
        (
            {
                "type": "ineq",
                "fun": lambda x, r: r - x @ x,
                "jac": lambda x, r: -2 * x,
                "args": [1],
            },
            {},
        ),
        (
            NonlinearConstraint(lambda x: (x * x).sum(axis=1), 0, 1, lambda x: 2 * x),
            {"vectorized": True},
        ),
    ],
    ids=["dense", "sparse", "dict", "vectorized"],
)
def test_given_derivatives_spare_the_differences(constraint, options):
    result = fastapp.solve(
        lambda x: ((x - CENTRE) ** 2).sum(axis=-1),
        jac=jac,
        bounds=BOX,
        constraints=constraint,
        target=4 + 1e-8,
        seed=0,
        **options,
    )
    assert result.success
    assert result.nfev < 15
    assert abs(result.multipliers[0]) == pytest.approx([2], rel=1e-3)


def test_derivatives_go_by_name_and_through_logarithms():
    bounds = {"r": fastapp.Real(1e-4, 10, log=True), "h": fastapp.Real(1e-4, 10, log=True)}
    volume = NonlinearConstraint(
        lambda p: p["r"] ** 2 * p["h"], 2, 2, lambda p: {"r": 2 * p["r"] * p["h"], "h": p["r"] ** 2}
    )
    result = fastapp.solve(
        lambda p: p["r"] ** 2 + p["r"] * p["h"],
        {"r": 0.5, "h": 3},
        jac=lambda p: {"r": 2 * p["r"] + p["h"], "h": p["r"]},
        bounds=bounds,
        constraints=volume,
        target=3 + 1e-7,
        seed=0,
    )
    assert result.nfev < 25
    assert result.multipliers[0] == pytest.approx([-1], rel=1e-3)


def test_ask_and_tell_and_a_pickle_give_the_same_run():
    options = {"bounds": [(-2, 2)] * 3, "jac": jac, "max_evals": 200, "seed": 0}
    options["constraints"] = NonlinearConstraint(rosen, 0, 0.5, rosen_der)
    optimizer = fastapp.Optimizer(**options)
    while not optimizer.done:
        optimizer.tell([fun(x) for x in optimizer.ask()])
        if optimizer.result().nit == 5:
            optimizer = pickle.loads(pickle.dumps(optimizer))
    expected = fastapp.solve(fun, **options)
    assert optimizer.result().x.tolist() == expected.x.tolist()
    assert optimizer.result().njev == expected.njev


def test_a_checkpoint_without_a_constraints_jac_goes_on_with_it(tmp_path):
    calls, options = [], {"jac": jac, "bounds": BOX, "checkpoint": tmp_path / "run", "seed": 0}
    fastapp.solve(fun, constraints=ball("2-point"), max_evals=4, **options)
    given = ball(lambda x: calls.append(x) or 2 * x)
    assert fastapp.solve(fun, constraints=given, target=4 + 1e-8, **options).nfev < 25
    assert calls


@pytest.mark.parametrize("wrong", [lambda x: -2 * x, lambda x: 2 * x * [1, 3, 1]])
def test_a_wrong_jacobian_is_named_and_does_no_harm(wrong):
    constraints = [LinearConstraint([1, 1, 1], ub=9), ball(wrong)]
    with pytest.warns(OptimizeWarning, match=r"values of constraints\[1\] in x\["):
        result = fastapp.solve(fun, jac=jac, bounds=BOX, constraints=constraints, seed=0)
    assert result.success
    assert result.x == pytest.approx(CENTRE / 3, abs=1e-4)
    assert result.multipliers[1] == pytest.approx([2], rel=1e-3)


@pytest.mark.parametrize(
    "constraint",
    [
        NonlinearConstraint(lambda x: float(np.float32(x @ x)), 0, 1, lambda x: 2 * x),
        NonlinearConstraint(lambda x: np.abs(x).sum(), 0, 1, np.sign),
        ball(lambda x: np.nan),
    ],
    ids=["single precision", "kinks", "failing"],
)
def test_a_right_jacobian_draws_no_warning(constraint):
    result = fastapp.solve(fun, jac=jac, bounds=BOX, constraints=constraint, seed=0)
    assert result.fun == pytest.approx(5.5 if constraint.jac is np.sign else 4, rel=1e-5)
    assert "disagrees" not in result.message


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"constraints": ball(lambda x: np.eye(3))}, ValueError, r"constraints's jac .* \(1, 3\)"),
        ({"constraints": ball("exact")}, TypeError, "constraints's jac"),
        ({"constraints": ball(), "integrality": True}, ValueError, "a constraint's jac is of no"),
        ({"jac": jac, "integrality": True}, ValueError, "jac is of no use"),
        ({"jac": jac, "costly": True}, ValueError, "costly=True cannot be combined with jac"),
    ],
)
def test_a_derivative_that_cannot_serve_is_refused(options, error, message):
    with pytest.raises(error, match=message):
        fastapp.solve(fun, bounds=BOX, **options)


def test_a_hessian_draws_a_warning():
    constraint = NonlinearConstraint(rosen, 0, 1, rosen_der, lambda x, v: np.eye(3))
    with pytest.warns(OptimizeWarning, match="hess is not used"):
        fastapp.solve(fun, bounds=BOX, constraints=constraint, max_evals=2)


@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_residuals_take_fewer_calls_than_their_sum(noise):
    t = np.linspace(0, 5, 40)

    def model(p):
        return p[0] * np.exp(-p[1] * t) + p[2] * np.exp(-p[3] * t)

    data = model([3, 2, 1, 0.3]) + np.random.default_rng(0).normal(0, noise, t.size)
    area = NonlinearConstraint(lambda p: p[0] / p[1] + p[2] / p[3], 0, 4.5 if noise else 5)
    options = {"bounds": [(0.1, 5)] * 4, "constraints": area}
    lowest = fastapp.solve(lambda p: model(p) - data, residuals=True, seed=0, **options).fun

    def calls(fun, **more):
        starts = np.random.default_rng(1).uniform(0.1, 5, (11, 4))
        runs = [
            fastapp.solve(fun, x, target=lowest + 1e-7, seed=0, **options, **more) for x in starts
        ]
        return np.median([run.nfev for run in runs])

    as_sum = calls(lambda p: np.sum((model(p) - data) ** 2))
    as_residuals = calls(lambda p: model(p) - data, residuals=True)
    given = calls(lambda p: model(p) - data, residuals=True, jac=designs.derivative(model))
    assert max(as_residuals, given) < 0.7 * as_sum


@pytest.mark.parametrize("options", [{}, {"jac": jac}, COSTLY], ids=["plain", "jac", "costly"])
def test_multipliers_are_those_of_trust_constr(options):
    constraints = [
        LinearConstraint([[1, 0, -1], [1, 1, 1]], [0.2, -9], [0.2, 9]),
        NonlinearConstraint(lambda x: [x @ x, x[0] * x[1]], [0, -5], [1, 5]),
        LinearConstraint([0, 1, 0], lb=0.6),
    ]
    expected = minimize(fun, np.ones(3), jac=jac, method="trust-constr", constraints=constraints)
    result = fastapp.solve(fun, bounds=BOX, constraints=constraints, seed=0, **options)
    for ours, theirs in zip(result.multipliers, expected.v, strict=True):
        assert ours == pytest.approx(theirs, abs=2e-3)
    assert [np.count_nonzero(each) for each in result.multipliers] == [1, 1, 1]


@pytest.mark.parametrize("options", [{}, COSTLY], ids=["plain", "costly"])
@pytest.mark.parametrize(("unit", "factor"), [(1e-12, 1), (1e9, 1e-6)])
def test_multipliers_are_in_the_users_units(unit, factor, options):
    constraints = [Bounds(-9, 9), ball("2-point", unit)]
    result = fastapp.solve(
        lambda x: factor * fun(x), bounds=BOX, constraints=constraints, seed=0, **options
    )
    assert result.multipliers[0].tolist() == [0, 0, 0]
    assert result.multipliers[1] == pytest.approx([2 * factor / unit], rel=1e-4, abs=0)


def test_multipliers_are_nan_until_they_are_known():
    assert np.isnan(fastapp.solve(fun, bounds=BOX, constraints=ball(), max_evals=2).multipliers)
    assert fastapp.solve(fun, bounds=BOX, max_evals=2).multipliers == []
