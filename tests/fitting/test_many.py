"""`fit_curves` gives each curve what `curve_fit` gives it, whatever the others are."""

import signal
import subprocess
import sys
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray
from numba import njit
from scipy.optimize import OptimizeWarning

import fastapp
from asv_benchmarks.curves import FAMILIES
from fastapp import Choice, Real, Status

from ..helpers import ROOT
from .models import assert_same_fit, by_scipy

DECAY = FAMILIES["decay"]
T, Y, TRUTHS = DECAY.draw(12)
BOX = {"bounds": DECAY.bounds}
FIELDS = "popt", "pcov", "fun", "nfev", "status", "success"
MODELS = {"compiled": DECAY.compiled, "python": DECAY.f}
both = pytest.mark.parametrize("f", MODELS.values(), ids=list(MODELS))


def assert_same(found, expected, rows=...):
    for name in FIELDS:
        np.testing.assert_array_equal(np.asarray(found[name]), expected[name][rows], name)


@pytest.mark.parametrize("name", FAMILIES)
def test_every_curve_gets_the_fit_that_scipy_finds_from_the_truth(name):
    family = FAMILIES[name]
    t, curves, truths = family.draw(40, seed=3)
    result = fastapp.fit_curves(family.compiled, t, curves, bounds=family.bounds)
    assert result.success.all()
    for y, truth, popt, pcov, fun in zip(
        curves, truths, result.popt, result.pcov, result.fun, strict=True
    ):
        expected = by_scipy(family.f, t, y, truth, bounds=family.bounds)
        assert fun == pytest.approx(np.sum((family.f(t, *popt) - y) ** 2))
        if fun > np.sum((family.f(t, *expected[0]) - y) ** 2) * (1 - 1e-6):  # or else it is better
            assert_same_fit((popt, pcov), expected)


GAPPY = np.where(np.arange(T.size) == np.arange(len(Y))[:, None] // 2 * 9, np.nan, Y)
OWN = {"xdata": T * np.linspace(1, 2, len(Y))[:, None], "sigma": 1 + Y**2, "p0": TRUTHS}
CALLS = {
    "bounds": BOX,
    "raw units": {"xdata": 1e-9 * T, "ydata": 1e6 * Y},
    "own": OWN | {"absolute_sigma": True},
    "an error each": {"sigma": np.linspace(1, 2, len(Y))[:, None], "seed": 4},
    "shared errors": {"sigma": 1 + T, "p0": {"k": 2}},
    "covariance": BOX | {"sigma": np.eye(T.size) + 0.1},
    "omitted": BOX | {"ydata": GAPPY, "nan_policy": "omit"},
    "loss": BOX | {"loss": "soft_l1", "f_scale": 0.1},
    "kinds": {"bounds": {"k": Real(1e-6, 1e6, log=True), "c": (0, 0)}, "ydata": Y - TRUTHS[:, 2:]},
    "a choice": {"bounds": {"k": Choice([0.5, 1, 2])}, "max_evals": 200},
    "a small budget": BOX | {"maxfev": 150},
    "a whole search": BOX | {"target": -np.inf, "max_evals": 300},
}


@both
@pytest.mark.parametrize("name", CALLS)
def test_each_curve_gets_what_curve_fit_gives_it(name, f):
    call = {"xdata": T, "ydata": Y} | CALLS[name]
    result = fastapp.fit_curves(f, **call)
    assert result.success.all()
    for k in (0, 5, 11):
        own = {key: a[k] for key, a in call.items() if np.ndim(a) == 2 and len(a) == len(Y)}
        with warnings.catch_warnings(action="ignore", category=OptimizeWarning):
            popt, pcov, details, *_ = fastapp.curve_fit(f, **call | own, full_output=True)
        np.testing.assert_equal((result.popt[k], result.pcov[k]), (popt, pcov))
        assert result.nfev[k] == details["nfev"]


@pytest.mark.parametrize("options", [{}, {"bounds": FAMILIES["wave"].bounds}], ids=["free", "box"])
def test_neither_order_nor_threads_change_a_fit(options):
    family = FAMILIES["wave"]
    t, curves, _ = family.draw(300)
    curves[::7] = np.random.default_rng(0).normal(size=curves[::7].shape)  # these are hard
    options = options | {"maxfev": 3000}
    expected = fastapp.fit_curves(family.compiled, t, curves, **options)
    order = np.random.default_rng(0).permutation(len(curves))
    found = fastapp.fit_curves(family.compiled, t, curves[order], workers=2, **options)
    assert_same(found, expected, order)


def test_a_python_model_on_workers(workers):
    model = lambda t, a, k, c: a * np.exp(-k * t) + c  # noqa: E731
    expected = fastapp.fit_curves(model, T, Y, **BOX)
    assert_same(fastapp.fit_curves(model, T, Y, workers=workers, **BOX), expected)


def fussy(t, a, k, c):
    if t[0] < 0:
        raise KeyError("too early")
    if k > 9:
        raise ZeroDivisionError
    return a * np.exp(-k * t) + c if t[0] < 1 else np.nan * t


@pytest.mark.parametrize("f", [njit(fussy), fussy], ids=list(MODELS))
def test_a_bad_curve_has_a_status_and_loses_no_other(f):
    x, y = np.tile(T, (len(Y), 1)), Y.copy()
    y[0], y[2], y[3, 5], x[5, 0], x[7, 0] = np.nan, 4.0, np.inf, -1, 1
    bad = {0: "NO_FINITE_VALUE", 2: "FLAT", 3: "NO_FINITE_VALUE", 5: "ERROR", 7: "NO_FINITE_VALUE"}
    result = fastapp.fit_curves(f, x, y, maxfev=2000, **BOX)
    assert {k: Status(s).name for k, s in enumerate(result.status) if s} == bad
    assert all(np.isnan(result[name][list(bad)]).all() for name in ("popt", "pcov", "fun"))
    assert "7 of 12 curves" in result.message
    assert "ERROR: 1, the first at [5]: KeyError: 'too early'" in result.message
    good = result.success
    assert_same(fastapp.fit_curves(f, T, Y[good], maxfev=2000, **BOX), result, good)


def test_a_model_that_never_works_is_pointed_out():
    with pytest.warns(OptimizeWarning, match="0 of 12 curves(.|\n)*AttributeError"):
        result = fastapp.fit_curves(lambda t, a: a.missing, T, Y)
    assert (result.status == Status.ERROR).all()


COUNTS = np.rint(20 * Y)
HOLDERS = {
    "lists": COUNTS.tolist(),
    "integers": COUNTS.astype(np.int16),
    "single precision": COUNTS.astype(np.float32),
    "by columns": np.asfortranarray(COUNTS),
    "masked": np.ma.array(COUNTS),
    "DataFrame": pd.DataFrame(COUNTS, dtype="Int64"),
    "DataArray": xarray.DataArray(COUNTS),
}


@pytest.mark.parametrize("name", HOLDERS)
def test_every_holder_gives_the_same_fits(name):
    expected = fastapp.fit_curves(DECAY.compiled, T, COUNTS)
    assert_same(fastapp.fit_curves(DECAY.compiled, pd.Series(T), HOLDERS[name]), expected)


@pytest.mark.parametrize("shape", [(), (0,), (1,), (2, 0), (3, 4), (2, 3, 2)])
def test_any_leading_axes(shape):
    rows = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    found = fastapp.fit_curves(DECAY.compiled, T, Y[rows], TRUTHS[rows], **BOX)
    assert found.pcov.shape == (*shape, 3, 3)
    assert_same(found, fastapp.fit_curves(DECAY.compiled, T, Y, TRUTHS, **BOX), rows)


def test_several_variables_and_complex_data():
    plane = njit(lambda x, a, b: a * x[0] + b * x[1])
    found = fastapp.fit_curves(plane, (T, T**2), [T + 2 * T**2, 3 * T - T**2])
    np.testing.assert_allclose(found.popt, [[1, 2], [3, -1]])
    turning = lambda t, w: np.exp(1j * w * t)  # noqa: E731
    found = fastapp.fit_curves(turning, T, turning(T, np.c_[[3, -7]]), bounds=(-9, 9))
    np.testing.assert_allclose(found.popt, [[3], [-7]])


SQUARE = np.resize(Y, (T.size, T.size))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ({"ydata": Y.T}, "last axis of ydata"),
        ({"ydata": 3.0}, "points along its last axis"),
        ({"ydata": Y.astype(str)}, "ydata must be an array of numbers"),
        ({"xdata": T * np.nan}, r"xdata\[0\] = nan"),
        ({"sigma": T}, r"sigma\[0\] = 0"),
        ({"sigma": Y[1:]}, "sigma must be shared or have shape"),
        ({"ydata": SQUARE, "sigma": np.eye(T.size) + 1}, "may be a covariance"),
        ({"p0": TRUTHS[1:]}, "p0 must be shared or have shape"),
        ({"p0": [1, 1, 9]} | BOX, r"p0\[2\] = 9"),
        ({"nan_policy": "drop"}, "nan_policy"),
        ({"checkpoint": "file"}, "takes no checkpoint"),
        ({"tol": -1}, "tol"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
        ({"progress": "yes"}, "progress"),
        ({"no_such_keyword": 1}, "no_such_keyword"),
        ({"f": njit(lambda t, a: t.missing)}, "does not compile"),
        ({"ydata": dask.array.from_array(Y), "progress": True}, "leave out progress"),
    ],
)
def test_what_is_wrong_with_all_curves_is_refused(call, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        fastapp.fit_curves(**{"f": DECAY.f, "xdata": T, "ydata": Y} | call)


def test_memory_does_not_grow_with_a_mapped_file(tmp_path):
    line, t, extra = njit(lambda t, a: a * t), np.arange(2000.0), []
    for count in (2, 200, 1000):
        stack = np.lib.format.open_memmap(tmp_path / f"{count}.npy", "w+", "f4", (t.size, 2, count))
        stack[:] = t[:, None, None] * np.arange(1, count + 1)
        tracemalloc.start()
        result = fastapp.fit_curves(line, t, np.moveaxis(stack, 0, -1), bounds=(0, 2e4))
        now, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        extra.append(most - now)
        np.testing.assert_allclose(result.popt[1, :, 0], np.arange(1, count + 1), 1e-6)
    assert extra[2] < 1.2 * extra[1] < stack.nbytes


@both
def test_a_dask_array_is_fitted_where_it_is_computed(f, client):
    own = {name: a.reshape(3, 4, -1) for name, a in (OWN | {"ydata": Y}).items()}
    expected = fastapp.fit_curves(f, **own)
    lazy = fastapp.fit_curves(f, **own | {"ydata": dask.array.from_array(own["ydata"], (2, 3, 9))})
    assert lazy.popt.chunks == ((2, 1), (3, 1), (3,))
    assert_same(client.compute({name: lazy[name] for name in FIELDS}).result(), expected)


def test_no_block_is_read_until_then():
    unread = dask.array.from_array(Y).map_blocks(lambda y: 1 / 0, meta=Y[:0, :0])
    assert fastapp.fit_curves(DECAY.f, T, unread).fun.shape == (len(Y),)


def test_progress(capsys):
    fastapp.fit_curves(DECAY.compiled, T, Y, progress=False, **BOX)
    assert not capsys.readouterr().err
    fastapp.fit_curves(DECAY.compiled, T, Y, progress=True, **BOX)
    assert "100%" in capsys.readouterr().err


def test_in_threads_of_the_callers_own():
    expected = fastapp.fit_curves(DECAY.compiled, T, Y, **BOX)
    with ThreadPoolExecutor(3) as pool:
        assert_same(fastapp.fit_curves(DECAY.compiled, T, Y, workers=pool, **BOX), expected)


ENDLESS = """
import sys, numpy as np, fastapp
from asv_benchmarks.curves import FAMILIES
family = FAMILIES["decay"]
t, y, _ = family.draw(1)
try:
    fastapp.fit_curves(family.{}, t, np.broadcast_to(y, (10**6, 40)), workers={})
except KeyboardInterrupt as interrupt:
    status = interrupt.result.status
    print(fastapp.Status(status[0]).name, fastapp.Status(status[-1]).name)
"""


@pytest.mark.parametrize(("model", "workers"), [("compiled", 1), ("compiled", 2), ("f", 2)])
def test_a_long_call_shows_progress_and_stops_on_ctrl_c(model, workers):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", ENDLESS.format(model, workers)]
    with subprocess.Popen(command, cwd=ROOT, **pipes) as process:
        lines = iter(process.stderr.readline, "")
        for _ in range(5):  # by which time the first chunk is back
            assert any("curves" in line for line in lines)
        process.send_signal(signal.SIGINT)
        try:
            assert process.communicate(timeout=60)[0] == "CONVERGED INTERRUPTED\n"
        finally:
            process.kill()
