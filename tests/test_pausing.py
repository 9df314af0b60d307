"""No step is long, and steps that evaluate nothing are invisible. Work is counted, never timed."""

import pickle
import time
import weakref

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import fastapp
from fastapp import Optimizer
from fastapp._driver import loop
from fastapp._driver.alarm import Alarm
from fastapp._evaluation.base import SLICE_COORDINATES
from fastapp._run.run import Run
from fastapp.kernels.engine.signals import PAUSE
from fastapp.kernels.numerics.halton import fill_halton, halton

from .helpers import assert_same_run, bowl, drive, rugged

GRID = {"bounds": [(-4, 4)] * 3, "integrality": True, "target": -1, "seed": 0, "history": True}


def test_a_slice_proposes_only_a_part_of_a_huge_batch(monkeypatch):
    asked, ask = [], Run.ask
    monkeypatch.setattr(Run, "ask", lambda *args: asked.append(len((a := ask(*args)).points)) or a)
    monkeypatch.setattr(loop, "SLICE", 0.001)
    options = {"x0": np.ones(500), "method": fastapp.Adaptive(pairs=2000), "max_evals": 9000}
    result = fastapp.solve(bowl, seed=0, **options)
    assert max(asked) * 500 <= SLICE_COORDINATES
    assert_same_run(result, drive(Optimizer(seed=0, **options), bowl))


def weights(dim):
    returns, total = np.linspace(0, 1, dim), LinearConstraint(np.ones(dim), 1, 1)
    options = {"x0": np.full(dim, 1 / dim), "bounds": [(0, 1)] * dim, "constraints": total}
    return lambda x: x @ x - returns @ x, options | {"seed": 0, "max_evals": 3 * dim}


def test_a_large_quadratic_program_comes_in_instalments(monkeypatch):
    sizes, tell = [], Run.tell
    monkeypatch.setattr(Run, "tell", lambda *args: (sizes.append(len(args[2])), tell(*args)))
    fun, options = weights(600)
    calls = []
    result = fastapp.solve(fun, callback=calls.append, **options)
    assert sizes.count(0) > 10
    assert len(calls) == result.nit == np.count_nonzero(sizes)
    assert_same_run(result, drive(Optimizer(**options), fun))


def test_a_search_that_is_stopped_between_instalments_resumes(monkeypatch, tmp_path):
    def interrupting(run, tickets, values):
        if len(values) == 0 and next(empty) == 5:
            raise KeyboardInterrupt
        tell(run, tickets, values)

    (fun, options), empty, tell = weights(600), iter(range(10**6)), Run.tell
    monkeypatch.setattr(Run, "tell", interrupting)
    with pytest.raises(KeyboardInterrupt):
        fastapp.solve(fun, checkpoint=tmp_path / "run", **options)
    assert_same_run(drive(Optimizer.load(tmp_path / "run"), fun), fastapp.solve(fun, **options))


@pytest.mark.parametrize("fun", [rugged, rugged.py_func])
def test_every_iteration_of_an_integer_search_evaluates_and_calls_back(fun):
    seen = []
    result = fastapp.solve(
        fun, callback=lambda intermediate_result: seen.append(intermediate_result.nit), **GRID
    )
    assert list(dict.fromkeys(seen)) == list(range(1, result.nit + 1))
    assert (np.diff(result.history.nfev) > 0).all()


def test_a_loaded_integer_search_always_has_points_to_ask(tmp_path):
    expected = fastapp.solve(rugged, max_evals=300, **GRID)
    for stop in range(2, 40):
        path, calls = tmp_path / str(stop), iter(range(10**6))
        callback = lambda x: next(calls) == stop  # noqa: B023, E731
        fastapp.solve(rugged, checkpoint=path, callback=callback, max_evals=300, **GRID)
        optimizer = pickle.loads(pickle.dumps(Optimizer.load(path)))
        assert optimizer.done or len(optimizer.ask())
        assert_same_run(drive(optimizer, rugged), expected)


def test_a_huge_halton_batch_is_drawn_in_instalments():
    method, x0 = fastapp.Stable(1, 0.25, 5000, skip=7), np.zeros(1000)
    optimizer, z = Optimizer(x0, method=method), np.empty((5000, 1000), np.float32)
    assert optimizer._search.ledger.tally["rows"] == 0
    fill_halton(z, halton(1000, 7))
    np.testing.assert_array_equal(optimizer.ask(), 0.5 * z)


def test_the_alarm_rings_again_and_again_and_its_thread_ends():
    def wait_until(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.001)

    signals = np.zeros(1, np.int64)
    alarm = Alarm(signals, 0.001)
    alarm.start()
    for _ in range(3):
        signals[PAUSE] = 0
        wait_until(lambda: signals[PAUSE] == 1)
    alarm.stop()
    alarm = weakref.ref(alarm)  # only its thread still holds it
    wait_until(lambda: alarm() is None)
