"""The compiled loop amends one point into the next only where no objective could tell."""

import functools

import numpy as np
import pytest
from numba import njit, objmode
from scipy.optimize import Bounds

import fastapp
from fastapp._driver.sharing import Sharing
from fastapp.functions import rastrigin
from fastapp.kernels.glue.jit import DOUBLES
from fastapp.kernels.glue.pointer import pointer

from .helpers import assert_same_run


@njit
def erase(x):
    x[:] = np.nan


def erases_through_a_view(x):
    erase(x[1:])


def erases_in_python(x):
    with objmode():
        x.fill(np.nan)


def erases_a_copy(x):
    erase(x.copy())
    return x[0]


@pytest.mark.parametrize(
    ("fun", "only_reads"),
    [
        (rastrigin._on_point, True),
        (njit(erases_a_copy), True),
        (njit(erases_through_a_view), False),
        (njit(erases_in_python), False),
        (njit(lambda x: x[1:]), False),
    ],
)
def test_what_is_known_to_leave_its_point_alone(fun, only_reads):
    assert pointer(fun, (DOUBLES[0],)).only_reads is only_reads


@njit
def reads(x, seen, count, fails_at):
    total = 0.0
    for i in range(x.size):
        seen[count[0], i] = x[i]
        total += (x[i] - 0.3) ** 2 + np.sin(5 * x[i]) ** 2
    count[0] += 1
    return total if count[0] % fails_at else np.nan


@njit
def writes(x, seen, count, fails_at):
    value = reads(x, seen, count, fails_at)
    erase(x)
    return value


def points(fun, dim, fails_at=10**9, **options):
    seen, count = np.zeros((12_000, dim)), np.zeros(1, int)
    x0, args = np.linspace(-1, 1, dim), (seen, count, fails_at)
    fastapp.solve(fun, x0, args=args, max_evals=len(seen), seed=0, **options)
    return seen[: count[0]]


def assert_same_points(dim, **options):
    amended, whole = points(reads, dim, **options), points(writes, dim, **options)
    assert pointer(reads, reads.signatures[0]).only_reads
    assert np.sum(np.count_nonzero(np.diff(whole, axis=0), axis=1) <= 2) > dim  # probes
    np.testing.assert_array_equal(amended, whole)


@pytest.mark.parametrize("dim", [150, 401])
@pytest.mark.parametrize(
    "options",
    [{}, {"batch_size": 333}, {"bounds": Bounds(-2, 2)}, {"integrality": True}, {"fails_at": 7}],
    ids=" ".join,
)
def test_amended_points_are_those_that_would_be_written_whole(dim, options):
    assert_same_points(dim, **options)


def test_a_probe_that_steps_aside_from_a_known_point_moves_no_other():
    start = np.linspace(-1, 1, 401)[None]
    probes = points(reads, 401, known=(start, [-1.0]))[::5]
    values = np.r_[-1.0, np.full(len(probes), 1e9)]
    assert_same_points(401, known=(np.r_[start, probes], values))


@pytest.mark.parametrize("batch_size", [None, 333])
def test_threads_amend_their_own_points(monkeypatch, batch_size):
    """Their shares begin at odd rows too."""
    monkeypatch.setattr(Sharing, "smallest_batch", lambda *_: 0)
    options = {"max_evals": 40_000, "target": -1, "seed": 0, "batch_size": batch_size}
    run = functools.partial(fastapp.solve, rastrigin, np.linspace(-3, 3, 401), **options)
    assert_same_run(run(workers=2, history=True), run(history=True, keep_evaluations=True))
