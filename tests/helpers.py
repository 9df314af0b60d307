import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
from numba import njit

ROOT = Path(__file__).parents[1]
METHODS = ("adaptive", "stable", "original")


def bowl(x):
    return float(((x - 0.25) ** 2).sum())


@njit
def rugged(x):
    """Made of operations that round alike in Python and in compiled code."""
    total = 0.0
    for i in range(x.size):
        z = x[i] - 0.25
        total += z * z + abs(z - np.rint(z))
    return total


@njit
def rugged_rows(points):
    return np.array([rugged(points[j]) for j in range(len(points))])


def assert_same_run(a, b):
    for name in ("fun", "nfev", "nit", "status", "x", "center", "sigma", "maxcv"):
        np.testing.assert_array_equal(a[name], b[name], err_msg=name)
    assert a.get("fun_error") == b.get("fun_error")
    np.testing.assert_array_equal(a.minima.x, b.minima.x)
    np.testing.assert_array_equal(a.minima.fun, b.minima.fun)
    for name, column in a.get("history", {}).items():
        np.testing.assert_array_equal(column, b.history[name], err_msg=f"history.{name}")


def drive(optimizer, fun, iterations=10**9):
    for _ in range(iterations):
        if optimizer.done:
            break
        optimizer.tell([fun(x) for x in optimizer.ask()])
    return optimizer.result()


def start_python(code, *argv, cwd=ROOT, **env):
    command = [sys.executable, "-c", textwrap.dedent(code), *map(str, argv)]
    return subprocess.Popen(
        command, cwd=cwd, env=os.environ | env, text=True, stdout=subprocess.PIPE
    )


def run_python(code, *argv, **options):
    with start_python(code, *argv, **options) as process:
        try:
            output = process.communicate(timeout=300)[0]
        finally:
            process.kill()
    assert process.returncode == 0, output
    return output
