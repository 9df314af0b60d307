"""The state of the default method: the scheduler's own, and each stage's."""

import math
from typing import NamedTuple, Self

import numpy as np

from ...kernels.engine.ledger import Ledger
from ...kernels.glue.jit import Floats, Record
from ...kernels.glue.struct import Struct, record, zeros
from .assessment import Assessment, new_assessment
from .books import WIDE, Books, new_books
from .descent import Descent, new_descent
from .finish import Finish, new_finish
from .flock import Flock, new_flock
from .gauge import Gauge, new_gauge
from .hops import Hops, new_hops
from .lagrangian import Lagrangian, new_lagrangian
from .opening import Opening, new_opening
from .probes import Probes, new_probes
from .scan import Scan, new_scan
from .sqp import Sqp, new_sqp
from .stride import Stride, new_stride

# Whose batch is open. No stage reads the values of a STARTING batch.
STARTING, GAUGING, OPENING, DESCENDING, FINISHING, SCANNING, GUESSING, FLYING, REPEATING = range(9)
STRIDING, ASSESSING = 9, 10


class Schedule(Struct):
    run: Record
    origin: Floats
    scale: Floats
    region: Floats  # (2, d): the box that fresh starts and scans cover
    walker: Floats  # the minimum that hops start from
    paused: Floats  # (2, d): the centre and radius of a descent that waits for a finish
    record_radius: Floats  # where the search that set the record ended


class State(Struct):
    design: Record
    schedule: Schedule
    books: Books
    probes: Probes
    gauge: Gauge
    opening: Opening
    descent: Descent
    finish: Finish
    scan: Scan
    hops: Hops
    flock: Flock
    sqp: Sqp | None  # these two with constraints
    lagrangian: Lagrangian | None
    stride: Stride | None  # with integers
    assessment: Assessment | None  # with noise


class Shape(NamedTuple):
    """All that a new state takes from its ledger."""

    capacity: int
    dim: int
    columns: int  # of a reading; 0 without constraints
    whole: bytes  # the grid's flags, if there is one
    noisy: bool

    @classmethod
    def of(cls, ledger: Ledger) -> Self:
        columns = 0 if ledger.constraints is None else ledger.constraints.low.size
        whole = b"" if ledger.grid is None else ledger.grid.whole.tobytes()
        return cls(ledger.values.size, ledger.center.size, columns, whole, ledger.noise is not None)


def new_state(design: Record, shape: Shape, most_pairs: int) -> State:
    capacity, dim, columns = shape[:3]
    whole = np.frombuffer(shape.whole, np.int64)
    movable = np.flatnonzero(whole == 0) if whole.size else np.arange(dim)
    run = record(
        stage=STARTING,
        way=WIDE,  # of the current local search
        first_eval=0,
        opened=False,  # whether the opening has begun
        searching=False,  # whether the first finish has been tried too
        follow_ups=0,  # local searches in a row that began at the best point
        gauged=False,  # whether the scales have been tested at the best point
        paused=False,  # whether a descent waits for the finish
        pause_at=0.0,  # the descent's radius, in scales, at which a finish is next tried
        pause_by=0,  # or else the count of evaluations
        widest_then=0.0,  # its radius and best value when that count last passed
        best_then=0.0,
        refusals=0,  # finishes that handed back to this descent
        ending=0,  # of the stage that a stride or an assessment follows
        accuracy=0.0,  # and its accuracy
        interrupted=STARTING,  # the stage that an assessment follows
        leading=True,  # whether the current descent gave the best point
        weight=0.0,  # the evaluations that were averaged for that point
        walker=math.inf,
        failures=0,  # hops from the walker that found nothing lower
        wide=0,  # wide descents so far
    )
    return State(
        design,
        Schedule(run, zeros(dim), zeros(dim), zeros(2, dim), zeros(dim), zeros(2, dim), zeros(dim)),
        new_books(design),
        new_probes(dim, capacity),
        new_gauge(design, dim),
        new_opening(design, dim),
        new_descent(design, dim, most_pairs, shape.noisy),
        new_finish(design, dim, movable),
        new_scan(),
        new_hops(design, dim),
        new_flock(design, dim, capacity),
        new_sqp(design, dim, movable, columns) if columns else None,
        new_lagrangian(design, columns) if columns else None,
        new_stride(design, whole) if whole.size else None,
        new_assessment() if shape.noisy else None,
    )
