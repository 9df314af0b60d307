"""`Real`, `Integer` and `Choice`, in a list and by name."""

import collections
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from numba import njit
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning, minimize

import fastapp
from fastapp import Choice, Integer, Optimizer, Real, solve
from fastapp._driver import compiled
from fastapp._input.space import Space

from .helpers import assert_same_run, drive

ANGLE = Real(-np.pi, np.pi, periodic=True)
KERNELS = {"rbf": 0.5, "poly": 0.0, None: 1.0, (8, 8): 0.7}
NAMED = {
    "rate": Real(1e-9, 1e3, log=True),
    "phase": ANGLE,
    "layers": Integer(1, 8),
    "kernel": Choice(KERNELS),
    "offset": (0, 1),
}
START = {"rate": 0.001, "phase": 0.3, "layers": 2, "kernel": None, "offset": 0.7}
LISTED = [*list(NAMED.values())[:3], Choice([40, 0.1, -3, 7]), (0, 1)]


def loss(p):
    smooth = np.log10(p["rate"] / 2e-7) ** 2 + 1 + np.cos(p["phase"]) + (p["offset"] - 0.25) ** 2
    return smooth + (p["layers"] - 6) ** 2 + KERNELS[p["kernel"]]


@njit
def listed(x):
    smooth = np.log10(x[0] / 2e-7) ** 2 + 1 + np.cos(x[1]) + (x[4] - 0.25) ** 2
    return smooth + (x[2] - 6) ** 2 + (x[3] != 0.1)


def assert_solved(x):
    assert (x["layers"], x["kernel"]) == (6, "poly")
    assert x["rate"] == pytest.approx(2e-7, rel=1e-5)
    assert abs(x["phase"]) == pytest.approx(np.pi, abs=1e-5)


def test_every_point_is_a_dict_of_the_declared_kinds():
    seen, shown = [], []
    fun = lambda p: seen.append(p) or loss(p)  # noqa: E731
    result = solve(fun, START, bounds=NAMED, seed=0, keep_evaluations=True, callback=shown.append)
    assert result.success
    assert_solved(result.x)
    assert seen[0] == shown[0] == START
    assert result.fun == loss(result.x)
    assert [loss(x) for x in result.minima.x] == list(result.minima.fun)
    assert {(type(p["rate"]), type(p["layers"])) for p in seen} == {(float, int)}
    table = pd.DataFrame(result.evaluations)
    assert list(table) == [*NAMED, "fun"]
    assert table.drop(columns="fun").to_dict("records") == seen
    assert table.phase.between(-np.pi, np.pi, inclusive="left").all()
    assert table.rate.between(1e-9, 1e3).all()
    assert pickle.loads(pickle.dumps(result)).bounds == result.bounds


def test_a_list_runs_compiled_and_as_in_python(monkeypatch):
    python = solve(lambda x: listed(x), bounds=LISTED, seed=1, max_evals=1500)
    monkeypatch.setattr(compiled.Loop, "advance", None)
    assert_same_run(result := solve(listed, bounds=LISTED, seed=1, max_evals=1500), python)
    assert result.fun < 1e-12
    assert result.x[3] == 0.1


def test_a_real_is_its_pair():
    fun = lambda x: np.sum((x - 0.3) ** 2 + np.sin(9 * x))  # noqa: E731
    plain = solve(fun, bounds=[(-1, 2), (0, 3)], seed=0)
    assert_same_run(solve(fun, bounds=[Real(-1, 2), (0, 3)], seed=0), plain)
    named = solve(
        lambda p: fun(np.array([*p.values()])), bounds={"a": (-1, 2), "b": (0, 3)}, seed=0
    )
    assert (list(named.x.values()), named.nfev) == (list(plain.x), plain.nfev)
    assert solve(lambda p: (p["a"] - 2) ** 2, {"a": 5}, method="stable").x["a"] == pytest.approx(2)


@pytest.mark.parametrize("seed", range(4))
def test_an_angle_has_no_wall(seed):
    """Just beyond the end of its range, the function goes on falling."""
    bounds = [Real(0, 360, periodic=True)] * 2
    fun = lambda x: -np.cos(np.radians(x - [350, 3])).sum()  # noqa: E731
    result = solve(fun, [20, 700], bounds=bounds, seed=seed)
    np.testing.assert_allclose(result.minima.x, [[350, 3]], atol=1e-4)
    assert solve(fun, [20, 340], bounds=bounds, seed=seed, target=-2 + 1e-9).nfev < 100


def test_a_valley_is_followed_for_many_turns():
    fun = lambda x: 5 * (1 - np.cos(x[0] - 10 * x[1])) + (x[1] - 3) ** 2  # noqa: E731
    result = solve(fun, [0, 0], bounds=[ANGLE, (-1, 4)], seed=0)
    np.testing.assert_allclose(result.minima.x, [[30 - 10 * np.pi, 3]], atol=1e-3)


@pytest.mark.parametrize("kind", [Real, Integer])
def test_draws_are_uniform_in_the_logarithm(kind):
    bounds = [kind(10**4, 10**12, log=True)]
    draws = Optimizer(bounds=bounds, seed=0, batch_size=2000).ask()
    assert draws[0, 0] == pytest.approx(1e8)
    quartiles = np.quantile(np.log10(draws), [0.25, 0.5, 0.75])
    np.testing.assert_allclose(quartiles, [6, 8, 10], atol=0.3)


@pytest.mark.parametrize("best", [1, 37, 5_000_000, 10**9])
def test_a_logarithmic_integer_is_found_exactly(best):
    fun = lambda p: np.log(p["n"] / best) ** 2  # noqa: E731
    result = solve(fun, bounds={"n": Integer(1, 10**9, log=True)}, seed=0, target=0)
    assert result.x == {"n": best}
    assert result.nfev < 1500


def test_the_ends_of_a_logarithmic_range_are_met_exactly():
    result = solve(lambda x: np.log(x[0] / x[1]), bounds=[Real(3e-19, 7e29, log=True)] * 2, seed=0)
    assert list(result.x) == [3e-19, 7e29]


def test_the_order_of_a_choice_does_not_matter():
    """In order, these would be a slope for a search to follow."""

    def calls(values):
        options = {"bounds": {"a": Choice(values), "b": Choice(values)}, "target": 0}
        return [solve(lambda p: p["a"] + p["b"], seed=s, **options).nfev for s in range(150)]

    ordered, shuffled = calls(range(12)), calls(np.random.default_rng(0).permutation(12))
    error = np.std(ordered) * np.sqrt(2 / 150)
    assert abs(np.mean(ordered) - np.mean(shuffled)) < 3 * error
    firsts = (Optimizer(bounds={"a": Choice([*"abc"])}, seed=s).ask()[0]["a"] for s in range(90))
    assert min(collections.Counter(firsts).values()) > 15


def test_a_finish_tries_every_value_of_a_long_choice():
    costs = np.random.default_rng(0).permutation(300)
    fun = lambda p: costs[p["a"]] + costs[p["b"]]  # noqa: E731
    result = solve(fun, bounds=dict.fromkeys("ab", Choice(range(300))), seed=0, target=0)
    assert result.nfev < 2500


def test_tuning_takes_few_evaluations():
    values = np.random.default_rng(0).random((6, 5))
    fun = lambda x: values[range(6), x.astype(int)].sum()  # noqa: E731
    found = [solve(fun, bounds=[Choice(range(5))] * 6, seed=s, max_evals=80).fun for s in range(20)]
    assert np.median(found) < values.min(axis=1).sum() + 0.1


@pytest.mark.parametrize(
    "options",
    [
        {"batch_size": 16},
        {"workers": 2},
        {"workers": 2, "asynchronous": True},
        {"sigma": {"rate": 1}},
    ],
    ids=str,
)
def test_with_other_options(options):
    assert_solved(solve(loss, bounds=NAMED, seed=0, target=1e-12, **options).x)


def test_under_noise():
    rng = np.random.default_rng(0)
    x = solve(lambda p: loss(p) + rng.normal(0, 0.01), bounds=NAMED, noisy=True, seed=0).x
    assert loss(x) < 0.01


def test_vectorized_functions_get_columns():
    def rows(columns):
        return [
            loss(dict(zip(columns, row, strict=True)))
            for row in zip(*columns.values(), strict=True)
        ]

    options = {"bounds": NAMED, "seed": 0, "max_evals": 500}
    assert_same_run(solve(rows, vectorized=True, **options), solve(loss, **options))


@pytest.mark.parametrize("keep", [False, True])
def test_constraints_are_in_the_users_units(keep):
    rules = [
        LinearConstraint([1e6, 0, 0, 0, 0], lb=2, keep_feasible=keep),
        NonlinearConstraint(lambda p: p["layers"] * p["offset"], ub=0.6, lb=0, keep_feasible=keep),
    ]
    result = solve(loss, bounds=NAMED, constraints=rules, seed=0, max_evals=4000)
    assert (result.x["kernel"], result.x["layers"]) == ("poly", 6)
    assert (result.x["rate"], result.x["offset"]) == pytest.approx((2e-6, 0.1), rel=1e-5)


def test_derivatives_and_covariance_are_in_the_users_units():
    t = np.linspace(0, 3, 30)
    residuals = lambda p: p["a"] * 1e6 * np.sin(t + p["phase"]) - 2 * np.sin(t + 3.1) + t % 0.1  # noqa: E731

    def jac(p):
        return {
            "phase": p["a"] * 1e6 * np.cos(t + p["phase"]),
            "a": 1e6 * np.sin(t + p["phase"]),
        }

    for given_jac in (None, jac):
        bounds = {"a": Real(1e-12, 1, log=True), "phase": ANGLE}
        result = solve(residuals, bounds=bounds, residuals=True, jac=given_jac, seed=0)
        columns = np.column_stack([jac(result.x)[name] for name in bounds])
        np.testing.assert_allclose(result.covariance, np.linalg.inv(columns.T @ columns), rtol=0.01)
        assert "disagrees" not in result.message
    with pytest.warns(OptimizeWarning, match=r"in x\['a'\]"):
        solve(lambda p: (p["a"] ** 2, {"a": 1.0}), bounds={"a": (-1, 2)}, jac=True, seed=0)


def test_ask_and_tell():
    options = {"bounds": NAMED, "seed": 0, "max_evals": 400}
    assert_same_run(drive(Optimizer(**options), loss), solve(loss, **options))
    optimizer = Optimizer(bounds=NAMED, seed=0, target=1e-12, batch_size=4)
    optimizer.tell([loss(START)], points=START | {"phase": 0.3 + 2 * np.pi})
    while not optimizer.done:
        points = optimizer.ask(4)[::-1]
        optimizer.tell(list(map(loss, points)), points=points)
    assert_solved(optimizer.result().x)


def test_known_evaluations_may_have_been_through_a_file(tmp_path):
    first = solve(loss, bounds=NAMED, seed=0, max_evals=300, keep_evaluations=True)
    pd.DataFrame(first.evaluations).to_csv(tmp_path / "log.csv")
    table = pd.read_csv(tmp_path / "log.csv")
    for known in (first.evaluations, table, (table, table.fun)):
        result = solve(loss, bounds=NAMED, known=known, seed=1, max_evals=1)
        assert result.fun == pytest.approx(first.fun)
        assert "outside" not in result.message
    with pytest.warns(OptimizeWarning, match="outside the bounds"):
        solve(loss, bounds=NAMED | {"kernel": Choice(["rbf"])}, known=table, max_evals=1)


def test_a_checkpoint_resumes_and_loads(tmp_path):
    options = {"bounds": NAMED, "checkpoint": tmp_path / "run"}
    solve(loss, seed=3, max_evals=50, **options)
    whole = solve(loss, bounds=NAMED, seed=3, max_evals=600)
    assert_same_run(solve(loss, max_evals=600, **options), whole)
    assert Optimizer.load(tmp_path / "run").result().x == whole.x
    for name, other in [("layers", Integer(1, 9)), ("kernel", Choice([*"ab"])), ("more", (0, 1))]:
        with pytest.raises(ValueError, match=rf"different problem.*bounds\['{name}'\]"):
            solve(loss, **options | {"bounds": NAMED | {name: other}})


def test_chosen_objects_are_pickled_or_given_again(tmp_path):
    bounds = {"f": Choice([np.sin, np.cos, abs]), "x": (2, 4)}
    optimizer = Optimizer(bounds=bounds, seed=0)
    result = drive(optimizer, lambda p: p["f"](p["x"]), 20)
    optimizer.save(path := tmp_path / "run")
    assert result.x["f"] is np.cos
    assert pickle.loads(pickle.dumps(optimizer)).ask() == optimizer.ask()
    assert Optimizer.load(path, bounds=bounds).ask() == optimizer.ask()
    with pytest.raises(ValueError, match=r"bounds\['f'\] has objects"):
        Optimizer.load(path)


def test_scipys_minimize_takes_a_list():
    result = minimize(listed, [1, 0, 1, 7, 0], bounds=LISTED, method=fastapp.scipy_method)
    assert result.fun < 1e-10


def test_any_string_is_a_name_and_stays_text():
    names = ["fun", "fun_", "x", "maxcv", "", r"$\alpha_{$", "items", "evaluations"]
    bounds = dict.fromkeys(names, Real(1, 100, log=True)) | {"minima": Choice(["$a$", r"$\b$"])}
    fun = lambda p: sum(p[name] for name in names)  # noqa: E731
    result = solve(fun, bounds=bounds, max_evals=60, keep_evaluations=True, seed=0)
    assert list(pd.DataFrame(result.evaluations)) == [*bounds, "fun__"]
    assert solve(fun, bounds=bounds, known=result.evaluations, max_evals=1).fun == result.fun
    assert "fun__" in repr(result)
    for draw, shown in [
        ("evaluations", result),
        ("evaluations", result.evaluations),
        ("minima", result),
    ]:
        axes = getattr(fastapp.plot, draw)(shown)
        axes[0].figure.canvas.draw()
        assert [ax.get_xlabel() for ax in axes] == list(bounds)
        assert {tick.get_text() for tick in axes[-1].get_xticklabels()} == {"$a$", r"$\b$"}
    assert axes[0].get_xscale() == "log"
    pyplot.close("all")


def test_a_result_with_a_chosen_dict_can_be_printed():
    result = solve(lambda p: -len(p["weights"]), bounds={"weights": Choice([{}, {0: 1}])})
    assert "{'weights': {0: 1}}" in repr(result)


def test_a_path_is_drawn_by_name():
    bounds = {"rate": NAMED["rate"], "kernel": NAMED["kernel"]}
    fun = lambda p: loss(START | p)  # noqa: E731
    result = solve(fun, bounds=bounds, history=True, max_evals=100, seed=0)
    ax = fastapp.plot.path(fun, {"_$a": result}, resolution=9)
    ax.figure.canvas.draw()
    assert (ax.get_xlabel(), ax.get_xscale(), ax.get_ylim()) == ("rate", "log", (0, 3))
    assert ax.get_legend().get_texts()[0].get_text() == "_$a"
    pyplot.close("all")


@pytest.mark.parametrize(
    "bad",
    [
        Real(0, 1, log=True),
        Real(1, None, log=True),
        Integer(-1, 5, log=True),
        Real(2, 1),
        Real(0, np.nan),
        Real("0", 1),
        Real(0, np.inf, periodic=True),
        Real(0, 1, log="yes"),
        Integer(0.5, 3),
        Choice([]),
        Choice([1, 2, 1]),
        Choice([[1], [1]]),
        Choice("abc"),
        Choice(3),
        (0, None),
        (0, 1, 2),
        5,
    ],
    ids=repr,
)
def test_a_bad_parameter_is_named(bad):
    with pytest.raises((TypeError, ValueError), match=r"bounds\['bad'\]"):
        solve(loss, bounds={"good": (0, 1), "bad": bad})
    with pytest.raises((TypeError, ValueError), match=r"bounds\[1\]"):
        solve(loss, bounds=[Real(0, 1), bad])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"x0": {"rate": 1.0}}, "x0 has no value for 'phase'"),
        ({"x0": START | {"rat": 1}}, "x0 has 'rat'"),
        ({"x0": START | {"kernel": "linear"}}, "x0['kernel']"),
        ({"x0": START | {"rate": 0}}, "x0['rate']"),
        ({"x0": START | {"offset": "a"}}, "x0['offset']"),
        ({"x0": [1, 0, 1, 0, 0]}, "x0 must give the parameters by name"),
        ({"sigma": {"kernel": 1}}, "sigma has 'kernel'"),
        ({"sigma": {"rate": -1}}, "sigma['rate']"),
        ({"known": {"rate": [1], "fun": [1]}}, "no value for 'phase'"),
        ({"method": "stable"}, "bounds['rate']"),
        ({"constraints": LinearConstraint(np.ones(5), 0, 1)}, "bounds['kernel']"),
        ({"bounds": {1: (0, 1)}}, "strings as names"),
        ({"bounds": [Choice(["a"])]}, "bounds[0] must have distinct finite numbers"),
        ({"bounds": Real(0, 1)}, "a list or a dict"),
        ({"fun": listed}, "make bounds a list"),
    ],
)
def test_other_bad_input_is_named(options, cause):
    with pytest.raises((TypeError, ValueError), match=re.escape(cause)):
        solve(**{"fun": loss, "bounds": NAMED} | options)


VALUES = st.none() | st.booleans() | st.integers(-9, 9) | st.floats(-9, 9) | st.text(max_size=2)


@given(
    st.lists(VALUES | st.tuples(VALUES), min_size=1, unique_by=lambda v: (type(v), v)), st.text()
)
def test_each_chosen_value_comes_back_as_itself(values, name):
    space = Space({name: Choice(values)})
    rows = space.read_rows("points", [{name: value} for value in values])
    assert all(
        point[name] is value for point, value in zip(space.points(rows), values, strict=True)
    )
    np.testing.assert_array_equal(space.read_rows("points", space.columns(rows)), rows)


@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e3), st.floats(-1e6, 1e6))
def test_an_angle_is_wrapped_into_its_range(low, period, x):
    (wrapped,) = Space([Real(low, high := low + period, periodic=True)]).read_start("x0", [x])
    assert low <= wrapped < high
    turns = (wrapped - x) / (high - low)
    assert turns == pytest.approx(round(turns), abs=1e-5)
