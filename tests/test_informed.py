"""Residuals and derivatives: right answers, the same run in every form, and bad input."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numba import njit
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning

import fastapp
from fastapp import Optimizer, Status
from fastapp._driver.linking import link
from fastapp._input.objective import read_objective

from .helpers import assert_same_run, drive

X0, BOX = [-1.2, 1.0, 0.5], [(-3, 3)] * 3


@njit
def r(x):
    return np.array([10 * (x[1] - x[0] * x[0]), 1 - x[0], x[2] - x[1], x[2] * x[0] - 2])


@njit
def jacobian(x):
    return np.array([[-20 * x[0], 10, 0], [-1.0, 0, 0], [0, -1.0, 1], [x[2], 0, x[0]]])


@njit
def f(x):
    total = 0.0
    for each in r(x):
        total += each * each
    return total


@njit
def gradient(x):
    total, residuals, rows = np.zeros(3), r(x), jacobian(x)
    for k in range(4):
        total += 2 * residuals[k] * rows[k]
    return total


r_pair, f_pair = njit(lambda x: (r(x), jacobian(x))), njit(lambda x: (f(x), gradient(x)))
BEST = optimize.least_squares(r, X0, jacobian, xtol=1e-15, ftol=1e-15, gtol=1e-15)
KINDS = {
    "residuals": {"fun": r, "residuals": True},
    "gradient": {"fun": f, "jac": gradient},
    "both": {"fun": r, "residuals": True, "jac": jacobian},
}
PAIRS = {"gradient": f_pair, "both": r_pair}


def in_python(options):
    return {k: (lambda x, v=v: v(x)) if callable(v) else v for k, v in options.items()}


def by_rows(options):
    def rows(fun):
        return lambda points: np.array([fun(x) for x in points])

    return {k: rows(v) if callable(v) else v for k, v in options.items()} | {"vectorized": True}


def assert_same(a, b):
    assert_same_run(a, b)
    for name in ("residuals", "covariance"):
        np.testing.assert_array_equal(a.get(name), b.get(name))


@pytest.mark.parametrize("batch_size", [None, 8])
@pytest.mark.parametrize("kind", KINDS)
def test_the_answer_and_the_counts(kind, batch_size):
    calls = {"fun": 0, "jac": 0}

    def counted(name, fun):
        return lambda x: calls.update({name: calls[name] + 1}) or fun(x)

    options = {k: counted(k, v) if callable(v) else v for k, v in KINDS[kind].items()}
    result = fastapp.solve(x0=X0, bounds=BOX, seed=0, batch_size=batch_size, **options)
    assert (result.status, result.fun) == (Status.CONVERGED, pytest.approx(2 * BEST.cost, 1e-12))
    assert (result.nfev, result.get("njev", 0)) == (calls["fun"], calls["jac"])
    assert calls["jac"] < calls["fun"]
    if "residuals" in options:
        np.testing.assert_array_equal(result.residuals, r(result.x))
        np.testing.assert_allclose(result.covariance, np.linalg.inv(BEST.jac.T @ BEST.jac), 1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_it_needs_far_fewer_evaluations(kind):
    options = {"x0": X0, "target": 2 * BEST.cost + 1e-9, "seed": 0}
    assert fastapp.solve(**KINDS[kind], **options).nfev < 0.5 * fastapp.solve(f, **options).nfev


@pytest.mark.parametrize("batch_size", [None, 8])
@pytest.mark.parametrize("kind", KINDS)
def test_every_form_gives_the_same_run(kind, batch_size, tmp_path):
    given, options = KINDS[kind], {"x0": X0, "seed": 1, "max_evals": 500, "batch_size": batch_size}
    assert link(read_objective(args=(), vectorized=False, **given))
    expected = fastapp.solve(**given, **options)
    forms = [in_python(given), by_rows(given), given | {"workers": 2}]
    if kind in PAIRS:
        forms += [paired := given | {"fun": PAIRS[kind], "jac": True}, in_python(paired)]
    for form in forms:
        assert_same(fastapp.solve(**form, **options), expected)
    for stop in (1, 7, 30):
        path = tmp_path / str(stop)
        fastapp.solve(**given, checkpoint=path, **options | {"max_evals": stop})
        assert_same(fastapp.solve(**given, checkpoint=path, **options), expected)

    optimizer = Optimizer(**{k: v for k, v in given.items() if k != "fun"}, **options)
    drive(optimizer, given["fun"], 5)
    optimizer.save(tmp_path / "asked")
    loaded = Optimizer.load(tmp_path / "asked", jac=given.get("jac"))
    assert_same(drive(loaded, given["fun"]), expected)
    assert_same(drive(pickle.loads(pickle.dumps(optimizer)), given["fun"]), expected)


def test_compiled_functions_of_whole_batches():
    @njit
    def pair(points):
        residuals, slopes = np.empty((len(points), 4)), np.empty((len(points), 4, 3))
        for j in range(len(points)):
            residuals[j], slopes[j] = r_pair(points[j])
        return residuals, slopes

    options = {"x0": X0, "residuals": True, "seed": 0, "max_evals": 300}
    expected = fastapp.solve(r, jac=jacobian, **options)
    first, second = njit(lambda points: pair(points)[0]), njit(lambda points: pair(points)[1])
    for fun, jac in ((pair, True), (first, second)):
        assert link(read_objective(fun, (), True, True, jac))
        assert_same(fastapp.solve(fun, jac=jac, vectorized=True, **options), expected)


def test_pairs_are_told_point_by_point_or_as_two_arrays():
    options = {"x0": X0, "jac": True, "seed": 0, "max_evals": 200}
    expected, optimizer = fastapp.solve(f_pair, **options), Optimizer(**options)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.tell(([f(x) for x in points], [gradient(x) for x in points]))
    assert_same(optimizer.result(), expected)
    assert_same(drive(Optimizer(**options), f_pair), expected)
    assert expected.njev == expected.nfev


def test_on_other_processes(workers):
    functions = {"fun": lambda x: np.sin(x) - x[0], "jac": lambda x: np.diag(np.cos(x)) - [1, 0, 0]}
    options = {"x0": X0, "seed": 0, "max_evals": 60, "residuals": True, **functions}
    assert_same(fastapp.solve(workers=workers, **options), fastapp.solve(**options))


@pytest.mark.parametrize(
    "rule",
    [
        LinearConstraint([1, 1, 1], ub=2),
        LinearConstraint([1, 1, 1], ub=2, keep_feasible=True),
        NonlinearConstraint(lambda x: x @ x, 0, 1.5),
    ],
)
@pytest.mark.parametrize("kind", KINDS)
def test_with_constraints(kind, rule):
    options = {"x0": [0.1, 0.1, 0.1], "bounds": BOX, "constraints": rule}
    result = fastapp.solve(seed=0, max_evals=1500, **in_python(KINDS[kind]), **options)
    plain = fastapp.solve(lambda x: f(x), seed=0, max_evals=1500, **options)
    assert result.fun == pytest.approx(plain.fun, 1e-6)
    assert result.get("njev", 1) > 0
    assert np.isfinite(result.get("covariance", 0)).all()


@pytest.mark.parametrize("kind", KINDS)
def test_with_fixed_and_whole_variables(kind):
    options = {"bounds": [(-3, 3), (1, 1), (-3, 3)], "integrality": [0, 0, 1], "seed": 0}
    result = fastapp.solve(**KINDS[kind], **options)
    assert result.fun == pytest.approx(fastapp.solve(f, **options).fun)
    if "covariance" in result:
        column = jacobian(result.x)[:, 0]
        np.testing.assert_allclose(result.covariance, np.diag([1 / (column @ column), 0, 0]), 1e-6)


def test_the_covariance_is_measured_at_a_target_and_is_inf_where_undetermined():
    result = fastapp.solve(r, X0, residuals=True, target=2 * BEST.cost + 0.1, seed=0)
    rows = jacobian(result.x)
    np.testing.assert_allclose(result.covariance, np.linalg.inv(rows.T @ rows), 1e-3)
    fun = lambda x: [x[0] - 1, x[0] - 2, x[1] + x[2], x[1] + x[2] - 1]  # noqa: E731
    variances = np.diag(fastapp.solve(fun, X0, residuals=True, seed=0).covariance)
    np.testing.assert_allclose(variances, [0.5, np.inf, np.inf])


def test_memory_is_that_of_a_batch():
    t = np.linspace(0, 1, 100_000)
    fun, peaks = lambda x: x[0] * np.exp(x[1] * t) - 2 - t * t, []
    for budget in (20, 20, 600):
        tracemalloc.start()
        fastapp.solve(fun, [1, 1], residuals=True, max_evals=budget, seed=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < min(1.5 * peaks[1], 100 * t.nbytes)


@pytest.mark.parametrize("compile", [njit, lambda fun: fun])
def test_a_change_of_shape_names_both_and_keeps_the_result(compile):
    fun = compile(lambda x: r(x) if x[0] < 0 else r(x)[:3])
    with pytest.raises(ValueError, match=r"from \(4,\) to \(3,\)") as caught:
        fastapp.solve(fun, X0, residuals=True, seed=0)
    assert caught.value.result.fun < f(np.array(X0))
    with pytest.raises(ValueError, match=r"\(3,\), but has shape \(2,\)") as caught:
        fastapp.solve(f, X0, jac=compile(lambda x: gradient(x)[:2]))
    assert caught.value.result.nfev == 1
    with pytest.raises(ValueError, match=r"\(4, 3\), but has shape \(3, 4\)"):
        fastapp.solve(r, X0, residuals=True, jac=compile(lambda x: jacobian(x).T.copy()))


@pytest.mark.parametrize("failure", [np.nan, [1, np.nan, 0, 0]])
def test_a_nan_residual_is_worst_even_at_the_start(failure):
    fun = lambda x: r(x) if x[0] > 0 else failure  # noqa: E731
    assert fastapp.solve(fun, X0, residuals=True, seed=0).fun == pytest.approx(2 * BEST.cost)


@pytest.mark.parametrize("kind", PAIRS)
def test_a_nan_derivative_falls_back_to_differences(kind):
    options = KINDS[kind] | {"jac": lambda x: np.nan * KINDS[kind]["jac"](x)}
    result = fastapp.solve(x0=X0, seed=0, **options)
    assert (result.success, result.fun) == (True, pytest.approx(2 * BEST.cost, 1e-10))


@pytest.mark.parametrize("factor", [-1, 0])
@pytest.mark.parametrize("variable", range(3))
@pytest.mark.parametrize("kind", PAIRS)
def test_a_wrong_derivative_is_named_and_does_no_harm(kind, variable, factor):
    factors = np.where(np.arange(3) == variable, factor, 1)
    options = KINDS[kind] | {"jac": lambda x: KINDS[kind]["jac"](x) * factors}
    with pytest.warns(OptimizeWarning, match=rf"x\[{variable}\]"):
        result = fastapp.solve(x0=X0, seed=0, **options)
    assert (result.success, result.fun) == (True, pytest.approx(2 * BEST.cost, 1e-10))


@pytest.mark.parametrize(
    "pair",
    [
        lambda x: (np.abs(x - 1).sum(), np.sign(x - 1)),
        lambda x: (np.float32(100 + f(x)), gradient(x).astype(np.float32)),
        lambda x: (np.floor(x @ x), 0 * x),
    ],
    ids=["kinks", "single precision", "steps"],
)
def test_a_right_gradient_draws_no_warning(pair, recwarn):
    result = fastapp.solve(pair, X0, jac=True, seed=0)
    plain = fastapp.solve(lambda x: pair(x)[0], X0, seed=0)
    assert (result.fun, len(recwarn)) == (pytest.approx(plain.fun, rel=1e-6, abs=1e-8), 0)


def test_a_gradient_does_not_spoil_a_funnel():
    slope = lambda x: 2 * x + 20 * np.pi * np.sin(2 * np.pi * x)  # noqa: E731
    options = {"bounds": [(-4, 6)] * 20, "target": 1e-8, "max_evals": 50_000, "seed": 0}
    assert fastapp.solve(
        fastapp.functions.rastrigin, np.full(20, 4.2), jac=slope, **options
    ).success


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"residuals": True, "noisy": True}, "noisy=True cannot be combined with residuals"),
        ({"jac": gradient, "noisy": True}, "noisy=True cannot be combined with jac"),
        ({"jac": True, "method": "stable"}, "jac needs the default"),
        ({"jac": 3}, "jac must be"),
        ({"jac": True}, "its value and its derivative"),
        ({"residuals": "yes"}, "residuals must be True or False"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        fastapp.solve(lambda x: 1.0, X0, **options)
