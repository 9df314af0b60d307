"""The finish's kernels against plain NumPy."""

import numpy as np
import pytest
from numba import njit

import fastapp
from fastapp.methods.adaptive.finish import model


@njit
def newton_step(out, state, ledger):
    return model.newton_step(out, state, ledger)


@pytest.mark.parametrize("stored", [0, 3, 40])
def test_the_step_is_that_of_dense_bfgs(stored):
    search, rng = fastapp.Optimizer(np.ones(4))._search, np.random.default_rng(stored)
    state, root = search.state.finish, rng.normal(size=(4, 4))
    hessian, ring = root @ root.T + np.eye(4), len(state.products)
    state.slope[:], state.inverse[:] = rng.normal(size=4), rng.uniform(1, 2, 4)
    steps, state.run.stored = rng.normal(size=(stored, 4)), stored
    for k, s in enumerate(steps):
        y = hessian @ s
        state.steps[k % ring], state.changes[k % ring], state.products[k % ring] = s, y, s @ y

    inverse = np.diag(state.inverse)
    if stored:
        inverse *= s @ (s / state.inverse) / (s @ y)
    for s in steps[1 - ring :]:
        y = hessian @ s
        turn = np.eye(4) - np.outer(s, y) / (s @ y)
        inverse = turn @ inverse @ turn.T + np.outer(s, s) / (s @ y)
    step = np.empty(4)
    slope = newton_step(step, state, search.ledger)
    np.testing.assert_allclose(step, -inverse @ state.slope, rtol=1e-9)
    assert slope == pytest.approx(step @ state.slope)
