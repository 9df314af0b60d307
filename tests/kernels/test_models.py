"""The line search and BFGS, against their textbook forms."""

import numpy as np
import pytest

from fastapp.kernels.glue.jit import kernel
from fastapp.kernels.numerics import bfgs, line_search


@kernel()
def learn(model, step, change):
    row = bfgs.next_row(model)
    for i in range(step.size):
        model.steps[row, i], model.changes[row, i] = step[i], change[i]
    bfgs.remember(model)


@kernel()
def multiply(model, vector):
    bfgs.multiply(model, vector, bfgs.scaling(model, True))


@pytest.mark.parametrize("count", [0, 3, 8, 20])
def test_bfgs_is_the_dense_update_over_the_last_pairs(count):
    rng, model = np.random.default_rng(count), bfgs.new(5, 8)
    root, steps = rng.normal(size=(5, 5)), rng.normal(size=(count, 5))
    model.diagonal[:], changes = rng.uniform(1, 2, 5), steps @ (root @ root.T + np.eye(5))
    for step, change in zip(steps, changes, strict=True):
        learn(model, step, change)
        learn(model, step, -change)  # which teaches nothing
    inverse = np.diag(model.diagonal)
    inverse *= step @ (step / model.diagonal) / (step @ change) if count else 1
    for step, change in zip(steps[-8:], changes[-8:], strict=True):
        turn = np.eye(5) - np.outer(step, change) / (step @ change)
        inverse = turn @ inverse @ turn.T + np.outer(step, step) / (step @ change)
    multiply(model, found := (vector := rng.normal(size=5)).copy())
    np.testing.assert_allclose(found, inverse @ vector)


@kernel()
def search(line, lowest, wall, fair):
    """Along (step - lowest)^2, which has no value beyond the wall. Returns the best step."""
    line_search.begin(line, lowest * lowest, -2.0 * lowest, fair)
    step = 1.0
    for _ in range(99):
        line_search.enter(line, step, (step - lowest) ** 2 if step < wall else np.inf)
        step = line_search.next_step(line, 0.0)
        if not step:
            break
    return line.best


@pytest.mark.parametrize("lowest", [1e-4, 0.3, 1.0, 5.0, 300.0])
def test_the_line_search_comes_near_a_parabolas_minimum(lowest):
    assert search(line_search.new(), lowest, np.inf, 0.0) == pytest.approx(lowest, rel=0.35)


def test_it_backs_away_from_a_wall_and_gives_up_at_one():
    assert 0 < search(line_search.new(), 1.0, 0.01, 0.1) < 0.01
    assert search(line_search.new(), 1.0, 0.0, 0.1) == 0
