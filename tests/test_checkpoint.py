import json
import pickle
import signal
import time
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastapp
from fastapp import Optimizer
from fastapp._input import known
from fastapp.methods.adaptive.table import TABLE

from .helpers import assert_same_run, bowl, drive, rugged, run_python, start_python

posix = pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="sends POSIX signals")
OPTIONS = {"x0": [1, 2, 3], "bounds": [(-4, 4), (2, 2), (None, 9)], "seed": 5, "history": True}


@pytest.fixture
def path(tmp_path):
    fastapp.solve(rugged, max_evals=300, checkpoint=tmp_path / "run.ckpt", **OPTIONS)
    return tmp_path / "run.ckpt"


def assert_refused(path, words, fun=rugged, **change):
    before = path.read_bytes()
    with pytest.raises(ValueError, match=words) as caught:
        fastapp.solve(fun, checkpoint=path, **OPTIONS | change)
    assert path.name in str(caught.value)
    assert path.read_bytes() == before


def test_a_finished_run_is_not_repeated(tmp_path):
    calls = []

    def fun(x):
        calls.append(1)
        return bowl(x)

    first = fastapp.solve(fun, [1, 2], checkpoint=tmp_path / "run")
    calls.clear()
    assert_same_run(first, fastapp.solve(fun, [1, 2], checkpoint=tmp_path / "run"))
    assert len(calls) == 3  # to recognize the objective
    assert [file.name for file in tmp_path.iterdir()] == ["run"]


def test_a_crashed_run_resumes_with_the_objective_mended(tmp_path):
    calls = iter(range(123))
    with pytest.raises(StopIteration):
        fastapp.solve(lambda x: 0 * next(calls) + rugged(x), checkpoint=tmp_path / "run", **OPTIONS)
    assert Optimizer.load(tmp_path / "run").result().nfev == 123
    resumed = fastapp.solve(rugged, checkpoint=tmp_path / "run", **OPTIONS)
    assert_same_run(resumed, fastapp.solve(rugged, **OPTIONS))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"x0": [1, 2, 4]}, "x0"),
        ({"x0": [1], "bounds": None}, "dimension"),
        ({"bounds": None}, "bounds"),
        ({"sigma": 7}, "sigma"),
        ({"method": "stable"}, "method"),
        ({"seed": 6}, "seed"),
        ({"fun": bowl}, "the objective"),
    ],
)
def test_another_problem_is_refused(path, change, words):
    assert_refused(path, f"different problem: it differs in {words}", **change)


def test_other_args_are_refused(tmp_path):
    def fun(x, data):
        return bowl(x - data)

    fastapp.solve(fun, args=(np.ones(3),), max_evals=50, checkpoint=tmp_path / "run", **OPTIONS)
    assert_refused(tmp_path / "run", "args", fun, args=(np.zeros(3),))


def rewrite(path, drop=(), **header):
    arrays = {name: array for name, array in np.load(path).items() if not name.startswith(drop)}
    arrays["header"] = json.dumps(json.loads(arrays["header"].item()) | header)
    with path.open("wb") as file:
        np.savez(file, **arrays)


@pytest.mark.parametrize("iterations", [0, 2, 15, 60, 300])
@pytest.mark.parametrize("drop", [("state.",), ("state.searches",)])
def test_a_file_outlives_the_methods_state(tmp_path, iterations, drop):
    """As a later release would see it, which has other stages."""
    optimizer, path = Optimizer(**OPTIONS), tmp_path / "run"
    before, points = drive(optimizer, rugged, iterations), optimizer.ask()
    optimizer.save(path)
    rewrite(path, drop, revision=0)
    later = Optimizer.load(path)
    assert_same_run(later.result(), before)
    np.testing.assert_array_equal(later.ask(), points)
    later.tell([rugged(x) for x in points])
    np.testing.assert_allclose(drive(later, rugged).x, [0.25, 2, 0.25], atol=1e-7)


def test_a_default_sigma_may_change_between_releases(path, monkeypatch):
    def wider(*args):
        problem = read_problem(*args)
        return problem._replace(scale=2 * problem.scale)

    expected, read_problem = fastapp.solve(rugged, **OPTIONS), known.read_problem
    monkeypatch.setattr(known, "read_problem", wider)
    assert_same_run(fastapp.solve(rugged, checkpoint=path, **OPTIONS), expected)


@pytest.mark.parametrize("dim", [2, 130])
def test_a_search_resumes_bit_for_bit_in_every_stage(dim):
    def fun(x):
        return fastapp.functions.rastrigin(x) + 100 * np.abs(x[..., 0] - 0.1)

    options = {"x0": np.full(dim, 3), "bounds": [(-1e9, 1e9)] * dim, "seed": 0, "history": True}
    options |= {"target": -1, "max_evals": 100_000}
    optimizer, seen = Optimizer(**options), Counter()
    while not optimizer.done:
        stage = int(optimizer._search.state.searches[0].run.stage)
        seen[stage] += 1
        values = fun(optimizer.ask())
        if seen[stage] in (1, 2, 7, 30):
            optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(values)
    unseen = {name for k, name in enumerate(TABLE) if k not in seen}
    assert dim > 2 or not unseen & {
        *("evaluation", "scale_test", "flat_test", "opening", "polish", "quasi_newton"),
        *("random_start", "axis_scan", "hop", "descent", "population"),
    }
    assert_same_run(optimizer.result(), fastapp.solve(fun, vectorized=True, **options))


def test_a_newer_version_is_refused(path):
    rewrite(path, version=5)
    assert_refused(path, "version 5, newer")


@given(place=st.floats(0, 1, exclude_max=True), cut=st.booleans())
def test_damage_is_refused_or_harmless(path, place, cut):
    data, damaged = bytearray(path.read_bytes()), path.with_name("damaged.ckpt")
    data[int(place * len(data))] ^= 0xFF
    damaged.write_bytes(data[: 1 + int(place * (len(data) - 1))] if cut else data)
    try:
        result = Optimizer.load(damaged).result()
    except ValueError:
        assert_refused(damaged, "damaged")
    else:  # a byte that no reader uses, such as a file date
        assert_same_run(result, Optimizer.load(path).result())


def test_save_does_not_overwrite_other_files(tmp_path):
    (tmp_path / "thesis.tex").write_text("years of work")
    with pytest.raises(ValueError, match="not a fastapp checkpoint"):
        Optimizer([1]).save(tmp_path / "thesis.tex")
    assert (tmp_path / "thesis.tex").read_text() == "years of work"


def test_an_unwritable_path_fails_before_any_evaluation(tmp_path):
    with pytest.raises(FileNotFoundError, match="folder does not exist"):
        fastapp.solve(lambda x: 1 / 0, [1], checkpoint=tmp_path / "missing" / "run")


@posix
def test_twenty_kills_change_nothing(tmp_path):
    code = """
        import os, signal, sys, time, fastapp, numpy as np
        from fastapp._checkpoint import autosave
        autosave.INTERVAL = autosave.PATIENCE = 0  # so that many kills fall inside a save

        def fun(x):
            time.sleep(0.0005)
            return fastapp.functions.rastrigin(x)

        fastapp.solve(fun, [3] * 6, max_evals=9, history=True)  # forks need not load the kernels
        for delay in np.random.default_rng(0).uniform(0, 0.2, 20):
            heard, told = os.pipe()
            if not (job := os.fork()):
                fastapp.solve(fun, [3] * 6, seed=1, max_evals=20_000, checkpoint=sys.argv[1],
                              history=True, callback=lambda x: os.write(told, b".") and None)
                os._exit(0)
            os.close(told)
            os.read(heard, 1)
            time.sleep(delay)
            os.kill(job, signal.SIGKILL)
            assert os.waitstatus_to_exitcode(os.wait()[1]) == -signal.SIGKILL
            print(fastapp.Optimizer.load(sys.argv[1]).result().nfev, flush=True)
    """
    counts = list(map(int, run_python(code, path := tmp_path / "run.ckpt").split()))
    assert len(counts) == 20
    assert (np.diff(counts) > 0).all()
    options = {"x0": [3] * 6, "seed": 1, "max_evals": 20_000, "history": True}
    resumed = fastapp.solve(fastapp.functions.rastrigin, checkpoint=path, **options)
    assert_same_run(resumed, fastapp.solve(fastapp.functions.rastrigin, **options))
    assert list(tmp_path.iterdir()) == [path]


@posix
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_in_a_compiled_run(tmp_path, workers):
    """The one batch would take hours, so an answer shows that the loop stops inside it."""
    code = """
        import sys, fastapp, numba, numpy as np

        @numba.njit
        def fun(x):
            total = 0.0
            for k in range(300_000):
                total += np.cos(total + x[0])
            return total

        try:
            fastapp.solve(fun, [1], method=fastapp.Stable(1, 0.9, 10**6), checkpoint=sys.argv[1],
                          workers=int(sys.argv[2]))
        except KeyboardInterrupt as interrupt:
            result = interrupt.result
            print(result.status.name, result.nfev, result.fun == fun(result.x))
    """
    path = tmp_path / "run.ckpt"
    with start_python(code, path, workers) as process:
        try:
            while not path.exists() and process.poll() is None:
                time.sleep(0.02)
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            status, nfev, consistent = process.communicate(timeout=60)[0].split()
        finally:
            process.kill()
    assert (status, consistent) == ("INTERRUPTED", "True")
    assert Optimizer.load(path).result().nfev == int(nfev) > 0
