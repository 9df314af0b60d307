"""What a constrained finish remembers. Steps and slopes are in scales."""

import numpy as np

from fastapp.kernels.glue.jit import Floats, Ints, Record
from fastapp.kernels.glue.struct import Struct, record, zeros
from fastapp.kernels.numerics import bfgs, line_search
from fastapp.kernels.numerics.bfgs import Bfgs

from ..task import DENSE, Shape

# What the open batch is for. It is empty while a step, or a correction to one, is being solved for.
START, SLOPES, LINE, SUSPECTS, BRACKET, CUT, STEP, CORRECTION = range(8)
SMOOTH, SUSPECTED, CUTTING = range(3)
CUTS_A_VARIABLE, MEMORY = 4, 2**19  # unless they would take more numbers
MOST_ACTIVE = 2**22  # numbers in the basis of the active constraints


class Program(Struct):
    """One step's quadratic program. Limits are numbered as the rows of slopes, then the bounds."""

    run: Record
    basis: Floats  # rows that span the active limits' normals, and are orthonormal in H
    images: Floats  # H times each
    triangle: Floats  # row j: the j-th normal in that basis
    active: Ints
    duals: Floats
    lengths: Floats  # of the normals, signed by the side that is active
    shares: Floats
    held: Ints  # by limit: whether it is active, or to be left alone
    normal: Floats
    image: Floats  # H times that
    levels: Floats  # by row: the values from which the step is planned


class Sqp(Struct):
    run: Record
    reals: Ints  # the variables that are not integers
    radius: Floats  # at which the function should be smooth
    low: Floats  # the bounds, with any hidden ones
    high: Floats
    slopes: Floats  # a row for each column of a reading, then one for each cut
    owners: Ints  # the column that each row stands for
    sides: Floats  # (2, rows): the range of each row
    kinks: Ints  # by column: SMOOTH, SUSPECTED or CUTTING
    norms: Floats  # the greatest length that each row has had
    rounding: Floats  # in each column
    multipliers: Floats
    weights: Floats  # of the violations, in the merit that a step must lower
    bends: Floats  # each variable's second difference, in the Lagrangian
    widths: Floats  # and its offset
    before: Floats  # the Lagrangian's slope where the last step began
    step: Floats
    point: Floats  # (1, d): a row's point
    moved: Floats  # and how far it is from x
    plan: Floats  # the program's step, then its slack
    pull: Floats  # the model's Hessian times that: the change in the slope that it expects
    model: Bfgs  # of the Lagrangian
    line: Record
    uncorrected: Floats  # the step, the pull and the multipliers, while a correction is tried
    aside: Floats  # the reading where a cut is being measured
    program: Program
    factor: Floats | None  # with residuals: Cholesky's, of Gauss and Newton's Hessian


def new(shape: Shape) -> Sqp:
    dim, columns = shape.dim, shape.columns
    run = record(
        phase=START,
        variable=0,  # the next of the real ones to probe
        level=0,  # of the probes: one-sided, mirrored, or mirrored widely
        ending=0,  # what it will report; once this is set, it only restores feasibility
        closing=False,  # whether this is the first step since then
        restoring=False,  # whether this step ignores f
        slack=0.0,  # what a unit of the plan's last coordinate lets a constraint be missed by
        corrected=False,  # whether it allows for the constraints' curvature
        pending=False,  # whether it awaits the change in the slope
        along=0.0,  # the share of it that was taken
        iterations=0,
        is_first_try=False,
        merit=0.0,
        fall=0.0,  # in the merit, if the models hold for a whole step
        length=0.0,  # of a whole step
        reach=0.0,  # the longest allowed
        far=0.0,  # the step that goes a radius away
        far_bend=0.0,
        curvature=0.0,  # that the narrower probes showed
        converged=False,  # on those probes
        noise=0.0,
        recent=0.0,  # the last gains, with weights that decay
        short=0,  # steps in a row that were tiny
        strikes=0,  # steps that did little for feasibility
        failed_at=0.0,  # the last step along this line that failed
        gain=0.0,  # of the last try
        loss=0.0,  # and by how much
        suspicious=False,  # whether a jump may be a hidden bound; not once one has proved not to be
        scaling=1.0,  # of the model's diagonal
        is_given=False,  # whether the task's derivatives are those at x
        one_sided=False,  # whether any probe has been refused, since the last single ones
        margin=0.0,  # in scales: how far within kept constraints to stay
        rows=0,  # of slopes that are in use
        convex=True,  # whether all cuts have stayed valid
        has_moved=False,  # whether the cut in the making is at a new x
        offset=0.0,  # of a cut's probes
        corrections=0,  # in a row, of steps that were refused
        walled=False,  # whether one has been found
        before_wall=0.0,
        beyond_wall=0.0,
    )
    rows = columns + max(min(CUTS_A_VARIABLE * dim + 10, MEMORY // dim), 8)
    most = min(dim + 2, MOST_ACTIVE // dim + 1)  # a vertex with the slack, and one to swap in
    progress = record(
        active=0,
        limit=0,  # the one that is being taken in, or 0
        missed=0.0,  # by how much
        negligible=False,
        dual=0.0,
        taken=0,
        longest=0.0,  # step so far
    )
    program = Program(
        run=progress,
        basis=zeros(most, dim + 1),
        images=zeros(most, dim + 1),
        triangle=zeros(most, most),
        active=zeros(most, dtype=np.int64),
        held=zeros(rows + dim, dtype=np.int64),
        normal=zeros(dim + 1),
        image=zeros(dim + 1),
        levels=zeros(rows),
        **{name: zeros(most) for name in ("duals", "lengths", "shares")},
    )
    by_variable = ("step", "moved", "radius", "low", "high", "bends", "widths", "before")
    by_row = ("norms", "rounding", "multipliers", "weights")
    return Sqp(
        run,
        np.setdiff1d(np.arange(dim), shape.integers),
        point=zeros(1, dim),
        slopes=zeros(rows, dim),
        owners=np.arange(rows),
        sides=zeros(2, rows),
        kinks=zeros(columns, dtype=np.int64),
        aside=zeros(columns),
        plan=zeros(dim + 1),
        pull=zeros(dim + 1),
        model=bfgs.new(dim, 10 * dim + 20),
        line=line_search.new(),
        uncorrected=zeros(2 * dim + 1 + rows),
        program=program,
        factor=zeros(dim, dim) if shape.residuals and dim <= DENSE else None,
        **{name: zeros(dim) for name in by_variable},
        **{name: zeros(rows) for name in by_row},
    )
