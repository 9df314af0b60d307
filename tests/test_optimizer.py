import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastapp
from fastapp import Optimizer

from .helpers import METHODS, assert_same_run, drive, rugged, rugged_rows


@given(
    method=st.sampled_from(METHODS),
    dim=st.sampled_from([1, 2, 7, 25, 120]),
    boxed=st.booleans(),
    budget=st.integers(1, 2500),
    seed=st.integers(0, 2**70),
)
def test_every_way_of_running_is_the_same_run(tmp_path_factory, method, dim, boxed, budget, seed):
    options = {"method": method, "max_evals": budget, "seed": seed, "history": True}
    options |= {"x0": np.linspace(1, 2, dim), "bounds": [(-1, 3)] * dim if boxed else None}
    expected = fastapp.solve(rugged, **options)
    assert_same_run(expected, fastapp.solve(lambda x: rugged(x), **options))
    assert_same_run(expected, fastapp.solve(rugged_rows, vectorized=True, **options))
    assert_same_run(expected, fastapp.solve(rugged, workers=map, **options))
    assert_same_run(expected, fastapp.solve(rugged, callback=lambda x: None, **options))
    with ThreadPoolExecutor(3) as pool:
        assert_same_run(
            expected, fastapp.solve(rugged_rows, vectorized=True, workers=pool, **options)
        )
    assert_same_run(expected, drive(Optimizer(**options), rugged))

    path = tmp_path_factory.mktemp("runs") / "run.ckpt"
    fastapp.solve(rugged, checkpoint=path, **options | {"max_evals": 1 + budget // 3})
    assert_same_run(expected, fastapp.solve(rugged, checkpoint=path, **options))


@pytest.mark.parametrize("method", METHODS)
class TestAskAndTell:
    @pytest.fixture
    def optimizer(self, method):
        return Optimizer([1, 2, 3], method=method, max_evals=900, seed=0)

    @pytest.fixture
    def expected(self, method):
        return fastapp.solve(rugged, [1, 2, 3], method=method, max_evals=900, seed=0)

    def test_misuse_leaves_the_state_intact(self, optimizer, expected):
        drive(optimizer, rugged, 5)
        with pytest.raises(RuntimeError, match=r"call ask\(\)"):
            optimizer.tell([1.0])
        points = optimizer.ask()
        values = rugged_rows(points)
        for wrong in (values[:-1], [*values, 1], None, ["a"] * len(values), values + 1j):
            with pytest.raises((ValueError, TypeError), match=f"needs {len(values)} real numbers"):
                optimizer.tell(wrong)
        points[:] = np.nan
        np.testing.assert_array_equal(rugged_rows(optimizer.ask()), values)
        optimizer.tell(values)
        with pytest.raises(RuntimeError, match=r"call ask\(\)"):
            optimizer.tell(values)
        assert_same_run(drive(optimizer, rugged), expected)
        with pytest.raises(RuntimeError, match="has ended"):
            optimizer.ask()

    def test_it_pickles_and_saves_between_ask_and_tell(self, optimizer, expected, tmp_path):
        drive(optimizer, rugged, 30)
        values = rugged_rows(optimizer.ask())
        optimizer.save(tmp_path / "state")
        for copy in (pickle.loads(pickle.dumps(optimizer)), Optimizer.load(tmp_path / "state")):
            copy.tell(values)
            assert_same_run(drive(copy, rugged), expected)

    def test_nan_marks_a_failure(self, optimizer):
        optimizer.tell([np.nan] * len(optimizer.ask()))
        assert (optimizer.result().nit, optimizer.result().fun) == (1, np.inf)


def test_max_time():
    optimizer = Optimizer([1, 2], max_time=1e-9)
    assert drive(optimizer, rugged).status.name == "MAX_TIME"


@pytest.mark.parametrize(
    "transform",
    [lambda f: f.argsort().argsort(), lambda f: (f - f.mean()) / (f.std() or 1)],
    ids=["ranks", "standard scores"],
)
@pytest.mark.parametrize("dim", [2, 5, 12])
def test_values_that_compare_only_within_a_batch_are_no_success(transform, dim):
    optimizer = Optimizer(np.full(dim, 3.0), seed=0, max_evals=30_000)
    while not optimizer.done:
        optimizer.tell(transform(((optimizer.ask() - 1) ** 2).sum(axis=1)))
    result = optimizer.result()
    assert (result.status.name, result.success) == ("INCOMPARABLE", False)
    assert "comparable between batches" in result.message
