"""What a Gauss-Newton finish remembers. The Jacobian is the task's. Steps are in scales."""

from fastapp.kernels.glue.jit import Floats, Record
from fastapp.kernels.glue.struct import Struct, record, zeros

from ..task import Shape

MEASURE, FACTORIZE, TRY = range(3)  # what the open batch is for; it is empty for FACTORIZE
BLOCK = 256  # residuals that are factorized at once, so that they stay in the cache


class GaussNewton(Struct):
    run: Record
    triangle: Floats  # (d + 1, d): the columns of R, where J' = Q R; and Q' r
    factor: Floats  # the same with the damping, and without the variables that are held
    block: Floats  # (d + 1, at least d): rows on their way into either
    squares: Floats  # the diagonal of J J'
    slope: Floats  # J r
    step: Floats
    held: Floats  # 1 for each variable that this step may not move any further
    work: Floats  # (2, d)
    misfit: Floats  # how the residuals differed from the model's, after the last step


def new(shape: Shape) -> GaussNewton:
    run = record(
        phase=MEASURE,
        variable=0,  # the next to probe, or the next residual to factorize
        age=0,  # steps tried since the Jacobian was measured
        measurements=0,
        radius=0.0,  # of the trust region
        damping=0.0,
        promised=0.0,  # by the model, for this step
        length=0.0,
        measured_value=0.0,  # f where the Jacobian was
        recent=0.0,  # the gains between measurements, with weights that decay
        failures=0,  # in a row
        slow=0,  # steps in a row that were not worth their evaluation
    )
    dim = shape.dim
    tables = zeros(dim + 1, dim), zeros(dim + 1, dim), zeros(dim + 1, max(dim, BLOCK))
    vectors = zeros(dim), zeros(dim), zeros(dim), zeros(dim)
    return GaussNewton(run, *tables, *vectors, zeros(2, dim), zeros(shape.residuals))
