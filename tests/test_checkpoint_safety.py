"""A checkpoint must not resume another problem, and the disk must not cost a search its work."""

import errno
import os
import shutil
import stat
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastapp
from fastapp import Optimizer
from fastapp._checkpoint import autosave

from .helpers import METHODS, assert_same_run, bowl, run_python, start_python

posix = pytest.mark.skipif(os.name != "posix", reason="uses POSIX files")
NOISES = {
    "none": lambda rng, f: f,
    "additive": lambda rng, f: f + 0.01 * rng.normal(),
    "multiplicative": lambda rng, f: f * rng.lognormal(0, 0.05),
    "heavy": lambda rng, f: f + 0.01 * rng.standard_cauchy(),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run"


@pytest.mark.parametrize("method", METHODS)
def test_data_that_hide_in_an_object(path, method):
    def fit(y):
        fun = lambda x, table: (x[0] - table.y.mean()) ** 2  # noqa: E731
        table = pd.DataFrame({"y": [y]})
        return fastapp.solve(fun, [0], args=(table,), method=method, checkpoint=path, tol=1e-4)

    first, before = fit(1.0), path.read_bytes()
    with pytest.raises(ValueError, match="differs in the objective"):
        fit(7.0)
    assert path.read_bytes() == before
    assert_same_run(fit(1.0), first)


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("seed", range(10))
def test_noise_resumes_but_other_data_do_not(path, noise, seed):
    rng, data = np.random.default_rng(seed), path.with_name("data")
    options = {"x0": [3, 3], "checkpoint": path, "seed": seed, "target": -np.inf}

    def fun(x):
        return NOISES[noise](rng, bowl(x - int(data.read_text())))

    data.write_text("1")
    fastapp.solve(fun, max_evals=500, **options)
    assert fastapp.solve(fun, max_evals=600, **options).nfev == 600
    data.write_text("7")
    with pytest.raises(ValueError, match="differs in the objective"):
        fastapp.solve(fun, max_evals=700, **options)


def test_an_objective_that_agrees_only_at_the_best_point(path):
    fastapp.solve(bowl, [0.25, 0.25], checkpoint=path, max_evals=100, seed=0)
    with pytest.raises(ValueError, match="differs in the objective"):
        fastapp.solve(lambda x: -bowl(x), [0.25, 0.25], checkpoint=path)


def test_other_rounding_is_the_same_objective(path):
    first = fastapp.solve(lambda x: (3 * x[0] - 1) ** 2, [2], checkpoint=path, tol=1e-15, seed=0)
    again = fastapp.solve(lambda x: 9 * (x[0] - 1 / 3) ** 2, [2], checkpoint=path, tol=1e-15)
    assert_same_run(first, again)


def test_the_check_runs_on_the_workers(path):
    calls = []

    def counting(function, tasks):
        calls.extend(tasks)
        return map(function, tasks)

    fastapp.solve(bowl, [1, 2], checkpoint=path)
    fastapp.solve(bowl, [1, 2], checkpoint=path, workers=counting)
    assert len(calls) == 3


@pytest.fixture
def full(monkeypatch):
    """A list that fills the disk while it has an item."""
    full, fsync = [], os.fsync

    def failing(descriptor):
        if full:
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", failing)
    return full


def test_a_failed_last_save_carries_the_result(path, full, monkeypatch):
    monkeypatch.setattr(autosave, "INTERVAL", 1e9)
    with pytest.raises(OSError, match="No space") as caught:
        fastapp.solve(bowl, [1, 2], checkpoint=path, callback=full.append, seed=0)
    assert_same_run(caught.value.result, fastapp.solve(bowl, [1, 2], seed=0))
    assert list(path.parent.iterdir()) == [path]


def test_a_failed_save_in_mid_run_is_tried_again(path, full, monkeypatch):
    monkeypatch.setattr(autosave, "INTERVAL", 0)
    monkeypatch.setattr(autosave, "PATIENCE", 0)
    saved = []

    def watch(intermediate_result):
        saved.append(Optimizer.load(path).result().nit)
        full[:] = [1] * (2 <= intermediate_result.nit < 5)

    with pytest.warns(RuntimeWarning, match="could not be saved.*No space") as warned:
        fastapp.solve(bowl, [1, 2], checkpoint=path, callback=watch, max_iter=7)
    assert saved == [1, 2, 2, 2, 2, 6, 7]
    assert len(warned) == 1


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_an_empty_file_is_used_and_keeps_its_mode(path, mode):
    path.touch()
    path.chmod(mode)
    fastapp.solve(bowl, [1], checkpoint=path, max_evals=9)
    Optimizer.load(path).save(path)
    assert stat.S_IMODE(path.stat().st_mode) == mode
    assert Optimizer.load(path).result().nfev == 9


@posix
@pytest.mark.parametrize("make", [os.mkdir, getattr(os, "mkfifo", None)])
def test_only_regular_files_are_used(path, make):
    make(path)
    uses = (Optimizer([1]).save, Optimizer.load, lambda p: fastapp.solve(bowl, [1], checkpoint=p))
    for use in uses:
        with pytest.raises(ValueError, match="must be a regular file"):
            use(path)
    assert not path.is_file()


def test_a_second_process_is_refused(path):
    code = """
        import sys, time, pathlib, fastapp

        def wait(x):
            print(flush=True)
            while not pathlib.Path(sys.argv[1] + ".go").exists():
                time.sleep(0.01)

        fastapp.solve(lambda x: x @ x, [1], checkpoint=sys.argv[1], callback=wait, max_iter=3)
    """
    with start_python(code, path) as first:
        try:
            first.stdout.readline()
            with pytest.raises(ValueError, match="in use by another search"):
                fastapp.solve(lambda x: x @ x, [1], checkpoint=path)
        finally:
            path.with_suffix(".go").touch()
            first.communicate()
    assert first.returncode == 0
    assert fastapp.solve(lambda x: x @ x, [1], checkpoint=path).success


@posix
def test_a_backup_of_the_folder_leaves_the_lock(path, tmp_path_factory):
    code = """
        import sys, fastapp
        try:
            fastapp.Optimizer([1]).save(sys.argv[1])
        except ValueError as refusal:
            print(refusal)
    """

    def back_up(x):
        shutil.copytree(path.parent, tmp_path_factory.mktemp("backup"), dirs_exist_ok=True)
        assert "in use by another search" in run_python(code, path)

    assert fastapp.solve(bowl, [1], checkpoint=path, callback=back_up, max_iter=1).nit == 1


@pytest.mark.skipif(os.name != "posix" or os.getuid() != 0, reason="needs to be two users")
@pytest.mark.parametrize("mode", [0o644, 0o666])
def test_another_users_stale_lock_is_no_obstacle(mode):
    code = """
        import os, sys, tempfile, fastapp
        search = lambda path: fastapp.solve(lambda x: x @ x, [1], checkpoint=path, max_evals=9)
        search(sys.argv[1] + "/first")  # all is imported before we may no longer read it
        os.setuid(65534)
        print(search(sys.argv[1] + "/run").nfev)
    """
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        (lock := Path(folder, ".run.lock")).touch()
        lock.chmod(mode)
        assert run_python(code, folder) == "9\n"


def test_a_second_thread_is_refused(path):
    def intrude(x):
        with ThreadPoolExecutor(1) as pool, pytest.raises(ValueError, match="in use"):
            pool.submit(Optimizer([1]).save, path).result()

    assert fastapp.solve(bowl, [1], checkpoint=path, callback=intrude, max_iter=2).nit == 2


DISCRETE = {
    "counts": lambda rng, f: rng.poisson(0.05 + f),
    "error rate": lambda rng, f: rng.binomial(20, min(0.002 + f / 40, 1)) / 20,
    "rare jumps": lambda rng, f: f + (rng.random() < 0.03),
}


@pytest.mark.parametrize("noise", DISCRETE)
@pytest.mark.parametrize("seed", range(10))
def test_discrete_noise_resumes_but_other_data_do_not(path, noise, seed):
    rng = np.random.default_rng(seed)
    options = {"x0": [3, 3], "checkpoint": path, "seed": seed, "noisy": True}
    for budget in (100, 500, 1000, 3000):
        fastapp.solve(lambda x: DISCRETE[noise](rng, bowl(x)), max_evals=budget, **options)
    with pytest.raises(ValueError, match="differs in the objective"):
        fastapp.solve(lambda x: DISCRETE[noise](rng, bowl(x)) + 50, **options)
