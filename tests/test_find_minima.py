"""`find_minima`, against functions whose minima are known."""

import itertools
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numba import njit
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.spatial.distance import cdist, pdist

import fastapp
from fastapp import Choice, Integer, Optimizer, Real, find_minima
from fastapp.methods.adaptive.niching import Niching
from fastapp.methods.adaptive.niching.neighbours import SLACK, Neighbours

from .helpers import assert_same_run

ANGLES, BOX = [Real(-np.pi, np.pi, periodic=True)] * 3, [(-2, 2)] * 2
GAUCHE = np.arccos(np.sqrt(0.225))  # where 3 sin 3x + 0.3 sin x vanishes
CORNERS = list(itertools.product((-1, 1), repeat=2))


@njit
def torsions(x):
    return np.sum(1 + np.cos(3 * x) + 0.3 * (1 + np.cos(x)))


def wells(x):
    return np.sum((x * x - 1) ** 2)


def assert_are(found, expected, atol=1e-5):
    gaps = cdist(np.reshape(found, (len(found), -1)), np.reshape(expected, (len(expected), -1)))
    assert gaps.shape[0] == gaps.shape[1]
    assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < atol


def on_circles(points):
    return np.hstack([np.cos(points), np.sin(points)])


@pytest.mark.parametrize("seed", range(3))
def test_all_conformers_best_first(seed):
    result = find_minima(torsions, bounds=ANGLES, seed=seed)
    true = np.array(list(itertools.product((-GAUCHE, GAUCHE, np.pi), repeat=3)))
    assert_are(on_circles(result.minima.x), on_circles(true))
    assert result.success
    assert "27 minima, and no new one" in result.message
    assert list(result.minima.fun) == sorted(map(torsions, result.minima.x))
    np.testing.assert_array_equal(result.minima.x[0], result.x)


@pytest.mark.parametrize(("within", "count"), [(0, 1), (0.5, 7), (1, 19)])
def test_within(within, count):
    assert len(find_minima(torsions, bounds=ANGLES, within=within, seed=0).minima.x) == count


@pytest.mark.parametrize(
    ("factor", "offset", "unit"), [(1, 0, 1), (1e-18, 0, 1e-9), (1e9, 1e12, 1e12)]
)
def test_global_minima_of_very_different_widths_in_any_units(factor, offset, unit):
    fun = lambda x: offset - factor * np.sin(10 * np.log(x / unit)).sum()  # noqa: E731
    result = find_minima(fun, bounds=[(0.25 * unit, 10 * unit)] * 2, within=0, seed=0)
    peaks = np.exp(np.pi * (0.05 + 0.2 * np.arange(-2, 4)))
    assert_are(result.minima.x / unit, list(itertools.product(peaks, peaks)), 1e-3)


def test_equal_minima_decades_apart():
    fun, expected = lambda x: np.cos(2 * np.pi * np.log10(x[0])), np.arange(-4.5, 5)
    for bounds in (Real(1e-5, 1e5, log=True), (1e-5, 1e5)):
        assert_are(np.log10(find_minima(fun, bounds=[bounds], seed=0).minima.x), expected, 1e-4)


SHAPES = {
    "kinks": (lambda x: np.abs(np.abs(x) - 1).sum(), CORNERS, 1e-5),
    "flat bottoms": (lambda x: np.sum((x * x - 1) ** 6), CORNERS, 0.05),
    "corners": (lambda x: -x @ x, 2 * np.array(CORNERS), 1e-12),
    "a saddle at x0": (
        lambda x: x @ x - 3 * x[0] * x[1] + (x @ x) ** 2 / 4,
        [(0.5**0.5,) * 2, (-(0.5**0.5),) * 2],
        1e-5,
    ),
    "failures": (lambda x: np.nan if x[0] < -1.5 or x[1] > 1.3 else wells(x), CORNERS, 1e-5),
    "single precision": (lambda x: np.float32(1 + wells(x)), CORNERS, 2e-3),
    "four digits": (lambda x: float(f"{1 + wells(x):.4g}"), CORNERS, 0.02),
    "jitter": (lambda x: wells(x) + 1e-16 * zlib.crc32(x.tobytes()), CORNERS, 2e-3),
    "a bowl": (lambda x: (x - 1) @ (x - 1), [(1, 1)], 1e-6),
}


@pytest.mark.parametrize("name", SHAPES)
def test_none_twice_and_none_false(name):
    fun, expected, atol = SHAPES[name]
    result = find_minima(fun, bounds=BOX, seed=0, max_evals=30_000)
    assert_are(result.minima.x, expected, atol)


def test_a_variable_without_effect_makes_no_copies():
    result = find_minima(lambda x: wells(x[:1]), bounds=BOX, seed=0, max_evals=20_000)
    assert_are(result.minima.x[:, 0], [-1, 1])


def test_without_bounds():
    assert_are(find_minima(wells, [0.3, 0.4], sigma=1, seed=0).minima.x, CORNERS)


def test_it_says_when_more_are_turning_up():
    result = find_minima(fastapp.functions.rastrigin, bounds=[(-5.4, 5.4)] * 4, max_evals=20_000)
    assert not result.success
    assert "may still be turning up" in result.message
    assert len(result.minima.x) > 100
    assert pdist(result.minima.x[1:]).min() > 0.9
    assert np.abs(result.minima.x[1:] / 0.995 - np.rint(result.minima.x[1:])).max() < 0.002


def test_a_point_that_has_not_converged_is_not_counted():
    assert "No local minimum has been confirmed" in find_minima(wells, [3], max_evals=2).message


def atoms(x):
    ways = x.reshape(-1, 1, 3) - x.reshape(-1, 3)
    squares = (ways**2).sum(axis=2) + np.diag(np.full(len(ways), np.inf))
    with np.errstate(all="ignore"):
        slopes = (24 / squares**4 - 48 / squares**7)[..., None] * ways
        return 2 * np.sum(squares**-6 - squares**-3), slopes.sum(axis=1).ravel()


@pytest.mark.parametrize("key", [lambda x: atoms(x)[0], lambda x: np.sort(pdist(x.reshape(-1, 3)))])
def test_a_key_tells_structures_from_their_copies(key):
    """Seven Lennard-Jones atoms have four (Hoare and McInnes, 1976)."""
    options = {"bounds": [(-2, 2)] * 21, "jac": True, "within": 1, "max_evals": 15_000}
    result = find_minima(atoms, key=key, seed=0, **options)
    np.testing.assert_allclose(result.minima.fun, [-16.505, -15.935, -15.593, -15.533], atol=1e-3)


def test_the_lowest_stands_for_its_key():
    fun = lambda p: wells(np.array([*p.values()])) + 0.1 * p["b"]  # noqa: E731
    result = find_minima(fun, bounds=dict.fromkeys("ab", (-2, 2)), key=lambda p: p["a"], seed=0)
    assert sorted((round(p["a"]), round(p["b"])) for p in result.minima.x) == [(-1, -1), (1, -1)]


def test_minima_on_a_grid_are_points_with_no_lower_neighbour():
    table = np.random.default_rng(0).random((12, 4))
    bounds = [Integer(0, 11), Choice(range(4))]
    result = find_minima(lambda x: table[tuple(x.astype(int))], bounds=bounds, seed=0)
    lowest = lambda i, j: min(*table[i], *table[max(i - 1, 0) : i + 2, j])  # noqa: E731
    assert_are(
        result.minima.x, [(i, j) for i, j in np.ndindex(12, 4) if table[i, j] == lowest(i, j)]
    )
    assert result.success
    assert result.nfev == 48


def test_under_constraints_too_all_values_of_a_choice_are_neighbours():
    costs, rule = np.random.default_rng(0).random(9), NonlinearConstraint(lambda x: x[1], 1, 3)
    fun = lambda x: costs[int(x[0])] + x[1]  # noqa: E731
    result = find_minima(fun, bounds=[Choice(range(9)), (0, 4)], constraints=rule, seed=0)
    assert_are(result.minima.x, [(costs.argmin(), 1)])


def test_mixed_variables():
    fun = lambda x: wells(x[:1]) + np.cos(np.pi * x[1] / 2)  # noqa: E731
    result = find_minima(fun, bounds=[(-2, 2), Integer(1, 7)], seed=0)
    assert_are(result.minima.x, list(itertools.product((-1, 1), (2, 6))))


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (NonlinearConstraint(lambda x: x @ x, 1, 1), np.array(CORNERS) / 2**0.5),
        (NonlinearConstraint(lambda x: x @ x, 0, 1), np.array(CORNERS) / 2**0.5),
        (LinearConstraint([1, 0], ub=-0.5, keep_feasible=True), CORNERS[:2]),
    ],
)
def test_constraints(rule, expected):
    result = find_minima(wells, bounds=BOX, constraints=rule, seed=0)
    assert result.success
    assert_are(result.minima.x, expected, 1e-4)
    assert list(result.minima.fun) == list(map(wells, result.minima.x))


@pytest.mark.parametrize(
    "options",
    [
        {"jac": lambda x: 4 * x * (x * x - 1)},
        {"fun": lambda x: x * x - 1, "residuals": True},
        {"fun": lambda x: ((x * x - 1) ** 2).sum(axis=1), "vectorized": True, "batch_size": 32},
        {"workers": ThreadPoolExecutor(2), "asynchronous": True, "tol": 1e-3},
        {"known": ([[1, 1]], [0])},
        {"bounds": [*BOX, (1, 1)]},
    ],
    ids=lambda options: list(options)[-1],
)
def test_it_takes_solves_options(options):
    result = find_minima(**{"fun": wells, "bounds": BOX, "seed": 0} | options)
    assert result.success
    assert_are(result.minima.x[:, :2], CORNERS, 1e-3)


@pytest.mark.parametrize("batch_size", [None, 16])
def test_the_run_is_the_same_in_any_form_and_across_a_checkpoint(batch_size, tmp_path):
    options = {"bounds": ANGLES, "seed": 0, "key": np.cos, "batch_size": batch_size}
    whole = find_minima(torsions, max_evals=3000, workers=2, **options)
    for budget in (3, 333, 1001, 3000):
        result = find_minima(
            lambda x: torsions(x), max_evals=budget, checkpoint=tmp_path / "run", **options
        )
    assert_same_run(result, whole)
    assert 2 < len(whole.minima.x) <= 8


def test_a_checkpoint_may_go_on_to_higher_minima_and_under_another_release(tmp_path, monkeypatch):
    options = {"bounds": ANGLES, "checkpoint": tmp_path / "run"}
    assert find_minima(torsions, within=0.5, **options).success
    result = find_minima(torsions, **options)
    assert len(result.minima.x) == 27
    monkeypatch.setattr(fastapp.Adaptive, "_revision", -1)
    later = find_minima(torsions, max_evals=result.nfev + 500, target=-np.inf, **options)
    assert_are(on_circles(later.minima.x), on_circles(result.minima.x))


def test_a_checkpoint_of_another_kind_is_refused(tmp_path):
    options = {"bounds": BOX, "checkpoint": tmp_path / "run", "max_evals": 1000}
    find_minima(wells, key=np.abs, **options)
    for key in (None, lambda x: 2 * x):
        with pytest.raises(ValueError, match="differs in key"):
            find_minima(wells, key=key, **options)
    with pytest.raises(ValueError, match="find_minima"):
        fastapp.solve(wells, **options)
    with pytest.raises(ValueError, match="find_minima"):
        Optimizer.load(tmp_path / "run")


def test_an_interruption_within_a_turn_loses_nothing(tmp_path, monkeypatch):
    def interrupt(self, *args):
        if self._archive.count > 2:
            raise KeyboardInterrupt
        return order_round(self, *args)

    options, order_round = {"bounds": ANGLES, "checkpoint": tmp_path / "run"}, Niching._order_round
    with monkeypatch.context() as patch:
        patch.setattr(Niching, "_order_round", interrupt)
        with pytest.raises(KeyboardInterrupt) as caught:
            find_minima(torsions, seed=0, **options)
    assert len(caught.value.result.minima.x) > 1
    assert len(find_minima(torsions, **options).minima.x) == 27


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"within": -1}, "within"),
        ({"within": np.nan}, "within"),
        ({"key": 3}, "key"),
        ({"key": str}, "key must return a number"),
        ({"key": lambda x: np.nan}, "key must be finite"),
        ({"key": lambda x: x[x > 0].tolist() or 1}, "key changed length"),
        ({"noisy": True}, "noisy"),
        ({"target": 0}, "target"),
        ({"method": "stable"}, "find_minima needs the default"),
        ({"maxiter": 5}, "maxiter"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        find_minima(wells, bounds=BOX, seed=0, **options)


def test_no_finite_value_gives_no_minima():
    with np.errstate(all="raise"):
        result = find_minima(lambda x: np.nan, bounds=BOX, max_evals=3000)
    assert (result.status.name, result.minima.x.shape) == ("NO_FINITE_VALUE", (0, 2))


def test_neighbours_are_about_those_of_a_full_scan():
    points = np.random.default_rng(0).random((700, 3))
    index, queries = Neighbours(points[:1]), points[:20] + 0.01
    for count, point in enumerate(points[1:], 2):
        index.add(point)
        if count % 61 == 2:
            gaps, rows = index.nearest(queries, 2)
            true = cdist(queries, points[:count])
            np.testing.assert_allclose(gaps, np.take_along_axis(true, rows, 1))
            assert (gaps <= (1 + SLACK) * np.sort(true)[:, :2] + 1e-12).all()
            near = np.abs(points[:count] - queries[0]).max(axis=1) <= 0.2
            np.testing.assert_array_equal(index.around(queries[0], 0.2), np.flatnonzero(near))
