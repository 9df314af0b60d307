"""All that a stage sees: the problem, where to begin, and the rows that it has asked for."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastapp._input.parameters import Axis
from fastapp.kernels.engine.constraints import Ranges, new_ranges
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, Ints, Record, inner
from fastapp.kernels.glue.struct import Struct, record, zeros
from fastapp.kernels.numerics.differences import USUAL_ERROR
from fastapp.kernels.numerics.normal import stream, uniform

LEAST_CAPACITY = 33  # rows that a stage may count on
DENSE = 300  # variables; in more, a Gauss-Newton step would take too long to solve for
SEEN_MINIMA = 32  # the lowest, whose differences span a valley
WORTHWHILE = 1e-3  # a gain, against how far f has to go
SURE_DIGITS = 1e-6  # of a value: any finish that settles is at least this accurate
# Why a stage goes on from a pause. It also counts the tries of a finish that it has used up.
RESUMED, ROUGH_THERE, GAINED = 1, 2, 3
CHOICES = 1 << 40  # the streams from here on belong to no row
NOISE_FLOOR, PROGRAM = PARTS = range(2)  # of stages; each is a kernel of its own


class Shape(NamedTuple):
    """What decides the size and the kind of a state."""

    dim: int
    capacity: int  # the most rows that a stage may ask for
    integers: tuple[int, ...] = ()
    columns: int = 0  # of a reading; 0 without constraints
    noisy: bool = False
    residuals: int = 0  # how many
    jac: bool = False
    normals: bool = False
    axes: tuple[Axis, ...] = ()
    tuning: bool = False
    niching: bool = False


def is_mixed(shape: Shape) -> bool:
    """Whether it has integers and reals, and neither noise nor constraints."""
    return 0 < len(shape.integers) < shape.dim and not (shape.noisy or shape.columns)


class Problem(Struct):
    """No stage changes it. Each task has its own points and boxes, and shares the rest."""

    design: Record
    limits: Record
    low: Floats
    high: Floats
    region: Floats  # (2, d): the box that random starts and scans cover
    reals: Ints  # the variables that are not integers
    integers: Ints
    log_integers: Ints  # those of them that are logarithmic
    unordered: Ints  # for each variable, whether it is a choice
    ranges: Ranges
    minima: Floats  # if `is_mixed`, the first limits.minima are the lowest known, in order
    incumbent: Floats  # under noise, the best point so far
    code: Ints  # the address of each of the PARTS that is in use


class Probes(Struct):
    """Row j is x + step[j] * direction, within the bounds, with any variable[j] set to at[j]."""

    direction: Floats
    step: Floats
    variable: Ints
    at: Floats


class Extras(Struct):
    """Residuals and derivatives; empty for a function that has none."""

    residuals: Floats  # of the first rows, if run.wants_residuals
    derivative: Floats  # (d, m), or (d, 1) for a gradient: of row 0, if run.wants_derivative
    normals: Floats  # (d, columns): the constraints', likewise; NaN where none is given
    at_x: Floats  # the residuals there, or at some earlier x
    jacobian: Floats  # (d, m), or (d, 1); measured with care at x, if run.has_jacobian
    errors: Floats  # of its rows, against their lengths
    offsets: Floats  # for single probes, as a check has found them; 0 for the usual


class Task(Struct):
    problem: Problem
    run: Record
    x: Floats
    radius: Floats  # how far around x to look
    scale: Floats  # the unit of each variable
    doubts: Floats  # nonzero for each variable whose scale may be far out
    reading: Floats  # at x: f, then the constraints
    tolerances: Floats  # that a stage has found to suit those there; 0 where it has no word
    multipliers: (
        Floats  # Lagrange's, by column, as of its last step; the first is 1 if there are any
    )
    probes: Probes
    values: Floats  # of the rows; infeasible ones lie above UNFIT
    readings: Floats
    extras: Extras


def new_problem(design: Record, shape: Shape) -> Problem:
    dim, integers = shape.dim, np.array(shape.integers, np.int64)
    limits = record(tol=0.0, target=-math.inf, bounded=False, minima=0)
    box = zeros(dim), zeros(dim), zeros(2, dim)
    reals = np.setdiff1d(np.arange(dim), integers)
    ranges, minima = new_ranges(shape.columns), zeros(SEEN_MINIMA * is_mixed(shape), dim)
    code = zeros(len(PARTS), dtype=np.int64)
    axes = shape.axes or (Axis(),) * dim
    logs = np.array([i for i in shape.integers if axes[i].log], np.int64)
    kinds = reals, integers, logs, np.array([bool(axis.values) for axis in axes], np.int64)
    return Problem(design, limits, *box, *kinds, ranges, minima, zeros(dim), code)


def new_task(problem: Problem, shape: Shape) -> Task:
    dim, rows = shape.dim, shape.capacity
    run = record(
        value=math.inf,  # at x
        accuracy=0.0,  # how far that may be above the minimum's
        rival=math.inf,  # the value to beat
        cautious=False,  # whether a finish is to give up if f ripples within the radius
        resume=0,  # nonzero to go on from a pause
        earlier=0,  # searches that began with this stage before
        agreed=0,  # those of them that came back to the record
        stride=0.0,  # in scales: how far to hop; a stage that does not use it sets it to 0
        width=0,  # rows that cost no more time than one does
        rows=0,  # asked for
        dispensable=0,  # so many of them need not be waited for; their values are then NaN
        closing_in=False,  # on a minimum, so that its lowest row may get reported as one
        waiting=False,  # for its `serve`
        spent=0,  # rows told so far
        key=np.uint64(0),
        requests=0,  # with the key, this names the random numbers
        precision=0.0,  # the values' jitter against their size, as a finish has found it
        least_jitter=0.0,  # however small they are
        # With residuals or a derivative:
        wants_residuals=False,
        wants_derivative=False,
        has_jacobian=False,
        enough=USUAL_ERROR,  # in a slope, for the check
        wary=False,  # whether a finish is to doubt its first offsets, if they change much
        careful=False,  # whether a finish is to get each of its Jacobians from the check
        noise=0.0,  # the length of the residuals' error, as a check has found it
        wrong=-1,  # a variable in which the derivative has proved wrong
        wrong_column=0,  # of a reading
        informed=False,  # whether a finish that uses them is to take over
        # Under constraints, a stage may have its values replaced by a smooth merit:
        centre=-1,  # the row that its others surround; -1 to leave them
        path_rate=0.0,  # the share of its path that each request replaces
        on_floor=False,  # whether noise keeps its radius wide
        centre_value=0.0,  # before that
        rise=0.0,  # of the centre's merit, through the last change of the multipliers
        # For the basin test:
        ceiling=math.inf,
        other_value=math.nan,
        # Under noise:
        elapsed=0,  # evaluations before this task
        patience=0.0,  # how many more are worth spending on one point
        support=0.0,  # evaluations that were averaged for x
        rival_support=0.0,  # and for the incumbent
    )
    probes = Probes(zeros(dim), zeros(rows), zeros(rows, dtype=np.int64), zeros(rows))
    vectors = zeros(dim), zeros(dim), zeros(dim), zeros(dim)
    by_column = zeros(shape.columns), zeros(shape.columns), zeros(shape.columns)
    m, width = shape.residuals, max(shape.residuals, int(shape.jac))
    given = zeros(min(dim + 2, rows), m), zeros(dim * shape.jac, max(m, 1))
    normals = zeros(dim * (shape.jac or shape.normals), shape.columns)
    extras = Extras(*given, normals, zeros(m), zeros(dim, width), zeros(dim), zeros(dim))
    own = replace(
        problem, low=zeros(dim), high=zeros(dim), region=zeros(2, dim), incumbent=zeros(dim)
    )
    of_rows = zeros(rows), zeros(rows, shape.columns)
    return Task(own, run, *vectors, *by_column, probes, *of_rows, extras)


@inner()
def row_stream(task: Task, row: int) -> np.uint64:
    return stream(task.run.key, task.run.requests, row)


@inner()
def chance(task: Task, k: int) -> float:
    """This request's k-th number in [0, 1)."""
    return uniform(row_stream(task, CHOICES + k))


@inner()
def to_go(problem: Problem, value: float) -> float:
    """How far this value is from the target. Without one, its size must serve."""
    return abs(value - problem.limits.target if problem.limits.target > -math.inf else value)


@inner()
def is_near_target(problem: Problem, value: float) -> bool:
    """Whether it lacks only digits that differences may lose to rounding, and ranks do not."""
    return to_go(problem, value) < SURE_DIGITS * abs(value)


@inner()
def round_integers(problem: Problem, point: Floats) -> None:
    for k in range(problem.integers.size):
        point[problem.integers[k]] = np.rint(point[problem.integers[k]]) + 0.0  # never -0
