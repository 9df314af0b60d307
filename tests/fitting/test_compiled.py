"""An @njit model is called from compiled code, and means what it does in Python."""

import _thread
import threading

import numpy as np
import pytest
from numba import njit
from scipy.optimize import OptimizeWarning

import fastapp
from asv_benchmarks.comparisons import decades
from fastapp._fitting.model import Model
from fastapp.kernels.numerics.linearization import invert

from .models import T, assert_same_fit, by_scipy, decay, noisy, saturation

Y = noisy(decay, T, [8, 1.1, 2], 0.1)
EXPECTED = by_scipy(decay, T, Y, [8, 1.1, 2])
COMPILED, DRUG = njit(decay), decades.drug


@pytest.mark.parametrize("options", [{}, {"target": -np.inf, "max_evals": 500}], ids=str)
def test_python_never_calls_it(options, monkeypatch):
    monkeypatch.delattr(Model, "residuals")
    assert_same_fit(fastapp.curve_fit(COMPILED, T, Y, bounds=(0.01, 20), **options), EXPECTED)


def test_the_same_values_give_the_same_fit():
    y = noisy(saturation, T, [9, 0.6], 0.2)
    fits = (
        fastapp.curve_fit(f, T, y, [1, 2], 1 + T, bounds=(0.01, 99), full_output=True)
        for f in (saturation, njit(saturation))
    )
    np.testing.assert_equal(*fits)


STYLES = {
    "a signature": lambda: njit("f8[:](f8[:], f8, f8, f8)")(decay),
    "single precision": lambda: njit(lambda t, a, b, c: COMPILED(t, a, b, c).astype(np.float32)),
    "a default": lambda: njit(lambda t, a, b, c, unit=1.0: COMPILED(t, a, b, c) * unit),
    "stars": lambda: njit(lambda t, *p: COMPILED(t, p[0], p[1], p[2])),
    "a list": lambda: njit(lambda t, a, b, c: [a * np.exp(-each / b) + c for each in t]),
}


@pytest.mark.parametrize("style", STYLES)
def test_every_style(style):
    assert_same_fit(fastapp.curve_fit(STYLES[style](), T, Y, [5, 2, 1]), EXPECTED, within=0.02)


def test_what_it_raises_means_what_it_does_in_python():
    @njit
    def fussy(t, a, tau, c):
        if tau < 0.5:
            raise ValueError("too fast")
        if c > 1e3:
            raise KeyError("too high")
        return COMPILED(t, a, tau, c)

    assert_same_fit(fastapp.curve_fit(fussy, T, Y, bounds=(0, 20)), EXPECTED)
    with pytest.raises(ValueError, match="too fast"):
        fastapp.curve_fit(fussy, T, Y, [5, 0.1, 1])
    with pytest.raises(KeyError, match="too high"):
        fastapp.curve_fit(fussy, T, Y, [5, 1, 2e3])
    with pytest.raises(ValueError, match=r"f returns shape \(48,\)"):
        fastapp.curve_fit(fussy, T, Y[1:], [5, 1, 2])


def test_ctrl_c_reaches_a_slow_one():
    @njit
    def slow(t, a):
        total = a
        for _ in range(10**6 if t.size > 2 else 0):
            total = np.sin(total)
        return (np.sin(1e6 * a) + total) * t

    fastapp.curve_fit(slow, T[1:3], Y[1:3], maxfev=500, bounds=(0, 1e-6))
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt) as caught:
        fastapp.curve_fit(slow, T, Y)
    assert caught.traceback[-1].name in ("poll", "<lambda>", "check_time")  # not only afterwards


def test_a_wrong_jacobian_is_pointed_out():
    wrong = lambda t, a, tau, c: np.c_[np.exp(-t / tau), -t, 1 + 0 * t]  # noqa: E731
    with pytest.warns(OptimizeWarning, match="jac disagrees with the values of f in tau"):
        assert_same_fit(fastapp.curve_fit(COMPILED, T, Y, [5, 2, 1], jac=wrong), EXPECTED)


def test_errors_that_span_decades_do_not_make_zero_a_good_fit():
    """Weighted by them, the data vary far more about their plain mean than about zero."""
    t = np.geomspace(1, 1e4, 30)
    two = lambda t, a, k, b, q: a * np.exp(-k * t) + b * np.exp(-q * t)  # noqa: E731
    exact = two(t, 50, 0.05, 0.5, 1e-3)
    y = exact * np.random.default_rng(0).normal(1, 0.03, t.size)
    for seed in range(5):
        popt = fastapp.curve_fit(two, t, y, sigma=0.03 * exact, bounds=(0, 1e5), seed=seed)[0]
        np.testing.assert_allclose(two(t, *popt), exact, 0.1)


def test_the_rounding_of_a_wild_fit_does_not_hide_a_better_one():
    options, level = decades.problem("drug, from 0", 6)
    (_, t, y, errors), box = options["args"], options["bounds"].T
    drug = njit(lambda t, a, b, c, d, e, f: DRUG(np.array([a, b, c, d, e, f]), t))
    with pytest.warns(OptimizeWarning, match="do not determine"):
        popt, _ = fastapp.curve_fit(drug, t, y, box.mean(axis=0), errors, bounds=box, seed=6)
    assert np.sum(((drug(t, *popt) - y) / errors) ** 2) <= level


@pytest.mark.parametrize(("dim", "count"), [(1, 1), (3, 40), (8, 200)])
def test_the_inverse_against_numpy(dim, count):
    rng = np.random.default_rng(dim)
    jacobian, units = rng.normal(size=(dim, count)), 10.0 ** rng.integers(-100, 100, dim)
    inverse, rank = invert(jacobian * units[:, None], np.full(dim, 1e-9))
    assert rank == dim
    expected = np.linalg.inv(jacobian @ jacobian.T)
    np.testing.assert_allclose(inverse * units * units[:, None], expected, 1e-9)
