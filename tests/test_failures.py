"""`catch` and `eval_timeout`, with real processes that hang and crash, and a real Dask cluster."""

import math
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from numba import njit
from scipy.optimize import NonlinearConstraint, rosen

import fastapp
from fastapp import Status, functions
from fastapp._evaluation import timeouts

from .helpers import METHODS, assert_same_run, bowl, start_python
from .unreliable import deadly, flaky, slow_once, treacherous, unlucky

MODES = pytest.mark.parametrize("asynchronous", [False, True])


@pytest.mark.parametrize("batch_size", [None, 8])
def test_a_fifth_failing_costs_less_than_three_times_the_evaluations(batch_size):
    for seed in range(5):
        x0 = np.random.default_rng(seed).uniform(0, 2, 10)
        options = {"seed": seed, "target": 1e-8, "batch_size": batch_size}
        result = fastapp.solve(flaky, x0, catch=ArithmeticError, **options)
        assert result.success
        assert result.nfev < 3 * fastapp.solve(rosen, x0, **options).nfev
        assert 0.15 < result.nfail / result.nfev < 0.25
        assert f"{result.nfail:,} ArithmeticError" in result.message
        assert "no convergence" in result.message


def test_nan_by_chance_is_survived_in_the_compiled_loop_too():
    @njit
    def fun(x):
        return (
            math.nan
            if np.sum(x.view(np.uint64) % 4999 * (x.view(np.uint64) % 4993)) % 997 < 200
            else functions.rosenbrock(x)
        )

    one, two = (fastapp.solve(fun, np.zeros(10), target=1e-8, seed=0, workers=w) for w in (1, 2))
    assert (one.success, one.nfail) == (True, 0)
    assert one.nfev < 3 * fastapp.solve(rosen, np.zeros(10), target=1e-8, seed=0).nfev
    assert_same_run(one, two)


def test_a_true_wall_costs_few_repeats():
    wall = lambda x: bowl(x) if x[0] > 0 else math.nan  # noqa: E731
    kept = fastapp.solve(wall, [3, 3], seed=0, keep_evaluations=True).evaluations
    failed = kept.x[np.isnan(kept.fun)].astype(np.float32)
    assert len(failed) > 200
    assert len(failed) - len(np.unique(failed, axis=0)) < 40


def test_failures_are_the_same_on_any_workers(workers):
    options = {"catch": ArithmeticError, "seed": 0, "batch_size": 4, "max_evals": 80}
    alone, shared = (fastapp.solve(flaky, [2, 2], workers=w, **options) for w in (1, workers))
    assert_same_run(alone, shared)
    assert alone.nfail == shared.nfail > 0


@pytest.mark.parametrize("method", METHODS)
def test_a_typo_is_raised_after_fifty_points(method):
    calls = []

    def typo(x):
        calls.append(x)
        raise NameError(f"call {len(calls)}")

    with pytest.raises(NameError, match=r"call 1\n.*first 50") as caught:
        fastapp.solve(typo, [1, 1], catch=Exception, method=method)
    assert len(calls) == caught.value.result.nfev == caught.value.result.nfail == 50


@MODES
def test_a_typo_comes_home_from_a_process(asynchronous):
    with pytest.raises(KeyError) as caught:
        fastapp.solve(lambda x: {}[0], [1], catch=KeyError, workers=2, asynchronous=asynchronous)
    assert "Traceback" in str(caught.value.__cause__)
    assert 50 <= caught.value.result.nfev < 200


def test_only_the_named_exceptions_of_the_users_functions_are_caught():
    with pytest.raises(ArithmeticError):
        fastapp.solve(flaky, [2, 2], catch=KeyError, seed=0)
    with pytest.raises(TypeError, match="must return one real number") as caught:
        fastapp.solve(lambda x: None, [2, 2], catch=Exception)
    assert caught.value.result.nfail == 0


def pair(x):
    return flaky(x), np.array(
        [400 * x[0] * (x[0] ** 2 - x[1]) + 2 * x[0] - 2, 200 * (x[1] - x[0] ** 2)]
    )


@pytest.mark.parametrize(
    ("fun", "options"),
    [
        (pair, {"jac": True}),
        (lambda x: [10 * (x[1] - x[0] ** 2), 1 - x[0], 0 * flaky(x)], {"residuals": True}),
        (rosen, {"constraints": NonlinearConstraint(lambda x: x + 0 * flaky(x), 0, 5)}),
        (lambda rows: rosen(rows.T) + 0 * flaky(rows[0]), {"vectorized": True}),
    ],
)
def test_every_form_of_objective_may_fail_even_at_x0(fun, options):
    x0 = next(x for k in range(99) if unlucky(x := np.array([2.0, 1 + k / 16])))
    result = fastapp.solve(fun, x0, catch=ArithmeticError, target=1e-9, seed=0, **options)
    assert result.success
    assert result.nfail > 0


def test_a_checkpoint_keeps_the_count_and_knows_a_flaky_function(tmp_path):
    rng, raised = np.random.default_rng(0), []

    def fun(x):
        if rng.random() < 0.5:
            raised.append(x)
            raise OSError
        return bowl(x)

    options = {"catch": OSError, "checkpoint": tmp_path / "file", "target": -np.inf}
    counts = [fastapp.solve(fun, [3, 3], max_evals=n, **options).nfail for n in (100, 200, 300)]
    assert counts == sorted(set(counts))
    assert len(raised) - 20 < counts[-1] <= len(raised)


def assert_all_gone(log):
    def lives(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    pids = list(map(int, log.read_text().split()))
    for _ in range(500):  # a signal takes a moment
        time.sleep(0.01 * any(map(lives, pids)))
    assert pids
    assert not any(map(lives, pids))


@pytest.mark.parametrize(
    ("how", "options"),
    [
        ("in C", {"eval_timeout": 1}),
        ("waiting", {"eval_timeout": 1, "workers": 3, "asynchronous": True}),
        ("segfault", {"catch": ValueError, "workers": 2, "batch_size": 8}),
        ("killed", {"catch": ValueError, "workers": 2, "asynchronous": True}),
    ],
)
def test_a_hang_or_a_crash_costs_its_own_point_and_leaves_no_process(how, options, tmp_path):
    log, before = tmp_path / "log", set(psutil.Process().children())
    x0 = next(x for k in range(99) if unlucky(x := np.array([2.0, k]), 0.1))
    result = fastapp.solve(
        treacherous, x0, args=(how, log), max_evals=24, seed=0, keep_evaluations=True, **options
    )
    expected = [unlucky(x, 0.1) for x in result.evaluations.x]
    assert np.isnan(result.evaluations.fun).tolist() == expected
    assert (result.nfev, result.nfail) == (24, sum(expected))
    assert ("TimeoutError" if "eval_timeout" in options else "worker process") in result.message
    assert_all_gone(log)
    left = set(psutil.Process().children()) - before
    assert all("resource_tracker" in " ".join(child.cmdline()) for child in left)


def test_a_job_that_is_killed_takes_its_workers_programs_with_it(tmp_path):
    code = """
        import sys, fastapp
        from tests.unreliable import hang
        fastapp.solve(lambda x: hang("in C", sys.argv[1]), [1], eval_timeout=500)
    """
    with start_python(code, log := tmp_path / "log") as job:
        while not (log.exists() and log.read_text()) and job.poll() is None:
            time.sleep(0.05)
        job.kill()
    assert_all_gone(log)


def test_compiling_is_not_part_of_the_time_limit():
    fun = njit(lambda x: np.sort(x)[0] ** 2 + np.std(x))
    assert fastapp.solve(fun, [1.0, 2.0], eval_timeout=0.5, max_evals=5).nfail == 0


@MODES
def test_a_thread_that_hangs_is_ignored(asynchronous):
    release, hung = threading.Event(), []

    def fun(x):
        if len(hung) < 2 and unlucky(x):
            hung.append(x)
            release.wait()
            return -1.0
        return bowl(x)

    options = {"eval_timeout": 0.5, "target": 1e-9, "batch_size": 4, "seed": 0}
    with ThreadPoolExecutor(4) as pool:
        try:
            result = fastapp.solve(fun, [3, 3], workers=pool, asynchronous=asynchronous, **options)
        finally:
            release.set()
    assert (result.status, result.nfail) == (Status.TARGET, len(hung))
    assert hung
    assert result.fun >= 0


def test_when_all_threads_hang_it_says_so(monkeypatch):
    monkeypatch.setattr(timeouts, "LEAST_STUCK", 0.1)
    release = threading.Event()
    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(TimeoutError, match="all 2 workers are held") as caught:
            fastapp.solve(lambda x: release.wait(), [3, 3], workers=pool, eval_timeout=0.02)
        release.set()
    assert caught.value.result.nfail == 2


@MODES
def test_dask_ignores_a_call_that_overruns(client, asynchronous, tmp_path):
    options = {"eval_timeout": 1, "max_evals": 60, "asynchronous": asynchronous, "seed": 0}
    result = fastapp.solve(slow_once, [3, 3], args=tmp_path / "flag", workers=client, **options)
    assert result.nfev == 60
    assert 1 <= result.nfail <= 2  # both workers may pass the flag at once
    assert result.fun >= 0


def test_a_point_that_kills_dask_workers_fails_alone(client):
    result = fastapp.solve(deadly, [3, 3], workers=client, catch=ValueError, max_evals=20, seed=0)
    assert (result.nfev, result.nfail) == (20, 1)
    assert "KilledWorker" in result.message


def test_a_dask_worker_that_dies_under_an_asynchronous_search_costs_nothing(client, tmp_path):
    def fun(x, flag):
        if bowl(x) < 1e-6 and not flag.exists():
            flag.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return time.sleep(0.005) or bowl(x)

    client.wait_for_workers(2)
    options = {"workers": client, "asynchronous": True, "max_evals": 400, "target": -np.inf}
    result = fastapp.solve(fun, [3, 3], args=(flag := tmp_path / "flag"), seed=0, **options)
    assert (result.nfev, result.nfail, flag.exists()) == (400, 0, True)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"eval_timeout": 0}, ValueError, "eval_timeout must be"),
        ({"eval_timeout": "1"}, TypeError, "eval_timeout must be"),
        ({"eval_timeout": 1, "workers": map}, ValueError, "eval_timeout needs workers"),
        ({"asynchronous": True, "workers": map}, ValueError, "asynchronous=True needs workers"),
        ({"asynchronous": True, "method": "stable"}, ValueError, "needs the default method"),
        ({"catch": KeyboardInterrupt}, TypeError, "catch must be a subclass of Exception"),
        ({"catch": True}, TypeError, "catch must be"),
    ],
)
def test_refusals(options, error, words):
    with pytest.raises(error, match=words):
        fastapp.solve(bowl, [1], **options)
