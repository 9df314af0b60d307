"""Files in format version 3, which the third release wrote. Never regenerate them.

NAME.npz is from `solve(FUNS[NAME], **BASE, **CALLS[NAME])`, at its budget. NAME.pickle holds
that call's result, and an Optimizer of the same problem with its result and its unanswered points.
"""

import pickle
import shutil

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import fastapp
from fastapp import Optimizer

from .helpers import ROOT, assert_same_run, drive, rugged, rugged_rows
from .test_format_version_2 import BASE, RING

FOLDER = ROOT / "tests" / "data" / "version-3"
KNOWN = np.array([[0.25, 2, 0.25, 0.25], [1, 2, 1, 1]])
CALLS = {
    "plain": {"keep_evaluations": True},
    "constraints": {"constraints": RING},
    "kept": {"constraints": LinearConstraint([1, 0, 1, 1], 2, 2, keep_feasible=True)},
    "integers": {"integrality": True, "constraints": RING},
    "noise": {"noisy": True},
    "residuals": {"residuals": True},
    "batches": {"batch_size": 8},
    "known": {"known": (KNOWN, rugged_rows(KNOWN))},
    "stable": {"method": "stable"},
}
FUNS = dict.fromkeys(CALLS, rugged)
FUNS["residuals"] = lambda x: np.append(x - 0.25, 2 * np.sin(3 * (x - 0.25)))


def unpickle(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", [*CALLS, "finished"])
def test_a_checkpoint_gives_the_result_that_its_release_gave(name, tmp_path):
    Optimizer.load(FOLDER / f"{name}.npz").save(tmp_path / "again")
    stored, loaded = unpickle(name)["result"], Optimizer.load(tmp_path / "again").result()
    assert_same_run(stored, loaded)
    for field in ("evaluations", "residuals"):
        np.testing.assert_equal(loaded.get(field), stored.get(field))


@pytest.mark.parametrize("name", CALLS)
def test_the_call_that_wrote_a_checkpoint_resumes_it(name, tmp_path):
    path, before = shutil.copy(FOLDER / f"{name}.npz", tmp_path / "run"), unpickle(name)["result"]
    options = BASE | CALLS[name] | {"checkpoint": path, "history": True, "max_evals": 2000}
    result = fastapp.solve(FUNS[name], **options)
    assert result.nfev > before.nfev
    assert result.fun <= before.fun + 1e-6
    np.testing.assert_array_equal(result.history.fun[: before.nit - 1], before.history.fun[:-1])


@pytest.mark.parametrize("name", CALLS)
def test_an_outstanding_ask_accepts_its_tell(name):
    stored = unpickle(name)
    optimizer, points = stored["optimizer"], stored["asked"]
    assert_same_run(stored["before"], optimizer.result())
    optimizer.tell([FUNS[name](x) for x in points], points=points)
    assert optimizer.result().nfev == stored["before"].nfev + len(points)
    assert drive(optimizer, FUNS[name], 30).nfev > stored["before"].nfev + len(points)


def test_a_minimum_with_another_points_value_is_dropped_on_resuming(tmp_path):
    def wells(x):
        return -np.exp(-((x[0] - 0.1) ** 2)) * np.sin(16 * (x[0] ** 0.75 - 0.05)) ** 6

    path, old = (
        shutil.copy(FOLDER / "finished.npz", tmp_path / "run"),
        unpickle("finished")["result"],
    )
    assert list(map(wells, old.minima.x)) != pytest.approx(old.minima.fun)
    minima = fastapp.solve(wells, bounds=[(0, 1)], checkpoint=path).minima
    assert list(map(wells, minima.x)) == pytest.approx(minima.fun)
    assert len(minima.x) >= 5
