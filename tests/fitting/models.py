"""Models, and their fits by SciPy in units that suit it."""

import numpy as np
from scipy import optimize

import fastapp

T = np.linspace(0, 4, 48)


def decay(t, a, tau, c):
    return a * np.exp(-t / tau) + c


def line(t, slope, level):
    return slope * t + level


def resonance(t, a, middle, width, c):
    return a / (1 + ((t - middle) / width) ** 2) + c


def saturation(t, top, half):
    return top * t / (half + t)


def noisy(f, x, truth, noise, seed=0):
    return f(x, *truth) + np.random.default_rng(seed).normal(0, noise, np.shape(x)[-1])


def by_scipy(f, x, y, p0, **options):
    exact = {"method": "trf", "jac": "3-point", "ftol": 1e-14, "xtol": 1e-14, "gtol": 1e-14}
    return optimize.curve_fit(f, x, y, p0, **exact | options)


def assert_same_fit(found, expected, units=1.0, origins=0.0, within=0.01):
    """The first is in other units and from other origins. `within` is of the errors."""
    units = np.resize(units, expected[0].size)
    errors = np.sqrt(np.diag(expected[1]))
    np.testing.assert_allclose(
        ((found[0] - origins) / units - expected[0]) / errors, 0, atol=within
    )
    pcov, sizes = found[1] / units / units[:, None], np.outer(errors, errors)
    np.testing.assert_allclose(pcov / sizes, expected[1] / sizes, atol=2 * within)


def counted_fit(f, *args, **options):
    """Also the parameters of each call."""
    calls = []
    fit = fastapp.curve_fit(lambda x, *p: calls.append(p) or f(x, *p), *args, **options)
    return fit, np.array(calls)
