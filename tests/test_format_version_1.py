"""Files in format version 1, which the first release wrote. Never regenerate them.

Unless CALLS says otherwise, each is from `rugged` and OPTIONS, and is named after the phase or the
method that it stopped in.
"""

import pickle
import shutil

import numpy as np
import pytest

import fastapp
from fastapp import Adaptive, Optimizer, Original, Stable, Status

from .helpers import ROOT, assert_same_run, bowl, drive, rugged, rugged_rows

FOLDER = ROOT / "tests" / "data" / "version-1"
OPTIONS = {"x0": [1, 2, 3], "bounds": [(-4, 4), (2, 2), (None, 9)], "seed": 5, "history": True}
PHASES = ("start", "probe", "line", "descent", "wide", "narrow", "finished", "adaptive")
CALLS = dict.fromkeys(PHASES, OPTIONS) | {
    "stable": OPTIONS | {"method": "stable"},
    "original": OPTIONS | {"method": "original"},
    "odd-scales": {"x0": [1e-17, 3.0], "bounds": [(None, None), (-1e20, 1e20)], "seed": 5},
    "many-variables": {"x0": np.linspace(1, 2, 210), "method": Adaptive(pairs=3, reach=0)},
}


@pytest.mark.parametrize("name", CALLS)
def test_a_checkpoint_opens_whole(name, tmp_path):
    stored, result = (
        np.load(FOLDER / f"{name}.npz"),
        Optimizer.load(FOLDER / f"{name}.npz").result(),
    )
    tally = stored["ledger.tally"]
    values = stored["ledger.values"][: tally["rows"]]
    values, free = values[values == values], stored["problem.low"] < stored["problem.high"]
    assert result.nfev == tally["nfev"] + values.size
    assert result.fun == values.min(initial=tally["best"])
    assert result.fun == rugged(result.x) or not result.nfev
    np.testing.assert_array_equal(result.center[free], stored["ledger.center"])
    np.testing.assert_array_equal(result.sigma[free], stored["ledger.radius"])
    if "history" in CALLS[name]:
        trace, history = stored["trace"], result.history
        columns = np.column_stack([history.nfev, history.fun, history.sigma, history.center])
        np.testing.assert_array_equal(columns[: len(trace)], trace)
    Optimizer.load(FOLDER / f"{name}.npz").save(tmp_path / "again")
    assert_same_run(Optimizer.load(tmp_path / "again").result(), result)


@pytest.mark.parametrize("name", CALLS)
def test_the_call_that_wrote_a_checkpoint_resumes_it(name, tmp_path):
    path = shutil.copy(FOLDER / f"{name}.npz", tmp_path / "run")
    before = Optimizer.load(path).result()
    if before.nfev:
        with pytest.raises(ValueError, match="the objective"):
            fastapp.solve(lambda x: 1 + bowl(x), checkpoint=path, **CALLS[name])
    result = fastapp.solve(rugged, checkpoint=path, max_evals=20_000, **CALLS[name])
    assert result.nfev >= before.nfev
    assert result.fun <= before.fun
    if "history" in CALLS[name]:
        assert result.success
        np.testing.assert_allclose(result.x, [0.25, 2, 0.25], atol=1e-7)


@pytest.mark.parametrize("name", ["stable", "original"])
def test_the_papers_methods_go_on_as_they_would_have(name, tmp_path):
    path = shutil.copy(FOLDER / f"{name}.npz", tmp_path / "run")
    resumed = fastapp.solve(rugged, checkpoint=path, max_evals=700, **CALLS[name])
    unbroken = fastapp.solve(rugged, max_evals=700, **CALLS[name])
    np.testing.assert_allclose(resumed.history.center, unbroken.history.center, atol=1e-5)


def test_an_open_batch_in_many_variables_is_the_one_that_was_drawn():
    points = Optimizer.load(FOLDER / "asked-many-variables.npz").ask()
    np.testing.assert_allclose(points, np.load(FOLDER / "asked-many-variables-points.npy"), 0, 1e-5)


def unpickle(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", ["probe", "line", "adaptive", "stable", "pickle"])
def test_an_outstanding_ask_accepts_its_tell(name):
    if name == "pickle":
        optimizer, name = unpickle("optimizer"), "adaptive"
    else:
        optimizer = Optimizer.load(FOLDER / f"asked-{name}.npz")
    points, before = np.load(FOLDER / f"asked-{name}-points.npy"), optimizer.result()
    values = rugged_rows(points)
    values[-2] = -1.0  # a record, which must be credited to the point that was asked for
    optimizer.tell(values)
    after = optimizer.result()
    assert (after.nfev, after.fun) == (before.nfev + len(points), -1.0)
    np.testing.assert_allclose(after.x, points[-2], rtol=1e-6)
    assert drive(optimizer, rugged).success


def test_pickled_results_and_settings():
    result = unpickle("result")
    assert (result.status, result.nfev, result.history.nfev[-1]) == (Status.MAX_EVALS, 100, 100)
    assert result.fun == rugged(result.x)
    settings = unpickle("settings")
    assert settings == [
        Adaptive(pairs=4, reach=3),
        Original(2, 0.9, 7, sampler="mirrored", repeats=2),
        Stable(2, 0.9, 7, skip=3, include_center=True),
    ]
    for method in settings:
        assert fastapp.solve(bowl, [1, 2], method=method, seed=0).fun < 1e-6
