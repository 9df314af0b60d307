"""The stages that a search begins with, other than the descent."""

import numpy as np
import pytest

from fastapp import functions
from fastapp.methods.adaptive.stages import (
    axis_scan,
    endings,
    hop,
    opening,
    population,
    random_start,
    scale_test,
)

from .driving import Driver


@pytest.mark.parametrize("stage", [random_start, hop])
@pytest.mark.parametrize("key", range(5))
def test_a_guess_ends_at_the_lowest_of_its_points(stage, key):
    driver = Driver(stage, functions.rastrigin, np.ones(6), key=key)
    assert driver.run() == endings.PROMISING
    (points,) = driver.batches
    assert np.abs(points).max() <= 5
    np.testing.assert_array_equal(driver.task.x, points[functions.rastrigin(points).argmin()])


@pytest.mark.parametrize(("width", "most"), [(0, 16), (128, 3)])
def test_a_scan_finds_the_deep_well_on_every_axis(width, most):
    def fun(x):
        return np.minimum((x - 3) ** 2, 1 + (x + 2) ** 2).sum()

    driver = Driver(axis_scan, fun, np.full(8, -2), width=width)
    assert driver.run() == endings.PROMISING
    np.testing.assert_allclose(driver.task.x, 3)
    assert len(driver.batches) <= most
    driver.task.run.rival = 0
    assert driver.run() == endings.DONE


def test_the_opening_sees_a_bowl_through_its_ripples():
    def fun(x):
        return functions.rastrigin(x[:-1] - 0.3)

    driver = Driver(opening, fun, np.full(30, 4.4), (-np.inf, np.inf))
    assert driver.run() == endings.DONE
    np.testing.assert_allclose(driver.task.x[:-1], 0.3, atol=1e-2)
    assert driver.task.doubts.nonzero()[0].tolist() == [29]


def test_a_scale_test_corrects_only_what_is_far_out():
    driver = Driver(scale_test, lambda x: 1 + np.sum((x / [1e-12, 1] - 1) ** 2), [1e-3, 2])
    assert driver.run() == endings.MOVED
    np.testing.assert_allclose(driver.task.scale, [1e-12, 1], rtol=11)
    assert driver.task.scale[1] == 1


def test_a_population_gathers_over_several_turns():
    driver, turns = Driver(population, functions.sphere, np.ones(3)), 1
    while driver.run() == endings.DONE:
        turns += 1
    assert turns > 1
    assert driver.task.run.value == functions.sphere(driver.task.x) < 1e-4


@pytest.mark.parametrize(("rate", "share"), [(-1.0, 0.1), (0.5, 0.55), (2.0, 1.0)])
def test_a_trial_moves_one_variable_surely_and_the_others_at_its_rate(rate, share):
    moved = []
    for key in range(40):
        driver = Driver(population, functions.sphere, np.ones(10), key=key)
        driver.begin()
        driver.state.run.rate = rate
        driver.step()
        moved.append(driver.points() != driver.batches[0])
    moved = np.concatenate(moved)
    assert moved.any(axis=1).all()
    np.testing.assert_allclose(moved.mean(axis=0), share, atol=0.05)
    assert (moved[1:] & moved[:-1]).mean() == pytest.approx(share**2, abs=0.03)  # independently
