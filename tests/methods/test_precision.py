"""The default on values that are in single precision, printed, stepped or slightly noisy."""

import numpy as np
import pytest

import fastapp
from asv_benchmarks.comparisons.costly import PRECISIONS

KINDS = PRECISIONS | {"steps": lambda f, rng: np.round(f, 2)}
STEP = {"float32": 1e-6, "4 digits": 1e-3, "0.1% noise": 1e-2, "steps": 1e-2}  # where f is 3
LOW, HIGH = np.array([1e-9, 300, -2e4, 0]), np.array([8e-9, 900, 5e4, 1])


def valley(x):
    z = 4 * ((x - LOW) / (HIGH - LOW) - [0.3, 0.6, 0.45, 0.7])
    return np.sum(np.cumsum(z) ** 2) + np.sum(np.cosh(z) - 1)


def runs(kind, **options):
    rng, bounds = np.random.default_rng(0), np.column_stack([LOW, HIGH])

    def fun(x):
        return KINDS[kind](3 + valley(x), rng)

    starts = rng.uniform(LOW, HIGH, (9, 4))
    return [fastapp.solve(fun, x, bounds=bounds, seed=0, **options) for x in starts]


@pytest.mark.parametrize("kind", STEP)
def test_a_few_calls_get_down_to_the_precision_of_the_values(kind):
    assert np.median([valley(run.x) for run in runs(kind, max_evals=200)]) < 5 * STEP[kind]


@pytest.mark.parametrize("kind", ["float32", "4 digits", "steps"])
def test_a_rounding_step_is_not_taken_for_a_minimum(kind):
    assert all(run.success and valley(run.x) < STEP[kind] for run in runs(kind))


def test_a_start_on_a_plateau_is_left_at_once():
    def error(x):  # as a classifier's is, where its parameters are far off
        return np.round(min(0.6, 0.1 * np.sum((x - [2, -4]) ** 2)), 2)

    options = {"bounds": [(-3, 4), (-7, 2)], "max_evals": 30}
    ends = [fastapp.solve(error, [-2, 1], seed=seed, **options).fun for seed in range(20)]
    assert np.mean(ends) < 0.1
