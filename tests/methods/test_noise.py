"""Noisy objectives whose true values are known."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import fastapp
from asv_benchmarks.comparisons import noisy
from fastapp import Status

NOISES = {
    "additive": lambda f, rng: f + rng.normal(size=f.size),
    "multiplicative": lambda f, rng: f * rng.lognormal(-0.125, 0.5, f.size),
    "heavy-tailed": lambda f, rng: f + rng.standard_cauchy(f.size),
    "failing": lambda f, rng: np.where(rng.random(f.size) < 0.1, np.nan, rng.normal(f)),
}


def bowl(x):
    return ((x - 1) ** 2).sum(axis=-1)


def solve(true=bowl, dim=5, noise="additive", seed=0, **options):
    rng = np.random.default_rng(seed)
    options = {"noisy": True, "vectorized": True, "seed": seed} | options
    return fastapp.solve(lambda x: NOISES[noise](true(x), rng), np.full(dim, 4), **options)


@pytest.mark.parametrize("noise", NOISES)
def test_x_is_far_better_than_the_noise_and_the_search_ends_by_itself(noise):
    results = [solve(noise=noise, seed=seed) for seed in range(5)]
    assert [result.status for result in results] == [Status.CONVERGED] * 5
    assert np.median([bowl(result.x) for result in results]) < 0.02


def test_a_rugged_funnel():
    def true(x):
        return bowl(x) + 3 * (np.sin(np.pi * (x - 1)) ** 2).sum(axis=-1)

    results = [solve(true, 10, seed=seed, max_evals=30_000) for seed in range(5)]
    assert np.median([true(result.x) for result in results]) < 0.05


@pytest.mark.parametrize("budget", [400, 5000])
def test_fun_is_unbiased_and_fun_error_is_its_standard_error(budget):
    results = [solve(seed=seed, max_evals=budget) for seed in range(400)]
    misfits = np.array([(r.fun - bowl(r.x)) / r.fun_error for r in results])
    assert {result.nfev for result in results} == {budget}
    assert abs(misfits.mean()) < 0.25
    assert 0.7 < misfits.std() < 1.5
    assert np.mean(np.abs(misfits) < 3) >= 0.95


def test_the_target_is_judged_on_means():
    assert solve(target=-0.7, max_evals=20_000).status is Status.MAX_EVALS
    result = solve(target=0.5)
    assert result.status is Status.TARGET
    assert bowl(result.x) < 0.8


def test_a_single_value_has_no_known_error():
    assert solve(max_evals=1).fun_error == np.inf


def test_a_curved_equality():
    sphere = NonlinearConstraint(lambda x: (x**2).sum(axis=1), 1, 1)
    results = [solve(seed=seed, constraints=sphere, max_evals=20_000) for seed in range(5)]
    assert max(result.maxcv for result in results) <= 1e-8
    assert np.median([bowl(result.x) for result in results]) < (5**0.5 - 1) ** 2 + 0.1


def test_integers():
    result = solve(integrality=[1, 1, 1, 0, 0])
    assert result.x[:3].tolist() == [1, 1, 1]
    assert bowl(result.x) < 0.05


def test_noise_that_was_not_declared_is_pointed_out():
    result = solve(noisy=False, max_evals=30_000)
    assert "noisy=True" in result.message
    assert "fun_error" not in result
    assert "noisy" not in fastapp.solve(lambda x: np.abs(x).max(), [3, 4], seed=0).message


def test_an_active_inequality_leaves_no_bias():
    rng, ball = np.random.default_rng(0), NonlinearConstraint(lambda x: (x * x).sum(axis=1), 0, 1)
    options = {"constraints": ball, "noisy": True, "vectorized": True, "max_evals": 30_000}
    fun = lambda x: ((x - 1) ** 2).sum(axis=1) + rng.normal(size=len(x))  # noqa: E731
    result = fastapp.solve(fun, np.full(5, -1.0), seed=0, **options)
    assert ((result.x - 1) ** 2).sum() == pytest.approx((5**0.5 - 1) ** 2, abs=0.02)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shot", [False, True])
def test_no_success_while_it_still_creeps_along_a_valley(seed, shot):
    rng = np.random.default_rng(seed)

    def fun(x):
        f = fastapp.functions.rosenbrock(x)
        return f + rng.normal(size=len(x)) * (0.2 * np.sqrt(f + 1) if shot else 1)

    options = {"bounds": [(-2, 2)] * 22, "noisy": True, "vectorized": True, "max_evals": 400_000}
    result = fastapp.solve(fun, seed=seed, **options)
    assert result.status is fastapp.Status.MAX_EVALS
    assert result.fun < 18  # it enters the valley at 20


@pytest.mark.parametrize("seed", range(3))
def test_it_ends_where_noise_that_has_faded_levels_off(seed):
    rng = np.random.default_rng(seed)
    fun = lambda x: (fastapp.functions.sphere(x) + 0.1) * rng.lognormal(size=len(x))  # noqa: E731
    options = {"bounds": [(-6, 6)] * 22, "noisy": True, "vectorized": True, "max_evals": 640_000}
    result = fastapp.solve(fun, np.full(22, 3.0), seed=seed, **options)
    assert result.success
    assert result.x @ result.x < 0.02


def test_noise_as_large_as_f_hides_neither_a_metric_nor_a_narrow_well():
    for name in ("ellipsoid", "skewed_wells"):
        values = []
        for seed in range(9):
            (true, x0, bounds), rng = noisy.make(name, seed), np.random.default_rng(seed)
            fun = lambda rows: noisy.disturb(true(rows), "lognormal", rng)  # noqa: B023, E731
            values.append(true([noisy.run_fastapp(fun, x0, bounds, seed)[0]])[0])
        assert np.median(values) < 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_no_success_at_the_mouth_of_a_valley_that_the_noise_nearly_hides(seed):
    rng = np.random.default_rng(seed)
    fun = lambda x: fastapp.functions.rosenbrock(x) + 2.5 * rng.normal(size=len(x))  # noqa: E731
    options = {"bounds": [(-3, 3)] * 22, "noisy": True, "vectorized": True, "max_evals": 200_000}
    assert not fastapp.solve(fun, seed=seed, **options).success
