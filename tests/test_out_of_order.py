"""`ask(n)` and `tell(values, points=)`: any order, any grouping, lost points and strangers."""

import math
import pickle
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning, rosen, rosen_der

import fastapp
from fastapp import Optimizer, Status

from .helpers import METHODS, assert_same_run, bowl, drive, rugged

BOX = [(-3, 4), (-1, 2), (2, 2)]
KINDS = {
    "plain": {},
    "batched": {"batch_size": 6},
    "mixed": {"integrality": [1, 0, 0]},
    "grid": {"integrality": True},
    "linear": {"constraints": LinearConstraint([1, 1, 0], lb=1)},
    "kept": {"constraints": LinearConstraint([1, 1, 0], lb=1, keep_feasible=True)},
}


class Caller(RuleBasedStateMachine):
    @initialize(
        kind=st.sampled_from(list(KINDS)), budget=st.integers(1, 400), seed=st.integers(0, 9)
    )
    def start(self, kind, budget, seed):
        options = {"max_evals": budget, "seed": seed, "keep_evaluations": True, "history": True}
        self.optimizer = Optimizer(bounds=BOX, **options, **KINDS[kind])
        self.kind, self.budget, self.rng = kind, budget, np.random.default_rng(seed)
        self.pending, self.lost, self.told, self.best = [], 0, [], math.inf

    def note(self, points, values):
        for x, value in zip(points, values, strict=True):
            if self.kind not in ("linear", "kept") or x[0] + x[1] >= 1 - 1e-8:
                self.best = min(self.best, value)

    @rule(count=st.integers(0, 40))
    def ask(self, count):
        left = self.budget - len(self.told) - len(self.pending) - self.lost
        was_done, points = self.optimizer.done, self.optimizer.ask(count)
        assert len(points) <= min(count, left)
        assert was_done or self.kind == "grid" or len(points) == min(count, left)
        assert np.all((np.min(BOX, 1) <= points) & (points <= np.max(BOX, 1)))
        assert self.kind != "kept" or np.all(points[:, :2].sum(axis=1) >= 1 - 1e-8)
        assert self.kind not in ("mixed", "grid") or np.all(points[:, 0] % 1 == 0)
        self.pending += list(points)

    @precondition(lambda self: self.pending)
    @rule(count=st.integers(1, 40), failing=st.sampled_from([0, 0, 0.3]))
    def tell(self, count, failing):
        self.rng.shuffle(self.pending)
        points, self.pending = self.pending[:count], self.pending[count:]
        values = [math.nan if self.rng.random() < failing else rugged(x) for x in points]
        self.optimizer.tell(values, points=points)
        self.told += [(*x, value) for x, value in zip(points, values, strict=True)]
        self.note(points, values)

    @precondition(lambda self: self.pending)
    @rule()
    def lose(self):
        self.pending.pop(self.rng.integers(len(self.pending)))
        self.lost += 1

    @precondition(lambda self: self.kind != "grid")
    @rule()
    def tell_a_stranger(self):
        x = np.array([self.rng.integers(-3, 5), self.rng.uniform(-1, 2), 2])
        self.optimizer.tell([rugged(x)], points=[x])
        self.note([x], [rugged(x)])

    @rule(by_file=st.booleans())
    def store(self, by_file):
        if not by_file:
            self.optimizer = pickle.loads(pickle.dumps(self.optimizer))
            return
        with tempfile.TemporaryDirectory() as folder:
            self.optimizer.save(Path(folder) / "file")
            self.optimizer = Optimizer.load(Path(folder) / "file")

    @invariant()
    def counts_and_best_point_are_right(self):
        result = self.optimizer.result()
        assert result.nfev == len(self.told) <= self.budget
        kept = np.column_stack([result.evaluations.x, result.evaluations.fun])
        np.testing.assert_array_equal(kept, np.reshape(self.told, (-1, 4)))
        if self.best < math.inf:
            assert result.fun == self.best == rugged(result.x)


TestCaller = Caller.TestCase
TestCaller.settings = settings(stateful_step_count=30, max_examples=12)


def shuffle_through(optimizer, fun, concurrency=8, lost=0.0, steps=math.inf, pending=()):
    rng, pending = np.random.default_rng(0), list(pending)
    while not optimizer.done and (steps := steps - 1) >= 0:
        pending += list(optimizer.ask(concurrency - len(pending)))
        if pending:
            x = pending.pop(rng.integers(len(pending)))
            if rng.random() >= lost:
                optimizer.tell([fun(x)], points=[x])
    return pending


def with_gradient(x):
    return rosen(x), rosen_der(x)


def as_residuals(x):
    return np.append(10 * (x[1:] - x[:-1] ** 2), 1 - x[:-1])


PROBLEMS = {
    "plain": (rosen, {}),
    "gradient": (rosen, {"jac": rosen_der}),
    "pair": (with_gradient, {"jac": True}),
    "residuals": (as_residuals, {"residuals": True}),
    "curved": (rosen, {"constraints": NonlinearConstraint(np.square, 0.5, 4)}),
    "on a plane": (rosen, {"constraints": LinearConstraint([1, 1, 1], 3, 3, keep_feasible=True)}),
    "choices": (rosen, {"integrality": True, "constraints": LinearConstraint([1, 1, 1], 3, 3)}),
}


@pytest.mark.parametrize("lost", [0.0, 0.1])
@pytest.mark.parametrize("name", PROBLEMS)
def test_every_kind_of_problem_is_solved_out_of_order(name, lost):
    fun, options = PROBLEMS[name]
    limits = {"target": 1e-8, "max_evals": 10_000}
    optimizer = Optimizer([2, -1, 2], bounds=[(-5, 5)] * 3, seed=1, **limits, **options)
    shuffle_through(optimizer, fun, lost=lost)
    assert optimizer.result().status is Status.TARGET


def test_asking_for_ever_more_keeps_the_searches_under_way():
    """One finish solves this in some hundred evaluations, if nothing throws it away."""
    optimizer = Optimizer(np.zeros(4), target=1e-9, seed=0)
    leading = None
    for count in (1, 2, 4, 8, 16):
        for _ in range(4):
            points = optimizer.ask(count)
            optimizer.tell([rosen(x) for x in points], points=points)
        state = optimizer._search.state
        finish = state.searches[state.queue[0]].task.run
        assert leading is None or finish["spent"] > leading
        leading = int(finish["spent"])
    assert len(state.queue) > 4


def test_noise_out_of_order():
    rng, optimizer = np.random.default_rng(1), Optimizer([2, 2], noisy=True, max_evals=5000, seed=0)
    shuffle_through(optimizer, lambda x: bowl(x) + rng.normal(0, 0.3))
    assert bowl(optimizer.result().x) < 0.01


def test_it_converges_by_itself_and_takes_late_values():
    optimizer = Optimizer([3, 3], seed=0)
    late = shuffle_through(optimizer, bowl)
    before = optimizer.result()
    optimizer.tell([bowl(x) + 1 for x in late], points=late)
    assert before.status is optimizer.result().status is Status.CONVERGED
    assert optimizer.result().nfev == before.nfev + len(late) > before.nfev
    assert optimizer.ask(3).shape == (0, 2)


def test_a_better_stranger_reopens_a_search_and_is_refined():
    fun = lambda x: min(bowl(x), 1e8 * np.sum((x - 7.1) ** 2) - 1)  # noqa: E731
    optimizer = Optimizer([3, 3], seed=0)
    assert drive(optimizer, fun).fun >= 0
    optimizer.tell([fun(x := np.array([7.1, 7.10005]))], points=[x])
    assert drive(optimizer, fun).fun == pytest.approx(-1)


def test_a_budget_whose_last_points_are_lost_still_ends():
    optimizer = Optimizer([3, 3], max_evals=200, target=-np.inf, seed=0)
    shuffle_through(optimizer, bowl, lost=0.3, steps=1000)
    assert optimizer.done
    assert optimizer.result().status is Status.MAX_EVALS


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_pickle_goes_on_bit_for_bit_with_its_pending_points(name):
    fun, options = PROBLEMS[name]
    optimizer = Optimizer([2, -1, 2], bounds=[(-50, 50)] * 3, seed=2, **options)
    pending = shuffle_through(optimizer, fun, steps=90)
    copy = pickle.loads(pickle.dumps(optimizer))
    for each in (optimizer, copy):
        shuffle_through(each, fun, steps=200, pending=pending)
    assert_same_run(optimizer.result(), copy.result())


@pytest.mark.parametrize("method", METHODS)
def test_a_batch_told_backwards_in_pieces_is_the_same_run(method):
    optimizer, plain = (Optimizer([3, 3], method=method, seed=0, max_evals=300) for _ in range(2))
    while not optimizer.done:
        for piece in np.array_split(optimizer.ask()[::-1], 3):
            optimizer.tell([rugged(x) for x in piece], points=piece)
    assert_same_run(optimizer.result(), drive(plain, rugged))


def test_plain_calls_go_on_after_a_stranger():
    optimizer = Optimizer([3, 3], seed=0, target=1e-12)
    asked = optimizer.ask()
    optimizer.tell([bowl(np.ones(2))], points=[[1, 1]])
    assert (optimizer.result().nfev, optimizer.result().x.tolist()) == (0, [1, 1])
    np.testing.assert_array_equal(optimizer.ask(), asked)
    assert drive(optimizer, bowl).success


def test_constraint_values_out_of_order():
    optimizer, pending = Optimizer([3, 3], seed=0, max_evals=1500), []
    while not optimizer.done:
        pending += list(optimizer.ask(4 - len(pending)))
        x = pending.pop(0)
        optimizer.tell([bowl(x)], [1 - x[0]], points=[x])
    np.testing.assert_allclose(optimizer.result().x, [1, 0.25], atol=1e-6)


def test_solve_resumes_a_file_with_pending_points(tmp_path):
    optimizer = Optimizer([3, 3], seed=0)
    shuffle_through(optimizer, rugged, steps=50)
    optimizer.save(tmp_path / "file")
    assert fastapp.solve(rugged, [3, 3], checkpoint=tmp_path / "file", target=1e-8).success


def test_bad_input_loses_nothing():
    optimizer = Optimizer(bounds=[(0, 1)] * 2, seed=0)
    points = optimizer.ask(3)
    with pytest.raises(ValueError, match=r"shape \(n, 2\), got shape \(3, 1\)"):
        optimizer.tell([1, 2, 3], points=points[:, :1])
    with pytest.raises(ValueError, match="needs 3 real numbers"):
        optimizer.tell([1, 2], points=points)
    with pytest.raises(RuntimeError, match="give points"):
        optimizer.tell([1, 2, 3])
    with pytest.raises(ValueError, match="n must be an integer"):
        optimizer.ask(-1)
    with pytest.warns(OptimizeWarning, match="1 points that are outside"):
        optimizer.tell([1, 2, 3, 0], points=[*points, [5, 5]])
    assert (optimizer.result().nfev, optimizer.result().fun) == (3, 1)
    with pytest.raises(ValueError, match=r"ask\(n\) needs the default method"):
        Optimizer([1], method="stable").ask(2)


@pytest.mark.parametrize("batch_size", [None, 4])
def test_residuals_with_several_points_out(batch_size):
    optimizer = Optimizer([3, 3], residuals=True, batch_size=batch_size, target=1 + 1e-9, seed=0)
    while not optimizer.done:
        points = optimizer.ask(4)[::-1]
        optimizer.tell([np.append(x - 1, 1) for x in points], points=points)
    assert optimizer.result().success


ROUNDINGS = {
    "single": lambda points: points.astype(np.float32).astype(float),
    "decimals": lambda points: points.round(4),
    "digits": lambda points: np.char.mod("%.5g", points).astype(float),
}


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize(("method", "count"), [("adaptive", 3), *((m, None) for m in METHODS)])
def test_points_that_come_back_rounded_count(rounding, method, count):
    bounds = [(-3, 4), (-1, 2), (0.1, 0.1)]
    optimizer, told = Optimizer(bounds=bounds, method=method, max_evals=600, seed=0), 0
    while not optimizer.done:
        points = ROUNDINGS[rounding](optimizer.ask(count))[::-1]
        optimizer.tell([bowl(x[:2]) for x in points], points=points)
        told += len(points)
    result = optimizer.result()
    assert result.nfev == told
    assert result.fun == bowl(result.x[:2]) < (1e-6 if method == "adaptive" else 1)
