"""A fit is the same in any units, from any origin and within any bounds that do not bind."""

import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastapp

from .models import T, assert_same_fit, by_scipy, decay, line, noisy, resonance, saturation

# The true parameters, and a fair start.
FITS = {
    decay: ([8, 1.1, 2], [5, 2, 1]),
    line: ([-3, 2], [1, 0.5]),
    resonance: ([6, 1.7, 0.3, 1], [4, 2, 0.5, 0.5]),
    saturation: ([9, 0.6], [5, 1.5]),
}
UNITS = st.integers(-15, 15).map(lambda power: 0.7 * 10.0**power) | st.just(1.0)
ORIGINS = st.sampled_from([0.0, 0.0, -1.5, 40.0, 6e3, -2.4e6, 1.7e8])  # in those units
MARGINS = st.sampled_from([np.inf, np.inf, 20.0, 1e3, 1e7, 1e13])  # of the bounds, likewise


@settings(max_examples=int(os.environ.get("FASTAPP_EXAMPLES", 40)))
@given(st.sampled_from(list(FITS)), st.data())
def test_popt_and_pcov_change_only_as_algebra_says(f, data):
    truth, start = FITS[f]
    units, origins, below, above = (
        np.array(data.draw(st.lists(kind, min_size=len(truth) + 2, max_size=len(truth) + 2)))
        for kind in (UNITS, ORIGINS, MARGINS, MARGINS)
    )
    (x_unit, y_unit), (x_origin, y_origin) = units[:2], origins[:2]
    units, origins, y = units[2:], origins[2:], noisy(f, T, truth, 0.2)

    def restated(x, *p):
        return (f(x / x_unit - x_origin, *(p / units - origins)) + y_origin) * y_unit

    found = fastapp.curve_fit(
        restated,
        (T + x_origin) * x_unit,
        (y + y_origin) * y_unit,
        (start + origins) * units,
        bounds=((origins - below[2:]) * units, (origins + above[2:]) * units),
    )
    assert_same_fit(found, by_scipy(f, T, y, truth), units, origins * units)


def test_a_tie_about_a_shifted_origin_goes_to_the_start():
    units, origins = np.array([0.7, 1, 7, 7e8]), np.array([0, -1.5, 40, 0])
    truth, start = FITS[resonance]
    y = noisy(resonance, T, truth, 0.2)
    restated = lambda x, *p: 0.7 * resonance(x / 0.7, *(p / units - origins))  # noqa: E731
    found = fastapp.curve_fit(restated, 0.7 * T, 0.7 * y, (start + origins) * units)
    assert_same_fit(found, by_scipy(resonance, T, y, truth), units, origins * units)


DATE = 2_461_300.25
# The model, the units of x and y, the origin of x, and those of each parameter.
WITHOUT_A_START = {
    "picoseconds and nanovolts": (decay, 1e-12, 1e-9, 0, [1e-9, 1e-12, 1e-9], 0),
    "centuries in seconds": (decay, 3e9, 1e6, 0, [1e6, 3e9, 1e6], 0),
    "micromolar": (saturation, 1e-6, 1e-10, 0, [1e-10, 1e-6], 0),
    "Julian days": (resonance, 0.05, 1e-3, DATE, [1e-3, 0.05, 0.05, 1e-3], [0, DATE, 0, 0]),
}


@pytest.mark.parametrize("name", WITHOUT_A_START)
def test_raw_units_without_a_start(name):
    f, x_unit, y_unit, x_origin, units, origins = WITHOUT_A_START[name]
    y = noisy(f, T, FITS[f][0], 0.2)
    found = fastapp.curve_fit(f, T * x_unit + x_origin, y * y_unit)
    assert_same_fit(found, by_scipy(f, T, y, FITS[f][0]), units, origins)


@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_line_that_the_start_misses_on_a_date(seed):
    truth, origins = [-6, 0.8, 0.1, 1], np.array([0, DATE, 0, 0])
    y = noisy(resonance, T, truth, 0.2)
    found = fastapp.curve_fit(resonance, T + DATE, y, [-4, DATE + 3.1, 0.15, 1], seed=seed)
    assert_same_fit(found, by_scipy(resonance, T, y, truth), origins=origins)


def test_a_tiny_parameter_beside_a_bound_of_zero():
    y = noisy(decay, T, [8, 1.1, 2], 0.2)
    found = fastapp.curve_fit(decay, T * 1e-13, y, [5, 1e-13, 1], bounds=(0, np.inf))
    assert_same_fit(found, by_scipy(decay, T, y, [8, 1.1, 2]), [1, 1e-13, 1])


@pytest.mark.parametrize(("first", "degree"), [(1.8e9, 1), (1990, 3), (1990, 4)])
def test_a_polynomial_far_from_zero(first, degree):
    """Its top coefficient does not depend on the origin; its condition is 1e8 or more."""
    t = np.arange(40.0)
    y = np.sin(t / 9) + np.random.default_rng(0).normal(0, 0.05, t.size)
    popt, pcov = fastapp.curve_fit(
        lambda x, *p: np.polyval(p, x), first + t, y, np.ones(degree + 1)
    )
    best, covariance = np.polyfit(t, y, degree, cov=True)
    assert_same_fit((popt[:1], pcov[:1, :1]), (best[:1], covariance[:1, :1]))


@pytest.mark.parametrize(
    "coarsen",
    [lambda y: y.astype(np.float32), lambda y: np.array([float(f"{each:.5g}") for each in y])],
    ids=["single precision", "five digits"],
)
def test_a_model_whose_values_are_coarse(coarsen):
    y = noisy(decay, T, [8, 1.1, 2], 0.1)
    found = fastapp.curve_fit(lambda t, *p: coarsen(decay(t, *p)), T, y, [5, 2, 1])
    assert_same_fit(found, by_scipy(decay, T, y, [8, 1.1, 2]), within=0.02)


@pytest.mark.parametrize("seed", range(6))
def test_a_model_that_prints_four_digits(seed):
    def printed(t, *p):
        return np.array([float(f"{each:.4g}") for each in decay(t, *p)])

    y = decay(T, 20, 0.7, 5) + np.random.default_rng(seed).normal(0, 0.3, T.size)
    found = fastapp.curve_fit(printed, T, y, [10, 1, 1])
    assert_same_fit(found, by_scipy(decay, T, y, [20, 0.7, 5]), within=0.05)


@pytest.mark.parametrize("dtype", [float, np.float32])
def test_the_covariance_of_solve_on_a_date(dtype):
    truth, start, origins = [6, 1.7, 0.3, 1], [4, DATE + 2, 0.5, 0.5], np.array([0, DATE, 0, 0])
    y = noisy(resonance, T, truth, 0.2)
    residuals = lambda p: resonance(T + DATE, *p).astype(dtype) - y  # noqa: E731
    with np.errstate(all="ignore"):
        result = fastapp.solve(residuals, start, bounds=[(0, None)] * 4, residuals=True, seed=0)
    found = result.x, result.covariance * result.fun / (T.size - 4)
    assert result.success
    assert_same_fit(found, by_scipy(resonance, T, y, truth), origins=origins, within=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_solve_sees_a_valley_that_single_probes_cannot(seed):
    """A parabola over 40 hours of Unix time."""
    hours = np.arange(40.0)
    y = noisy(lambda t: np.sin(t / 9), hours, [], 0.05, seed)
    residuals = lambda p: np.polyval(p, 1.8e9 + 3600 * hours) - y  # noqa: E731
    result = fastapp.solve(residuals, np.ones(3), residuals=True, seed=seed)
    assert result.fun == pytest.approx(np.polyfit(hours, y, 2, full=True)[1][0], rel=1e-4)
