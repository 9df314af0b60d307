"""`costly=True` keeps the promises of any other run."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import fastapp
from fastapp import Optimizer, Status
from fastapp.kernels.engine.observations import MOST_OBSERVATIONS, MOST_VARIABLES

from .helpers import assert_same_run, bowl, drive, rugged, rugged_rows, run_python

OPTIONS = {"bounds": [(-3, 4)] * 3, "costly": True, "max_evals": 48, "seed": 0}
KINDS = {
    "plain": {},
    "batches": {"batch_size": 8},
    "noise": {"noisy": True},
    "integers": {"integrality": [1, 0, 0]},
    "constraints": {"constraints": NonlinearConstraint(bowl, 1, 9)},
}


@pytest.mark.parametrize("kind", KINDS)
def test_one_seed_gives_one_run(kind, tmp_path):
    options, path = OPTIONS | KINDS[kind], tmp_path / "run"
    whole = fastapp.solve(rugged.py_func, **options)
    with ThreadPoolExecutor(2) as pool:
        assert_same_run(fastapp.solve(rugged, workers=pool, **options), whole)
    for calls in (1, 19, 48):
        resumed = fastapp.solve(rugged, checkpoint=path, **options | {"max_evals": calls})
    assert_same_run(resumed, whole)
    drive(optimizer := Optimizer(**options), rugged, 3)
    assert_same_run(drive(pickle.loads(pickle.dumps(optimizer)), rugged), whole)


def test_a_batch_has_so_many_distinct_points():
    batches = []

    def fun(points):
        batches.append(points)
        return rugged_rows(points)

    fastapp.solve(fun, vectorized=True, batch_size=8, **OPTIONS)
    assert [len(batch) for batch in batches] == [8] * 6
    assert len(np.unique(np.vstack(batches), axis=0)) == 48


def test_values_may_come_in_any_order_rounded_or_never():
    optimizer, queue, rng = Optimizer(**OPTIONS | {"max_evals": 90}), [], np.random.default_rng(0)
    while not optimizer.done:
        if queue := queue + list(optimizer.ask(4 - len(queue))):
            x = queue.pop(rng.integers(len(queue))).round(6)
            if rng.random() > 0.2:
                optimizer.tell([bowl(x)], points=[x])
    assert optimizer.result().fun < 1e-9


def test_asynchronous_workers():
    with ThreadPoolExecutor(4) as pool:
        options = OPTIONS | {"max_evals": 300, "target": 1e-8}
        assert fastapp.solve(bowl, workers=pool, asynchronous=True, **options).success


def test_a_budget_that_ends_is_no_success():
    result = fastapp.solve(bowl, **OPTIONS)
    assert (result.nfev, result.status) == (48, Status.MAX_EVALS)


def test_the_default_takes_over_from_a_full_table(tmp_path):
    options = OPTIONS | {"bounds": [(-3, 4)] * 2, "batch_size": 50, "max_evals": 10**5}
    whole = fastapp.solve(rugged, **options)
    assert whole.success
    assert whole.fun < 1e-9
    for calls in (MOST_OBSERVATIONS - 10, MOST_OBSERVATIONS + 10, 10**5):
        resumed = fastapp.solve(
            rugged, checkpoint=tmp_path / "run", **options | {"max_evals": calls}
        )
    assert_same_run(resumed, whole)


def test_too_many_variables_for_a_model_get_the_default():
    options = {"x0": np.ones(MOST_VARIABLES + 1), "max_evals": 200, "seed": 0}
    assert_same_run(fastapp.solve(bowl, costly=True, **options), fastapp.solve(bowl, **options))


@pytest.mark.parametrize("value", [np.nan, 1.0, -np.inf, 1e308])
def test_a_useless_objective_raises_nothing_and_claims_nothing(value):
    with np.errstate(all="raise"):
        assert not fastapp.solve(lambda x: value, **OPTIONS).success


def test_a_checkpoint_knows_whether_it_is_costly(tmp_path):
    fastapp.solve(bowl, checkpoint=tmp_path / "run", **OPTIONS | {"max_evals": 5})
    with pytest.raises(ValueError, match="costly"):
        fastapp.solve(bowl, checkpoint=tmp_path / "run", **OPTIONS | {"costly": False})


@pytest.mark.parametrize(
    ("entry", "options", "cause"),
    [
        (fastapp.solve, {"method": "stable"}, "costly=True"),
        (fastapp.solve, {"jac": np.negative}, "costly=True cannot be combined with jac"),
        (fastapp.solve, {"constraints": NonlinearConstraint(bowl, 0, 1, np.sign)}, "constraint's"),
        (fastapp.solve, {"costly": "yes"}, "costly must be"),
        (fastapp.find_minima, {}, "takes no costly"),
    ],
)
def test_what_it_cannot_use_is_refused(entry, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        entry(pytest.fail, **OPTIONS | options)


def test_it_runs_without_the_jit():
    code = """
        import fastapp
        print(fastapp.solve(lambda x: x @ x, [1, 2], costly=True, max_evals=25, seed=0).fun)
    """
    assert float(run_python(code, NUMBA_DISABLE_JIT="1")) < 1e-8
