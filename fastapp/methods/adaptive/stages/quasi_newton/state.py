"""What a finish remembers."""

from fastapp.kernels.glue.jit import Floats, Record
from fastapp.kernels.glue.struct import Struct, record, zeros

from ..task import Shape

CENTRAL, FORWARD, LINE, JITTER = range(4)  # what the open batch is for
MEMORY = 2**19  # numbers in the remembered steps, unless that would be fewer than 8 steps


class QuasiNewton(Struct):
    run: Record
    line: Record  # the best step so far along the current line, and its neighbours
    radius: Floats  # at which the function should be smooth
    ahead: Floats  # a point on the line
    offset: Floats  # of each variable's probes
    slope: Floats
    curvature: Floats  # the Hessian's diagonal, from the last mirrored pairs
    measured_at: Floats  # their offsets
    inverse: Floats  # the model's first guess at the inverse Hessian, a diagonal
    steps: Floats  # a ring of the last steps, s
    changes: Floats  # and of the changes in the slope over them, y
    products: Floats  # s . y
    shares: Floats


def new(shape: Shape) -> QuasiNewton:
    dim = shape.dim
    memory = max(min(3 * dim + 4, 60, MEMORY // dim), 8) + 1  # one more for the pair in the making
    run = record(
        phase=CENTRAL,
        variable=0,  # the next of the real ones to probe
        iterations=0,
        refresh=0,  # the iteration that next takes mirrored pairs
        mirrored=False,  # whether the slope came from them
        steady=False,  # whether the curvature that they found is free of kinks and noise
        constant=False,  # whether it is the same as before
        again=False,  # whether they are taken where the last ones were
        curved=False,  # whether it was positive in every variable that can move
        walled=False,  # whether they met a jump, which one-sided probes would misread
        pending=False,  # whether a step awaits its change in the slope
        stored=0,
        rounding=0.0,  # in a value
        jitter=0.0,  # measured noise beyond that
        noise=0.0,  # the larger of the two
        spacing=0.0,  # of the points that measure the jitter
        listen=0,  # the iteration from which a failure has the jitter measured again
        value_then=0.0,  # at the end of the last term
        size_then=0.0,
        recent=0.0,  # the last gains, with weights that decay
        short=0,  # Newton steps in a row that were tiny
        strikes=0.0,
        reach=0.0,  # with a given gradient: the longest step allowed
    )
    line = record(
        slope=0.0, tries=0, far=0.0, far_value=0.0, rippled=False,
        rows=0,  # of the batch that are steps along the line
        slope_at=0,  # the row at which the probes around the best step begin, if there are any
        below=0.0, below_value=0.0, best=0.0, best_value=0.0, above=0.0, above_value=0.0,
    )  # fmt: skip
    shapes = [(dim,)] * 7 + [(memory, dim)] * 2 + [(memory,)] * 2
    return QuasiNewton(run, line, *(zeros(*shape) for shape in shapes))
