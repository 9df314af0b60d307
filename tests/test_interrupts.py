"""Ctrl-C at the worst moment: just after the standard library has taken a lock."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

import fastapp
from fastapp._host.interrupts import deferred_interrupt

from .helpers import run_python

AT_EACH_LOCK = """
import faulthandler, signal, sys, traceback, numpy as np, fastapp
from concurrent.futures import ThreadPoolExecutor
from asv_benchmarks.curves import FAMILIES

def fit_on_threads():
    t, y, _ = FAMILIES["decay"].draw(20)
    fastapp.fit_curves(FAMILIES["decay"].compiled, t, y, workers=2)

def solve_on_threads():
    fastapp.solve(fastapp.functions.revised_rastrigin, np.ones(500), workers=2, max_evals=300_000)

def solve_on_an_executor():
    with ThreadPoolExecutor(2) as pool:
        fastapp.solve(np.sum, [1, 1], workers=pool, eval_timeout=99, max_evals=30)

def interrupt_at_a_new_lock(frame, event, function):
    if event == "c_return" and function.__name__ in ("acquire", "__enter__"):
        stack = tuple((each.f_code, line) for each, line in traceback.walk_stack(frame))
        is_ours = any(code.co_name in ("solve", "fit_chunks") for code, _ in stack)
        is_shared = frame.f_globals["__name__"].startswith(("threading", "concurrent"))
        if is_ours and is_shared and stack not in seen:
            seen.add(stack)
            sys.setprofile(None)
            signal.raise_signal(signal.SIGINT)

job, seen, interrupts = globals()[sys.argv[1]], set(), 0
job()
faulthandler.dump_traceback_later(60, exit=True)
while True:
    sys.setprofile(interrupt_at_a_new_lock)
    try:
        job()
        break
    except KeyboardInterrupt:
        interrupts += 1
assert interrupts == len(seen) > 0
"""


@pytest.mark.parametrize("job", ["fit_on_threads", "solve_on_threads", "solve_on_an_executor"])
def test_no_worker_is_left_waiting_for_a_lock(job):
    run_python(AT_EACH_LOCK, job)


class Interrupted(ThreadPoolExecutor):
    points = 0

    def submit(self, perform, task):
        if task.points is not None:
            self.points += len(task.points)
            signal.raise_signal(signal.SIGINT)
        return super().submit(perform, task)


def test_the_rest_of_a_batch_is_not_submitted():
    with Interrupted(4) as pool, pytest.raises(KeyboardInterrupt):
        fastapp.solve(sum, [1, 1], workers=pool, batch_size=4)
    assert pool.points == 1


def test_a_handler_that_does_not_raise_costs_no_point():
    options = {"batch_size": 4, "max_evals": 12, "seed": 0}
    before = signal.signal(signal.SIGINT, lambda *_: None)
    try:
        with Interrupted(4) as pool:
            result = fastapp.solve(sum, [1, 1], workers=pool, **options)
    finally:
        signal.signal(signal.SIGINT, before)
    assert result.nfev == pool.points == 12
    assert result.fun == fastapp.solve(sum, [1, 1], **options).fun


def test_a_second_ctrl_c_does_not_wait():
    survived = []

    @deferred_interrupt()
    def interrupted_thrice():
        for k in range(3):
            signal.raise_signal(signal.SIGINT)
            survived.append(k)

    with pytest.raises(KeyboardInterrupt):
        interrupted_thrice()
    assert survived == [0]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("ignores", [False, True])
def test_the_programs_own_handler_holds(ignores):
    heard = []
    handler = signal.SIG_IGN if ignores else lambda number, _: heard.append(number)
    before = signal.signal(signal.SIGINT, handler)
    try:
        with deferred_interrupt():
            signal.raise_signal(signal.SIGINT)
            assert not heard
    finally:
        assert signal.signal(signal.SIGINT, before) is handler
    assert heard == ([] if ignores else [signal.SIGINT])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_a_worker_that_was_forked_meanwhile_hears_the_first():
    code = """
        import multiprocessing, signal
        from concurrent.futures import ProcessPoolExecutor
        from fastapp._host.interrupts import deferred_interrupt

        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
            with deferred_interrupt():
                future = pool.submit(signal.raise_signal, signal.SIGINT)
            print(repr(future.exception()))
    """
    assert run_python(code) == "KeyboardInterrupt()\n"


def test_other_threads_may_defer_too():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(deferred_interrupt()(abs), -1).result() == 1
