"""What a finish remembers."""

from fastapp.kernels.glue.jit import Floats, Record
from fastapp.kernels.glue.struct import Struct, record, zeros
from fastapp.kernels.numerics import bfgs, line_search
from fastapp.kernels.numerics.bfgs import Bfgs

from ..task import LEAST_CAPACITY, Shape

CENTRAL, FORWARD, LINE, JITTER, DIRECTIONS = range(5)  # what the open batch is for
MOST_DIRECTIONS = LEAST_CAPACITY // 2  # so that one request holds all their probes


class Conjugate(Struct):
    directions: Floats  # as many rows as there are real variables, if those are few; or else none
    slope: Floats  # along each
    before: Floats  # the same, before the last step
    step: Floats  # that step's parts


class QuasiNewton(Struct):
    run: Record
    line: Record
    fan: Record  # the rows of the line's open batch
    model: Bfgs
    conjugate: Conjugate
    radius: Floats  # at which the function should be smooth
    ahead: Floats  # a point on the line
    offset: Floats  # of each variable's probes
    slope: Floats
    curvature: Floats  # the Hessian's diagonal, from the last mirrored pairs
    measured_at: Floats  # their offsets


def new(shape: Shape) -> QuasiNewton:
    dim = shape.dim
    run = record(
        phase=CENTRAL,
        variable=0,  # the next of the real ones to probe
        iterations=0,
        may_conjugate=False,  # whether it goes by conjugate directions, whenever it starts afresh
        is_conjugate=False,  # whether it now does
        is_coarse=False,  # whether one-sided probes along them have proved too short
        refresh=0,  # the iteration that next takes mirrored pairs
        mirrored=False,  # whether the slope came from them
        steady=False,  # whether the curvature that they found is free of kinks and noise
        constant=False,  # whether it is the same as before
        again=False,  # whether they are taken where the last ones were
        curved=False,  # whether it was positive in every variable that can move
        walled=False,  # whether they met a jump, which one-sided probes would misread
        pending=False,  # whether a step awaits its change in the slope
        rounding=0.0,  # in a value
        jitter=0.0,  # measured noise beyond that
        noise=0.0,  # the larger of the two
        narrowed=False,  # whether its probes have given up most of their clearance from the jitter
        spacing=0.0,  # of the points that measure the jitter
        listen=0,  # the iteration from which a failure has the jitter measured again
        value_then=0.0,  # at the end of the last term
        size_then=0.0,
        gain=0.0,  # of the last step
        recent=0.0,  # the last gains, with weights that decay
        short=0,  # Newton steps in a row that were tiny
        strikes=0.0,
        reach=0.0,  # with a given gradient: the longest step allowed
    )
    fan = record(
        rows=0,  # that are steps along the line
        slope_at=0,  # the row at which the probes around the best step begin, if there are any
        far=0.0,  # the step that looks for ripples, and the value there
        far_value=0.0,
        rippled=False,
    )
    model = bfgs.new(dim, min(3 * dim + 4, 60))
    reals = dim - len(shape.integers)
    count = reals if 1 < reals <= MOST_DIRECTIONS else 0
    conjugate = Conjugate(zeros(count, dim), *(zeros(count) for _ in range(3)))
    vectors = (zeros(dim) for _ in range(6))
    return QuasiNewton(run, line_search.new(), fan, model, conjugate, *vectors)
