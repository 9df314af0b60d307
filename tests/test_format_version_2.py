"""Files in format version 2, which the second release wrote. Never regenerate them.

NAME.npz is from `solve(rugged, **BASE, **CALLS[NAME])`, stopped inside a batch. NAME.pickle holds
that call's result, and an Optimizer of the same problem with its result and its unanswered points.
"""

import pickle
import shutil

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fastapp
from fastapp import Adaptive, Optimizer, Original, Stable, Status

from .helpers import ROOT, assert_same_run, bowl, drive, rugged, rugged_rows

FOLDER = ROOT / "tests" / "data" / "version-2"
BASE = {"x0": [1, 2, 3, -2], "bounds": [(-4, 4), (2, 2), (-9, 9), (-9, 9)], "seed": 5}
RING = [NonlinearConstraint(np.linalg.norm, 3, 8), LinearConstraint([1, 0, 1, 1], 2, 2)]
CALLS = {
    "plain": {},
    "constraints": {"constraints": RING},
    "integers": {"integrality": True},
    "integer-constraints": {"integrality": True, "constraints": RING},
    "noise": {"noisy": True},
    "all": {"constraints": RING, "integrality": [0, 0, 1, 0], "noisy": True},
    "infeasible": {"constraints": LinearConstraint([1, 0, 1, 1], 30)},
    "pairs": {"method": Adaptive(pairs=140, reach=3)},
    "stable": {"method": "stable"},
    "original": {"method": "original"},
}


def unpickle(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", [*CALLS, "finished"])
def test_a_checkpoint_gives_the_result_that_its_release_gave(name, tmp_path):
    optimizer = Optimizer.load(FOLDER / f"{name}.npz")
    assert_same_run(unpickle(name)["result"], optimizer.result())
    optimizer.save(tmp_path / "again")
    assert_same_run(unpickle(name)["result"], Optimizer.load(tmp_path / "again").result())


@pytest.mark.parametrize("name", CALLS)
def test_the_call_that_wrote_a_checkpoint_resumes_it(name, tmp_path):
    path, before = shutil.copy(FOLDER / f"{name}.npz", tmp_path / "run"), unpickle(name)["result"]
    options = BASE | CALLS[name] | {"checkpoint": path, "history": True, "max_evals": 20_000}
    with pytest.raises(ValueError, match="the objective"):
        fastapp.solve(lambda x: 9 + bowl(x), **options)
    result = fastapp.solve(rugged, **options)
    assert result.nfev > before.nfev
    unbroken = fastapp.solve(rugged, **options | {"checkpoint": None})
    assert result.fun == pytest.approx(unbroken.fun, abs=0.5 if name == "all" else 1e-6)
    assert result.maxcv <= max(before.maxcv, 1e-8)
    np.testing.assert_array_equal(result.history.fun[: before.nit - 1], before.history.fun[:-1])
    if name in ("stable", "original"):
        assert_same_run(result, unbroken)


@pytest.mark.parametrize("name", CALLS)
def test_an_outstanding_ask_accepts_its_tell(name):
    stored = unpickle(name)
    optimizer, points = stored["optimizer"], stored["asked"]
    assert_same_run(stored["before"], optimizer.result())
    np.testing.assert_array_equal(optimizer.ask(), points)
    optimizer = unpickle(name)["optimizer"]
    optimizer.tell(rugged_rows(points))
    assert optimizer.result().nfev == stored["before"].nfev + len(points)
    result = drive(optimizer, rugged)
    assert (result.status is Status.INFEASIBLE) == (name == "infeasible")
    assert result.success or name in ("infeasible", "all")
    assert result.maxcv <= max(stored["result"].maxcv, 1e-8)


def test_told_constraint_values_go_on():
    stored = unpickle("told")
    optimizer = stored["optimizer"]
    assert_same_run(stored["before"], optimizer.result())
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.tell(rugged_rows(points), 1 - points[:, :1])
    np.testing.assert_allclose(optimizer.result().x, [1, 2, 0.25, 0.25], atol=1e-5)


def test_pickled_settings():
    assert unpickle("settings") == [
        Adaptive(pairs=4, reach=3),
        Original(2, 0.9, 7, sampler="mirrored", repeats=2),
        Stable(2, 0.9, 7, skip=3, include_center=True),
    ]
