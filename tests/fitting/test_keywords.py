"""SciPy's keywords mean what its manual says, or are refused by name."""

import numpy as np
import pytest
from scipy import optimize

import fastapp

from .models import T, assert_same_fit, by_scipy, counted_fit, decay, line, noisy, resonance

START, Y = [5, 2, 1], noisy(decay, T, [8, 1.1, 2], 0.1)
SPOILT = Y + 4 * np.isin(np.arange(T.size), [7, 20, 33])
SIGMAS = {"none": None, "errors": 0.5 + T / 4, "covariance": np.diag(0.5 + T / 4) + 0.1}


def slopes(t, a, tau, c):
    return np.c_[np.exp(-t / tau), a * t / tau**2 * np.exp(-t / tau), 1 + 0 * t]


def fair(z):
    root = np.sqrt(z) + 1e-300
    return np.array([2 * (root - np.log1p(root)), 1 / (1 + root), -0.5 / root / (1 + root) ** 2])


@pytest.mark.parametrize("sigma", SIGMAS)
@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan", fair])
def test_every_loss_with_every_sigma(loss, sigma):
    options = {"loss": loss, "f_scale": 0.25, "sigma": SIGMAS[sigma]}
    options |= {
        "absolute_sigma": sigma == "errors",
        "jac": slopes if sigma == "none" else "3-point",
    }
    found = fastapp.curve_fit(decay, T, SPOILT, START, max_evals=600, **options)
    assert_same_fit(found, by_scipy(decay, T, SPOILT, [8, 1.1, 2], **options))


def test_the_search_itself_minimizes_the_loss():
    """By least squares the glitch is the peak."""
    y = noisy(resonance, T, [2, 1, 0.3, 0], 0.05) + 30 * (np.arange(T.size) == 40)
    box = ([0, 0, 0.02, -1], [50, 4, 1, 1])
    plain = fastapp.curve_fit(resonance, T, y, bounds=box)[0]
    robust = fastapp.curve_fit(resonance, T, y, plain, bounds=box, loss="cauchy", f_scale=0.1)[0]
    assert (plain[1], robust[1]) == pytest.approx((T[40], 1), abs=0.05)


@pytest.mark.parametrize("step", [{"diff_step": 3e-3}, {"epsfcn": 9e-6}])
def test_the_last_differences_have_the_given_step(step):
    found, calls = counted_fit(decay, T, Y, START, **step)
    for shift in 3e-3 * np.eye(3):
        assert np.abs(calls / found[0] - 1 - shift).max(axis=1).min() < 1e-5
    assert_same_fit(found, by_scipy(decay, T, Y, START))


def test_complex_steps():
    found, calls = counted_fit(decay, T, Y, START, jac="cs")
    assert calls.imag.any(axis=0).all()
    assert_same_fit(found, by_scipy(decay, T, Y, START), within=1e-5)


def test_max_nfev_does_not_count_the_calls_for_jacobians():
    expected = by_scipy(decay, T, Y, START, max_nfev=12, ftol=1e-8)
    assert_same_fit(fastapp.curve_fit(decay, T, Y, START, max_nfev=12), expected)
    with pytest.raises(RuntimeError, match="max_nfev"):
        fastapp.curve_fit(decay, T, Y, START, max_nfev=2)


@pytest.mark.parametrize("loose", [{"ftol": 0.5}, {"xtol": 0.5}, {"gtol": 0.7}])
def test_a_loose_tolerance_ends_the_last_steps_sooner(loose):
    options = {"p0": [7.9, 1.1, 2], "max_evals": 1, "maxfev": 24}
    with pytest.raises(RuntimeError, match="maxfev = 24"):
        fastapp.curve_fit(decay, T, Y, **options)
    found = fastapp.curve_fit(decay, T, Y, **options | loose)
    assert_same_fit(found, by_scipy(decay, T, Y, START), within=0.2)


@pytest.mark.parametrize("scale", [{"x_scale": "jac"}, {"x_scale": [9, 1, 2]}, {"diag": [1, 9, 4]}])
def test_scales_do_not_change_the_answer(scale):
    found = fastapp.curve_fit(decay, T, Y, START, max_evals=1, **scale)
    assert_same_fit(found, by_scipy(decay, T, Y, START))


def test_the_callback_sees_the_cost_and_can_abort():
    seen = []

    def watch(intermediate_result):
        seen.append(intermediate_result)
        if len(seen) == 9:
            raise StopIteration

    with pytest.raises(RuntimeError, match="callback raised StopIteration"):
        fastapp.curve_fit(decay, T, Y, START, callback=watch)
    assert seen[-1].cost == pytest.approx(0.5 * np.sum((decay(T, *seen[-1].x) - Y) ** 2))
    found = fastapp.curve_fit(decay, T, Y, START, callback=lambda x: True)  # ends only the search
    assert_same_fit(found, by_scipy(decay, T, Y, START))


@pytest.mark.parametrize(("verbose", "lines"), [(0, 0), (1, 2), (2, 3)])
def test_verbose(verbose, lines, capsys):
    fastapp.curve_fit(line, T, Y, verbose=verbose)
    assert len(capsys.readouterr().out.splitlines()) == lines


def test_the_details_are_minpacks():
    popt, _, ours, *_ = fastapp.curve_fit(decay, T, Y, START, full_output=True)
    theirs = optimize.curve_fit(decay, T, Y, popt, full_output=True)[2]
    np.testing.assert_array_equal(ours["ipvt"], theirs["ipvt"])
    triangles = (np.abs(np.triu(each["fjac"].T[:3])) for each in (ours, theirs))
    np.testing.assert_allclose(*triangles, 1e-5)


@pytest.mark.parametrize(
    "keyword",
    [
        {"factor": 0.1},
        {"tr_solver": "lsmr"},
        {"tr_options": {"regularize": False}},
        {"jac_sparsity": np.ones((48, 3))},
        {"kwargs": {"a": 1}},
        {"args": (1,)},
        {"noisy": True},
        {"x0": [1, 1, 1]},
        {"loss": "l1"},
        {"jac": "5-point"},
        {"method": "nelder-mead"},
        {"nan_policy": "propagate"},
        {"diff_step": [1e-3, 1e-3]},
        {"x_scale": -1},
        {"ftol": -1},
        {"maxfev": 2.5},
    ],
    ids=" ".join,
)
def test_refusals_name_the_keyword(keyword):
    with pytest.raises((TypeError, ValueError), match=min(keyword)):
        fastapp.curve_fit(decay, T, Y, **keyword)


def test_scipy_method_takes_no_step_at_maxiter_0():
    options = {"method": fastapp.scipy_method, "options": {"maxiter": 0}}
    result = optimize.minimize(optimize.rosen, [0.5, 2], **options)
    assert (result.x.tolist(), result.fun, result.success) == ([0.5, 2], 306.5, False)
