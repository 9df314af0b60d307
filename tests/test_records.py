"""`keep_evaluations`, and starting from such a record with `known`."""

import math
import time

import numpy as np
import pytest
from numba import njit
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning

import fastapp
from asv_benchmarks.comparisons import warm_starts
from fastapp import Optimizer, Status
from fastapp._run import plan

from .helpers import METHODS, assert_same_run, bowl, drive, rugged, start_python


def spy(fun):
    def logged(x, *args):
        logged.points.append(x.copy())
        return fun(x, *args)

    logged.points = []
    return logged


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bounds", [None, [(-5, 5), (3, 3), (-5, 5)]])
def test_the_record_is_what_fun_saw_in_either_loop(method, bounds):
    options = {
        "method": method,
        "bounds": bounds,
        "seed": 0,
        "max_evals": 40_001,
        "target": -np.inf,
    }
    plain = fastapp.solve(rugged, [3, 3, 3], **options)
    fastapp.solve(fun := spy(rugged), [3, 3, 3], **options)
    for each, workers in ((rugged, 1), (rugged, 2), (spy(rugged), 1)):
        result = fastapp.solve(each, [3, 3, 3], keep_evaluations=True, workers=workers, **options)
        assert_same_run(result, plain)
        np.testing.assert_array_equal(result.evaluations.x, fun.points)
        np.testing.assert_array_equal(result.evaluations.fun, list(map(rugged, fun.points)))
    assert "evaluations" not in plain


@pytest.mark.parametrize("kept", [False, True])
def test_under_constraints_it_has_the_exact_f_and_the_violation(kept):
    fun, rule = spy(lambda x: 1e150 * bowl(x)), LinearConstraint([1, 1], lb=2, keep_feasible=kept)
    options = {"constraints": rule, "max_evals": 333, "keep_evaluations": True, "seed": 0}
    found = fastapp.solve(fun, [3, 3], **options).evaluations
    np.testing.assert_array_equal(found.x, fun.points)
    np.testing.assert_array_equal(found.fun, [1e150 * bowl(x) for x in found.x])
    np.testing.assert_allclose(found.maxcv, np.maximum(2 - found.x.sum(axis=1), 0), atol=1e-12)


def test_an_exception_in_the_compiled_loop_carries_the_record():
    @njit
    def fragile(x, count):
        count[0] += 1
        if count[0] == 778:
            raise ValueError
        return rugged(x)

    with pytest.raises(ValueError) as caught:  # noqa: PT011
        fastapp.solve(fragile, np.ones(9), args=(np.zeros(1),), keep_evaluations=True, seed=0)
    whole = fastapp.solve(rugged, np.ones(9), max_evals=777, keep_evaluations=True, seed=0)
    np.testing.assert_array_equal(caught.value.result.evaluations.x, whole.evaluations.x)


def test_the_record_survives_a_kill(tmp_path):
    code = """
        import sys, time, fastapp
        from tests.helpers import bowl
        fun = lambda x: time.sleep(0.002) or bowl(x)
        fastapp.solve(fun, [3, 3], seed=0, keep_evaluations=True, checkpoint=sys.argv[1])
    """
    with start_python(code, path := tmp_path / "file") as job:
        while not (path.exists() and Optimizer.load(path).result().nfev) and job.poll() is None:
            time.sleep(0.05)
        job.kill()
    options = {"seed": 0, "keep_evaluations": True}
    resumed = fastapp.solve(fun := spy(bowl), [3, 3], checkpoint=path, **options)
    assert 2 < len(fun.points) < resumed.nfev + 2
    np.testing.assert_equal(resumed.evaluations, fastapp.solve(bowl, [3, 3], **options).evaluations)


def test_a_record_is_refused_or_capped_at_the_memory_limit(monkeypatch, tmp_path):
    with pytest.raises(ValueError, match=r"keep_evaluations=True for .* over the limit of 2 GiB"):
        fastapp.solve(bowl, np.ones(1000), max_evals=1e6, keep_evaluations=True)
    fastapp.solve(bowl, [1, 1], max_evals=9, checkpoint=tmp_path / "file")
    with pytest.raises(ValueError, match="none were kept"):
        fastapp.solve(bowl, [1, 1], keep_evaluations=True, checkpoint=tmp_path / "file")
    monkeypatch.setattr(plan, "MEMORY_LIMIT", 32 * 100)
    result = fastapp.solve(rugged, [1, 1], keep_evaluations=True)
    assert (result.status, len(result.evaluations.x)) == (Status.MAX_EVALS, 100)
    assert "memory limit" in result.message


@pytest.mark.parametrize("make", [warm_starts.funnel, warm_starts.fit, warm_starts.cluster])
def test_a_whole_record_has_the_answer_and_half_of_one_saves_work(make):
    fresh = warm_starts.fresh(problem := make(0), 0)
    again = fastapp.solve(known=fresh.evaluations, **problem)
    assert again.success
    assert again.fun <= fresh.fun
    for_covariance = 8 * again.x.size + 1  # up to four pairs of probes a variable
    assert again.nfev <= 2 + for_covariance * ("covariance" in again)
    assert np.median(warm_starts.ratios(make, range(30))) < 0.9


@pytest.mark.parametrize(
    ("fun", "options"),
    [
        (rugged, {}),
        (rugged, {"batch_size": 8}),
        (rugged, {"integrality": True}),
        (rugged, {"constraints": NonlinearConstraint(np.square, 1, 9)}),
        (lambda x: np.append(x - 1, np.sin(3 * x)), {"residuals": True}),
    ],
)
@pytest.mark.parametrize("x0", [None, [7, 7, 7]])
def test_what_is_known_is_repeated_only_to_check_it(fun, options, x0):
    options = options | {"bounds": [(-9, 9)] * 3, "seed": 0, "max_evals": 600, "target": -np.inf}
    first = fastapp.solve(fun, x0, keep_evaluations=True, **options)
    second = fastapp.solve(fun := spy(fun), x0, known=first.evaluations, **options)
    old = {x.tobytes() for x in first.evaluations.x}
    repeats = [k for k, x in enumerate(fun.points) if x.tobytes() in old]
    assert repeats == list(range(len(repeats)))
    assert 1 <= len(repeats) <= (10 if "integrality" in options else 2)
    assert second.nfev == len(fun.points) == 600
    assert second.fun <= first.fun
    assert second.maxcv <= 1e-8
    if "residuals" in options:
        assert second.residuals @ second.residuals == pytest.approx(second.fun)
    assert_same_run(second, drive(Optimizer(x0, known=first.evaluations, **options), fun))


def test_an_x0_that_is_not_known_is_evaluated_first():
    result = fastapp.solve(bowl, [0.25, 0.25], known=([[1, 1]], [1.125]), max_evals=1)
    assert (result.nfev, result.fun) == (1, 0)


def test_the_best_feasible_point_is_found_among_the_known():
    known, rule = ([[0], [2], [3]], [0, 4, 9]), {"type": "ineq", "fun": lambda x: x[0] - 1}
    assert Optimizer(known=known, constraints=rule).ask().tolist() == [[0], [2]]


def test_known_residuals():
    optimizer = Optimizer(known=([[0], [1]], [[3, 4], [1, 2]]), residuals=True)
    assert optimizer.ask().tolist() == [[1]]
    optimizer.tell([[1, 2]])
    assert "stale" not in optimizer.result().message


def test_odd_points_are_reported():
    points = [[9, 9], [math.nan, 0], [1, 1], [1, 1], [0, 0], [2, 2]]
    known = points, [-5, -5, 1.125, 1.125, math.nan, 6.125]
    with pytest.warns(OptimizeWarning, match="2 outside the bounds.* 1 NaN.* 1 repeated"):
        result = fastapp.solve(bowl, bounds=[(-3, 3)] * 2, known=known, seed=0)
    assert 0 <= result.fun < 1e-12
    assert "6 evaluations were known" in result.message
    assert fastapp.solve(bowl, [1, 1], known=(np.zeros((0, 2)), [])).success


def test_a_checkpoint_resumes_though_the_known_values_were_rounded(tmp_path):
    options = {"known": ([[0.25, 0.26]], [1e-4]), "checkpoint": tmp_path / "file", "seed": 0}
    fastapp.solve(bowl, max_evals=30, **options)
    resumed = fastapp.solve(bowl, max_evals=90, **options)
    assert_same_run(resumed, fastapp.solve(bowl, max_evals=90, **options | {"checkpoint": None}))


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"known": 3}, TypeError, r"known must be \(points, values\)"),
        (
            {"known": ([[1, 2]], [1, 2])},
            ValueError,
            r"1 real values, one a point, got shape \(2,\)",
        ),
        ({"known": ([[1, 2]], [1]), "x0": [1, 2, 3]}, ValueError, r"shape \(n, 3\), got"),
        ({"known": ([[1, 2]], [1]), "bounds": [(0, 5)]}, ValueError, r"shape \(n, 1\)"),
        ({"known": ([1, 2], [1, 2])}, ValueError, r"shape \(n, d\)"),
        ({"known": ([[1]], [1]), "method": "stable"}, ValueError, "known needs the default method"),
    ],
)
def test_wrong_shapes(options, error, words):
    with pytest.raises(error, match=words):
        fastapp.solve(bowl, **options)
