import functools
import inspect
import sys
import types
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from numba.core.errors import TypingError
from scipy.optimize import Bounds

import fastapp
from fastapp import Adaptive, Original, Stable
from fastapp._input import checks

from .helpers import assert_same_run, bowl


def never(x):
    raise AssertionError("bad input must be refused before any evaluation")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"x0": []}, r"x0 .*\[\]"),
        ({"x0": [1, np.nan]}, r"x0\[1\] = nan"),
        ({"x0": [[1, 2], [3, 4]]}, r"x0 .*shape \(2, 2\)"),
        ({"x0": [[1, 2], [3]]}, "x0"),
        ({"x0": "12"}, "x0 .*'12'"),
        ({"x0": [1j]}, "x0"),
        ({"x0": None}, "x0, or finite bounds"),
        ({"x0": None, "bounds": [(0, None)]}, "bounds must be finite"),
        ({"bounds": [(0, 1), (0, 1)]}, r"x0\[1\] = 2.0 outside"),
        ({"bounds": [(0, 3), (3, 0)]}, r"low <= high.*bounds\[1\]"),
        ({"bounds": [(0, 3), (0, np.nan)]}, r"bounds\[1\]"),
        ({"bounds": [(0, 3)]}, "bounds must have 2 pairs"),
        ({"bounds": (0, 3)}, r"bounds must be \(low, high\) pairs"),
        ({"bounds": Bounds([0] * 3, 3)}, "bounds must have 1 entry or 2"),
        ({"sigma": 0}, r"sigma must be positive"),
        ({"sigma": [1, 2, 3]}, "sigma must have 1 entry or 2"),
        ({"sigma": 1, "method": Stable(1, 0.9, 5)}, "sigma cannot be combined"),
        ({"method": "cma"}, "method must be one of .*adaptive.*'cma'"),
        ({"method": Stable}, "method must be"),
        ({"max_evals": 0}, "max_evals .*from 1.*got 0"),
        ({"max_evals": 2.5}, "max_evals"),
        ({"max_iter": -1}, "max_iter .*got -1"),
        ({"max_time": 0}, "max_time"),
        ({"target": np.nan}, "target"),
        ({"tol": -1}, "tol"),
        ({"seed": -1}, "seed"),
        ({"seed": 1.5}, "seed"),
        ({"workers": 0}, "workers .*got 0"),
        ({"workers": "2"}, "workers"),
        ({"callback": 3}, "callback must be callable"),
        ({"vectorized": "no"}, "vectorized"),
        ({"checkpoint": 3}, "checkpoint"),
        ({"fun": 3}, "fun must be callable"),
        ({"method": Stable(1, 0.9, 10**12)}, "batch .*limit of 2 GiB"),
        ({"history": True, "max_iter": 10**12}, "history.*limit of 2 GiB"),
        ({"history": True, "max_evals": 10**12}, "history.*limit of 2 GiB"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        fastapp.solve(**{"fun": never, "x0": [1, 2]} | options)


@pytest.mark.parametrize("kind", [Original, Stable])
@pytest.mark.parametrize(
    "change",
    [
        {"rho": 0},
        {"rho": 1},
        {"lam": 0},
        {"n": 0},
        {"sampler": "sobol"},
        {"skip": -1},
        {"repeats": 0},
    ],
)
def test_bad_settings_are_named(kind, change):
    ((name, value),) = change.items()
    with pytest.raises(ValueError, match=f"{name} must be .*got {value!r}"):
        kind(**{"lam": 1, "rho": 0.9, "n": 5} | change)


def test_settings_are_frozen_and_checked():
    with pytest.raises(AttributeError):
        Stable.tuned(3).rho = 0.5
    with pytest.raises(ValueError, match="pairs"):
        Adaptive(pairs=1)
    with pytest.raises(ValueError, match="reach"):
        Adaptive(reach=-1)


_scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=2)
_anything = st.recursive(_scalars, lambda inner: st.lists(inner, max_size=3), max_leaves=6)


@pytest.mark.parametrize(
    "name", ["x0", "bounds", "sigma", "method", "max_evals", "max_time", "target", "tol", "seed"]
)
@given(value=_anything)
def test_any_input_runs_or_is_refused_by_name(name, value):
    try:
        outcome = fastapp.solve(lambda x: 1.0, **{"x0": [1, 2], "max_iter": 2} | {name: value})
    except (ValueError, TypeError) as error:
        outcome = error
    assert name in str(outcome) if isinstance(outcome, Exception) else outcome.nit <= 2


class Tensor:
    """Behaves as PyTorch's does when it requires a gradient."""

    def __init__(self, values):
        self.tolist = np.array(values).tolist

    def __array__(self, *_, **__):
        raise RuntimeError("Can't call numpy() on Tensor that requires grad.")


@pytest.mark.parametrize(
    "wrap",
    [int, np.float32, np.int8, Fraction, Decimal, Tensor, np.array, lambda v: np.array([[v]])],
)
def test_numbers_of_any_kind_may_come_back(wrap):
    assert fastapp.solve(lambda x: wrap(3), [1], max_evals=5).fun == 3


@pytest.mark.parametrize(
    ("fun", "words"),
    [
        (lambda x: x, r"shape \(2,\)"),
        (lambda x: None, "None"),
        (lambda x: 1j, "complex"),
        (lambda x: "1.5", "'1.5'"),
    ],
)
@pytest.mark.parametrize("compiled", [False, True])
def test_other_returns_are_named(fun, words, compiled):
    with pytest.raises((TypeError, ValueError), match=words):
        fastapp.solve(njit(fun) if compiled else fun, [1, 2])


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("fun", [lambda x: x.sum(axis=0), lambda x: x.sum(), lambda x: x])
def test_a_vectorized_fun_must_return_a_value_a_point(fun, compiled):
    with pytest.raises(ValueError, match="vectorized fun must return 7 real numbers"):
        fastapp.solve(
            njit(fun) if compiled else fun, [1, 2], vectorized=True, method=Stable(1, 0.9, 7)
        )


def test_an_objective_that_does_not_compile():
    @njit
    def broken(x):
        return bowl(x)

    with pytest.raises(TypeError, match="objective broken does not compile") as caught:
        fastapp.solve(broken, [1, 2])
    assert isinstance(caught.value.__cause__, TypingError)
    assert len(str(caught.value)) < 250


def test_every_style_of_njit_objective_gives_the_same_run():
    def plain(x, shift=0.25):
        return (x[0] - shift) ** 2 + abs(x[1])

    solve = functools.partial(fastapp.solve, x0=[1, 2], max_evals=200, seed=0)
    expected, compiled = solve(plain), njit(plain)
    assert_same_run(solve(compiled), expected)
    assert_same_run(solve(compiled, args=0.25), expected)
    assert_same_run(solve(njit("f8(f8[:], f8)")(plain), args=(0.25,)), expected)
    assert_same_run(solve(njit(lambda x, *rest: compiled(x, rest[0])), args=(0.25,)), expected)
    assert_same_run(solve(njit(lambda x: np.array([compiled(x)]))), expected)
    assert_same_run(solve(njit(lambda x, f: f(x, 0.25)), args=(compiled,)), expected)


def test_progress_shows_evaluations_value_and_radius(capsys):
    result = fastapp.solve(bowl, [1, 2], progress=True, max_evals=300, seed=0)
    shown = capsys.readouterr().err.split("\r")[-1]
    assert "300/300" in shown
    assert f"best={result.fun:.6g}, radius=" in shown


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_masked_value_is_no_number(vectorized):
    def fun(x):
        return np.ma.sum((np.ma.sqrt(x) - 1) ** 2 + 1, axis=-1)

    result = fastapp.solve(fun, bounds=[(-5, 5)], vectorized=vectorized, seed=0)
    np.testing.assert_allclose([*result.x, result.fun], 1, atol=1e-6)


MISSING = [np.ma.masked, np.ma.array(-9, mask=True), pd.NA, pd.NaT, Decimal("NaN"), Decimal("sNaN")]


@pytest.mark.parametrize("missing", [*MISSING, np.ma.array([-9.0], mask=True)], ids=repr)
def test_a_missing_value_is_nan(missing):
    result = fastapp.solve(lambda x: missing, [1], max_evals=5)
    assert result.status.name == "NO_FINITE_VALUE"


@pytest.mark.parametrize(
    "values",
    [
        *([missing, 3.0] for missing in MISSING),
        np.ma.array([-9, 3], mask=[True, False]),
        pd.Series([None, 3], dtype="Int64"),
        pd.Series([pd.NA, 3], dtype=object),
        Tensor([np.nan, 3]),
    ],
)
def test_a_missing_value_in_a_batch_is_nan(values):
    optimizer = fastapp.Optimizer([1], method=Stable(1, 0.9, 2))
    points = optimizer.ask()
    optimizer.tell(values)
    assert (optimizer.result().fun, optimizer.result().x) == (3, points[1])


def test_a_masked_start_is_refused():
    with pytest.raises(ValueError, match=r"x0\[1\] = nan"):
        fastapp.solve(never, np.ma.array([1, 2], mask=[False, True]))


def test_other_spellings_of_the_same_call():
    solve = functools.partial(fastapp.solve, bowl, seed=0)
    expected = solve(bounds=[(1, 2), (-3, 4)])
    assert_same_run(solve(bounds=pd.DataFrame({"low": [1, -3], "high": [2, 4]})), expected)
    assert_same_run(solve(bounds=[(Decimal(1), 2), (-3, 4)], tol=Decimal("1e-10")), expected)
    assert_same_run(solve(bounds=[(1, 2), (-3, 4)], max_iter=np.inf, max_evals=np.inf), expected)
    runs = [
        solve([1, 2], seed=np.random.RandomState(k), method="stable", max_evals=50)
        for k in (1, 1, 2)
    ]
    assert_same_run(runs[0], runs[1])
    assert (runs[0].center != runs[2].center).any()


def test_annotations_of_a_callback_are_not_evaluated(monkeypatch):
    if sys.version_info < (3, 14):  # stand in for its lazy annotations
        signature, formats = inspect.signature, types.SimpleNamespace(STRING=4)

        def lazy(function, annotation_format=None):
            if annotation_format != formats.STRING:
                raise NameError("name 'OnlyForTypeCheckers' is not defined")
            return signature(function)

        fastapp.solve(bowl, [1], max_iter=1)  # Numba reads signatures too
        monkeypatch.setitem(sys.modules, "annotationlib", types.SimpleNamespace(Format=formats))
        monkeypatch.setattr(checks, "sys", types.SimpleNamespace(version_info=(3, 14)))
        monkeypatch.setattr(checks, "inspect", types.SimpleNamespace(signature=lazy))
        callback = lambda intermediate_result: intermediate_result.nit == 2  # noqa: E731
    else:
        scope = {}
        exec("def f(intermediate_result: Absent): return intermediate_result.nit == 2", scope)
        callback = scope["f"]
    assert fastapp.solve(bowl, [1], callback=callback).nit == 2
