import numpy as np
import pytest

import fastapp
from asv_benchmarks.comparisons import suites
from asv_benchmarks.comparisons.solvers import run_fastapp
from fastapp import Adaptive, functions

from ..helpers import bowl


@pytest.mark.parametrize(("dim", "most"), [(2, 20_000), (50, 100_000), (500, 7_500)])
def test_the_papers_function_untuned(dim, most):
    runs = suites.untuned(dim, range(20), "adaptive")
    assert sum(run.success and run.nfev <= most for run in runs) >= 19


@pytest.mark.parametrize(("boxed", "most"), [(False, 800), (True, 2100)])
def test_funnels(boxed, most):
    table = suites.funnels(run_fastapp, 10, range(5), boxed)
    assert all(successes >= 3 for _, successes in table.values())
    assert suites.score(table) <= most


@pytest.mark.parametrize("dim", [2, 10, 50])
def test_rosenbrock(dim):
    x0 = np.resize([-1.2, 1], dim)
    result = fastapp.solve(functions.rosenbrock, x0, target=1e-14, seed=0)
    np.testing.assert_allclose(result.x, 1, atol=1e-5)


def test_badly_scaled_correlated_parameters():
    t = np.linspace(80, 800, 14)
    y = 240 * -np.expm1(-5.5e-4 * t)

    def misfit(b):
        with np.errstate(over="ignore"):
            return ((b[0] * -np.expm1(-b[1] * t) - y) ** 2).sum()

    result = fastapp.solve(misfit, [500, 1e-4], seed=0)
    np.testing.assert_allclose(result.x, [240, 5.5e-4], rtol=1e-7)


@pytest.mark.parametrize("seed", range(20))
def test_stops_soon_on_a_bowl(seed):
    result = fastapp.solve(bowl, [3, -4], seed=seed)
    assert result.success
    assert result.nfev < 2000
    np.testing.assert_allclose([result.x, result.center], 0.25, atol=1e-3)
    assert result.fun < 1e-18


def test_does_not_stop_at_the_first_local_minimum():
    box, x0 = [(-5, 6)] * 8, np.full(8, 4.0)
    runs = [fastapp.solve(functions.rastrigin, x0, bounds=box, seed=seed) for seed in range(20)]
    assert sum(run.success and run.fun < 1e-12 for run in runs) >= 18


def test_a_wide_restart_does_not_widen():
    """Far from a lopsided minimum the path stays long, and would blow the radius up."""

    def lopsided(points):
        return functions.rastrigin(np.where(points > 0, 1.5 * points, points))

    options = {"sigma": 2, "vectorized": True, "target": -1, "history": True, "seed": 0}
    history = fastapp.solve(lopsided, np.full(200, 4.0), max_evals=200_000, **options).history
    sizes = np.diff(history.nfev, prepend=0)
    assert (sizes == 69).any()  # twice the pairs
    assert history.sigma[sizes == 69].max() < 2.5


@pytest.mark.parametrize(("dim", "pairs"), [(2, 32), (2, 128)])
def test_large_batches_converge_on_a_kink(dim, pairs):
    point = np.linspace(3, -1.5, dim)

    def fun(x):
        return (np.abs(x) + (x - point) ** 2 / 2).sum(axis=1)

    result = fastapp.solve(fun, point, method=Adaptive(pairs=pairs), vectorized=True, seed=0)
    assert result.success
    np.testing.assert_allclose(result.x, point - point.clip(-1, 1), atol=1e-5)


def test_a_target_beyond_tol_is_still_reached():
    method = Adaptive(reach=0)
    assert fastapp.solve(functions.sphere, [1, 2], method=method, target=1e-60, seed=0).success


def test_noise_ends_the_search():
    rng = np.random.default_rng(0)
    result = fastapp.solve(lambda x: bowl(x) + 1e-3 * rng.normal(), [3, 3], seed=0)
    assert result.status.name == "CONVERGED"
    np.testing.assert_allclose(result.x, 0.25, atol=0.1)


def test_reach_zero_stays_near():
    def farthest(method):
        seen = []
        fastapp.solve(lambda x: seen.append(x) or bowl(x), [0, 0], sigma=1, method=method, seed=0)
        return np.abs(seen).max()

    assert farthest(Adaptive(reach=0)) < 8 < 20 <= farthest(Adaptive())


@pytest.mark.parametrize("dim", [150, 600])
def test_directions_are_gaussian_and_nearly_independent_in_many_variables(dim):
    x0 = np.linspace(0, 1, dim)  # a symmetric one would be followed by a random start
    optimizer = fastapp.Optimizer(x0, method=fastapp.Adaptive(reach=0), sigma=1, seed=0)
    rng, batches = np.random.default_rng(0), []
    while len(batches) < 200:  # one draw serves five
        points = optimizer.ask()
        if np.all(points[0] != points[-1]) and len(points) > 20:  # a descent
            batches.append((points[:-1:2] - points[-1]) / optimizer.result().sigma)
        optimizer.tell(rng.random(len(points)))
    z = np.array(batches)
    assert (z.mean(), z.std(), (z**4).mean()) == pytest.approx((0, 1, 3), abs=0.15)
    cosines = np.triu(z @ z.swapaxes(1, 2) / dim, 1)
    assert np.abs(cosines).max() < 5.5 / np.sqrt(dim)
    # Rotation alone would leave every direction of a batch with the same sum.
    assert (z.sum(axis=2) / np.sqrt(dim)).std(axis=1).mean() == pytest.approx(1, abs=0.15)
