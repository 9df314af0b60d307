"""Worker processes and helper threads, among terminals, pools and programs that fork."""

import contextlib
import multiprocessing
import os
import select
import signal
import sys
import time
from concurrent.futures.process import BrokenProcessPool

import numpy as np
import pytest

import fastapp

from .helpers import ROOT, run_python, start_python
from .unreliable import valley

pytestmark = pytest.mark.skipif(os.name != "posix", reason="forks, and uses a terminal")


@pytest.mark.parametrize("option", ["eval_timeout=20", "catch=ValueError, workers=2"])
def test_a_program_may_set_the_terminal(option):
    import pty

    code = f"""import fastapp, os
fun = lambda x: os.system("stty -echo && stty echo < /dev/tty")
print("gave", fastapp.solve(fun, [1], max_evals=1, {option}).fun)"""
    pid, terminal = pty.fork()
    if not pid:
        os.chdir(ROOT)
        os.execv(sys.executable, [sys.executable, "-c", code])
    said = b""
    with contextlib.suppress(OSError):  # the terminal closes
        while select.select([terminal], [], [], 120)[0] and (more := os.read(terminal, 999)):
            said += more
    os.kill(pid, signal.SIGKILL)
    os.waitpid(pid, 0)
    os.close(terminal)
    assert b"gave 0.0" in said


def test_a_linear_program_does_not_keep_the_process_alive():
    code = """
        import threading, numpy as np, fastapp
        from scipy.optimize import LinearConstraint
        rows = np.random.default_rng(0).integers(0, 100, (5, 40))
        rule = LinearConstraint(rows, rows.sum(1) // 2, rows.sum(1) // 2)
        options = {"bounds": [(0, 1)] * 40, "integrality": True, "constraints": rule, "seed": 0}
        fastapp.solve(np.sum, max_time=1, **options)
        print([each.daemon for each in threading.enumerate() if "milp" in each.name])
    """
    assert run_python(code) == "[True]\n"


def forks_and_dies(code):
    def fun(x):
        if x[0] == 3:
            if not os.fork():
                time.sleep(30)  # with all of the worker's pipes open
            os._exit(code)
        return x @ x

    return fun


@pytest.mark.parametrize("code", [0, 1])
def test_a_child_does_not_hide_its_workers_death(code):
    options = {"x0": [3], "workers": 2, "max_evals": 10, "max_time": 25}
    result = fastapp.solve(forks_and_dies(code), catch=ValueError, **options)
    assert (result.nfev, result.nfail) == (10, 1)


def test_nor_where_that_ends_the_search():
    children, child_may_go = os.pipe()

    def fun(x, parent):
        if not os.fork():
            time.sleep(0.1)
            while os.path.exists(f"/proc/{parent}/fd/{child_may_go}"):
                time.sleep(0.1)
        os._exit(1)

    try:
        with pytest.raises(BrokenProcessPool, match="worker process ended"):
            fastapp.solve(fun, [3], args=os.getpid(), workers=2)
    finally:
        os.close(child_may_go)
        os.close(children)


def search_with_a_time_limit(seed):
    return fastapp.solve(valley, [2, 2], eval_timeout=30, max_evals=20, seed=seed).fun


def test_a_time_limit_within_a_worker_of_a_pool():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        found = pool.map(search_with_a_time_limit, [0])
    assert found == [fastapp.solve(valley, [2, 2], max_evals=20, seed=0).fun]


def test_many_isolated_workers_get_the_files_that_they_need():
    code = """
        import resource, fastapp
        hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (40, hard))
        print(fastapp.solve(sum, [1], workers=6, batch_size=6, catch=OSError, max_evals=12).nfail)
    """
    assert run_python(code) == "0\n"


def test_an_idle_worker_that_is_killed_costs_no_point(tmp_path):
    def fun(x):
        (tmp_path / "pid").write_text(str(os.getpid()))
        return x @ x

    def kill(intermediate_result):
        if intermediate_result.nit == 2:
            os.kill(int((tmp_path / "pid").read_text()), signal.SIGKILL)
            time.sleep(1)

    result = fastapp.solve(fun, [3], eval_timeout=60, catch=OSError, callback=kill, max_evals=30)
    assert (result.nfev, result.nfail) == (30, 0)


def test_ctrl_c_while_large_args_are_on_their_way():
    code = """
        import threading, _thread, time, numpy as np, fastapp

        class Slow:
            def __reduce__(self):
                return time.sleep, (600,)

        fastapp.solve(np.sum, [1], max_evals=2)
        threading.Timer(2, _thread.interrupt_main).start()
        try:
            args = Slow(), np.ones(10**6)
            fastapp.solve(lambda x, *_: 0, [1], args=args, workers=2, batch_size=9)
        except KeyboardInterrupt as interrupt:
            print(interrupt.result.status.name)
    """
    with start_python(code) as job:
        try:
            assert job.communicate(timeout=120)[0] == "INTERRUPTED\n"
        finally:
            job.kill()


def test_values_before_an_exception_in_a_task_are_counted():
    calls = []

    def fun(x):
        if len(calls) == 40:
            raise OSError
        return calls.append(x) or x @ x

    method = fastapp.Stable(1, 0.9, 30)
    with pytest.raises(OSError) as caught:  # noqa: PT011
        fastapp.solve(fun, np.ones(3), method=method, workers=map)
    assert caught.value.result.nfev == 40
