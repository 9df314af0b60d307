"""What `costly=True` finds in tens of calls, on problems in their own units."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning, rosen

import fastapp
from asv_benchmarks.comparisons import costly as suite
from fastapp import Choice, Integer, Real
from fastapp.functions import rastrigin
from fastapp.methods.costly import exploration

LOW, HIGH = np.array([2e-9, 250.0, -4e5]), np.array([9e-9, 900.0, 1e5])
BOX, ANSWER = np.column_stack([LOW, HIGH]), np.array([0.3, 0.8, 0.55])


def unit(x):
    return (x - LOW) / (HIGH - LOW) - ANSWER


def valley(x):
    z = unit(x)
    return np.expm1(z[0]) ** 2 + 30 * (z[0] + z[1]) ** 2 + 3 * (z[2] - z[1] ** 2) ** 2


def solve(fun=valley, calls=70, seed=0, **options):
    options.setdefault("bounds", BOX)
    return fastapp.solve(fun, costly=True, max_evals=calls, seed=seed, **options)


@pytest.mark.parametrize(("size", "offset"), [(1, 0), (1e-18, 0), (1e18, 0), (1, -1e3)])
def test_a_valley_is_followed_to_full_precision(size, offset):
    assert valley(solve(lambda x: size * valley(x) + offset, 90).x) < 1e-10


@pytest.mark.parametrize("kind", suite.PRECISIONS)
def test_imprecise_values_give_what_digits_they_have(kind):
    rng = np.random.default_rng(0)
    assert valley(solve(lambda x: suite.PRECISIONS[kind](1 + valley(x), rng)).x) < 3e-3


def test_a_rugged_funnel_is_descended():
    shift = np.array([7.3, -11.6, 4.4])
    runs = [
        solve(lambda x: suite.ackley(x - shift), 90, s, bounds=[(-30, 30)] * 3) for s in range(5)
    ]
    assert np.median([run.fun for run in runs]) < 1


def test_the_global_model_sees_a_funnel_through_its_ripples(monkeypatch):
    models, process = [], exploration.Process

    def recorded(*arguments):
        models.append(process(*arguments))
        return models[-1]

    def correlation(seed):
        rng = np.random.default_rng(seed)
        turn, centre = np.linalg.qr(rng.normal(size=(5, 5)))[0], rng.uniform(-3, 3, 5)
        solve(lambda x: rastrigin((x - centre) @ turn), 80, seed, bounds=[(-5, 5)] * 5)
        u = rng.uniform(-0.5, 0.5, (200, 5))
        funnel = np.sum((10 * u - centre) ** 2, axis=1)
        return np.mean([np.corrcoef(m.predict(u)[0][:, 0], funnel)[0, 1] for m in models[-20:]])

    monkeypatch.setattr(exploration, "Process", recorded)
    assert np.mean([correlation(seed) for seed in range(8)]) > 0.05


@pytest.mark.parametrize(
    "where",
    [{}, {"sigma": 3}, {"bounds": [(-1e20, 1e20)] * 2}, {"bounds": [(0, None), (None, 9)]}],
    ids=["start", "sigma", "vast", "one-sided"],
)
def test_no_box_is_needed(where):
    assert solve(rosen, 130, x0=[2, 3], **{"bounds": None} | where).fun < 1e-6


def test_a_minimum_in_a_corner_is_hit_exactly():
    result = solve(lambda x: x @ [1, -1, 1], 25, bounds=[(0.1, 0.7), (-3, 0.3), (2, 2)])
    assert result.x.tolist() == [0.1, 0.3, 2]


def test_a_range_of_decades_needs_no_hint():
    assert (
        solve(lambda x: np.sum(np.log(x / [3e-4, 70]) ** 2), 40, bounds=[(1e-6, 1e5)] * 2).fun
        < 1e-8
    )


def test_parameters_of_every_kind():
    bounds = {
        "rate": Real(1e-6, 1, log=True),
        "phase": Real(0, 360, periodic=True),
        "layers": Integer(1, 30),
        "kernel": Choice(["rbf", None, "poly"]),
    }

    def loss(p):
        smooth = math.log10(p["rate"] / 2e-5) ** 2 + 1 - math.cos(math.radians(p["phase"] - 358))
        return smooth + (p["layers"] / 7 - 1) ** 2 + (p["kernel"] is not None)

    result = solve(
        loss, 100, bounds=bounds, x0={"rate": 0.1, "phase": 40, "layers": 20, "kernel": "rbf"}
    )
    assert (result.x["layers"], result.x["kernel"]) == (7, None)
    assert result.fun < 1e-6


def test_a_small_grid_ends_once_each_point_is_seen():
    result = solve(np.sum, bounds=[Integer(1, 4), Choice([5, -2, 7])], keep_evaluations=True)
    assert (result.success, result.fun, result.nfev) == (True, -1, 12)
    assert len(np.unique(result.evaluations.x, axis=0)) == 12


@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
@pytest.mark.parametrize("kind", ["ball", "sphere", "plane", "kept"])
def test_constraints_in_any_unit(kind, size):
    def square(x):
        return size * unit(x) @ unit(x)

    slopes = size / (HIGH - LOW)
    level = slopes @ LOW + size * (ANSWER.sum() - 0.03**0.5 * 3**0.5)
    ball = NonlinearConstraint(square, 0.03 * size * (kind == "sphere"), 0.03 * size)
    ball.keep_feasible = kind == "kept"
    if kind == "plane":
        result = solve(square, constraints=LinearConstraint(slopes, level, level))
    else:
        result = solve(lambda x: unit(x).sum(), constraints=ball, keep_evaluations=True)
    assert unit(result.x) == pytest.approx([-0.1] * 3, abs=1e-3)
    assert result.maxcv <= 1e-7 * size or result.maxcv <= 1e-8 * (size == 1e9)
    assert kind != "kept" or result.evaluations.maxcv.max() <= 1e-8


def test_a_region_where_calls_fail_is_left_and_avoided():
    def simulate(x):
        if unit(x)[0] > 0.1:
            raise OSError
        return valley(x)

    result = solve(simulate, 90, catch=OSError)
    assert result.fun < 1e-7
    assert 0 < result.nfail < 25


def test_calls_that_fail_at_random_only_cost_their_share():
    rng = np.random.default_rng(0)
    assert solve(lambda x: valley(x) if rng.random() > 0.2 else np.nan, 110).fun < 1e-6


def test_under_noise_the_answer_is_a_mean_of_fresh_values():
    rng = np.random.default_rng(0)
    runs = [solve(lambda x: valley(x) + 0.1 * rng.normal(), 100, s, noisy=True) for s in range(5)]
    truths = np.array([valley(run.x) for run in runs])
    assert np.median(truths) < 0.06
    assert abs(np.mean([run.fun for run in runs] - truths)) < 0.08
    assert all(0 < run.fun_error < 0.2 for run in runs)


def test_residuals_spare_calls():
    t = np.linspace(0, 4, 30)

    def residuals(p):
        return p[0] * np.exp(-p[1] * t) + p[2] - (3 * np.exp(-1.3 * t) + 0.5)

    options = {"calls": 300, "bounds": [(0, 10), (0, 5), (-2, 2)], "target": 1e-10}
    as_sum = solve(lambda p: residuals(p) @ residuals(p), **options)
    assert solve(residuals, residuals=True, **options).nfev < 0.7 * as_sum.nfev


def test_known_values_spare_calls():
    known = solve(calls=40, keep_evaluations=True).evaluations
    assert solve(known=known, seed=1, target=1e-9).nfev < 0.6 * solve(calls=99, target=1e-9).nfev


def test_stale_values_are_left_aside():
    known = solve(lambda x: unit(x).sum() - 99, 20, keep_evaluations=True)
    with pytest.warns(OptimizeWarning, match="known"):
        assert 0 <= solve(calls=90, known=known.evaluations).fun < 1e-8


def test_a_plateau_is_searched():
    assert solve(lambda x: min(valley(x), 0.5), 110, x0=LOW).fun < 1e-4
