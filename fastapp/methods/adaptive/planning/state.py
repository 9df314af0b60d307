"""What the planner remembers."""

import numpy as np

from fastapp.kernels.engine.ledger import Core
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Array, Floats, Ints, Record, inline
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.glue.struct import Many, Struct, record, records, zeros

from ..searches.state import LocalSearch, new_searches
from ..stages.flat_test import ORDINARY
from ..stages.task import Problem, Shape, new_problem
from ..table import NONE, TABLE, is_combinatorial
from . import coordinates
from .coordinates import Coordinates
from .order_book import NO_ORDER, Orders, new_orders

# Why a search was started. Only one at a time is not to EXPLORE.
PREPARE, REPEAT, RESCALE, REFINE, MEASURE, SURVEY, RECALL, SIZE, EXPLORE = range(9)
# What is known of the best point: nothing; that a finish failed there; that it was then evaluated
# again; that a polish has since closed in on it; or that a finish settled there.
RAW, TRIED, REPEATED, POLISHED, SMOOTH = range(5)
DECIDE, OPEN_NEXT, ADVANCE = SHARED = range(3)  # kernels that several kinds of ledger can use


class Batch(Struct):
    """Who has which rows. Those after the last segment sample the region."""

    run: Record
    segments: Array  # `count` rows of a search's request from `first`, at `row` of the batch


class Jacobian(Struct):
    """That of the residuals at the record, or near it, as a check has measured it."""

    x: Floats
    scale: Floats  # in which it changes
    slopes: Floats  # (d, m)
    errors: Floats  # of each variable's, against their length


class State(Struct):
    problem: Problem
    searches: Many[LocalSearch]
    plans: Array  # a record for each search
    queue: Ints  # the searches that are not vacant; the first gets its rows first
    batch: Batch
    run: Record
    evidence: Record
    portfolio: Array  # a record for each stage
    best_x: Floats  # the ledger's, in our coordinates
    origin: Floats
    scale: Floats
    first_scale: Floats
    resolution: Floats  # the units in which the search being filed is told from others
    decades: Floats  # nonzero for each variable that may matter at any order of magnitude
    windows: Floats  # (2, d): the centre and the span of each variable that has one; otherwise 0
    offsets: Floats  # of a fit's single probes, where the usual ones do not serve; otherwise 0
    doubts: Floats  # nonzero for each variable whose scale is to be tested
    prelude_x: Floats  # where the prelude stands, but for its first finish
    prior: Floats  # (2, d): a centre and a radius, from evaluations that were known
    chain: Floats  # the minimum that hops start from
    record_radius: Floats  # where the search that set the record ended
    jacobian: Jacobian
    reading: Floats  # at the best point
    multipliers: Floats  # by column
    multipliers_x: Floats  # where a finish has found them
    sized_x: Floats  # where the constraints' sizes were last measured
    suitable: Floats  # the tolerances that suit those sizes
    tolerances: Floats  # if run.new_tolerances, those that the constraints are to have
    code: Ints  # the address of each of the SHARED kernels
    noise: Record | None
    coordinates: Coordinates | None
    orders: Orders | None


@inline
def read_best(state: State, ledger: Core) -> None:
    copy(state.best_x, ledger.best_x)
    if state.coordinates is not None:
        coordinates.encode(state.coordinates, state.best_x)


@inline
def to_user(state: State, point: Floats) -> None:
    if state.coordinates is not None:
        coordinates.decode(state.coordinates, point)


def _new_plans(count: int) -> Array:
    """The planner writes only here while a search runs, so that its state stays on its core."""
    return records(
        count,
        purpose=EXPLORE,
        strategy=NONE,  # the stage that its evaluations are charged to
        from_x0=False,
        twin=False,  # whether another search was then running from the same point
        home=0,
        granted=0,  # its rows in the open batch, and where they begin
        row=0,
        rival=math.inf,
        best=math.inf,
        order=NO_ORDER,  # its label
        start_value=math.nan,  # if that was given
        clearance=0.0,  # in scales, from the taboo points
    )


def _new_evidence(shape: Shape) -> Record:
    return record(
        clock=0.0,  # rows so far
        record=math.inf,
        accuracy=0.0,  # of the record
        best_is=RAW,
        diverging=False,  # whether it has slid far from the origin, as fits do along an asymptote
        flatness=ORDINARY,  # the gravest finding of the flat test there
        flat_in=0,  # and its variable
        noise=0.0,  # the most that the best point's value has changed when evaluated again
        baseline=math.inf,  # the lowest value after the opening or a random start's draws
        record_at=0.0,  # the clock at the last record that was worth something
        record_nfev=0,  # and the evaluations
        broad_since=0,  # broad searches since then
        ends_since=0,  # searches since then that found out where they were going
        returns=0,  # those of them that came back to the record
        independent=0,  # and of those, the ones that owed nothing to another search
        broad_returns=0,  # and the broad ones
        ends=0,
        # Whether all have led to one minimum. Among choices, they agree by being greedy alike.
        unanimous=not is_combinatorial(shape),
        is_fit=shape.residuals > 0 and not shape.columns,
        solved=False,  # whether the record is the proven minimum of a model that fits f
        surveyed=False,  # whether one has looked for a second basin from the best point
    )


def _new_portfolio(shape: Shape, without: tuple[str, ...]) -> Array:
    uses = [
        row.use if row.exists(shape) and name not in without else row.use._replace(share=0.0)
        for name, row in TABLE.items()
    ]
    counts = {"spent": 0.0, "credit": 0.0, "started": 0, "running": 0}
    portfolio = records(len(uses), **TABLE["opening"].use._asdict(), **counts)
    portfolio[:] = [(*use, *counts.values()) for use in uses]
    return portfolio


def new_state(
    design: Record, shape: Shape, count: int, rows: int, without: tuple[str, ...]
) -> State:
    """For `count` searches at once, in batches of up to so many rows."""
    problem, dim = new_problem(design, shape), shape.dim
    run = record(
        closed=False,  # whether the last batch's values have been handed out
        queued=0,
        turn=0,  # the place in the queue up to which they have been
        newest=0,  # search
        started=0,
        has_looked=False,  # whether known evaluations stand in for the prelude's look around
        has_prior=False,  # until a descent has started from it
        prelude=0,  # its steps so far
        prelude_value=math.inf,  # at prelude_x
        goes_back=False,  # whether the first finish may have ended in a flat valley
        refining=False,  # whether a search that is not to EXPLORE is running
        strategy=NONE,  # the stage that follow-ups are charged to
        follow_ups=0,  # in a row
        rescaled=False,  # whether the scales have been tested at the best point
        surveyed=False,  # whether the flat test has been made there
        surveyed_at=0.0,  # the clock when it last was anywhere
        by_magnitude=False,  # whether the record was found so
        has_decades=False,  # whether any variable has
        lead_of_magnitudes=0.0,  # evaluations by which such searches are ahead of their share
        credit_of_magnitudes=0.0,  # their share of the recent records
        recalled_at=0,  # the evaluations when the best point was last recalled
        recalls=0,  # that have failed, with no value since
        is_void=False,  # whether the driver has found the evidence to be
        forgets=False,  # whether the remembered points of a grid are void
        exhausted=False,  # whether they are all the points
        relative=False,  # whether the constraints' tolerances are to follow their sizes
        new_tolerances=False,
        polished=False,  # whether a record that a finish had settled has had a polish all the same
        ran_away=False,  # whether any search has
        checked=False,  # whether the derivative has been, at the best point
        sized=False,  # whether the constraints have been
        checks=0,
        needs_care=False,  # whether every finish is to get its Jacobians from checks
        noise=0.0,  # the length of the residuals' error there
        precision=0.0,  # of the values, as the last finish has left it
        is_coarse=False,  # whether that one met any jitter
        repeated=False,  # whether the best point has been evaluated again for that
        at_target=False,
        measured=math.nan,  # the target at which the Jacobian has been
        wrong=-1,  # a variable in which it has proved wrong
        wrong_column=0,  # of a reading
        chain=math.inf,  # its value
        stride=0.22,  # of hops, in scales
        failures=0,  # hops from it that found nothing lower
    )
    noise = record(
        leading=True,  # whether the current descent gave the best point
        support=0.0,  # the evaluations that were averaged for that point
    )
    batch = record(
        number=0,
        segments=0,
        used=0,
        least=int(design["least"]),  # rows in the next, and the most
        room=rows,
        demand=rows,  # searches start until they want so many
    )
    return State(
        problem,
        new_searches(problem, shape, count),
        _new_plans(count),
        zeros(count, dtype=np.int64),
        Batch(
            batch,
            records(count + rows * (1 + bool(shape.integers)), search=0, first=0, count=0, row=0),
        ),
        run,
        _new_evidence(shape),
        _new_portfolio(shape, without),
        prior=zeros(2, dim),
        jacobian=Jacobian(
            np.full(dim, math.inf), np.ones(dim), zeros(dim, shape.residuals), zeros(dim)
        ),
        reading=zeros(shape.columns),
        multipliers=zeros(shape.columns),
        multipliers_x=np.full(dim, math.inf),
        sized_x=np.full(dim, math.inf),
        suitable=zeros(shape.columns),
        tolerances=zeros(shape.columns),
        first_scale=zeros(dim),
        decades=zeros(dim),
        windows=zeros(2, dim),
        offsets=zeros(dim),
        resolution=zeros(dim),
        code=zeros(len(SHARED), dtype=np.int64),
        noise=noise if shape.noisy else None,
        coordinates=coordinates.new(shape.axes, shape.integers) if shape.axes else None,
        orders=new_orders(dim, count) if shape.niching else None,
        best_x=zeros(dim),
        **{
            name: zeros(dim)
            for name in ("origin", "scale", "doubts", "prelude_x", "chain", "record_radius")
        },
    )
