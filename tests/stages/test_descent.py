import numpy as np
import pytest
from scipy import stats

from fastapp import functions
from fastapp.methods.adaptive.stages import descent, endings

from .driving import Driver

OPEN = (-np.inf, np.inf)


@pytest.mark.parametrize("dim", [4, 30, 150])
def test_a_step_is_the_rank_weighted_mean_of_mirrored_pairs(dim):
    driver = Driver(descent, functions.rastrigin, np.ones(dim), OPEN, pairs=4)
    driver.begin()
    for step in range(5):
        *samples, center = points = driver.points()
        offsets = samples - center
        np.testing.assert_allclose(offsets[::2], -offsets[1::2], atol=1e-14)
        if step == 0 and dim <= 100:
            gram = offsets[::2] @ offsets[::2].T
            np.testing.assert_allclose(gram / gram[0, 0], np.eye(4), atol=1e-5)
        ranks = stats.rankdata(functions.rastrigin(points)[:-1])
        weights = np.exp(-0.5 * stats.norm.ppf((ranks - 0.5) / 8))
        assert driver.step() == endings.GOING
        np.testing.assert_allclose(driver.task.x, weights @ samples / weights.sum(), atol=2e-5)


@pytest.mark.parametrize("dim", [4, 300])
def test_any_range_of_rows_is_written_alike(dim):
    driver = Driver(descent, functions.sphere, np.full(dim, 4.5))
    driver.begin()
    whole = driver.points()
    for first, last in ((0, 1), (1, 2), (3, 8), (5, 13), (12, 13)):
        np.testing.assert_array_equal(driver.points(first, last), whole[first:last])


def test_it_pauses_for_a_finish_and_resumes_to_the_end():
    driver, pauses = Driver(descent, lambda x: np.abs(x - 1).sum(), np.full(5, -3)), 0
    while (ending := driver.run()) == endings.PAUSED:
        assert driver.task.run.value == driver.fun(driver.task.x)
        driver.task.x[:], driver.task.run.resume, pauses = np.nan, 1, pauses + 1
    assert (ending, pauses > 2) == (endings.SETTLED, True)
    np.testing.assert_allclose(driver.task.x, 1, atol=1e-8)


def test_it_gives_up_far_behind_its_rival():
    driver = Driver(descent, functions.sphere, np.ones(5), rival=-1e4)
    assert (driver.run(), len(driver.batches)) == (endings.BEHIND, 1)


def test_spare_rows_make_it_faster():
    def batches(**options):
        driver = Driver(descent, functions.sphere, np.full(10, 3), **options)
        assert driver.run() == endings.PAUSED
        return len(driver.batches)

    assert batches(width=85) < 0.5 * batches()


def test_it_gives_up_once_its_points_see_only_static():
    static = lambda x: 1e3 + np.sin(1e9 * x.sum())  # noqa: E731
    driver = Driver(descent, static, np.ones(100), OPEN, spent=10**5)
    driver.task.problem.design.pause = 0.0
    assert driver.run() == endings.STALLED
    assert 0.02 < driver.task.radius.max() < 0.5
