"""What is undetermined is named, what has not converged raises, and no near miss is returned."""

import numpy as np
import pytest
from scipy.optimize import OptimizeWarning

import fastapp

from .models import T, assert_same_fit, by_scipy, decay, line, noisy, resonance

Y = noisy(decay, T, [8, 1.1, 2], 0.1)
REDUNDANT = {
    "a product": (lambda t, u, v, tau, c: decay(t, u * v, tau, c), "u, v"),
    "a sum": (lambda t, u, v, tau, c: decay(t, u + 1e6 * v, tau, c), "u, v"),
    "an origin": (lambda t, u, v, tau, c: decay(t - v, u, tau, c), "u, v"),
    "no effect": (lambda t, u, v, tau, c: decay(t, u, tau, c), "v"),
    "single precision": (lambda t, u, v, tau, c: np.float32(decay(t, u * v, tau, c)), "u, v"),
}


@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (1e-7, 1e4)])
@pytest.mark.parametrize("name", REDUNDANT)
def test_the_undetermined_are_named_and_the_others_keep_their_errors(name, bounds):
    f, names = REDUNDANT[name]
    with pytest.warns(OptimizeWarning, match=f"Covariance .* for {names}, which") as caught:
        popt, pcov = fastapp.curve_fit(f, T, Y, [2, 0.5, 2, 1], bounds=bounds)
    assert [each.filename for each in caught] == [__file__]
    assert np.isinf(np.diag(pcov)).tolist() == ["u" in names, True, False, False]
    best, covariance = by_scipy(decay, T, Y, [8, 1.1, 2])
    assert_same_fit((popt[2:], pcov[2:, 2:]), (best[1:], covariance[1:, 1:]))


def test_a_rate_that_only_has_to_be_fast():
    """The first point alone is high. A slope can still be measured, but it determines nothing."""
    f = lambda t, a, tau, c, b, fast: decay(t, a, tau, c) + b * np.exp(-fast * t)  # noqa: E731
    y = decay(T, 8, 1.1, 2) + 0.01 * (-1) ** np.arange(T.size) + (T == 0)
    with pytest.warns(OptimizeWarning, match="for fast, which"):
        pcov = fastapp.curve_fit(f, T, y, [5, 2, 1, 1, 50], bounds=([0, 0.1, 0, 0, 0], 230))[1]
    assert np.isinf(np.diag(pcov)).tolist() == [False] * 4 + [True]


def test_a_given_jacobian_shows_them_too():
    jac = lambda t, *p: np.column_stack([p[1] * t, p[0] * t, 1 + 0 * t])  # noqa: E731
    with pytest.warns(OptimizeWarning, match=r"for popt\[0\], popt\[1\], which"):
        pcov = fastapp.curve_fit(lambda t, *p: p[0] * p[1] * t + p[2], T, Y, [1, 2, 3], jac=jac)[1]
    assert pcov[2, 2] == pytest.approx(np.polyfit(T, Y, 1, cov=True)[1][1, 1])


def test_without_a_degree_of_freedom_only_given_errors_give_a_covariance():
    with pytest.warns(OptimizeWarning, match="no degree of freedom"):
        assert np.isinf(fastapp.curve_fit(line, [0, 1], [2, 5])[1]).all()
    popt, pcov = fastapp.curve_fit(line, [0, 1], [2, 5], sigma=0.5, absolute_sigma=True)
    np.testing.assert_allclose([popt, *pcov], [[3, 2], [0.5, -0.25], [-0.25, 0.25]])


@pytest.mark.parametrize("maxfev", [1, 5, 12, 30, 60, 150, 400, 1500])
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_within_any_budget_the_fit_is_right_or_raises(maxfev, unit):
    calls = []
    counted = lambda t, a, tau, c: calls.append(a) or decay(t, a, tau, c)  # noqa: E731
    try:
        found = fastapp.curve_fit(counted, unit * T, Y, maxfev=maxfev)
    except RuntimeError as error:
        found, message = None, str(error)
    assert len(calls) <= maxfev
    if found:
        assert_same_fit(found, by_scipy(decay, T, Y, [8, 1.1, 2]), [1, unit, 1])
    else:
        assert message.startswith("Optimal parameters not found")
        assert maxfev < (60 if unit == 1 else 1500)


def test_a_model_without_any_value_raises():
    with pytest.raises(RuntimeError, match="no finite values"):
        fastapp.curve_fit(lambda t, a: np.nan * t, T, Y, maxfev=300)


def test_a_minimum_against_a_wall_of_nan():
    walled = lambda t, a, tau, c: decay(t, a, tau, c) + 0 * np.sqrt(1.5 - c)  # noqa: E731
    expected = by_scipy(decay, T, Y, [5, 2, 1], bounds=(0, [99, 99, 1.5]))
    assert_same_fit(fastapp.curve_fit(walled, T, Y, [5, 2, 1]), expected, within=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_few_points_do_not_end_the_search_early(seed):
    wave = lambda t, a, w, phase: a * np.cos(w * t + phase)  # noqa: E731
    t = np.random.default_rng(seed).uniform(0, 12, 9)
    y = noisy(wave, t, [2, 58.1, -1], 0.03, seed)
    popt = fastapp.curve_fit(wave, t, y, bounds=([0, 0, -4], [4, 80, 4]))[0]
    assert popt[1] == pytest.approx(58.1, abs=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_a_narrow_peak_beside_a_broad_one(seed):
    t = np.linspace(0, 50, 300)
    y = noisy(resonance, t, [9, 38.2, 0.15, 0], 0.05, seed) + resonance(t, 1.2, 12, 3, 0)
    box = ([0, 0, 0.05, -1], [20, 50, 10, 1])
    popt = fastapp.curve_fit(resonance, t, y, bounds=box, seed=seed)[0]
    assert popt[1] == pytest.approx(38.2, abs=0.02)


@pytest.mark.parametrize("seed", range(6))
def test_a_broken_line_has_the_best_of_all_knots(seed):
    broken = lambda x, knot, a, b, c: a + b * x + c * np.maximum(x - knot, 0)  # noqa: E731
    x = np.linspace(0, 12, 120)
    y = noisy(broken, x, [7.3, 1, 0.2, 0.4], 0.3, seed)
    tables = (np.c_[1 + 0 * x, x, np.maximum(x - knot, 0)] for knot in np.linspace(4, 11, 1500))
    least = min(np.linalg.lstsq(table, y)[1][0] for table in tables)
    popt = fastapp.curve_fit(broken, x, y, seed=seed)[0]
    assert np.sum((broken(x, *popt) - y) ** 2) <= least * (1 + 1e-7)
