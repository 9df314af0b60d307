"""Filling the cache: ahead of time, from several processes at once, and when a helper fails."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from .helpers import ROOT, run_python

LIST_COMPILED = """
import fastapp, numba, numpy as np, os, sys
from numba.core import event

class Listener(event.Listener):
    def on_start(self, event):
        function = event.data["dispatcher"].py_func
        if function.__module__.startswith("fastapp"):
            print(function.__module__, function.__name__)

    def on_end(self, event):
        pass

event.register("numba:compile", Listener())
"""


def test_after_the_command_no_option_compiles_anything():
    command = [sys.executable, "-m", "fastapp", "compile"]
    output = subprocess.check_output(command, cwd=ROOT, text=True, stderr=subprocess.STDOUT)
    assert "The cache is in" in output
    assert len(output.splitlines()) == 2
    code = """
from scipy.optimize import NonlinearConstraint
fun, ball = lambda x: np.abs(x - 1).sum(), NonlinearConstraint(lambda x: x @ x, 0, 9)
for options in (
    {"batch_size": 9, "history": True},
    {"constraints": ball, "integrality": True},
    {"constraints": ball, "noisy": True, "keep_evaluations": True},
    {"integrality": [0, 1, 1, 0], "known": ([[1, 2, 3, 4]], [6])},
    {"jac": lambda x: np.sign(x - 1), "catch": ValueError},
    {"method": "original"},
):
    fastapp.solve(fun, [4, 3, 2, 1], max_evals=999, seed=1, **options)
fastapp.solve(numba.njit(lambda x: x[0] ** 4), [3], workers=2)
fastapp.solve(fastapp.functions.ackley, [3])
fastapp.find_minima(fun, bounds=[fastapp.Real(0, 7, periodic=True), fastapp.Choice([1, 5])])
fastapp.curve_fit(lambda t, a: a * t, np.arange(3), [0, 2, 4], loss="huber")
fastapp.fit_curves(numba.njit(lambda t, a, b: a * t**b), [1, 2, 3], [[1, 4, 9], [2, 4, 6]])
"""
    assert run_python(LIST_COMPILED + code) == ""


def test_processes_that_start_at_once_share_the_work_even_if_their_helpers_die(tmp_path):
    python = tmp_path / "python"
    python.write_text("#!/bin/sh\nexit 1\n")
    python.chmod(0o755)
    code = f"""
sys.executable = {str(python)!r}
assert fastapp.solve(numba.njit(lambda x: abs(x[0] - 1)), [3], seed=0).fun < 1e-9
"""

    def search(_):
        return run_python(LIST_COMPILED + code, NUMBA_CACHE_DIR=os.fspath(tmp_path)).splitlines()

    with ThreadPoolExecutor(3) as pool:
        compiled = [line for lines in pool.map(search, range(3)) for line in lines]
    stages = [line for line in compiled if ".calling " in line and "call_stage" not in line]
    assert len(stages) == len(set(stages)) > 9
    assert 1 <= compiled.count("fastapp.kernels.engine.loop lead") <= 3  # once each, at most
    assert not [
        line for line in compiled if "sqp" in line or "noise" in line or "grid._slot" in line
    ]


def test_constraints_and_integers_share_the_plain_searchs_proposals():
    code = """
        import fastapp
        rule = {"type": "ineq", "fun": sum}
        for options in ({}, {"constraints": rule}, {"integrality": True}):
            fastapp.solve(lambda x: x @ x, [3, 2], max_evals=30, **options)
        print(len(fastapp.Adaptive._propose.signatures))
    """
    assert run_python(code) == "1\n"
