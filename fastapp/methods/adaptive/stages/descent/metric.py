"""The variable-metric proximal term: a radius for each variable, and correlations if they pay.

Directions whose pairs bend upward least grow, the others shrink, and so does all that lies across
the trend. Both updates keep the volume, to first order: the path alone sets the overall size.
They multiply a square root of the covariance, as in Beyer and Sendhoff's MA-ES, so nothing is
ever factorized.
"""

from typing import Any

from numpy import float32 as f32

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.numerics.placing import clip
from fastapp.kernels.numerics.weighting import add_products, add_rows, dot

from ..task import Task
from .state import Descent

LARGEST_GAIN: Any = f32(0.5)  # in one log radius, in one iteration
FASTEST = 0.3  # rate of the full metric, which must stay far from singular after one update
FADING_HASTE = 1.5  # on that rate, under noise as large as f, which dilutes what each batch shows
LONG_TREND = 4.0  # mean square, against that of noise; a longer trend counts for no more


@inner()
def learn_diagonal(state: Descent, task: Task) -> None:
    """Add to `gain`, the log factor on each radius."""
    trend, work = state.trend, state.work
    dim, pairs, rate = trend.size, state.run.pairs, 0.5 * task.problem.design.diagonal_rate
    by_pairs, by_trend = f32(rate * pairs / (dim + 5.0 + pairs)), f32(rate / (dim + 5.0))
    mean_square = f32(dot(trend, trend) / dim)
    for i in range(dim):
        change = by_pairs * work.spread[i] + by_trend * (trend[i] * trend[i] - mean_square)
        work.gain[i] += clip(change, -LARGEST_GAIN, LARGEST_GAIN)


@inner()
def learn_full(state: Descent, task: Task) -> None:
    """metric <- (I + sum of rank-one terms in z) @ metric, its column norms moved to the radius.

    The rates fall with d as those of CMA-ES do.
    """
    metric, trend, work = state.metric, state.trend, state.work
    dim, pairs, rate = trend.size, state.run.pairs, task.problem.design.full_rate
    rate *= FADING_HASTE if state.run.fading else 1.0
    by_pairs = 0.5 * min(FASTEST, rate * pairs / ((dim + 2.0) ** 2 + pairs))
    mean_square = dot(trend, trend) / dim
    by_trend = 0.25 * rate / ((dim + 1.3) ** 2 + pairs) / max(1.0, mean_square / LONG_TREND)

    # The trend joins the pairs as one more direction, in the spare last row of y.
    heading, mix, norms = state.y[pairs], work.mix, work.move
    heading[:] = 0.0
    add_rows(heading, trend, metric)
    for j in range(pairs):
        weight = by_pairs * work.even[j]
        for k in range(dim):
            mix[k, j] = weight * state.z[j, k]
    for k in range(dim):
        mix[k, pairs] = by_trend * trend[k]
    add_products(metric, mix, state.y[: pairs + 1])
    norms[:] = 0.0
    for k in range(dim):
        for i in range(dim):
            norms[i] += metric[k, i] * metric[k, i]
    for i in range(dim):
        norm = math.sqrt(norms[i])
        task.radius[i] *= norm
        work.gain[i] -= by_trend * mean_square
        norms[i] = 1.0 / norm
    for k in range(dim):
        for i in range(dim):
            metric[k, i] *= norms[i]
