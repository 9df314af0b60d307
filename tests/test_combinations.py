"""Constraints, integers and noise give one run, however it is driven."""

import functools
import pickle

import numpy as np
import pytest
from numba import njit
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fastapp
from fastapp import Optimizer
from fastapp._driver import compiled

from .helpers import assert_same_run, drive, rugged, rugged_rows, run_python


@njit
def ring(x):
    return np.array([x[0] * x[0] + x[1] * x[1] - 9.0, 1.0 - x[2]])


@njit
def ring_rows(points):
    out = np.empty((len(points), 2))
    for j in range(len(points)):
        out[j] = ring(points[j])
    return out


LINE = LinearConstraint([1, 0, 1, 1], 4.5, 4.5)
BASE = {"bounds": [(-9, 9), (2, 2), (-9, 9), (-9, 9)], "max_evals": 3000, "history": True}
BASE |= {"seed": 3, "target": -1}
CASES = {
    "constraints": (True, {}),
    "integers": (False, {"integrality": True, "max_evals": 1500}),
    "noise": (False, {"noisy": True}),
    "all": (True, {"integrality": [0, 0, 1, 0], "noisy": True}),
}
cases = pytest.mark.parametrize("case", CASES)


def options(case, function=ring, **changes):
    constrained, extra = CASES[case]
    constraints = [NonlinearConstraint(function, -np.inf, 0), LINE] * constrained
    return BASE | extra | {"constraints": constraints} | changes


@functools.cache
def expected(case):
    return fastapp.solve(rugged.py_func, **options(case, ring.py_func))


@cases
def test_compiled_and_vectorized(case, monkeypatch):
    rows = options(case, ring_rows, vectorized=True)
    assert_same_run(fastapp.solve(rugged_rows.py_func, **rows), expected(case))
    assert_same_run(fastapp.solve(rugged, **options(case, ring.py_func)), expected(case))
    slices, advance = [], compiled.CompiledLoop._slice
    monkeypatch.setattr(
        compiled.CompiledLoop, "_slice", lambda *args: slices.append(advance(*args))
    )
    for fun, given in ((rugged, options(case)), (rugged_rows, rows)):
        slices.clear()
        assert_same_run(fastapp.solve(fun, **given), expected(case))
        assert slices


@pytest.mark.parametrize("case", ["constraints", "integers"])
def test_threads(case, monkeypatch):
    monkeypatch.setattr(compiled.Sharing, "smallest_batch", lambda *_: 2)
    result = fastapp.solve(rugged, workers=2, callback=lambda x: None, **options(case))
    assert_same_run(result, expected(case))


@pytest.mark.parametrize("case", ["constraints", "all"])
def test_processes_and_dask(case, workers):
    def remote(x, function=ring.py_func):
        return function(x)

    given = options(case, remote, max_evals=300)
    result = fastapp.solve(rugged.py_func, workers=workers, **given)
    assert_same_run(result, fastapp.solve(rugged.py_func, **given))


@cases
def test_ask_and_tell_through_pickles(case):
    optimizer = Optimizer(**options(case))
    for step in range(10**6):
        if optimizer.done:
            break
        values = rugged_rows(optimizer.ask())
        if step % 11 == 0:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(values)
    assert_same_run(optimizer.result(), expected(case))


def test_constraint_values_from_the_caller(tmp_path):
    optimizer = Optimizer(**BASE, constraints=LINE)
    while not optimizer.done:
        points = optimizer.ask()
        if optimizer.result().nit in (0, 1, 20):
            optimizer.save(tmp_path / "run")
            optimizer = Optimizer.load(tmp_path / "run")
        optimizer.tell(rugged_rows(points), ring_rows(points))
    assert_same_run(optimizer.result(), expected("constraints"))


@cases
def test_a_checkpoint_resumes_bit_for_bit(case, tmp_path):
    for budget in (1, 2, 30, 31, 500, 1111):
        fastapp.solve(rugged, checkpoint=tmp_path / "run", **options(case, max_evals=budget))
    result = fastapp.solve(rugged, checkpoint=tmp_path / "run", **options(case))
    assert_same_run(result, expected(case))


def test_a_checkpoint_of_another_problem_is_refused(tmp_path):
    solve = functools.partial(fastapp.solve, rugged, checkpoint=tmp_path / "run")
    solve(**options("constraints", max_evals=200))
    for change, cause in (
        ({"constraints": LINE}, "constraints"),
        ({"function": lambda x: ring(x) + 1}, "a constraint"),
        ({"constraint_tol": 1e-3}, "constraint_tol"),
        ({"integrality": [0, 0, 1, 0]}, "integrality"),
        ({"noisy": True}, "noisy"),
    ):
        with pytest.raises(ValueError, match=f"differs in .*{cause}"):
            solve(**options("constraints", **change))


def test_a_file_needs_its_constraint_functions_again(tmp_path):
    given, path = options("constraints"), tmp_path / "run"
    fastapp.solve(rugged, checkpoint=path, callback=lambda x: x[2] > 0.9, **given)
    with pytest.raises(RuntimeError, match="give them again"):
        Optimizer.load(path).ask()
    result = drive(Optimizer.load(path, given["constraints"]), rugged)
    assert_same_run(result, expected("constraints"))


def test_a_callback_sees_the_violation_fall():
    seen = []
    fastapp.solve(
        rugged,
        callback=lambda intermediate_result: seen.append(intermediate_result.maxcv),
        **options("constraints", max_evals=300),
    )
    assert seen[0] == 4.5
    assert seen[-1] <= 1e-8


def test_without_the_jit():
    code = """
        import fastapp
        from tests.test_combinations import CASES, options, rugged
        for case in CASES:
            result = fastapp.solve(rugged, **options(case, max_evals=700))
            assert result.nfev == 700 and result.maxcv <= 1e-8 and result.fun < 13, case
    """
    run_python(code, NUMBA_DISABLE_JIT="1")
