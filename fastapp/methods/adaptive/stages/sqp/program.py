"""The quadratic program of one step, by the dual method of Goldfarb and Idnani (1983).

It starts from the model's free minimum and takes in violated limits one by one, dropping any whose
multiplier would change sign. A step that restores feasibility may miss all the constraints by one
costly slack, so it exists even if they contradict each other.

With thousands of limits that takes seconds, so it proceeds in instalments, between which the search
can pause.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner, kernel
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.numerics.householder import rotate
from fastapp.kernels.numerics.placing import clip
from fastapp.kernels.numerics.weighting import add_scaled, dot

from ..task import Task
from .metric import multiply
from .state import Sqp

DEPENDENT = 1e-7  # differences leave normals that should be parallel at about this angle
CLEARANCE = 4.0  # roundings
MISSED = 1e-15  # of the longest step so far: a limit that is missed by less holds
# A limit that depends on the active ones is let go if it is missed by no more than these shares of
# the step, of the longest so far, and of a scale.
NEGLIGIBLE = (10.0 * DEPENDENT, 1e-13, 1e-14)
INSTALMENT = 2**24  # multiplications, roughly: some hundredths of a second
SOLVED, FAILED, UNFINISHED = range(3)


@inner()
def _most_violated(state: Sqp, task: Task, step: Floats, least: float) -> tuple[int, float]:
    """The limit that this step misses farthest, or 0, and by how much in its own units."""
    program, columns, chosen, missed = state.program, state.norms.size, 0, 0.0
    ranges = task.problem.ranges
    for k in range(1, state.run.rows):
        if not program.held[k]:
            low, high, tol = state.sides[0, k], state.sides[1, k], ranges.tol[state.owners[k]]
            # Where rounding exceeds the tolerance, aim inside.
            margin = CLEARANCE * state.rounding[k] - tol
            if ranges.kept[state.owners[k]]:
                margin = max(margin, state.run.margin * state.norms[k])
            margin = clip(margin, 0.0, 0.5 * (high - low))
            level = program.levels[k] + dot(state.slopes[k], step)
            over = level - clip(level, low + margin, high - margin)
            if state.norms[k] == 0.0 and abs(over) <= tol:
                continue
            beyond = abs(over) - state.run.slack * state.plan[step.size] * state.norms[k]
            if beyond > least * state.norms[k]:
                chosen, missed, least = k, math.copysign(beyond, over), beyond / state.norms[k]
    for i in state.reals:
        x, scale = task.x[i], task.scale[i]
        over = step[i] - clip(step[i], (state.low[i] - x) / scale, (state.high[i] - x) / scale)
        if abs(over) > least and not program.held[columns + i]:
            chosen, missed, least = columns + i, over, abs(over)
    return chosen, missed


@inner()
def _set_normal(state: Sqp, limit: int, side: float) -> float:
    """Write a limit's outward normal of unit length. Returns the length it had, with its side."""
    normal, image, dim = state.program.normal, state.program.image, state.step.size
    normal[:] = 0.0
    if limit < state.norms.size:
        copy(normal[:dim], state.slopes[limit])
        normal[dim] = -side * state.run.slack * state.norms[limit]
    else:
        normal[limit - state.norms.size] = 1.0
    copy(image, normal)
    multiply(state, image)
    length = side * math.sqrt(dot(normal, image))
    for i in range(normal.size):
        normal[i], image[i] = normal[i] / length, image[i] / length
    return length


@inner()
def _drop(state: Sqp, count: int, gone: int) -> None:
    """Take one limit out, and make the triangle whole again by plane rotations."""
    program, triangle = state.program, state.program.triangle
    program.held[program.active[gone]] = 0
    for j in range(gone, count - 1):
        copy(triangle[j, :count], triangle[j + 1, :count])
        program.active[j], program.duals[j] = program.active[j + 1], program.duals[j + 1]
        program.lengths[j] = program.lengths[j + 1]
    for j in range(gone, count - 1):
        norm = math.sqrt(triangle[j, j] ** 2 + triangle[j, j + 1] ** 2)
        cos, sin = triangle[j, j] / norm, triangle[j, j + 1] / norm
        for k in range(j, count - 1):
            a, b = triangle[k, j], triangle[k, j + 1]
            triangle[k, j], triangle[k, j + 1] = cos * a + sin * b, cos * b - sin * a
        rotate(program.basis[j], program.basis[j + 1], cos, sin)
        rotate(program.images[j], program.images[j + 1], cos, sin)


@inner()
def _take_in(state: Sqp) -> bool:
    """Move until the chosen limit holds too, or another must go. Returns whether it can."""
    program, run = state.program, state.program.run
    normal, image, shares, count = program.normal, program.image, program.shares, run.active
    if count == shares.size:
        return False
    length = _set_normal(state, run.limit, math.copysign(1.0, run.missed))
    parts = program.triangle[count]
    parts[:] = 0.0
    for j in range(2 * count):  # twice is enough to be orthogonal
        part = dot(image, program.basis[j % count])
        add_scaled(normal, -part, program.basis[j % count])
        add_scaled(image, -part, program.images[j % count])
        parts[j % count] += part
    left = dot(normal, image)
    if not left > DEPENDENT**2 and run.negligible and run.dual == 0.0:
        run.limit = 0
        return True
    copy(shares[:count], parts)
    gone, move = -1, run.missed / length / left if left > DEPENDENT**2 else math.inf
    for j in range(count - 1, -1, -1):
        shares[j] /= program.triangle[j, j]
        add_scaled(shares[:j], -shares[j], program.triangle[j])
        if shares[j] > DEPENDENT and program.duals[j] < move * shares[j]:
            gone, move = j, max(program.duals[j], 0.0) / shares[j]
    if not move < math.inf:
        return False
    add_scaled(state.plan, -move, image)
    add_scaled(state.pull, -move, normal)
    add_scaled(program.duals[:count], -move, shares)
    run.dual += move
    if gone < 0:
        parts[count] = math.sqrt(left)
        for i in range(normal.size):
            program.basis[count, i] = normal[i] / parts[count]
            program.images[count, i] = image[i] / parts[count]
        program.active[count], program.duals[count] = run.limit, run.dual
        program.lengths[count] = length
        run.active, run.limit = count + 1, 0
    else:
        run.missed = math.copysign(abs(run.missed) - move * left * abs(length), run.missed)
        _drop(state, count, gone)
        run.active = count - 1
    return True


@inner()
def _choose_limit(state: Sqp, task: Task, step: Floats) -> None:
    """Write the step so far, and choose the limit to take in next, if it misses any."""
    run = state.program.run
    copy(step, state.plan)
    length = math.sqrt(dot(step, step))
    run.longest, run.dual, run.taken = max(run.longest, length), 0.0, run.taken + 1
    run.limit, run.missed = _most_violated(state, task, step, MISSED * run.longest)
    norm = state.norms[run.limit] if run.limit < state.norms.size else 1.0
    run.negligible = abs(run.missed) < norm * (
        NEGLIGIBLE[0] * length + NEGLIGIBLE[1] * run.longest + NEGLIGIBLE[2]
    )
    state.program.held[run.limit] = 1


@inner()
def begin(state: Sqp) -> None:
    """Pose the program from the reading in `levels`."""
    run, plan = state.program.run, state.plan
    run.active, run.limit, run.taken, run.longest = 0, 0, 0, 0.0
    state.program.held[:] = 0
    state.pull[:] = 0.0
    if not state.run.restoring:
        add_scaled(state.pull[: state.step.size], -1.0, state.slopes[0])
    copy(plan, state.pull)
    multiply(state, plan)


@kernel(no_cpython_wrapper=True)
def advance(state: Sqp, task: Task) -> int:
    """One instalment. Once SOLVED, the step and its multipliers are written."""
    program, run, step, spent = state.program, state.program.run, state.step, 0
    while spent < INSTALMENT:
        spent += step.size * (8 * run.active + 4 * len(state.model.steps) + state.run.rows + 16)
        if run.limit == 0:
            _choose_limit(state, task, step)
        if run.limit == 0:
            state.multipliers[1:] = 0.0
            for j in range(run.active):
                if program.active[j] < state.norms.size:
                    state.multipliers[program.active[j]] = program.duals[j] / program.lengths[j]
            return SOLVED if dot(step, step) < math.inf else FAILED
        if run.taken >= 4 * (state.run.rows + step.size) or not _take_in(state):
            return FAILED
    return UNFINISHED
