"""`solve(asynchronous=True)`, on each kind of worker."""

import itertools
import threading
import time
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import OptimizeWarning

import fastapp
from fastapp import Status

from .helpers import bowl, rugged, rugged_rows


def solve(fun=bowl, **options):
    return fastapp.solve(fun, [3, 3], asynchronous=True, seed=0, **options)


@pytest.fixture
def threads():
    with ThreadPoolExecutor(8) as pool:
        yield pool


def test_each_kind_of_pool_with_heavy_args(workers):
    if getattr(workers, "__name__", "") == "map":
        pytest.skip("a map is refused")
    data = np.full(10_000, 0.25)
    fun = lambda x, data: np.sum((x - data[:2]) ** 2)  # noqa: E731
    assert solve(fun, args=(data,), workers=workers, target=1e-9).success


@pytest.mark.parametrize("fun", [rugged, fastapp.functions.sphere, rugged_rows])
def test_compiled_functions_run_on_threads(fun):
    assert solve(fun, workers=3, vectorized=fun is rugged_rows, target=1e-6).success


@pytest.mark.parametrize("stop", [{"max_evals": 101}, {"target": 1e-9}, {"max_iter": 20}, {}])
def test_every_call_is_counted_and_within_the_budget(threads, stop):
    seen = []

    def fun(x):
        seen.append(value := bowl(x))
        x[:] = 9
        return value

    result = solve(fun, workers=threads, **stop)
    assert result.nfev == len(seen) == stop.get("max_evals", len(seen))
    assert result.fun == min(seen) == bowl(result.x)
    assert result.success == (not {"max_evals", "max_iter"} & set(stop))


def test_a_straggler_holds_up_nobody(threads):
    count, enough = itertools.count(), threading.Event()

    def fun(x):
        if (number := next(count)) == 20:
            assert enough.wait(60)
        if number == 400:
            enough.set()
        return bowl(x)

    assert solve(fun, workers=threads, max_evals=500, target=-np.inf).nfev == 500


def test_a_callback_and_the_clock_wait_for_the_calls_under_way(threads):
    seen = []
    for stop, status in (
        ({"callback": lambda x: len(seen) > 30}, Status.CALLBACK),
        ({"max_time": 0.2}, Status.MAX_TIME),
    ):
        seen.clear()
        fun = lambda x: seen.append(x) or time.sleep(0.01) or bowl(x)  # noqa: E731
        result = solve(fun, workers=threads, **stop)
        assert (result.status, result.nfev) == (status, len(seen))


def test_after_an_exception_the_points_under_way_go_out_again(threads, tmp_path):
    count, seen = itertools.count(), []

    def fragile(x):
        if next(count) == 50:
            seen.append(x)
            raise StopIteration("broken")
        return bowl(x)

    options = {"checkpoint": tmp_path / "file", "keep_evaluations": True, "max_evals": 150}
    with pytest.raises(StopIteration, match="broken") as caught:
        solve(fragile, workers=threads, **options)
    before, after = caught.value.result, solve(workers=threads, **options)
    np.testing.assert_array_equal(after.evaluations.x[: before.nfev], before.evaluations.x)
    assert (after.evaluations.x[before.nfev :] == seen[0]).all(axis=1).any()
    assert after.nfev == 150


def test_an_executor_of_unknown_size_needs_a_batch_size(threads):
    class Opaque(Executor):
        submit = threads.submit

    assert solve(workers=Opaque(), batch_size=8, target=1e-9).success
    with pytest.warns(OptimizeWarning, match="pass batch_size"):
        solve(workers=Opaque(), max_evals=5)


def test_on_dask_an_exception_arrives_as_itself(client):
    def fun(x):
        time.sleep(0.01)
        return bowl(x) if bowl(x) > 1e-9 else {}["key"]

    with pytest.raises(KeyError, match="key") as caught:
        solve(fun, workers=client)
    assert caught.value.result.nfev > 5
