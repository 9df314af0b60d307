"""The compiled loop calls the right code, and only as Numba can bear it."""

import gc
import os
import threading
import weakref

import numpy as np
import pytest
from numba import njit

import fastapp
from fastapp.kernels.glue import struct

from .helpers import ROOT, run_python

FACTORY = """
from numba import njit

def make(c):
    @njit(cache=True)
    def fun(x):
        return (x[0] - c) ** 2
    return fun
"""


def test_cached_closures_that_share_a_symbol(tmp_path):
    (tmp_path / "factory.py").write_text(FACTORY)
    code = """
        import sys, numpy as np, factory
        centers = list(map(float, sys.argv[1:]))
        funs = [factory.make(c) for c in centers]
        assert [f(np.zeros(1)) for f in funs] == [c * c for c in centers]
        if len(funs) > 1:
            import fastapp
            from fastapp._input.objective import Objective
            from fastapp._driver.linking import link
            assert len({f.overloads[f.signatures[0]].fndesc.llvm_func_name for f in funs}) == 1
            for f in funs * 2:
                assert link(Objective(f, (), False))
                print(fastapp.solve(f, [5.0], seed=0).x.round(6)[0])
    """
    for centers in ([1], [2], [1, 2]):
        output = run_python(code, *centers, cwd=tmp_path, PYTHONPATH=str(ROOT))
    assert output.split() == ["1.0", "2.0"] * 2


@pytest.mark.parametrize("call", ["value = total(x)", "with objmode(value='f8'): value = total(x)"])
def test_a_parallel_callee_under_the_workqueue_layer(call):
    code = f"""
        import fastapp, numpy as np
        from numba import njit, objmode, prange

        @njit(parallel=True, nogil=True)
        def total(x):
            value = 0.0
            for i in prange(20_000):
                value += np.cos(x[0] + i)
            return value

        @njit
        def fun(x):
            {call}
            return value

        print(fastapp.solve(fun, [1.0], workers=2, target=-np.inf, max_evals=2000).nfev)
    """
    assert run_python(code, NUMBA_THREADING_LAYER="workqueue") == "2000\n"


def test_a_record_that_numpy_would_copy_is_an_error(monkeypatch):
    class Pair(struct.Struct):
        run: object

    run = struct.record(steps=1)
    monkeypatch.setattr(np, "asarray", lambda value: np.array(value).copy())
    with pytest.raises(RuntimeError, match="relies on internals"):
        Pair(run)


CENTRE = 1.0


def test_a_function_that_is_recompiled_is_linked_anew(monkeypatch):
    fun = njit(lambda x: (x[0] - CENTRE) ** 2)
    assert fastapp.solve(fun, [5], seed=0).x == pytest.approx(1)
    monkeypatch.setitem(globals(), "CENTRE", 2.0)
    fun.recompile()
    assert fastapp.solve(fun, [5], seed=0).x == pytest.approx(2)


def test_a_short_search_starts_no_thread_and_keeps_no_function(monkeypatch):
    fun = njit(lambda x: x[0] ** 2)
    monkeypatch.setattr(threading.Thread, "start", lambda _: pytest.fail("a thread"))
    assert fastapp.solve(fun, [5], max_evals=1).nfev == 1
    fun = weakref.ref(fun)
    gc.collect()
    assert fun() is None


@pytest.mark.skipif(os.name != "posix", reason="opens a terminal")
@pytest.mark.long
def test_a_cold_compile_is_announced_on_a_terminal_only(tmp_path):
    code = """
        import os, sys, fastapp
        ours, theirs = os.openpty() if sys.argv[1] == "terminal" else os.pipe()
        sys.stderr = open(theirs, "w")
        for _ in range(2):
            fastapp.solve(lambda x: x @ x, [1], method="stable", max_evals=9)
        print("end", file=sys.stderr, flush=True)
        text = ""
        while "end" not in text:
            text += os.read(ours, 999).decode()
        print(text.count("fastapp: compiling"))
    """
    runs = (("terminal", "a"), ("terminal", "a"), ("pipe", "b"))
    counts = [run_python(code, to, NUMBA_CACHE_DIR=str(tmp_path / cache)) for to, cache in runs]
    assert counts == ["1\n", "0\n", "0\n"]
