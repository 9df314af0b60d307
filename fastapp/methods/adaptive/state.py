"""Everything the adaptive method remembers, and the constants that shape it."""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.glue.jit import Floats, Ints, Record, Singles
from ...kernels.glue.struct import Struct, record, zeros

START, PROBE, LINE, DESCENT = range(4)  # what the open batch is for
FULL_ALWAYS = 20  # up to this dimension a full metric costs too little to ration
FULL_LIMIT = 200  # above it, none is kept: time and memory a point are linear in d


class Design(NamedTuple):
    """The method's constants. Users never set them; the ablation benchmark switches each off."""

    beta: float = 0.5  # weights are exp(-beta * normal score of the rank)
    drift: float = 0.15  # with no signal, the radius contracts at this rate
    diagonal_rate: float = 0.2
    full_rate: float = 2.0
    orthogonal_up_to: int = 100  # in more dimensions, random directions are nearly orthogonal
    growth: int = 2  # of the pairs, at each wide restart
    hold: bool = True  # wide restarts shorten the step before the radius
    narrow_share: float = 1.0  # evaluations in narrow restarts for each one in wide runs


class Opening(Struct):
    run: Record
    reach: Floats  # how far each variable is probed
    rise: Floats  # how much f changed there
    newton: Floats  # the step to the fitted bowl's minimum
    stretch: Floats  # log of the factor by which each reach has moved against the others
    ranks: Ints


class Work(Struct):
    """Rewritten in every iteration or at every restart."""

    weights: Floats  # by double rank of a point
    scores: Floats  # by double rank of a pair
    ranks: Ints
    bends: Floats  # each pair's second difference
    odd: Singles  # w+ - w- of each pair
    even: Singles  # how much each pair's direction should grow
    pull: Singles  # sum(odd * z)
    spread: Singles  # sum(even * z^2)
    move: Floats
    gain: Floats  # log of the factor on each radius
    mix: Floats  # one row's weights in the update of the metric


class State(Struct):
    design: Record
    run: Record  # the current descent
    series: Record  # all descents so far
    origin: Floats
    scale: Floats
    record_radius: Floats  # where the descent that set the record ended
    path: Floats  # the recent directions, averaged; its length steers the radius
    trend: Floats  # a slower average, which steers the metric
    metric: Floats  # (d, d) with unit columns: a direction is z @ metric; no rows above FULL_LIMIT
    z: Singles  # (pairs, d) directions before the metric
    y: Floats  # the same after it
    lengths: Floats  # |z|^2
    opening: Opening
    work: Work


def new_state(
    design: Design, origin: Floats, scale: Floats, reach: float, pairs: int, most_pairs: int
) -> State:
    dim, inf = origin.size, math.inf
    full_dim = dim if 1 < dim <= FULL_LIMIT else 0

    def singles(*shape: int) -> Singles:
        return zeros(*shape, dtype=np.float32)

    return State(
        design=record(**design._asdict(), reach=reach, pairs=pairs),
        run=record(
            phase=START,
            pairs=pairs,
            narrow=False,
            full=False,
            beta=0.0,
            drift=0.0,
            path_variance=0.0,  # of one component of a path that is pure noise
            log_step=0.0,  # the step, against the weighted mean's own
            holding=False,
            fall=0.0,  # log of the contraction since its last tenfold
            slow=0.0,  # path lifetimes since then
            widenings=0,  # batches without contrast at the start of the run; -1 after one with
            stalled=0,
            best_median=inf,
            best=inf,
            first_eval=0,
        ),
        series=record(
            runs=0,
            wide=0,
            wide_evals=0,
            narrow_evals=0,
            record=inf,
            record_noise=0.0,
            record_is_narrow=False,
            confirmations=0,
            wide_since_record=0,
            unanimous=True,
        ),
        origin=origin.copy(),
        scale=scale.copy(),
        record_radius=zeros(dim),
        path=zeros(dim),
        trend=zeros(dim),
        metric=zeros(full_dim, full_dim),
        z=singles(most_pairs, dim),
        y=zeros(most_pairs + 1, full_dim),
        lengths=zeros(most_pairs),
        opening=Opening(
            run=record(
                value=inf,
                rounds=0,
                strikes=0,
                variable=0,
                stage=0,
                middle=1.0,
                best_t=1.0,
                best_value=inf,
                length=inf,
                imbalance=inf,
            ),
            reach=reach * scale,
            rise=zeros(dim),
            newton=zeros(dim),
            stretch=zeros(dim),
            ranks=np.zeros(dim, np.int64),
        ),
        work=Work(
            weights=zeros(4 * most_pairs),
            scores=zeros(2 * most_pairs),
            ranks=np.zeros(2 * most_pairs, np.int64),
            bends=zeros(most_pairs),
            odd=singles(most_pairs),
            even=singles(most_pairs),
            pull=singles(dim),
            spread=singles(dim),
            move=zeros(dim),
            gain=zeros(dim),
            mix=zeros(most_pairs + 1),
        ),
    )
