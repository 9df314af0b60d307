"""Smooth problems, and scales as people give them."""

import numpy as np
import pytest
from numba import njit

import fastapp
from asv_benchmarks.comparisons import suites
from asv_benchmarks.comparisons.solvers import lbfgsb, run_fastapp
from fastapp import Adaptive, functions

from ..helpers import bowl


@pytest.mark.parametrize("name", ["chain", "ridge", "rosenbrock"])
def test_coupled_variables_cost_no_more_than_twice_lbfgsb(name):
    (ours, wins), (theirs, _) = (suites.smooth(s, name, 50, [0, 1]) for s in (run_fastapp, lbfgsb))
    assert wins == 2
    assert ours <= 2 * theirs


def test_ripples_do_not_trap_the_finish():
    cost, wins = suites.smooth(run_fastapp, "rippled_ridge", 50, range(10))
    assert wins == 10
    assert cost < 28_000


@pytest.mark.parametrize(("dim", "most"), [(100, 10_000), (1000, 100_000)])
def test_a_bowl_is_confirmed_cheaply(dim, most):
    result = fastapp.solve(bowl, bounds=[(-5, 6)] * dim, seed=0)
    assert result.success
    assert result.nfev <= most
    assert result.fun < 1e-18


def test_a_coupled_minimum_on_many_faces():
    rng = np.random.default_rng(0)
    matrix, solution = rng.normal(size=(60, 30)), np.resize([0.0, 0.4, 1.0], 30)
    push = np.resize([1.0, 0.0, -1.0], 30)  # the multipliers of the bounds

    def fun(x):
        return ((matrix @ (x - solution)) ** 2).sum() + push @ (x - solution)

    result = fastapp.solve(fun, bounds=[(0, 1)] * 30, target=1e-12, seed=0)
    assert result.success
    assert result.nfev < 3000


@pytest.mark.parametrize("seed", range(3))
def test_a_target_is_reached_where_differences_lose_the_last_digits(seed):
    rotation = np.linalg.qr(np.random.default_rng(seed).normal(size=(20, 20)))[0]

    def fun(x):  # the curvature jumps at the minimum, and the constant forbids short probes
        z = rotation @ (x - 1)
        return 500 + np.logspace(0, 6, 20) @ (z * z * (1 + (z < 0)))

    options = {"bounds": [(-5, 5)] * 20, "max_evals": 30_000, "seed": seed}
    assert fastapp.solve(fun, target=500 + 2e-10, **options).success


TIMES = np.linspace(0, 5e4, 30)


@njit
def misfit(p):
    return sum([(p[0] * np.exp(-p[1] * t) - 2 * np.exp(-1e-4 * t)) ** 2 for t in TIMES])


SHAPES = {
    "bowl": lambda x: ((x - 0.5) ** 2).sum(),
    "kink": lambda x: np.abs(x - 0.5).sum(),
    "ripples": lambda x: functions.rastrigin(x - 2.5),
}
GUESSES = [
    {"x0": [1e-17, 1]},
    {"x0": [1e-17, 1e-300]},
    {"x0": [3, 3], "bounds": [(-1e20, 1e20)] * 2},
    {"x0": [3, 3], "bounds": [(-1e308, 1e308)] * 2},
    {"bounds": [(0, 1e20)] * 2},
]


def right(fun, lowest, seeds, **options):
    runs = [fastapp.solve(fun, seed=seed, **options) for seed in range(seeds)]
    return sum(run.success and run.fun < lowest + 1e-6 for run in runs)


@pytest.mark.parametrize("guess", GUESSES, ids=str)
@pytest.mark.parametrize("shape", SHAPES)
def test_a_default_scale_is_only_a_guess(shape, guess):
    seeds = 20 if shape == "bowl" else 3
    assert right(SHAPES[shape], 0, seeds, **guess) == seeds


@pytest.mark.parametrize("x0", [None, [1, 2e-4]])
def test_bounds_that_span_decades(x0):
    options = {"x0": x0, "bounds": [(1e-9, 1e3)] * 2}
    assert right(misfit, 0, 20, **options) >= 19


@pytest.mark.parametrize(
    ("fun", "lowest"),
    [(lambda x: x @ x if x[0] >= 2 else 1e5, 4), (lambda x: x @ x if x.sum() >= 2 else np.nan, 2)],
)
def test_a_minimum_at_a_wall(fun, lowest):
    """One run in twenty stalls along the wall, a digit short."""
    fun = njit(fun)
    runs = [fastapp.solve(fun, [0, 0], seed=seed) for seed in range(40)]
    assert all(run.success and run.fun < lowest + 1e-4 for run in runs)
    assert sum(run.fun < lowest + 1e-6 for run in runs) >= 34


def test_a_fit_that_slides_along_an_asymptote_starts_afresh():
    t = 4 / np.arange(1, 40, 3)

    def model(p):
        return p[0] * t * (t + p[1]) / (t * (t + p[2]) + p[3])

    data = model([0.2, 0.2, 0.12, 0.14])
    fun, options = lambda p: np.sum((model(p) - data) ** 2), {"target": 1e-9, "max_evals": 50_000}
    assert right(fun, 0, 20, x0=[25, 39, 41, 39], **options) == 20


@pytest.mark.parametrize("start", [4.0, 5.0, 8.0])
def test_a_first_finish_far_out_on_a_flat_floor_is_not_the_answer(start):
    @njit
    def cube(x):
        return (x[0] - 1) ** 2 + 100 * np.sum((x[1:] - x[:-1] ** 3) ** 2)

    results = [fastapp.solve(cube, np.full(8, start), seed=seed) for seed in range(6)]
    assert sum(result.success and result.fun > 1e-6 for result in results) <= 1


def test_reach_zero_stays_near_in_a_wide_box_too():
    seen, options = [], {"bounds": [(-100, 100)] * 3, "sigma": 1, "method": Adaptive(reach=0)}
    fastapp.solve(lambda x: seen.append(x) or functions.rastrigin(x), [1, 1, 1], seed=0, **options)
    assert np.abs(seen).max() < 10


@pytest.mark.parametrize("fun", [functions.rosenbrock, functions.rastrigin])
def test_pairs_fills_every_batch(fun):
    method = Adaptive(pairs=15)
    history = fastapp.solve(fun, [3, 3], method=method, history=True, seed=0).history
    assert np.diff(history.nfev).min() >= 31
    assert history.fun[-1] < 1e-12


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: float(np.float32(functions.rosenbrock(x.astype(np.float32)) + 1)),
        lambda x: (functions.rosenbrock(x) + 1) * (1 + 1e-8 * np.sin(1e12 * x.sum() + 1e11 * x[0])),
    ],
    ids=["single precision", "a solver's tolerance"],
)
def test_slight_noise_costs_the_finish_little(spoil):
    options = {"bounds": [(-5, 6)] * 20, "seed": 0}
    clean = fastapp.solve(functions.rosenbrock, target=1e-4, **options)
    assert fastapp.solve(spoil, target=1 + 1e-4, **options).nfev < 2 * clean.nfev
