"""With a batch size, searches run side by side and every batch is full."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, OptimizeWarning

import fastapp
from asv_benchmarks import problems
from fastapp import Adaptive, Optimizer, Status, functions
from fastapp._driver.sharing import Sharing

from .helpers import assert_same_run, bowl, rugged, rugged_rows

BASE = {"bounds": [(-40, 50)] * 6, "seed": 1, "history": True, "target": -1, "max_evals": 5003}
PLANE = LinearConstraint(np.ones(6), 3, 3)
CASES = {
    "plain": {},
    "constraints": {"constraints": PLANE},
    "integers": {"integrality": True},
    "noise": {"noisy": True},
    "all": {"constraints": PLANE, "integrality": [0, 0, 1, 0, 0, 0], "noisy": True},
}
cases = pytest.mark.parametrize("case", CASES)


@cases
@pytest.mark.parametrize("size", [1, 2, 7, 32, 300])
def test_every_batch_but_the_last_is_full(case, size):
    result = fastapp.solve(rugged, batch_size=size, **BASE | CASES[case])
    assert set(np.diff(result.history.nfev, prepend=0)[:-1]) == {size}
    assert (result.nfev, result.maxcv <= 1e-8) == (5003, True)
    assert result.fun < 0.25 * rugged(np.full(6, 5.0))


def test_x0_is_the_first_point_and_pairs_round_the_batch_up():
    optimizer = Optimizer([1, 2], batch_size=8, method=Adaptive(pairs=5))
    assert optimizer.ask().shape == (16, 2)
    assert optimizer.ask()[0].tolist() == [1, 2]


@cases
def test_ask_and_tell_pickles_and_checkpoints_give_the_same_run(case, tmp_path):
    options = BASE | CASES[case] | {"batch_size": 33}
    expected, optimizer = fastapp.solve(rugged, **options), Optimizer(**options)
    while not optimizer.done:
        values = rugged_rows(optimizer.ask())
        if optimizer.result().nit % 19 == 0:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(values)
    assert_same_run(optimizer.result(), expected)
    for budget in (1, 40, 66, 1000, 5003):
        resumed = fastapp.solve(
            rugged, checkpoint=tmp_path / "run", **options | {"max_evals": budget}
        )
    assert_same_run(resumed, expected)
    with pytest.raises(ValueError, match=r"differs in batch_size \(33\)"):
        fastapp.solve(rugged, checkpoint=tmp_path / "run", **options | {"batch_size": 32})


@pytest.mark.parametrize("case", ["plain", "constraints", "integers"])
@pytest.mark.parametrize("size", [9, 512])
def test_threads_share_the_searches_and_change_nothing(case, size, monkeypatch):
    monkeypatch.setattr(Sharing, "smallest_batch", lambda *_: 0)
    options = BASE | CASES[case] | {"batch_size": size, "max_evals": 300_000}
    assert_same_run(fastapp.solve(rugged, workers=2, **options), fastapp.solve(rugged, **options))


def test_a_batch_in_which_some_searches_have_moved_on_resumes(monkeypatch, tmp_path):
    monkeypatch.setattr(Sharing, "smallest_batch", lambda *_: 0)
    for budget in (60_400, 120_700, 200_000):
        options = BASE | {"batch_size": 512, "max_evals": budget}
        resumed = fastapp.solve(rugged, workers=2, checkpoint=tmp_path / "run", **options)
        assert_same_run(resumed, fastapp.solve(rugged, **options))


@pytest.mark.parametrize("case", ["plain", "all"])
def test_processes_and_dask_change_nothing(case, workers):
    options = BASE | CASES[case] | {"batch_size": 16, "max_evals": 300}
    result = fastapp.solve(rugged.py_func, workers=workers, **options)
    assert_same_run(result, fastapp.solve(rugged, **options))


@pytest.mark.parametrize("size", [8, 128, 2000])
def test_it_finds_the_minimum_and_stops_by_itself(size):
    for fun, minimum in ((functions.rastrigin, 0), (functions.rosenbrock, 1)):
        result = fastapp.solve(
            fun, bounds=[(-4, 6)] * 6, x0=np.full(6, 3), batch_size=size, seed=0, max_evals=10**7
        )
        assert result.status is Status.CONVERGED
        np.testing.assert_allclose(result.x, minimum, atol=1e-6)


def test_wide_batches_take_far_fewer_rounds():
    def rounds(**options):
        cases = [problems.make("log_waves", 10, seed) for seed in range(9)]
        options |= {"target": 1e-8, "seed": 0}
        runs = [fastapp.solve(p.fun, args=p.args, bounds=p.bounds, **options) for p in cases]
        return np.median([run.nit for run in runs])

    assert rounds(batch_size=128) < 0.5 * rounds()


def test_a_huge_batch_is_mostly_the_searches_own():
    optimizer = fastapp.Optimizer(
        bounds=[(-5, 6)] * 10, batch_size=2**16, seed=0, max_iter=12, target=-1
    )
    for _ in range(11):
        optimizer.tell(fastapp.functions.rastrigin(points := optimizer.ask()))
    assert optimizer._search.state.batch.run["used"] > 0.75 * len(points)


def test_a_small_grid_is_exhausted_without_a_repeat():
    seen = []
    options = {"bounds": [(0, 6)] * 2, "integrality": True, "target": -1, "batch_size": 8}
    result = fastapp.solve(lambda x: seen.append(tuple(x)) or bowl(x), seed=0, **options)
    assert result.nfev == len(set(seen)) == 49


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"batch_size": 0}, "batch_size must be an integer from 1"),
        ({"batch_size": 2.5}, "batch_size must be an integer"),
        ({"batch_size": True}, "batch_size must be an integer"),
        ({"batch_size": 10**9}, "smaller batch_size"),
        ({"batch_size": 4, "method": "stable"}, "batch_size needs the default method"),
    ],
)
def test_bad_sizes_are_refused(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        fastapp.solve(bowl, [1, 2], **options)


@pytest.mark.parametrize(
    ("count", "options", "warns"),
    [
        (32, {}, True),
        (32, {"batch_size": 8}, True),
        (32, {"batch_size": 32}, False),
        (32, {"method": Adaptive(pairs=15)}, False),
        (32, {"method": "stable"}, False),
        (8, {}, False),
    ],
)
def test_idle_workers_draw_one_warning(count, options, warns):
    with ThreadPoolExecutor(count) as pool, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fastapp.solve(bowl, np.ones(10), workers=pool, max_evals=200, **options)
    assert [(w.category, w.filename) for w in caught] == [(OptimizeWarning, __file__)] * warns
    assert not warns or "pass batch_size=32" in str(caught[0].message)
