"""What the planner remembers, besides the ledger's observations. Lengths are in the cube."""

import numpy as np

from fastapp._input.parameters import Axis
from fastapp.kernels.engine.observations import MOST_OBSERVATIONS
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Array, Floats, Record
from fastapp.kernels.glue.struct import Struct, record, records, zeros

from ..base import Setup

START, LOCAL, GLOBAL, REPEAT = range(4)  # kinds of proposal
FIRST_RADIUS = 0.2


class State(Struct):
    run: Record
    axes: Array  # a record for each variable
    values: Floats  # of all the choices, each in ascending order
    proposals: Array  # the first run.proposed, of which run.issued have been in a batch
    points: Floats  # theirs, in the user's units
    region: Record  # the trust region
    metric: Floats  # (d, d): a step's length is that of step @ metric
    hyperparameters: Floats  # of the Gaussian process; NaN until it has been fitted
    repeats: Record  # under noise: of the point that is to be reported
    repeated: Floats  # that point, and then its reading
    tolerances: Floats  # if run.new_tolerances, those that the constraints are to have


def _new_axes(setup: Setup) -> tuple[Array, Floats]:
    axes = records(setup.dim, log=False, periodic=False, whole=False, count=0, scale=0.0)
    given = setup.axes or (Axis(),) * setup.dim
    axes[:] = [
        (axis.log, axis.periodic, i in setup.integers, len(axis.values), 0.0)
        for i, axis in enumerate(given)
    ]
    return axes, np.array([value for axis in given for value in sorted(axis.values)], float)


def new_state(setup: Setup) -> State:
    dim, columns = setup.dim, setup.columns
    run = record(
        guessed=setup.guessed,
        width=setup.batch_size or 1,
        wanted=0,  # proposals that the next batch waits for
        proposed=0,
        issued=0,
        first=0,  # the proposal that is the open batch's first row
        filed=0,  # observations whose outcome has been
        is_spent=False,  # whether the default is to take over
        is_sized=False,  # whether the constraints' tolerances have been held against their sizes
        new_tolerances=False,
        # How often each kind has lately succeeded. Local steps lead: few points serve them better.
        local_rate=1.0,
        global_rate=0.2,
        global_failures=0,  # in a row
        balance=0.0,  # local steps that are due
        spread=FIRST_RADIUS,  # of the global candidates
        fitted_at=0,  # the observations when the hyperparameters last were
        penalty=0.0,  # in the merit, for a violation as large as its constraint's spread
    )
    region = record(
        radius=FIRST_RADIUS,
        failed=False,  # whether the last step has
        in_ripple=False,
        objective_reach=3,  # the places of each model's hyperparameters in their grids
        objective_roughness=0,
        constraints_reach=3,
        constraints_roughness=0,
    )
    proposals = records(
        MOST_OBSERVATIONS,
        kind=START,
        is_open=False,
        is_awaited=False,  # and not yet overdue
        centre=0,  # the observation that was then the best
        promise=0.0,  # of a local step: its gain by the model, and its length
        length=0.0,
        company=0,  # of its kind that were then awaited
    )
    repeats = record(due_at=0, wanted=0, left=0, count=0, average=0.0, squares=0.0, error=math.nan)
    return State(
        run,
        *_new_axes(setup),
        proposals,
        zeros(MOST_OBSERVATIONS, dim),
        region,
        np.eye(dim),
        np.full(dim + 2, math.nan),
        repeats,
        zeros(dim + columns),
        zeros(columns),
    )
