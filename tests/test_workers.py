import os
import signal
import sys
import threading
import time
import types
from concurrent.futures import Executor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster
from numba import njit, objmode

import fastapp
from fastapp._driver import compiled
from fastapp._driver.sharing import Sharing
from fastapp._evaluation import pools, tasks
from fastapp._host import cores

from .helpers import METHODS, assert_same_run, bowl, rugged, rugged_rows, start_python

OPTIONS = {"x0": [1.0, 2.0, 3.0], "max_evals": 200, "seed": 0, "history": True}
two_cores = pytest.mark.skipif(os.cpu_count() < 2, reason="needs a second core")


@pytest.mark.parametrize(
    ("method", "vectorized"), [("adaptive", 0), ("stable", 1), ("original", 0)]
)
def test_closures_run_elsewhere_with_the_same_result(workers, method, vectorized):
    parent = os.getpid()

    def fun(x, shift):
        assert os.getpid() != parent
        x -= shift
        return np.where(x[..., 0] > 2, np.nan, (x**2).sum(axis=-1))

    options = OPTIONS | {"args": (0.25,), "method": method, "vectorized": vectorized}
    result = fastapp.solve(fun, workers=workers, **options)
    parent = None
    assert_same_run(result, fastapp.solve(fun, **options))


def test_an_exception_comes_home(workers):
    def fun(x):
        if x[0] > 5:
            raise ZeroDivisionError("in a worker")
        return float(x @ x)

    with pytest.raises(ZeroDivisionError, match="in a worker") as caught:
        fastapp.solve(fun, workers=workers, **OPTIONS)
    assert caught.value.result.fun <= 14


def test_large_args_travel_once_a_worker(workers, tmp_path):
    class Data:
        def __init__(self):
            self.values = np.ones(10**6)

        def __setstate__(self, state):
            vars(self).update(state)
            with (tmp_path / "arrivals").open("a") as file:
                file.write("x")

    sent = []

    def counting(function, tasks):
        sent.extend(task.enclose for task in tasks)
        return workers(function, tasks)

    pool = counting if callable(workers) else workers
    result = fastapp.solve(
        lambda x, data: x @ data.values[:3], args=Data(), workers=pool, **OPTIONS
    )
    assert result.nfev == 200
    assert 1 <= len((tmp_path / "arrivals").read_text()) <= 2
    assert sum(sent) < 20


def test_stop_iteration_comes_home(workers):
    def fun(x):
        raise StopIteration("out of data")

    for pool in (workers, map):
        with pytest.raises(StopIteration, match="out of data") as caught:
            fastapp.solve(fun, [1], workers=pool)
        assert caught.value.result.status.name == "ERROR"


def test_an_objective_that_workers_cannot_unpickle(workers, monkeypatch):
    module = types.ModuleType("only_on_the_client")
    exec("def fun(x, data): return x @ x", vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    with pytest.raises(ModuleNotFoundError, match="only_on_the_client"):
        fastapp.solve(module.fun, [1], args=(np.ones(10**4),), workers=workers, max_time=60)


def test_searches_that_share_a_cluster_send_their_args_once_and_take_them_back(client, tmp_path):
    class Data:
        def __setstate__(self, state):
            vars(self).update(state)
            with (tmp_path / "arrivals").open("a") as file:
                file.write("x")

    def search(seed):
        data = Data()
        data.values = np.ones(10**4)
        return fastapp.solve(lambda x, _: x @ x, [1], args=data, workers=client, max_iter=6).nit

    with ThreadPoolExecutor(10) as pool:
        assert list(pool.map(search, range(10))) == [6] * 10
    assert len((tmp_path / "arrivals").read_text()) <= 20
    assert set(client.run(lambda: len(tasks._kept)).values()) == {0}


class Opaque(Executor):
    """Does not say how many workers it has."""

    def __init__(self, pool):
        self.submit = pool.submit


@pytest.mark.parametrize("wrap", [lambda pool: pool, Opaque, lambda pool: pool.map])
def test_max_time_stops_inside_a_batch_and_counts_what_was_in_flight(wrap):
    calls = []

    def fun(x):
        calls.append(time.sleep(0.02))
        return bowl(x)

    with ThreadPoolExecutor(2) as pool:
        method = fastapp.Stable(1, 0.9, 1000)
        for limit in (0.3, 1.5, 5):  # on a busy machine, the time may be up before any call
            result = fastapp.solve(fun, [1], method=method, workers=wrap(pool), max_time=limit)
            if calls:
                break
    assert result.status.name == "MAX_TIME"
    assert 0 < result.nfev == len(calls) < 1000


def test_max_time_on_a_cluster_without_workers():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with LocalCluster(n_workers=0, **settings) as cluster, Client(cluster) as client:
        result = fastapp.solve(bowl, [1], workers=client, max_time=0.2)
    assert (result.status.name, result.nfev) == ("MAX_TIME", 0)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can end a worker that has the GIL")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_worker_processes_die_with_their_job(name):
    code = """
        import fastapp

        def fun(x):
            print(flush=True)
            return sum(range(10**12))  # holds the GIL

        fastapp.solve(fun, [1], workers=2, method="stable")
    """
    with start_python(code) as job:
        job.stdout.readline()
        children = psutil.Process(job.pid).children(recursive=True)
        job.send_signal(getattr(signal, name))
    alive = psutil.wait_procs(children, timeout=5)[1]
    alive = [child for child in alive if child.status() != psutil.STATUS_ZOMBIE]
    for child in alive:
        child.kill()
    assert len(children) >= 2
    assert not alive


@pytest.mark.parametrize(
    ("group", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/a/b", {"a/cpu.max": "100000 100000", "a/b/cpu.max": "max 100000"}, 1),
        ("3:cpu:/host", {"cpu/cpu.cfs_quota_us": "50", "cpu/cpu.cfs_period_us": "100"}, 0.5),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, np.inf),
    ],
)
def test_a_containers_quota_limits_the_cores(group, files, expected, tmp_path, monkeypatch):
    files = {f"sys/fs/cgroup/{k}": v for k, v in files.items()} | {"proc/self/cgroup": group}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cores.quota(tmp_path) == expected
    monkeypatch.setattr(cores, "quota", lambda: expected)
    assert 1 <= cores.cores() <= np.ceil(expected)


def test_dasks_map_serves_as_its_client(client):
    options = OPTIONS | {"max_evals": 30}
    found = fastapp.solve(lambda x: x @ x, workers=client.map, **options)
    assert_same_run(found, fastapp.solve(lambda x: x @ x, **options))


def test_a_map_that_gives_other_things_is_named():
    with pytest.raises(TypeError, match="workers must return its function's results"):
        fastapp.solve(bowl, [1], workers=lambda function, items: [object() for _ in items])


def test_a_map_that_loses_items_is_named():
    with pytest.raises(ValueError, match="workers must map"):
        fastapp.solve(bowl, [1], workers=lambda function, items: [])


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="sends POSIX signals")
def test_killing_a_dask_worker_changes_nothing(client, tmp_path):
    parent = os.getpid()

    def fun(x, data):
        if os.getpid() != parent and x[0] > 5 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return float(x @ x + data[0])

    options = OPTIONS | {"args": (np.ones(10**5),), "max_evals": 600}
    assert_same_run(fastapp.solve(fun, workers=client, **options), fastapp.solve(fun, **options))
    assert (tmp_path / "killed").exists()


@pytest.fixture
def eager_threads(monkeypatch):
    """Share every batch, and cut slices often."""
    monkeypatch.setattr(Sharing, "smallest_batch", lambda *_: 0)
    monkeypatch.setattr(compiled, "SLICE", 0.001)


def test_threads_stay_out_where_they_do_not_pay():
    assert Sharing().smallest_batch(1e-7, shared=False) > 10**9
    sharing = Sharing()
    assert sharing.smallest_batch(1e-6, shared=False) == 4
    assert sharing.smallest_batch(0.6e-6, shared=True) == 4
    assert sharing.smallest_batch(2e-6, shared=True) > 10**9
    assert sharing.smallest_batch(1e-6, shared=False) == 4


@two_cores
@pytest.mark.usefixtures("eager_threads")
@pytest.mark.parametrize("method", [*METHODS, fastapp.Stable(1, 0.99, 9, sampler="mirrored")])
@pytest.mark.parametrize("dim", [3, 300])
def test_threads_change_nothing(method, dim):
    options = {"x0": np.ones(dim), "method": method, "seed": 0, "target": -1, "history": True}
    options |= {"max_evals": 10**7 // (dim + 50)}
    expected = fastapp.solve(rugged, **options)
    assert_same_run(expected, fastapp.solve(rugged, workers=2, **options))
    assert_same_run(expected, fastapp.solve(rugged_rows, vectorized=True, workers=-1, **options))


@pytest.mark.parametrize("method", [*METHODS, fastapp.Stable(1, 0.99, 9, sampler="mirrored")])
def test_a_share_may_begin_at_any_row(method):
    optimizer = fastapp.Optimizer(np.ones(5), method=method, seed=0)
    search = optimizer._search
    for _ in range(30):
        optimizer.tell([rugged(x) for x in optimizer.ask()])
        rows = int(search.ledger.tally["rows"])
        for row in reversed(range(rows)):  # each before the other half of its pair
            search.place(row, row + 1)
        singly = search.ledger.points[:rows].copy()
        np.testing.assert_array_equal(singly, optimizer.ask())


KEPT = []


@njit
def _keeps_its_argument(x):
    value = rugged(x)
    with objmode():
        KEPT.append((x, x.copy()))
    return value


@two_cores
@pytest.mark.usefixtures("eager_threads")
@pytest.mark.parametrize("batch_size", [None, 64])
def test_fun_may_keep_its_argument_on_any_thread(monkeypatch, batch_size):
    monkeypatch.setattr(compiled, "COSTLY_POINT", 1.0)  # so that whole searches are shared too
    KEPT.clear()
    options = {"x0": np.ones(150), "seed": 0, "max_evals": 4000, "batch_size": batch_size}
    result = fastapp.solve(_keeps_its_argument, workers=2, **options)
    assert_same_run(result, fastapp.solve(rugged, **options))
    assert len(KEPT) == result.nfev
    assert all(np.array_equal(*pair) for pair in KEPT)


def _on_helper():
    time.sleep(0.0002)
    return threading.current_thread().name == "fastapp helper"


@njit
def _fails_on_a_helper(x):
    with objmode(fail="boolean"):
        fail = _on_helper()
    if fail:
        raise ZeroDivisionError("on a thread")
    return x[0]


@two_cores
@pytest.mark.usefixtures("eager_threads")
def test_an_exception_on_a_thread_arrives_and_the_threads_end():
    with pytest.raises(ZeroDivisionError, match="on a thread") as caught:
        fastapp.solve(_fails_on_a_helper, [1, 2], workers=2, target=-np.inf, max_evals=50_000)
    assert caught.value.result.nfev > 0
    assert not [thread for thread in threading.enumerate() if "fastapp" in thread.name]


def test_a_worker_process_that_dies_is_named_and_leaves_none_behind():
    def fun(x):
        return os._exit(1) if x[0] > 5 else x @ x

    before = set(psutil.Process().children())
    with pytest.raises(BrokenProcessPool, match="worker process ended") as caught:
        fastapp.solve(fun, workers=2, **OPTIONS)
    assert caught.value.result.fun <= 14
    left = set(psutil.Process().children()) - before
    assert not [child for child in left if "resource_tracker" not in " ".join(child.cmdline())]


def test_an_exception_that_cannot_leave_its_process_is_described():
    def fun(x):
        raise ValueError("it holds", threading.Lock())

    with pytest.raises(RuntimeError, match=r"in a worker: ValueError.*it holds") as caught:
        fastapp.solve(fun, [1], workers=2)
    assert "in fun" in str(caught.value.__cause__)


def test_dasks_own_executor_evaluates_each_repeat(client):
    def fun(x):
        return np.random.default_rng().normal()

    options = {"noisy": True, "max_evals": 120, "keep_evaluations": True, "seed": 0}
    found = fastapp.solve(fun, [1], workers=client.get_executor(), **options).evaluations
    assert np.unique(found.x).size < np.unique(found.fun).size == 120


def test_a_task_that_waits_for_a_dask_worker_is_not_late(client, monkeypatch):
    monkeypatch.setattr(pools, "COLD_START", 0.25)
    others = [client.submit(time.sleep, 1.5, workers=[w], pure=False) for w in client.nthreads()]
    time.sleep(0.2)
    result = fastapp.solve(lambda x: 1.0, [1], workers=client, eval_timeout=0.3, max_evals=1)
    client.gather(others)
    assert (result.nfev, result.nfail) == (1, 0)


def test_workers_that_would_compile_another_function_are_refused():
    weights = np.ones(2)
    fun = njit(lambda x: np.sum(weights * (x - 1) ** 2))
    options = {"x0": [3, 4], "workers": 2, "catch": ValueError, "max_evals": 50, "seed": 0}
    fun(np.zeros(2))
    weights[0] = 5.0
    with pytest.raises(ValueError, match="A global that it reads"):
        fastapp.solve(fun, **options)
    fun.recompile()
    result = fastapp.solve(fun, **options)
    assert result.fun == fun(result.x)
