"""One APP iteration that sets its own temperature, contraction and metric."""

import numpy as np

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Singles, inline, inner
from fastapp.kernels.glue.machine import bits, from_bits, horner, muladd, select, window
from fastapp.kernels.numerics.normal import quantile
from fastapp.kernels.numerics.placing import clip
from fastapp.kernels.numerics.weighting import add_rows, dot, double_ranks_by_singles

from ..task import Task
from .metric import learn_diagonal, learn_full
from .state import Descent

Term = tuple[Singles, np.float32, np.float32]  # a direction, and its odd and even weight

SURPLUS = 4  # more pairs than variables by this many add no new directions to the path
WIDEST = 0.3  # of the box
SLOW = 100.0  # path lifetimes without a tenfold contraction that call for the full metric
LONGEST_HOLD = 50.0  # path lifetimes at one radius
ROOT_OF_EXP = (0.125, 0.5, 1.0)  # three terms of exp(x / 2) will do for the small gains
TENFOLD = math.log(10.0)
FASTEST_GROWTH = 0.5  # of the log radius, in one iteration


@inner()
def path_rate(pairs: int, dim: int) -> float:
    """The path forgets at this rate: it spans about one direction for each variable.

    It is that of CMA-ES, with the pairs for its effective number of parents.
    """
    pairs = min(pairs, dim + SURPLUS)
    return (pairs + 2.0) / (dim + pairs + 5.0)


@inner()
def _trend_rate(pairs: int, dim: int) -> float:
    """The trend forgets more slowly, as CMA-ES's rank-one path does."""
    return (4.0 + pairs / dim) / (dim + 4.0 + 2.0 * pairs / dim)


@inner()
def _normal_score(double_rank: int, count: int) -> float:
    below = (0.5 * double_rank + 0.5) / count
    return math.copysign(quantile(np.float32(min(below, 1.0 - below))), below - 0.5)


@inner()
def set_pairs(state: Descent, pairs: int) -> None:
    state.run.pairs, state.run.uses = pairs, 0
    for rank in range(4 * pairs - 1):
        state.weights[rank] = math.exp(-state.run.beta * _normal_score(rank, 2 * pairs))
    for rank in range(2 * pairs - 1):
        state.scores[rank] = _normal_score(rank, pairs)


@inner()
def weigh(state: Descent, task: Task) -> float:
    """Turn ranks into each pair's `odd` and `even` weight. Returns the median value."""
    work, values, pairs = state.work, task.values, state.run.pairs
    double_ranks_by_singles(work.ranks, values[: 2 * pairs], work.keys, work.counts)
    total, median = 0.0, math.inf
    for j in range(2 * pairs):
        total += state.weights[work.ranks[j]]
        median = min(median, select(work.ranks[j] >= 2 * pairs - 1, values[j], math.inf))
    middle = values[2 * pairs] if math.isfinite(values[2 * pairs]) else 0.0
    for j in range(pairs):
        plus, minus = state.weights[work.ranks[2 * j]], state.weights[work.ranks[2 * j + 1]]
        work.odd[j] = (plus - minus) / total
        bend = (values[2 * j] - middle) + (values[2 * j + 1] - middle)
        # Under noise as large as f, one outlier would decide a sum of values, but not of weights.
        work.bends[j] = -(plus + minus) if state.run.fading else bend / state.lengths[j]
    double_ranks_by_singles(work.ranks, work.bends[:pairs], work.keys, work.counts)
    for j in range(pairs):
        work.even[j] = -state.scores[work.ranks[j]] * state.path.size / (pairs * state.lengths[j])
    return median


@inline
def _term(state: Descent, j: int) -> Term:
    """Beyond the last pair, one without weight."""
    k, weight = min(j, state.run.pairs - 1), np.float32(j < state.run.pairs)
    z = window(state.z, state.starts[k], state.path.size)
    return z, weight * state.work.odd[k], weight * state.work.even[k]


@inline
def _add(term: Term, i: int, sums: tuple[float, float]) -> tuple[float, float]:
    z, odd, even = term
    return muladd(odd, z[i], sums[0]), muladd(even * z[i], z[i], sums[1])


@inner()
def _reduce(state: Descent) -> None:
    """pull = sum(odd z) and spread = sum(even z^2), in one pass over the directions."""
    pull, spread = state.work.pull, state.work.spread
    pull[:] = 0.0
    spread[:] = 0.0
    for j in range(0, state.run.pairs, 4):  # four a pass save loads and stores of the sums
        a, b = _term(state, j), _term(state, j + 1)
        c, d = _term(state, j + 2), _term(state, j + 3)
        for i in range(pull.size):
            sums = _add(a, i, _add(b, i, _add(c, i, _add(d, i, (pull[i], spread[i])))))
            pull[i], spread[i] = sums
    for i in range(pull.size):
        pull[i] *= state.signs[i]


@inner()
def fold(path: Singles, rate: float, state: Descent) -> None:
    """Average the last direction into a path, so that noise keeps a variance of 1."""
    pull, odd = state.work.pull, state.work.odd[: state.run.pairs]
    unit = 1.0 / math.sqrt(max(dot(odd, odd), 1e-30))
    old, new = np.float32(1.0 - rate), np.float32(unit * math.sqrt(rate * (2.0 - rate)))
    for i in range(path.size):
        path[i] = muladd(old, path[i], new * pull[i])


@inner()
def _move(state: Descent, task: Task, rate: float) -> None:
    """Step toward the weighted mean, and fold its direction into both paths."""
    run, work, center = state.run, state.work, task.x
    dim, odd, move = center.size, work.odd[: run.pairs], work.move
    if run.full:
        move[:] = 0.0
        add_rows(move, odd, state.y)
    else:
        for i in range(dim):
            move[i] = work.pull[i]
    step = math.exp(run.log_step)
    if run.noisy:  # a batch that grew against noise has a shorter, surer mean
        step *= math.sqrt(run.pairs / task.problem.design.pairs)
    for i in range(dim):
        wanted = center[i] + step * task.radius[i] * move[i]
        center[i] = x = clip(wanted, task.problem.low[i], task.problem.high[i])
        # A push against a bound is not progress, and sampling across it only adds noise.
        pressed = np.float32(x != wanted)
        work.pull[i] -= pressed * work.pull[i]
        work.gain[i] = pressed * np.float32(-0.5 * rate)

    fold(state.path, rate, state)
    fold(state.trend, _trend_rate(run.pairs, dim), state)
    run.path_variance = (1.0 - rate) ** 2 * run.path_variance + rate * (2.0 - rate)


@inner()
def _contraction(state: Descent, rate: float) -> float:
    """The log factor on the radius, log(rho) / 2: positive if the path is longer than noise."""
    run, dim = state.run, state.path.size
    excess = dot(state.path, state.path) / dim - run.path_variance * (1.0 + run.drift)
    change = min(0.5 * rate * excess, FASTEST_GROWTH)

    run.fall, run.slow = max(run.fall - change, 0.0), run.slow + rate
    if run.fall > TENFOLD:
        run.fall, run.slow = 0.0, 0.0

    # Short steps at a wide radius average the ripples out. A held run therefore shortens its
    # step first, to 1 / sqrt(d) of the mean's, and any run lengthens its step first.
    if run.holding or change > 0.0:
        absorbed = min(change, -run.log_step)
        run.log_step += absorbed
        change = 0.0 if run.holding else change - absorbed
        is_shortest = run.log_step <= -0.5 * math.log(dim)
        run.holding &= not is_shortest and run.slow < LONGEST_HOLD
    return change


@inner()
def descend(state: Descent, task: Task) -> None:
    """Update the centre, the metric and the radius from the weights."""
    run, radius = state.run, task.radius
    rate = path_rate(run.pairs, radius.size)
    _reduce(state)
    _move(state, task, rate)
    change = _contraction(state, rate)
    if run.full:
        learn_full(state, task)
    else:
        learn_diagonal(state, task)
        run.full = run.slow > SLOW and state.metric.size > 0
    overall = math.exp(change)
    for i in range(radius.size):
        root = horner(state.work.gain[i], ROOT_OF_EXP)
        radius[i] *= overall * (root * root)


@inner()
def limit_radius(task: Task) -> float:
    """Keep the radius within the box. Returns the widest, in units of the scale."""
    radius, widest = task.radius, 0
    if task.problem.limits.bounded:
        for i in range(radius.size):
            radius[i] = min(radius[i], WIDEST * task.problem.high[i] - WIDEST * task.problem.low[i])
    for i in range(radius.size):  # positive doubles order as their bits do, and this vectorizes
        widest = max(widest, bits(radius[i] / task.scale[i]))
    return from_bits(widest)
