"""The minimum of a quadratic model within the unit ball: alone, in a box, or under constraints."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from fastapp._input.reals import Flags
from fastapp.kernels.glue.jit import Floats

NEWTON_STEPS = 8  # on the secular equation, which converges from below
SINGULAR, TINY = 1e-14, 1e-60
ITERATIONS, ACCURACY = 30, 1e-12  # of SLSQP


def in_ball(slopes: Floats, hessians: Floats) -> Floats:
    """After Moré and Sorensen (1983), for one model or a stack of them."""
    curvatures, directions = np.linalg.eigh(hessians)
    parts = np.einsum("...ij,...i->...j", directions, slopes)
    sizes = (np.abs(curvatures) + np.abs(parts)).max(axis=-1, keepdims=True) + TINY
    curvatures, parts = curvatures / sizes, parts / sizes
    least = np.maximum(-curvatures[..., :1], 0.0) + SINGULAR
    shift = np.maximum(least, (np.abs(parts) - curvatures).max(axis=-1, keepdims=True))
    for _ in range(NEWTON_STEPS):
        squares = (parts / (curvatures + shift)) ** 2
        total = squares.sum(axis=-1, keepdims=True)
        rate = (squares / (curvatures + shift)).sum(axis=-1, keepdims=True) + TINY
        shift = np.maximum(shift + (np.sqrt(total) - 1.0) * total / rate, least)
    steps = -parts / (curvatures + shift)
    steps /= np.maximum(np.linalg.norm(steps, axis=-1, keepdims=True), 1.0)
    return np.einsum("...ij,...j->...i", directions, steps)


def in_box(
    slope: Floats, hessian: Floats, metric: Floats, snap: Callable[[Floats], Floats]
) -> Floats:
    """The offset whose step, offset @ metric, is best. What `snap` moves is held there."""
    inverse, held = np.linalg.inv(metric), np.zeros(slope.size, bool)
    offset = in_ball(slope, hessian) @ inverse
    while (moved := ((snapped := snap(offset)) != offset) & ~held).any():
        held |= moved
        offset = np.where(held, snapped, 0.0)
        if not held.all():
            basis = np.linalg.qr(metric[~held].T)[0]
            there = (slope + hessian @ (offset @ metric)) @ basis
            offset += ~held * (basis @ in_ball(there, basis.T @ hessian @ basis) @ inverse)
    return offset


class Models(NamedTuple):
    """Of several functions' changes over a step."""

    slopes: Floats
    hessians: Floats

    def at(self, step: Floats) -> Floats:
        return (self.slopes + 0.5 * self.hessians @ step) @ step

    def slopes_at(self, step: Floats) -> Floats:
        return self.slopes + self.hessians @ step


def _minimize(
    objective: Models, limits: Models, room: Floats, start: Floats, box: Floats, ball: Flags
) -> Floats:
    """With each limit's change no more than its room. The ball is in those variables."""
    size = np.abs(objective.slopes).max() + np.abs(objective.hessians).max() + TINY
    found = optimize.fmin_slsqp(
        lambda s: objective.at(s)[0] / size,
        start,
        f_ieqcons=lambda s: np.append(room - limits.at(s), 1.0 - s @ (ball * s)),
        bounds=box.T,
        fprime=lambda s: objective.slopes_at(s)[0] / size,
        fprime_ieqcons=lambda s: -np.vstack([limits.slopes_at(s), 2.0 * ball * s]),
        iter=ITERATIONS,
        acc=ACCURACY,
        iprint=0,
    )
    return found.clip(*box) if np.isfinite(found).all() else start


def under_constraints(objective: Models, limits: Models, room: Floats, box: Floats) -> Floats:
    """First miss the limits by as little as can be, then lower f (Powell's COBYLA)."""
    dim, step, missed = box.shape[1], np.zeros(box.shape[1]), -room.min(initial=0.0)
    if missed > 0.0:  # the miss is one more variable
        slopes = np.pad(limits.slopes, ((0, 0), (0, 1)), constant_values=-1.0)
        elastic = Models(slopes, np.pad(limits.hessians, ((0, 0), (0, 1), (0, 1))))
        miss = Models(np.eye(dim + 1)[-1:], np.zeros((1, dim + 1, dim + 1)))
        wider, ball = np.column_stack([box, [0.0, np.inf]]), np.arange(dim + 1) < dim
        step = _minimize(miss, elastic, room, np.append(step, missed), wider, ball)[:dim]
        missed = (limits.at(step) - room).max(initial=0.0)
    return _minimize(objective, limits, room + missed, step, box, np.ones(dim, bool))
