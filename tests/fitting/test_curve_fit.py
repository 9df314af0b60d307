"""`curve_fit` against SciPy's."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import fastapp

X = np.linspace(0, 4, 40)
NOISE = np.random.default_rng(0).normal(0, 0.1, X.size)
ERRORS = np.linspace(0.1, 0.3, X.size)


def decay(x, a, b, c):
    return a * np.exp(-b * x) + c


def slopes(x, a, b, c):
    return np.column_stack([np.exp(-b * x), -a * x * np.exp(-b * x), np.ones_like(x)])


Y = decay(X, 2.5, 1.3, 0.5) + NOISE
GAPPY = np.where(np.arange(X.size) == 7, np.nan, Y)
CALLS = [
    {},
    {"p0": (1, 2, 0), "sigma": ERRORS, "absolute_sigma": True},
    {"sigma": np.diag(ERRORS**2) + 0.005, "jac": slopes},
    {"sigma": 0.2, "method": "dogbox", "jac": "3-point", "xtol": 1e-12},
    {"bounds": (0, [3, 1, 0.5])},
    {"bounds": optimize.Bounds([0] * 3, [np.inf] * 3), "max_nfev": 1000},
    {"jac": lambda *args: slopes(*args).T, "col_deriv": True, "maxfev": 300},
    {"ydata": GAPPY, "nan_policy": "omit", "sigma": ERRORS},
    {"method": "trf", "loss": "soft_l1", "f_scale": 0.1},
    {"xdata": pd.Series(X), "ydata": list(Y)},
    {"f": lambda x, a, b, c: a * x[0] + b * x[1] + c, "xdata": (X, X**2)},
    {"f": lambda x, a, b: a * x["t"] + b, "xdata": {"t": X}},
]


@pytest.mark.parametrize("call", CALLS, ids=lambda call: " ".join(call))
def test_it_agrees_with_scipy(call):
    call = {"f": decay, "xdata": X, "ydata": Y} | call
    ours, theirs = (
        fit(**call, full_output=True) for fit in (fastapp.curve_fit, optimize.curve_fit)
    )
    np.testing.assert_allclose(ours[0], theirs[0], 1e-4)
    np.testing.assert_allclose(ours[1], theirs[1], 2e-3, 1e-7)
    np.testing.assert_allclose(ours[2]["fvec"], theirs[2]["fvec"], atol=1e-3)
    assert set(ours[2]) >= set(theirs[2])


@pytest.mark.parametrize(
    "call",
    [
        {"ydata": GAPPY},
        {"ydata": GAPPY, "nan_policy": "raise"},
        {"ydata": []},
        {"ydata": Y[1:]},
        {"sigma": ERRORS[1:]},
        {"sigma": -np.eye(X.size)},
        {"bounds": (0, 9), "method": "lm"},
        {"bounds": (0, 1), "p0": [2, 2, 2]},
        {"f": lambda x, *p: x},
        {"args": (1,)},
        {"xdata": X[:2], "ydata": Y[:2]},
        {"maxfev": 2},
        {"no_such_keyword": 1},
    ],
    ids=lambda call: " ".join(call),
)
def test_it_fails_as_scipy_does(call):
    call = {"f": decay, "xdata": X, "ydata": Y} | call
    with pytest.raises((ValueError, TypeError, RuntimeError)) as theirs:
        optimize.curve_fit(**call)
    with pytest.raises(theirs.type):
        fastapp.curve_fit(**call)


def peak(x, a, m, s):
    return a * np.exp(-(((x - m) / s) ** 2))


@pytest.mark.parametrize(("model", "truth"), [(decay, (2.5, 1.3, 0.5)), (peak, (3, 2, 0.6))])
def test_an_easy_fit_is_cheap_and_repeatable(model, truth):
    calls, y = [], model(X, *truth) + NOISE
    counted = lambda x, *p: calls.append(p) or model(x, *p)  # noqa: E731
    popt, _, details, *_ = fastapp.curve_fit(counted, X, y, [1, 1, 1], full_output=True)
    assert details["nfev"] == len(calls) <= 3000
    np.testing.assert_allclose(popt, truth, atol=0.15)
    np.testing.assert_array_equal(popt, fastapp.curve_fit(model, X, y, [1, 1, 1])[0])


def test_many_parameters_from_a_good_start_need_no_whole_search():
    x, truth = np.linspace(0, 12, 100), np.c_[np.full(12, 2), np.arange(12) + 0.5, np.full(12, 0.2)]
    comb = lambda x, *p: peak(x, *np.reshape(p, (-1, 3)).T[..., None]).sum(axis=0)  # noqa: E731
    y = comb(x, *truth.ravel()) + np.random.default_rng(0).normal(0, 0.02, x.size)
    popt, _, details, *_ = fastapp.curve_fit(comb, x, y, truth.ravel() + 0.03, full_output=True)
    np.testing.assert_allclose(popt, truth.ravel(), atol=0.1)
    assert details["nfev"] < 10_000


@pytest.mark.parametrize("seed", range(3))
def test_of_all_the_aliases_it_returns_the_nearest(seed):
    t = np.linspace(0, 50, 100)
    y = np.cos(t / 2) + np.random.default_rng(seed).normal(0, 0.1, t.size)
    popt = fastapp.curve_fit(lambda t, a, b, c: a * np.cos(b * t + c), t, y, (5, 0.9, 2))[0]
    np.testing.assert_allclose(popt, [1, 0.5, 0], atol=0.1)


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_peaks_keep_the_order_of_the_start(order):
    two = lambda x, *p: peak(x, *p[:3]) + peak(x, *p[3:])  # noqa: E731
    truth, start = np.array([[3, 1, 0.2], [2, 3, 0.3]]), np.array([[3, 1.9, 0.1], [2, 2.1, 0.1]])
    y = two(X, *truth.ravel()) + 0.1 * NOISE
    popt = fastapp.curve_fit(two, X, y, start[order].ravel(), bounds=(0, 4))[0]
    np.testing.assert_allclose(popt, truth[order].ravel(), atol=0.05)


def test_a_model_may_raise_far_from_the_start_but_not_at_it():
    model = lambda x, a, b: math.sqrt(a) * np.array([math.exp(-b * each) for each in x])  # noqa: E731
    np.testing.assert_allclose(fastapp.curve_fit(model, X, model(X, 4, 2))[0], [4, 2])
    with pytest.raises(ValueError, match=r"math domain|nonnegative"):
        fastapp.curve_fit(model, X, Y, [-1, 1])


def test_the_picture_of_a_fit():
    top, bottom = fastapp.plot.fit(decay, X, Y, (2.5, 1.3, 0.5), ERRORS)
    np.testing.assert_allclose(top.lines[0].get_ydata().astype(float), Y)
    np.testing.assert_allclose(bottom.lines[0].get_ydata().astype(float), NOISE)
