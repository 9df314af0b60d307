"""What a descent remembers."""

import math

import numpy as np

from fastapp.kernels.glue.jit import Array, Floats, Ints, Record, Singles
from fastapp.kernels.glue.struct import Struct, record, zeros
from fastapp.kernels.numerics.placing import padded

from ..task import Shape

FULL_ALWAYS = 20  # up to this dimension a full metric costs too little to ration
FULL_LIMIT = 200  # above it, none is kept: time and memory a point are linear in d
BEGIN, RESUME, UPDATE, JUDGE = range(4)  # what it asks of the noise floor


class Work(Struct):
    """Rewritten in every iteration."""

    ranks: Ints
    keys: Singles  # scratch for those
    counts: Array
    bends: Floats  # each pair's second difference
    odd: Singles  # w+ - w- of each pair
    even: Singles  # how much each pair's direction should grow
    pull: Singles  # sum(odd * z)
    spread: Singles  # sum(even * z^2)
    move: Floats
    gain: Singles  # log of the factor on each radius
    mix: Floats  # the weights in the update of the metric
    spare: Floats  # (2, d)


class Floor(Struct):
    run: Record
    mean: Floats  # of the recent centres
    heading: Singles  # a path that remembers as long as the mean does


class Descent(Struct):
    run: Record
    evaluated: Floats  # the last centre that has a value
    paused: Floats  # (2, d): the centre and the radius to resume from
    path: Singles  # the recent directions, averaged; its length steers the radius
    trend: Singles  # a slower average, which steers the metric
    metric: Floats  # (d, d) with unit columns: a direction is z @ metric; no rows above FULL_LIMIT
    z: Singles  # (pairs, d): the directions before the metric and the signs
    y: Floats  # and after the metric; its rows and the metric's are padded
    starts: Ints  # where each begins in z; they overlap if `rotating`
    signs: Singles  # of each variable; all 1 unless `rotating`
    signed_radius: Floats  # of the open batch
    lengths: Floats  # |z|^2
    weights: Floats  # by double rank of a point
    scores: Floats  # by double rank of a pair
    work: Work
    floor: Floor  # used only under noise


def _new_floor(dim: int) -> Floor:
    run = record(
        contrast=0.0,
        held=0.0,  # evaluations on the floor; they fade while it is clear of it
        level=0.0,  # the logarithm of the noise at the centre, averaged
        relative=0.0,  # and of its ratio to f
        loudest=-math.inf,  # the highest that has been, in any descent
        samples=0,  # of the noise, in this one
        drift=0.0,  # the descent's own
        fewest=0,  # pairs
        repeats=0,  # of the centre, in the next batch
    )
    return Floor(run, zeros(dim), zeros(dim, dtype=np.float32))


def new(shape: Shape) -> Descent:
    dim, most_pairs = shape.dim, (shape.capacity - 1) // 2
    full_dim = dim if 1 < dim <= FULL_LIMIT else 0

    def singles(*shape: int) -> Singles:
        return zeros(*shape, dtype=np.float32)

    return Descent(
        run=record(
            pairs=0,
            beta=0.0,
            full=False,
            rotating=dim > max(FULL_LIMIT, 1.5 * most_pairs),  # whether one vector gives them all
            uses=0,  # batches that it has given
            drift=0.0,
            path_variance=0.0,  # of one component of a path that is pure noise
            log_step=0.0,  # the step, against the weighted mean's own
            holding=False,
            noisy=shape.noisy,
            fading=False,  # whether there is noise that falls with f
            polishing=False,  # if so it has no rival, and wants all the digits
            fall=0.0,  # log of the contraction since its last tenfold
            slow=0.0,  # path lifetimes since then
            widenings=0,  # batches without contrast at the start of the run; -1 after one with
            stalled=0,
            best_median=math.inf,
            best=math.inf,
            pace=0.0,  # the recent gains, with weights that decay
            spread=0.0,  # of the last batch's values
            first_spread=math.inf,
            first_widest=1.0,
            scatter=0.0,  # the logarithm of the spread, averaged
            last_scatter=0.0,  # and when it last fell, with the radius then
            last_widest=0.0,
            widest=0.0,  # the largest radius, in scales
            pause_at=0.0,  # the radius at which it next pauses
            pause_by=0,  # or else the evaluations
            pauses=0,
            best_then=0.0,  # its best value and its radius when those last passed
            widest_then=0.0,
        ),
        evaluated=zeros(dim),
        paused=zeros(2, dim),
        path=singles(dim),
        trend=singles(dim),
        metric=zeros(full_dim, padded(full_dim)),
        z=singles(most_pairs, dim),
        y=zeros(most_pairs + 1, padded(full_dim)),
        starts=dim * np.arange(most_pairs),
        signs=np.ones(dim, np.float32),
        signed_radius=zeros(dim),
        lengths=zeros(most_pairs),
        weights=zeros(4 * most_pairs),
        scores=zeros(2 * most_pairs),
        work=Work(
            ranks=zeros(2 * most_pairs, dtype=np.int64),
            keys=singles(2 * most_pairs),
            counts=zeros(2 * most_pairs, dtype=np.int32),
            bends=zeros(most_pairs),
            odd=singles(most_pairs),
            even=singles(most_pairs),
            pull=singles(dim),
            spread=singles(dim),
            move=zeros(dim),
            gain=singles(dim),
            mix=zeros(full_dim, most_pairs + 1),
            spare=zeros(2, dim),
        ),
        floor=_new_floor(dim * shape.noisy),
    )
