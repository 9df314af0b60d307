"""The quadratic program of one step, by the dual method of Goldfarb and Idnani (1983).

It starts from the model's free minimum and takes in violated limits one by one, dropping any whose
multiplier would change sign. A step that restores feasibility may miss all the constraints by one
costly slack, so it exists even if they contradict each other.
"""

import math

from ....kernels.engine.constraints import Constraints
from ....kernels.engine.ledger import Ledger
from ....kernels.glue.jit import Floats, inner
from ....kernels.numerics.placing import clip, copy
from ....kernels.numerics.weighting import add_scaled, dot
from .metric import from_slope, to_step
from .state import Sqp

DEPENDENT = 1e-7  # differences leave normals that should be parallel at about this angle


@inner()
def _most_violated(
    state: Sqp, ledger: Ledger, constraints: Constraints, step: Floats, least: float
) -> tuple[int, float]:
    """The limit that this step misses farthest, or 0, and by how much in its own units."""
    work, columns, chosen, missed = state.work, state.here.size, 0, 0.0
    for k in range(1, columns):
        if not work.held[k]:
            low, high = constraints.low[k], constraints.high[k]
            # Where rounding exceeds the tolerance, aim inside.
            margin = clip(4.0 * state.rounding[k] - constraints.limits.tol, 0.0, 0.5 * (high - low))
            level = work.levels[k] + dot(state.slopes[k], step)
            over = level - clip(level, low + margin, high - margin)
            if state.norms[k] == 0.0 and abs(over) <= constraints.limits.tol:
                continue
            beyond = abs(over) - state.run.slack * state.plan[step.size] * state.norms[k]
            if beyond > least * state.norms[k]:
                chosen, missed, least = k, math.copysign(beyond, over), beyond / state.norms[k]
    for i in state.movable:
        x, scale = ledger.center[i], state.scale[i]
        over = step[i] - clip(step[i], (state.low[i] - x) / scale, (state.high[i] - x) / scale)
        if abs(over) > least and not work.held[columns + i]:
            chosen, missed, least = columns + i, over, abs(over)
    return chosen, missed


@inner()
def _set_normal(state: Sqp, limit: int, side: float) -> float:
    """Write a limit's outward normal of unit length. Returns the length it had, with its side."""
    normal, dim = state.work.normal, state.scale.size
    normal[:] = 0.0
    if limit < state.here.size:
        copy(normal[:dim], state.slopes[limit])
        normal[dim] = -side * state.run.slack * state.norms[limit]
    else:
        normal[limit - state.here.size] = 1.0
    from_slope(state, normal[:dim])
    length = side * math.sqrt(dot(normal, normal))
    for i in range(normal.size):
        normal[i] /= length
    return length


@inner()
def _drop(state: Sqp, count: int, gone: int) -> None:
    """Take one limit out, and make the triangle whole again by plane rotations."""
    work, triangle, basis = state.work, state.work.triangle, state.work.basis
    work.held[work.active[gone]] = 0
    for j in range(gone, count - 1):
        copy(triangle[j, :count], triangle[j + 1, :count])
        work.active[j], work.duals[j] = work.active[j + 1], work.duals[j + 1]
        work.lengths[j] = work.lengths[j + 1]
    for j in range(gone, count - 1):
        norm = math.sqrt(triangle[j, j] ** 2 + triangle[j, j + 1] ** 2)
        cos, sin = triangle[j, j] / norm, triangle[j, j + 1] / norm
        for k in range(j, count - 1):
            a, b = triangle[k, j], triangle[k, j + 1]
            triangle[k, j], triangle[k, j + 1] = cos * a + sin * b, cos * b - sin * a
        for i in range(basis.shape[1]):
            a, b = basis[j, i], basis[j + 1, i]
            basis[j, i], basis[j + 1, i] = cos * a + sin * b, cos * b - sin * a


@inner()
def _take_in(state: Sqp, count: int, limit: int, missed: float, negligible: bool) -> int:
    """Move until this limit holds too. Returns how many are then active; -1 if it cannot."""
    work, dual = state.work, 0.0
    normal, shares = work.normal, work.shares
    while count < shares.size:
        length = _set_normal(state, limit, math.copysign(1.0, missed))
        parts = work.triangle[count]
        parts[:] = 0.0
        for j in range(2 * count):  # twice is enough to be orthogonal
            part = dot(normal, work.basis[j % count])
            add_scaled(normal, -part, work.basis[j % count])
            parts[j % count] += part
        left = dot(normal, normal)
        if not left > DEPENDENT**2 and negligible and dual == 0.0:
            return count
        copy(shares[:count], parts)
        gone, move = -1, missed / length / left if left > DEPENDENT**2 else math.inf
        for j in range(count - 1, -1, -1):
            shares[j] /= work.triangle[j, j]
            add_scaled(shares[:j], -shares[j], work.triangle[j])
            if shares[j] > DEPENDENT and work.duals[j] < move * shares[j]:
                gone, move = j, max(work.duals[j], 0.0) / shares[j]
        if not move < math.inf:
            break
        add_scaled(state.plan, -move, normal)
        add_scaled(work.duals[:count], -move, shares)
        dual += move
        if gone < 0:
            parts[count] = math.sqrt(left)
            for i in range(normal.size):
                work.basis[count, i] = normal[i] / parts[count]
            work.active[count], work.duals[count], work.lengths[count] = limit, dual, length
            return count + 1
        missed = math.copysign(abs(missed) - move * left * abs(length), missed)
        _drop(state, count, gone)
        count -= 1
    return -1


@inner()
def solve(state: Sqp, ledger: Ledger, constraints: Constraints, step: Floats) -> bool:
    """Write the step from `work.levels`, and its multipliers. Returns whether there is one."""
    work, plan, count, size = state.work, state.plan, 0, 0.0
    work.held[:] = 0
    plan[:] = 0.0
    if not state.run.restoring:
        add_scaled(plan[: step.size], -1.0, state.slopes[0])
        from_slope(state, plan[: step.size])
    for _ in range(4 * work.held.size):
        copy(step, plan)
        to_step(state, step)
        length = math.sqrt(dot(step, step))
        size = max(size, length)
        limit, missed = _most_violated(state, ledger, constraints, step, 1e-15 * size)
        if limit == 0:
            state.multipliers[1:] = 0.0
            for j in range(count):
                if work.active[j] < state.here.size:
                    state.multipliers[work.active[j]] = work.duals[j] / work.lengths[j]
            return length < math.inf
        norm = state.norms[limit] if limit < state.here.size else 1.0
        negligible = abs(missed) < (10.0 * DEPENDENT * length + 1e-13 * size + 1e-14) * norm
        count, work.held[limit] = _take_in(state, count, limit, missed, negligible), 1
        if count < 0:
            break
    return False
