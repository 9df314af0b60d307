"""A result holds only values that this objective gave: through outages, `known` and checkpoints."""

import itertools
import warnings

import numpy as np
import pytest
from numba import njit
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning, rosen

import fastapp
from fastapp import Optimizer, Status

from .helpers import METHODS, bowl, drive, rugged

BOX = [(-3, 4)] * 3
KINDS = {
    "plain": {},
    "target": {"target": 1e-9},
    "batches": {"batch_size": 8},
    "integers": {"integrality": True},
    "constraints": {"constraints": LinearConstraint([1, 1, 1], ub=9)},
    "noise": {"noisy": True},
}


def out_during(first, last=np.inf):
    calls = itertools.count()
    return lambda x: np.nan if first <= next(calls) < last else rosen(x)


@pytest.mark.parametrize("kind", KINDS)
def test_an_outage_ends_the_search_and_a_checkpoint_goes_on(kind, tmp_path):
    options = {"bounds": BOX, "seed": 0, "checkpoint": tmp_path / "run", **KINDS[kind]}
    result = fastapp.solve(out_during(9), [-3, 4, -3], **options)
    assert (result.status, result.success) == (Status.FAILING, False)
    assert result.nfev < 20_000
    result = fastapp.solve(rosen, [-3, 4, -3], **options)
    assert result.success
    assert result.fun < 1e-8


@pytest.mark.parametrize("first", [5, 60, 150])
def test_a_short_outage_is_outlived(first):
    result = fastapp.solve(out_during(first, first + 100), bounds=BOX, seed=0)
    assert result.success
    assert result.fun < 1e-8


def test_an_outage_on_a_grid_that_is_soon_exhausted():
    result = fastapp.solve(out_during(3), [-2, -2], bounds=[(-2, 2)] * 2, integrality=True, seed=0)
    assert result.status is Status.FAILING


@pytest.mark.parametrize("method", METHODS)
def test_no_method_converges_on_failures(method):
    assert not drive(Optimizer([3, 3], method=method, seed=0), out_during(50)).success


def test_a_constraint_that_stops_working():
    rule = NonlinearConstraint(out_during(20), 0, 1e9)
    assert fastapp.solve(rosen, bounds=BOX, constraints=rule, seed=0).status is Status.FAILING


def test_a_small_domain_is_no_outage():
    result = fastapp.solve(
        lambda x: bowl(x) if x @ x < 0.3 else np.nan, [0] * 3, bounds=BOX, seed=0
    )
    assert result.success
    assert result.fun < 1e-12


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "noise"])
@pytest.mark.parametrize("shift", [-5, 5])
def test_known_values_of_another_objective(kind, shift):
    options = {"bounds": BOX, "seed": 0, **KINDS[kind]}
    old = fastapp.solve(
        lambda x: bowl(x + 2) + shift, keep_evaluations=True, max_evals=900, **options
    )
    with pytest.warns(OptimizeWarning, match="known is stale"):
        result = fastapp.solve(rosen, known=old.evaluations, **options)
    assert result.success
    assert result.fun == rosen(result.x) < 1e-8
    assert "known is stale" in result.message


def test_known_values_that_went_through_single_precision_are_not_stale():
    old = fastapp.solve(rugged, bounds=BOX, keep_evaluations=True, seed=0).evaluations
    with warnings.catch_warnings(action="error"):
        result = fastapp.solve(rugged, bounds=BOX, known=(np.float32(old.x), np.float32(old.fun)))
    assert result.fun == rugged(result.x)


@pytest.mark.parametrize("fun", [rosen, njit(lambda x: np.sum((x - 1) ** 2))])
@pytest.mark.parametrize("kind", ["plain", "batches", "integers", "constraints"])
def test_a_checkpoint_after_a_region_was_mended(kind, fun, tmp_path):
    options = {"bounds": BOX, "seed": 0, "checkpoint": tmp_path / "run", **KINDS[kind]}
    assert fastapp.solve(lambda x: np.nan if x[1] > 0.7 else fun(x), **options).fun > 0.01
    with pytest.warns(OptimizeWarning, match=r"checkpoint .* is stale in part"):
        assert fastapp.solve(fun, **options).fun < 1e-8


def test_a_checkpoint_after_a_penalty_or_another_minimum_changed(tmp_path):
    wells = lambda x: (x[0] ** 2 - 1) ** 2 + 0.3 * x[0]  # noqa: E731
    changes = lambda x: 1e6 * (x[0] > 0), lambda x: 0.5 * (abs(x[0] - 0.96) < 0.01) * -0.1
    for k, change in enumerate(changes):
        options = {"bounds": [(-2, 2)], "seed": 0, "checkpoint": tmp_path / str(k)}
        fastapp.solve(lambda x: wells(x) + change(x), **options)  # noqa: B023
        with pytest.raises(ValueError, match=r"checkpoint .* differs in the objective"):
            fastapp.solve(wells, **options)


def ridges(x):
    return np.sum(np.abs(np.sin(4 * x)) ** 0.7 + 0.05 * x * x) - np.sum(np.sin(9 * x) ** 6)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"batch_size": 16},
        {"integrality": [1, 0]},
        {"constraints": LinearConstraint([1, 2], 1, 1, keep_feasible=True)},
        {"bounds": [(1e-4, 4)] * 2},
    ],
)
@pytest.mark.parametrize("failing", [0, 0.2])
def test_each_minimum_has_the_value_of_its_point(options, failing):
    rng = np.random.default_rng(0)
    fun = lambda x: np.nan if rng.random() < failing else ridges(x)  # noqa: E731
    counts = []
    for seed in range(3):
        minima = fastapp.solve(
            fun, **{"bounds": BOX[:2], "seed": seed, "max_evals": 3000} | options
        ).minima
        assert list(minima.fun) == sorted(map(ridges, minima.x))
        counts.append(len(minima.x))
    assert np.median(counts) > 1
