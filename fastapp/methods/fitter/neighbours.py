"""Minima within a fit's own errors. A kink in the model makes one between any two data points.

They are too close, and too nearly level, for a global search to tell them apart with certainty.
But along the way to one, the sum of squares rises less than the covariance says.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.numerics.linearization import factorize, write_inverse

from . import local
from .endings import SETTLED
from .model import is_inside, value_at
from .state import Fitter

DISTANCES = (0.2, 0.5, 1.0, 1.6, 2.5, 4.0)  # in standard errors, each way
TOO_LITTLE = 0.6  # of the rise that is expected
MOST_STARTS, MOST_MOVES = 3, 10
LOWER = 1e-5  # of the residuals' variance


@inner()
def keep(fitter: Fitter) -> None:
    """The fit that has just converged."""
    task, best = fitter.task, fitter.best
    best.run.value, best.run.accuracy = task.run.value, task.run.accuracy
    copy(best.x, task.x)
    copy(best.residuals, task.extras.at_x)
    copy(best.errors, fitter.measured.errors)
    for i in range(best.x.size):
        copy(best.jacobian[i], fitter.measured.jacobian[i])


@inner()
def linearize(fitter: Fitter) -> None:
    factorize(fitter.linear, fitter.best.jacobian, fitter.best.errors, fitter.best.residuals)


@inner()
def _write_probe(fitter: Fitter, i: int, k: int) -> None:
    """One parameter is moved, and the others follow it as the covariance says."""
    row, distance = fitter.covariance[i], DISTANCES[k // 2] * (1.0 - 2.0 * (k % 2))
    for j in range(row.size):
        follows = row[j] / math.sqrt(row[i]) if abs(row[j]) < math.inf else 0.0
        fitter.trial[j] = fitter.base[j] + distance * follows


@inner()
def _probe(fitter: Fitter, variance: float) -> None:
    """Note the direction that rises least, at each distance."""
    linearize(fitter)
    write_inverse(fitter.linear, variance, fitter.covariance)
    copy(fitter.base, fitter.best.x)
    for k in range(fitter.probes.size):
        probe, expected = fitter.probes[k], DISTANCES[k // 2] ** 2 * variance
        probe.share = TOO_LITTLE
        for i in range(fitter.axes.size):
            _write_probe(fitter, i, k)
            if 0.0 < fitter.covariance[i, i] < math.inf and is_inside(fitter, fitter.trial):
                share = (value_at(fitter, fitter.trial) - fitter.best.run.value) / expected
                if share < probe.share:
                    probe.share, probe.variable = share, i


@inner()
def _try_lowest(fitter: Fitter, variance: float) -> None:
    probes, task, k = fitter.probes, fitter.task, 0
    for other in range(probes.size):
        k = other if probes[other].share < probes[k].share else k
    if probes[k].share < TOO_LITTLE and fitter.run.calls < fitter.run.limit:
        probes[k].share = TOO_LITTLE
        _write_probe(fitter, probes[k].variable, k)
        local.move(fitter, fitter.trial, value_at(fitter, fitter.trial))
        has_settled = local.converge_soon(fitter) == SETTLED
        least = max(LOWER * variance, task.run.accuracy)
        if has_settled and task.run.value < fitter.best.run.value - least:
            keep(fitter)


@inner()
def move_to_best(fitter: Fitter) -> None:
    """As far as the budget allows."""
    best, dim = fitter.best, fitter.axes.size
    needed = fitter.probes.size * dim + MOST_STARTS * local.calls_needed(fitter)
    for _ in range(MOST_MOVES):
        before = best.run.value
        variance = before / max(best.residuals.size - dim, 1)
        if fitter.run.calls + needed > fitter.run.limit or not variance > best.run.accuracy:
            return
        _probe(fitter, variance)
        for _ in range(MOST_STARTS):
            _try_lowest(fitter, variance)
        if best.run.value == before:
            return
