"""What every run promises, for every method and every form of objective."""

import random

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit, objmode
from scipy.optimize import Bounds

import fastapp

from .helpers import METHODS, assert_same_run

BOWL, SLOPE, FLAT, PLATEAU, HOLES, NOWHERE, PIT, SCRIBBLE, RAISE = range(9)
FORMS = ("python", "python batch", "njit", "njit batch")


class Crash(Exception):
    pass


@njit
def landscape(x, kind, center, unit, gain, offset, calls, log):
    """A bowl with one of several faults. It counts its calls, and logs as many as fit."""
    if not x.flags.c_contiguous:
        raise TypeError("x must be contiguous")
    value = 0.0
    for i in range(x.size):
        z = (x[i] - center[i]) / unit[i]
        value += z if kind == SLOPE else z * z
    if kind == FLAT:
        value = 1.0
    elif kind == PLATEAU:
        value = min(value, 400.0)
    elif kind == NOWHERE or (kind == HOLES and x[0] > center[0] + 0.5):
        value = np.nan if x[-1] > center[-1] else np.inf
    elif kind == PIT and value < 0.01:
        value = -np.inf
    elif kind == RAISE and calls[0] == 100:
        raise Crash("the simulation failed")
    value = gain * value + offset
    if calls[0] < len(log):
        log[calls[0], 0] = value
        for i in range(x.size):
            log[calls[0], 1 + i] = x[i]
    calls[0] += 1
    if kind == SCRIBBLE:
        x[:] = np.nan
    return value


@njit
def landscape_rows(points, kind, center, unit, gain, offset, calls, log):
    values = np.empty(len(points))
    for j in range(len(points)):
        values[j] = landscape(points[j], kind, center, unit, gain, offset, calls, log)
    return values


def in_form(form, point, rows):
    """(fun, options) for a pair of @njit functions."""
    fun = rows if "batch" in form else point
    plain = fun if "njit" in form else lambda x, *args: fun(x, *args)
    return plain, {"vectorized": "batch" in form}


def attempt(method, form, x0, kind=BOWL, center=0.25, unit=1.0, gain=1.0, offset=0.0, **options):
    """Solve; the result also has `calls`, the values `logged`, and their `points`."""
    dim = np.size(x0) if x0 is not None else len(options["bounds"])
    calls, log = np.zeros(1, int), np.zeros((min(30_000, 10**6 // dim), 1 + dim))
    args = (kind, np.full(dim, center, float), np.full(dim, unit, float), gain, offset, calls, log)
    fun, extra = in_form(form, landscape, landscape_rows)
    with np.errstate(all="raise"):
        result = fastapp.solve(fun, x0, args=args, method=method, **{"seed": 0} | extra | options)
    result.update(calls=calls[0], logged=log[: calls[0], 0], points=log[: calls[0], 1:])
    return result


KEPT = []


@njit
def keeper(x):
    value = x[0] ** 2 + x[1] ** 2
    with objmode():
        KEPT.append((x, x.copy()))
    return value


@njit
def keeper_rows(points):
    values = points[:, 0] ** 2 + points[:, 1] ** 2
    with objmode():
        KEPT.append((points, points.copy()))
    return values


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", METHODS)
class TestContract:
    @pytest.fixture
    def run(self, method, form):
        return lambda *args, **options: attempt(method, form, *args, **options)

    def test_finds_the_minimum_and_says_nothing(self, run, capfd):
        result = run([1, -1])
        assert (result.success, result.status.name) == (True, "CONVERGED")
        np.testing.assert_allclose(result.x, 0.25, atol=1e-7)
        assert capfd.readouterr() == ("", "")

    @pytest.mark.parametrize("budget", [1, 2, 7, 100, 257])
    def test_the_result_is_the_best_of_an_exact_count(self, run, budget):
        result = run([1, -1, 2], max_evals=budget, history=True)
        assert result.nfev == result.calls == budget
        assert (result.success, result.status.name) == (False, "MAX_EVALS")
        assert result.fun == result.logged.min()
        np.testing.assert_array_equal(result.x, result.points[result.logged.argmin()])
        history = result.history
        assert history.center.shape == (result.nit, 3)
        assert history.sigma.shape == (result.nit,)
        assert history.nfev[-1] == budget
        lowest = np.minimum.accumulate(result.logged)
        np.testing.assert_array_equal(history.fun, lowest[history.nfev - 1])

    def test_limits_and_targets(self, run):
        result = run([1, -1], max_iter=7)
        assert (result.nit, result.success, result.status.name) == (7, False, "MAX_ITER")
        result = run([1, -1], target=1e-4)
        assert (result.success, result.status.name) == (True, "TARGET")
        assert result.fun <= 1e-4
        result = run([1, -1], target=-1, max_evals=20_000)
        assert (result.nfev, result.success) == (20_000, False)
        assert run([1, -1], tol=1e-3).nfev < run([1, -1]).nfev

    def test_max_time_ends_an_endless_search(self, run):
        result = run([1, -1], target=-1, max_time=0.05)
        assert (result.success, result.status.name) == (False, "MAX_TIME")
        assert result.nfev == result.calls

    def test_seeds(self, run, method):
        legacy, python = np.random.get_state()[1].copy(), random.getstate()  # noqa: NPY002
        options = {"max_evals": 700, "history": True}
        first = run([1, -1], **options)
        assert_same_run(first, attempt(method, "python", [1, -1], **options))
        assert_same_run(first, run([1, -1], seed=np.random.SeedSequence(0), **options))
        assert_same_run(*(run([1, -1], seed=np.random.default_rng(3), **options) for _ in "ab"))
        for seed in (1, None):
            assert not np.array_equal(first.points, run([1, -1], seed=seed, **options).points)
        np.testing.assert_array_equal(legacy, np.random.get_state()[1])  # noqa: NPY002
        assert python == random.getstate()

    @pytest.mark.parametrize(
        ("x0", "bounds", "expected"),
        [
            (None, [(1, 2), (-1, 1)], [1, 0.25]),
            (None, [(1, 2), (-3, -1), (0.5, 9)], [1, -1, 0.5]),
            (None, [(3, 3), (-1, 1), (0, 0)], [3, 0.25, 0]),
            (None, [(3, 3), (4, 4)], [3, 4]),
            ([2, -2], [(1, None), (-np.inf, -1)], [1, -1]),
            ([1, 1, 0], Bounds(0, 1), [0.25] * 3),
            (0.9, [(0.5, 1)], [0.5]),
        ],
    )
    def test_minima_on_faces_and_corners(self, run, x0, bounds, expected):
        result = run(x0, bounds=bounds)
        assert result.success
        np.testing.assert_allclose(result.x, expected, atol=2e-7)

    def test_a_thousand_bounded_variables(self, run):
        result = run(None, bounds=[(0.5, 1)] * 1000, max_evals=1000)
        assert result.calls == 1000
        assert ((result.points >= 0.5) & (result.points <= 1)).all()

    def test_scales_of_the_variables(self, run):
        unit = np.array([1e-19, 1e29])
        plain = run([1, -1], sigma=1, max_iter=8)
        options = {"center": 0.25 * unit, "unit": unit, "sigma": unit}
        scaled = run(unit * [1, -1], max_iter=8, **options)
        # A curvature from differences magnifies the rounding.
        np.testing.assert_allclose(scaled.points / unit, plain.points, atol=1e-5)
        np.testing.assert_allclose(run(unit * [1, -1], **options).x / unit, 0.25, atol=1e-7)

    @pytest.mark.parametrize(
        ("gain", "offset"), [(1e-18, 0.0), (1e18, 0.0), (1.0, 1e9), (1.0, -5.0)]
    )
    def test_scales_of_the_values(self, run, method, gain, offset):
        if method == "original" and gain != 1:
            pytest.skip("Algorithm 1's temperature is in the units of f")
        options = {"max_iter": 2 if offset == 1e9 else 3}  # which rounds the first curvature away
        plain, scaled = run([1, -1], **options), run([1, -1], gain=gain, offset=offset, **options)
        np.testing.assert_allclose(scaled.points, plain.points, atol=1e-5)
        result = run([1, -1], gain=gain, offset=offset)
        assert result.success
        np.testing.assert_allclose(result.x, 0.25, atol=2e-3 if offset == 1e9 else 1e-6)

    @pytest.mark.parametrize("x0", [[0.5, -1], [1, 1]])
    def test_nan_and_inf_count_as_worst(self, run, x0):
        result = run(x0, HOLES)
        assert not np.isfinite(result.logged).all()
        np.testing.assert_allclose(result.x, 0.25, atol=1e-7)

    @pytest.mark.parametrize(
        ("kind", "status", "words"),
        [
            (NOWHERE, "NO_FINITE_VALUE", "No finite value"),
            (PIT, "UNBOUNDED", "unbounded below"),
            (SLOPE, "UNBOUNDED", "unbounded below"),
            (FLAT, "FLAT", "flat"),
        ],
    )
    def test_failures_say_so(self, run, kind, status, words):
        result = run([1, -1], kind)
        assert (result.success, result.status.name) == (False, status)
        assert words in result.message
        assert np.isfinite(result.x).all()

    def test_a_plateau_is_searched_more_widely(self, run):
        result = run([30], PLATEAU, sigma=0.01)
        assert result.fun < 1e-12

    def test_fun_may_change_its_argument(self, run):
        assert_same_run(run([1, -1], SCRIBBLE, max_evals=500), run([1, -1], max_evals=500))

    def test_fun_may_keep_its_argument(self, method, form):
        KEPT.clear()
        fun, options = in_form(form, keeper, keeper_rows)
        fastapp.solve(fun, [1, 2], method=method, max_evals=100, **options)
        assert len(KEPT) > 5
        for kept, copy in KEPT:
            assert kept.dtype == np.float64
            np.testing.assert_array_equal(kept, copy)

    def test_an_exception_arrives_with_the_best_so_far(self, run, form):
        with pytest.raises(Crash, match="the simulation failed") as caught:
            run([1, -1], RAISE)
        result = caught.value.result
        ends = run([1, -1], max_evals=101, history=True).history.nfev
        assert result.nfev == (ends[ends <= 100][-1] if "batch" in form else 100)
        assert result.fun == run([1, -1], max_evals=result.nfev).fun
        assert (result.success, result.status.name) == (False, "ERROR")

    def test_callbacks(self, run):
        seen = []

        def modern(intermediate_result):
            seen.append((intermediate_result.nit, intermediate_result.fun))
            intermediate_result.x[:] = intermediate_result.center[:] = np.nan
            if len(seen) == 9:
                raise StopIteration

        result, plain = run([1, -1], callback=modern), run([1, -1], max_iter=9, history=True)
        assert (result.success, result.status.name) == (False, "CALLBACK")
        assert seen == list(enumerate(plain.history.fun, 1))
        np.testing.assert_array_equal(result.points, plain.points)

        points = []
        result = run([1, -1], callback=lambda x: points.append(x) or len(points) == 9)
        assert result.nit == 9
        np.testing.assert_array_equal(points[-1], plain.x)
        assert not np.shares_memory(points[-1], points[-2])

    def test_x0_as_users_type_it(self, run):
        frozen = np.array([1.0, 2.0])
        frozen.flags.writeable = False
        mine, expected = np.array([1.0, 2.0]), run([1.0, 2.0], max_evals=50)
        strided = np.array([1.0, 9, 2, 9])[::2]
        for x0 in (mine, (1, 2), np.float32([1, 2]), frozen, strided, pd.Series([1, 2], [7, 3])):
            assert_same_run(run(x0, max_evals=50), expected)
        assert mine.tolist() == [1, 2]
        assert_same_run(run(3, max_evals=50), run([3.0], max_evals=50))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("budget", [1, 300])
def test_the_default_is_never_worse_than_x0(form, budget):
    assert attempt("adaptive", form, [0.25] * 5, max_evals=budget).fun == 0


def test_the_default_takes_its_scales_from_x0():
    unit = np.array([1e-19, 1.0, 1e29])
    result = attempt("adaptive", "njit", 2 * unit, center=unit, unit=unit)
    np.testing.assert_allclose(result.x, unit, rtol=1e-8)


@pytest.mark.parametrize("dim", [30, 1000])
def test_the_default_finds_many_active_bounds(dim):
    center = np.resize([-1.0, 0.3, 2.0], dim)
    result = attempt("adaptive", "njit", None, center=center, bounds=[(0, 1)] * dim)
    assert result.success
    np.testing.assert_allclose(result.x, center.clip(0, 1), atol=1e-5)


_side = st.floats(0, 1e3) | st.sampled_from([0.0, 1e-300, np.inf])


@given(
    st.sampled_from(METHODS),
    st.sampled_from(FORMS),
    st.sampled_from([BOWL, SLOPE, FLAT, HOLES]),
    st.lists(st.tuples(st.floats(-1e3, 1e3), _side, _side), min_size=1, max_size=25),
    st.sampled_from([None, 1e-3, 1e6]),
)
def test_no_point_leaves_the_bounds(method, form, kind, variables, sigma):
    x0, below, above = np.array(variables).T
    low, high = x0 - below, x0 + above
    result = attempt(method, form, x0, kind, bounds=Bounds(low, high), sigma=sigma, max_evals=3000)
    assert ((low <= result.points) & (result.points <= high)).all()
