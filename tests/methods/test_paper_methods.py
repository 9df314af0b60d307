import numpy as np
import pytest
from scipy import special

import fastapp
from asv_benchmarks.comparisons.suites import untuned
from asv_benchmarks.runs import paper_problem
from fastapp import Original, Stable
from fastapp.functions import revised_rastrigin, sphere

from .. import naive

# d: (n, factor on the standard deviation, evaluations to f <= 1e-6) of the authors' program
AUTHORS = {
    2: (5, 0.95, 816),
    50: (20, 0.988, 21_231),
    100: (20, 0.995, 54_327),
    200: (30, 0.9972, 148_676),
    300: (40, 0.9976, 235_340),
    400: (45, 0.9982, 358_018),
    500: (50, 0.9986, 518_160),
}


@pytest.mark.parametrize("sampler", ["halton", "normal", "mirrored"])
@pytest.mark.parametrize("repeats", [1, 3])
@pytest.mark.parametrize(
    ("kind", "extra"), [(Original, {}), (Stable, {}), (Stable, {"include_center": True})]
)
def test_each_step_follows_the_printed_algorithm(kind, extra, sampler, repeats):
    method = kind(0.5, 0.9, 11, sampler=sampler, repeats=repeats, **extra)
    x, best = np.array([1.0, -0.5, 0.3]), np.inf
    optimizer = fastapp.Optimizer(x, method=method, seed=0)
    for step in range(30):
        k = 1 + step // repeats
        np.testing.assert_allclose(optimizer.result().sigma, np.sqrt(0.9**k / 0.5))
        samples = optimizer.ask()
        assert len(samples) == 11 + len(extra)
        if extra:
            np.testing.assert_allclose(samples[-1], x, atol=1e-12)
        values = naive.revised_rastrigin(samples)
        optimizer.tell(values)
        if kind is Original:
            x = naive.original_step(samples, values, 0.9, k)
        else:
            x, best = naive.stable_step(samples, values, best)
        np.testing.assert_allclose(optimizer.result().center, x, atol=1e-12)


def test_halton_samples_are_consecutive_and_scaled_as_in_the_paper():
    optimizer = fastapp.Optimizer([1.0, 2.0], method=Stable(2.0, 0.8, 6, skip=40))
    for k in range(1, 5):
        z = special.ndtri(naive.halton(2, range(34 + 6 * k, 40 + 6 * k)))
        expected = optimizer.result().center + np.sqrt(0.8**k / 2.0) * z
        np.testing.assert_allclose(optimizer.ask(), expected, atol=1e-5)
        optimizer.tell(sphere(expected))


def test_algorithm_1_runs_far_past_the_underflow():
    method = Original(0.1, 0.9, 30)
    result = fastapp.solve(
        lambda x: 1 + sphere(x), [1, 1], method=method, max_iter=8000, tol=0, seed=0
    )
    assert result.nit == 8000  # rho^-k overflows at k = 6,737
    np.testing.assert_allclose(result.center, 0, atol=1e-7)


@pytest.mark.parametrize("dim", AUTHORS)
def test_the_authors_evaluation_counts(dim):
    n, r, expected = AUTHORS[dim]
    method = Stable(r**2 / dim, r**2, n, skip=1, include_center=True)
    result = fastapp.solve(revised_rastrigin, paper_problem(dim, 0)[0], method=method, target=1e-6)
    assert result.nfev == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("dim", [2, 50, 100, 200])
def test_tuned_settings_are_reliable(dim):
    runs = untuned(dim, range(10), Stable.tuned(dim))
    assert sum(run.success and run.nfev <= 2 * AUTHORS[dim][2] for run in runs) >= 9


@pytest.mark.parametrize("method", ["stable", "original"])
def test_by_name_the_radius_comes_from_sigma_or_the_bounds(method):
    def first_radius(**options):
        return fastapp.Optimizer([1, 1], method=method, **options).result().sigma

    np.testing.assert_allclose(first_radius(), np.sqrt(2))
    np.testing.assert_allclose(first_radius(sigma=[3, 5]), [3, 5])
    np.testing.assert_allclose(first_radius(bounds=[(0, 4), (-4, 4)]), [1, 2])
