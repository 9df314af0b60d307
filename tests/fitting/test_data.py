"""Data as users hold them, and what is wrong with them."""

import array

import numpy as np
import pandas as pd
import pytest

import fastapp

from .models import T, assert_same_fit, by_scipy, decay, line, noisy

DAYS = np.arange(0, 60_000, 1500)  # their squares overflow 32 bits
COUNTS = np.rint(noisy(lambda t, a, c: a * t**2 + c, DAYS, [2e-6, 300], 20))
HOLDERS = {
    "list": lambda a: a.astype(int).tolist(),
    "int32": lambda a: a.astype(np.int32),
    "float32": lambda a: a.astype(np.float32),
    "Series": lambda a: pd.Series(a, np.arange(a.size)[::-1], "int32"),
    "nullable": lambda a: pd.Series(a, dtype="Int64"),
    "Index": pd.Index,
    "array": lambda a: array.array("d", a),
}


def parabola(t, a, c):
    return a * t**2 + c


@pytest.mark.parametrize("name", [*HOLDERS, "range"])
def test_every_holder_gives_the_same_fit(name):
    x, y = range(0, 60_000, 1500), COUNTS[:, None]
    x, y = map(HOLDERS[name], (DAYS, COUNTS)) if name in HOLDERS else (x, y)
    expected = fastapp.curve_fit(parabola, DAYS * 1.0, COUNTS, [1e-6, 1])
    np.testing.assert_equal(fastapp.curve_fit(parabola, x, y, [1e-6, 1]), expected)


def test_a_table_reaches_the_model_as_it_is():
    table = pd.DataFrame({"day": DAYS, "site": "north"})
    popt = fastapp.curve_fit(lambda d, a, c: a * d["day"] + c, table, COUNTS, [2, 1], maxfev=99)[0]
    np.testing.assert_allclose(popt, np.polyfit(DAYS, COUNTS, 1))


def test_an_image():
    grid = np.array(np.meshgrid(T[:5], T[:7]))
    plane = lambda xy, a, b: a * xy[0] + b * xy[1]  # noqa: E731
    image = plane(grid, 2, -3)
    image[1, 2] = np.nan
    np.testing.assert_allclose(fastapp.curve_fit(plane, grid, image, nan_policy="omit")[0], [2, -3])


def impedance(f, series, parallel, c):
    return series + parallel / (1 + 2j * np.pi * f * parallel * c)


def stacked(f, *p):
    return np.r_[impedance(f, *p).real, impedance(f, *p).imag]


HERTZ, ERRORS = np.logspace(-2, 1, 20), np.linspace(0.05, 0.2, 20)
PARTS = stacked(HERTZ, 1, 6, 0.1) + np.random.default_rng(0).normal(0, np.tile(ERRORS, 2))


@pytest.mark.parametrize("sigma", [ERRORS, np.diag(ERRORS**2)], ids=["errors", "covariance"])
def test_complex_data_in_ohms_and_farads(sigma):
    z = 1e6 * (PARTS[:20] + 1j * PARTS[20:])
    found = fastapp.curve_fit(impedance, 1e3 * HERTZ, z, [1e5, 1e7, 1e-9], sigma)
    expected = by_scipy(stacked, HERTZ, PARTS, [1, 6, 0.1], sigma=np.tile(ERRORS, 2))
    assert_same_fit(found, expected, [1e6, 1e6, 1e-9])


@pytest.mark.parametrize("hide", [lambda y, gone: np.where(gone, np.nan, y), np.ma.array])
def test_omitting_where_xdata_is_shorter_than_ydata(hide):
    gone = np.isin(np.arange(40), [3, 31])
    y = hide(PARTS, gone) if hide is not np.ma.array else hide(PARTS, mask=gone)
    found = fastapp.curve_fit(stacked, HERTZ, y, [1, 5, 0.2], nan_policy="omit")
    rest = lambda f, *p: stacked(f, *p)[~gone]  # noqa: E731
    assert_same_fit(found, by_scipy(rest, HERTZ, PARTS[~gone], [1, 6, 0.1]))


def test_a_point_is_omitted_with_its_error():
    x, y, sigma = T.copy(), noisy(line, T, [2, 1], 0.1), 0.1 + T
    x[4] = y[9] = sigma[9] = np.nan
    rest = [np.delete(each, [4, 9]) for each in (x, y, sigma)]
    found = fastapp.curve_fit(line, x, y, sigma=sigma, nan_policy="omit")
    assert_same_fit(found, by_scipy(line, *rest[:2], [2, 1], sigma=rest[2]))


GAP = np.where(np.arange(T.size) == 5, np.nan, 1.0)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ({"ydata": T * GAP}, r"ydata\[5\] = nan; nan_policy"),
        ({"ydata": T * GAP, "check_finite": False}, r"ydata\[5\] = nan"),
        ({"ydata": [None, *T[1:]]}, r"ydata\[0\] = nan"),
        ({"ydata": T + np.inf, "nan_policy": "omit"}, r"ydata\[0\] = inf"),
        ({"ydata": T + np.nan, "nan_policy": "omit"}, "no point is left"),
        ({"xdata": pd.Series(T * GAP)}, r"xdata\[5\] = nan"),
        ({"xdata": T * GAP, "nan_policy": "raise"}, r"xdata\[5\] = nan"),
        ({"xdata": GAP[:9], "nan_policy": "omit"}, "xdata holds NaN"),
        ({"ydata": T[1:]}, r"ydata has shape \(47,\), but f returns shape \(48,\) for xdata"),
        ({"ydata": ["low"] * T.size}, "ydata must be an array of numbers"),
        ({"sigma": GAP}, r"sigma\[5\] = nan"),
        ({"sigma": T}, r"sigma\[0\] = 0"),
        ({"sigma": T[1:]}, "sigma has incorrect shape"),
        ({"p0": [1, np.nan, 1]}, r"p0\[1\] = nan"),
        ({"p0": [1, 5, 1], "bounds": (0, 2)}, r"p0\[1\] = 5"),
        ({"bounds": (1, [2, 1, 2])}, "strictly less"),
        ({"f": lambda t, a: 1j * a * t}, "f returns complex numbers, but ydata is real"),
        ({"f": lambda t, a: None}, "f must return numbers"),
        ({"jac": lambda t, *p: np.ones((t.size, 2))}, "jac must return a column for each"),
    ],
)
def test_the_error_names_the_argument(call, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        fastapp.curve_fit(**{"f": decay, "xdata": T, "ydata": T} | call)
