"""The stages that use residuals or a derivative, and the look that comes before a finish."""

import numpy as np
import pytest
from scipy import optimize

from fastapp import functions
from fastapp.methods.adaptive.stages import derivative_check, endings, gauss_newton, smoothness
from fastapp.methods.adaptive.stages.quasi_newton import given_gradient

from .driving import Driver


class Informed(Driver):
    def __init__(self, stage, fun, x, jac=None, residuals=False, **options):
        self.residuals, self.jac = fun if residuals else None, jac
        shape = {"residuals": len(fun(np.array(x))) if residuals else 0, "jac": jac is not None}
        total = (lambda x: np.sum(fun(x) ** 2)) if residuals else fun
        super().__init__(stage, total, x, shape=shape, **options)

    def step(self):
        run, extras, points = self.task.run, self.task.extras, self.points()
        if run.wants_residuals and self.residuals:
            extras.residuals[: len(points)] = [self.residuals(x) for x in points]
        if run.wants_derivative:
            extras.derivative[:] = np.atleast_2d(self.jac(points[0])).T
        run.wants_residuals = run.wants_derivative = False
        return super().step()


def r(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0], x[0] * x[1] - 2])


def jacobian(x):
    return np.array([[-20 * x[0], 10], [-1, 0], [x[1], x[0]]])


@pytest.mark.parametrize("jac", [None, jacobian])
@pytest.mark.parametrize("box", [(-5, 5), (-5, 1.1)])
def test_gauss_newton_ends_where_least_squares_does(jac, box):
    driver = Informed(gauss_newton, r, [-1.2, 1.0], jac, residuals=True, box=box)
    expected = optimize.least_squares(r, [-1.2, 1], jacobian, box, xtol=1e-15, ftol=1e-15)
    assert driver.run() == endings.SETTLED
    np.testing.assert_allclose(driver.task.x, expected.x, atol=1e-6)
    np.testing.assert_allclose(driver.task.extras.jacobian.T, expected.jac, atol=1e-4)


@pytest.mark.parametrize("seed", range(30))
def test_gauss_newton_solves_a_linear_fit_that_presses_on_its_bounds(seed):
    rng = np.random.default_rng(seed)
    matrix, data = rng.normal(size=(8, 5)) + 2 * rng.normal(size=(8, 1)), 5 * rng.normal(size=8)
    start = rng.uniform(-1, 1, 5)
    driver = Informed(gauss_newton, lambda x: matrix @ x - data, start, None, True, box=(-1, 1))
    assert driver.run() == endings.SETTLED
    expected = optimize.lsq_linear(matrix, data, (-1, 1), "bvls")
    assert driver.task.run.value == pytest.approx(2 * expected.cost, rel=1e-8)


def test_a_given_gradient_costs_one_evaluation_a_step():
    driver = Informed(given_gradient, optimize.rosen, np.zeros(10), optimize.rosen_der)
    assert driver.run() == endings.SETTLED
    np.testing.assert_allclose(driver.task.x, 1, atol=1e-7)
    assert sum(map(len, driver.batches)) == len(driver.batches) < 150


def test_a_gradient_that_points_uphill_ends_the_finish():
    driver = Informed(given_gradient, functions.sphere, np.ones(3), np.negative)
    assert (driver.run(), driver.task.x.tolist()) == (endings.ROUGH, [1, 1, 1])


@pytest.mark.parametrize(("factors", "wrong"), [((1, 1), -1), ((1, -1), 1), ((0, 1), 0)])
def test_the_check_names_a_wrong_column_and_keeps_the_right_jacobian(factors, wrong):
    driver = Informed(derivative_check, r, [0.5, 2.0], lambda x: jacobian(x) * factors, True)
    assert (driver.run(), driver.task.run.wrong) == (endings.CHECKED, wrong)
    np.testing.assert_allclose(driver.task.extras.jacobian.T, jacobian([0.5, 2]), atol=1e-7)


@pytest.mark.parametrize(
    ("fun", "ending"), [(functions.sphere, endings.PROMISING), (functions.rastrigin, endings.DONE)]
)
def test_a_few_axes_tell_ripples_from_a_bowl(fun, ending):
    driver = Driver(smoothness, fun, np.full(40, 2.0))
    assert (driver.run(), sum(map(len, driver.batches))) == (ending, 16)


@pytest.mark.parametrize("seed", range(3))
def test_rounding_at_a_minimum_does_not_make_a_gradient_wrong(seed):
    rng = np.random.default_rng(seed)
    centre, levels = rng.uniform(0.01, 0.02, 400), rng.uniform(1, 2, 400)

    def fun(x):
        return np.sum(levels + 30 * (x - centre) ** 2) + 3e-13 * np.sin(1e12 * np.sum(x - centre))

    start = centre + rng.normal(0, 1e-8, 400)
    driver = Informed(derivative_check, fun, start, lambda x: 60 * (x - centre))
    assert (driver.run(), driver.task.run.wrong) == (endings.CHECKED, -1)
