import numpy as np
import pytest
from scipy import optimize

from fastapp import functions
from fastapp.methods.adaptive.stages import assessment, endings, quasi_newton, sqp
from fastapp.methods.adaptive.stages.integers import exchanges
from fastapp.methods.adaptive.stages.integers import steps as integer_steps

from .driving import Driver


def test_quasi_newton_settles_in_fewer_batches_with_spare_rows():
    counts = []
    for width in (0, 32):
        driver = Driver(quasi_newton, functions.rosenbrock, np.zeros(10), width=width)
        assert driver.run() == endings.SETTLED
        np.testing.assert_allclose(driver.task.x, 1, atol=1e-7)
        counts.append(len(driver.batches))
    assert counts[1] < 0.8 * counts[0]


@pytest.mark.parametrize(
    ("fun", "orders", "ending"),
    [
        (lambda x: np.abs(x - 1).max(), {}, endings.ROUGH),
        (functions.rastrigin, {"cautious": True}, endings.RIPPLED),
        (functions.rastrigin, {}, endings.SETTLED),
        (functions.rosenbrock, {"rival": -1e3}, endings.BEHIND),
    ],
)
def test_quasi_newton_names_why_it_ended(fun, orders, ending):
    driver = Driver(quasi_newton, fun, [2.05, -1.02, 0.03], **orders)
    assert driver.run() == ending
    assert driver.task.run.value == fun(driver.task.x)


def valley(dim, seed):
    """A rotated quadratic whose curvatures differ by 1e6, with its minimum of 0 at 1."""
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(dim, dim)))[0]
    root = np.logspace(0, 3, dim)[:, None] * turn
    return (lambda x: np.sum((root @ (x - 1)) ** 2)), 2 * root.T @ root


@pytest.mark.parametrize("seed", range(5))
def test_conjugate_directions_are_a_root_of_bfgs_inverse_hessian(seed):
    fun, hessian = valley(4, seed)
    driver = Driver(quasi_newton, fun, [3, -2, 0, 2], box=(-50, 50), wary=True)
    run, directions, x = driver.state.run, driver.state.conjugate.directions, driver.task.x.copy()
    driver.begin()
    checked = 0
    while run["iterations"] < 5:
        is_update = run["phase"] == quasi_newton.DIRECTIONS
        is_plain, inverse = not run["mirrored"], directions.T @ directions
        assert driver.step() == endings.GOING
        if is_update:
            step, x = driver.task.x - x, driver.task.x.copy()
        if is_update and is_plain:
            product = step @ hessian @ step
            turn = np.eye(4) - np.outer(step, hessian @ step) / product
            expected = turn @ inverse @ turn.T + np.outer(step, step) / product
            assert np.abs(directions.T @ directions - expected).max() < 0.01 * expected.max()
            checked += 1
    assert checked == 3


@pytest.mark.parametrize(
    "printed", [np.float32, lambda f: float(f"{f:.4g}"), lambda f: float(f"{f:.4f}")]
)
@pytest.mark.parametrize("seed", range(5))
def test_a_first_finish_follows_a_narrow_valley_through_rounding(printed, seed):
    fun = valley(4, seed)[0]
    driver = Driver(quasi_newton, lambda x: printed(fun(x)), [3, -2, 0, 2], wary=True)
    driver.run()
    assert min(map(fun, np.vstack(driver.batches)[:250])) < 1e-3


@pytest.mark.parametrize("seed", range(5))
def test_conjugate_directions_keep_within_the_bounds_and_give_way_at_one(seed):
    fun, hessian = valley(4, seed)
    driver = Driver(quasi_newton, fun, [-3, -2, 0, -1], box=(-5, 0.5), wary=True)
    assert driver.run() == endings.SETTLED
    points, root = np.vstack(driver.batches), np.linalg.cholesky(hessian).T
    assert points.min() >= -5
    assert points.max() == 0.5
    expected = optimize.lsq_linear(root, root.sum(axis=1), (-5, 0.5), "bvls").x
    np.testing.assert_allclose(driver.task.x, expected, atol=1e-5)


def test_sqp_ends_on_the_active_constraint():
    driver = Driver(sqp, np.sum, [3, -2], constraints=lambda x: [x @ x - 2])
    assert driver.run() == endings.SETTLED
    np.testing.assert_allclose(driver.task.x, -1, atol=1e-6)


def test_integer_steps_end_where_no_neighbour_is_lower():
    options = {"box": (-1e4, 1e4), "shape": {"integers": (0, 1)}}
    driver = Driver(integer_steps, lambda x: np.sum((x - 7.2) ** 2), [5000, -3000, 0.5], **options)
    assert (driver.run(), driver.task.x.tolist()) == (endings.MOVED, [7, 7, 0.5])
    assert len(driver.batches) < 100
    assert driver.run() == endings.UNMOVED


@pytest.mark.parametrize(
    ("x", "rival_support", "ending", "winner"),
    [
        (0, 9, endings.SETTLED, 0),
        (4, 0, endings.BEHIND, 3),
        (-3, 0, endings.PREFERRED, -3),
        (-3, 9, endings.BEHIND, 3),
    ],
)
def test_an_assessment_weighs_the_candidate_against_the_incumbent(x, rival_support, ending, winner):
    rng = np.random.default_rng(0)
    driver = Driver(assessment, lambda x: x @ x + rng.normal(), [x], rival_support=rival_support)
    driver.task.problem.incumbent[:] = 3
    assert (driver.run(), driver.task.x[0]) == (ending, winner)
    assert driver.task.run.value == pytest.approx(winner**2, abs=4 * driver.task.run.accuracy)


def test_exchanges_swap_where_no_single_step_is_feasible():
    costs = np.array([5.0, 1, 4, 2, 3, 6])
    options = {"box": (-0.499, 1.499), "shape": {"integers": tuple(range(6))}}
    two = lambda x: [x.sum() - 2, 2 - x.sum()]  # noqa: E731
    driver = Driver(exchanges, costs.dot, [1, 0, 0, 0, 0, 1], constraints=two, **options)
    assert (driver.run(), driver.task.x.tolist()) == (endings.MOVED, [0, 1, 0, 1, 0, 0])


def test_sqp_cuts_into_a_corner():
    driver = Driver(sqp, np.sum, [1, 2, 3, 4], constraints=lambda x: [-2 - x.min()])
    driver.run()
    np.testing.assert_allclose(driver.task.x, -2, atol=1e-3)


@pytest.mark.parametrize("width", [0, 32])
def test_quasi_newton_settles_only_with_all_the_digits(width):
    for x in np.random.default_rng(0).normal(0, 0.01, (25, 10)):
        driver = Driver(quasi_newton, functions.rosenbrock, x, width=width)
        assert driver.run() == endings.SETTLED
        np.testing.assert_allclose(driver.task.x, 1, rtol=1e-8)
