"""What the fitter knows: a table of curves, and the fit of one of them."""

from typing import NamedTuple

import numpy as np

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Array, Floats, Ints, Record
from fastapp.kernels.glue.struct import Struct, record, records, zeros
from fastapp.kernels.numerics import linearization
from fastapp.kernels.numerics.linearization import Linearization

from ..adaptive import Adaptive, design_record
from ..adaptive.sizes import sizes
from ..adaptive.stages import derivative_check, gauss_newton
from ..adaptive.stages.derivative_check import DerivativeCheck
from ..adaptive.stages.gauss_newton.state import GaussNewton
from ..adaptive.stages.task import Shape, Task, new_problem, new_task
from ..base import Setup

ANY_REACH = 1e30  # a model's errors only rule a point out, so probes may go as far as they need to
PROBES = 12  # of `neighbours`, along one direction
CHECK, STEPS = range(2)  # the stages


class Layout(NamedTuple):
    """What decides the size of a fitter."""

    curves: int
    residuals: int
    parameters: int  # of the model
    dim: int  # of those that can take a small step
    jac: bool
    x: tuple[int, int]  # the shapes of these members of `Curves`
    columns: tuple[int, int]
    orders: tuple[int, int]


class Curves(Struct):
    """Tables have a row a curve. The three of x have a row a variable, unless run.own_x."""

    run: Record
    x: Floats  # as a compiled model takes it
    columns: Floats  # its values, whatever their shape
    orders: Ints  # that sort the data by them
    y: Floats  # imaginary parts follow the real ones
    errors: Floats
    starts: Floats
    weights: Floats  # what weighting makes of ones
    deviations: Floats  # and of the data about the best constant
    totals: Floats  # the weighted data's own sums of squares
    arguments: Floats  # of the next call of the model
    returned: Floats  # by Python: the residuals, or their slopes by each parameter


class Results(Struct):
    """A row a curve."""

    outcomes: Array
    popt: Floats
    pcov: Floats


class Fit(Struct):
    run: Record
    x: Floats
    residuals: Floats
    jacobian: Floats  # (d, m), once it has converged
    errors: Floats  # of those rows


class Fitter(Struct):
    settings: Record
    run: Record
    curves: Curves
    results: Results
    axes: Array  # a record for each parameter that varies
    code: Ints  # the addresses of the stages
    task: Task
    check: DerivativeCheck
    steps: GaussNewton
    linear: Linearization
    measured: Fit  # where the last steps have last measured the Jacobian
    best: Fit
    centre: Floats  # p0, or a guess
    anchor: Floats  # of fits that tie, the nearest to this is preferred
    offsets: Floats  # for single probes, where the usual ones are too fine
    trial: Floats
    base: Floats  # that a trial is drawn around
    step: Floats
    points: Floats  # that a stage has asked for
    covariance: Floats
    probes: Array


def _new_curves(layout: Layout) -> Curves:
    run = record(
        row=0,
        rows=1,
        own_x=False,
        spread=0.0,  # the sum of the squares of this row's deviations
        # Addresses: of a compiled model, of what calls it, and of Python's functions.
        function=0,
        caller=0,
        call_f=0,
        call_jac=0,
        poll=0,
        report=0,  # unless it is 0, this is told of each of the last steps
        poll_at=0,  # by the clock
    )
    rows, m = layout.curves, layout.residuals
    of_x = zeros(*layout.x), zeros(*layout.columns), zeros(*layout.orders, dtype=np.int64)
    tables = (
        zeros(rows, m),
        zeros(rows, m),
        zeros(rows, layout.parameters),
        zeros(rows, m),
        zeros(rows, m),
    )
    calls = zeros(layout.parameters), zeros(layout.parameters if layout.jac else 1, m)
    return Curves(run, *of_x, *tables, zeros(rows), *calls)


def _new_task(layout: Layout) -> tuple[Task, DerivativeCheck, GaussNewton]:
    dim, m = layout.dim, layout.residuals
    size = sizes(dim, None, None, False, m)
    shape = Shape(dim, size.request, residuals=m, jac=layout.jac)
    design = design_record(Adaptive(), Setup(dim, residuals=m, jac=layout.jac), size)
    (check := derivative_check.new(shape)).run["reach"] = ANY_REACH
    return new_task(new_problem(design, shape), shape), check, gauss_newton.new(shape)


def _new_fit(dim: int, m: int) -> Fit:
    run = record(value=0.0, accuracy=0.0, is_minimum=False)
    return Fit(run, zeros(dim), zeros(m), zeros(dim, m), zeros(dim))


def new(layout: Layout) -> Fitter:
    settings = record(
        key=np.uint64(0),
        has_p0=False,
        absolute_sigma=False,
        # In calls of the model:
        budget=math.inf,
        spare=math.inf,  # what the last steps can do without
        search_budget=math.inf,
        jacobian_cost=0,
        ftol=0.0,
        xtol=0.0,
        gtol=0.0,
    )
    run = record(
        calls=0,
        limit=math.inf,  # for what it is at
        key=np.uint64(0),
        draws=0,  # of random numbers
        is_guessed=False,
        care=0,  # calls that went on taking more care than single probes do
        noise=0.0,  # the length of the residuals' error, as a check has found it
        iteration=0,  # of the last steps
        # The evidence:
        starts=0,  # that were independent
        returns=0,  # those of them that ended at the record
        found_at=0,  # the calls until it was set
        rival=math.inf,  # the next lowest minimum
    )
    rows, count, dim, m = layout.curves, layout.parameters, layout.dim, layout.residuals
    outcomes = records(rows, ending=0, calls=0, value=0.0, rank=0)
    axes = records(
        dim,
        place=0,  # among the model's parameters
        low=0.0,
        high=0.0,
        log=False,
        periodic=False,
        unit=0.0,  # of distances from the anchor
        given_step=0.0,  # these two are the user's, or 0
        given_scale=0.0,
    )
    return Fitter(
        settings,
        run,
        _new_curves(layout),
        Results(outcomes, zeros(rows, count), zeros(rows, count * count)),
        axes,
        zeros(2, dtype=np.int64),
        *_new_task(layout),
        linearization.new(dim),
        _new_fit(dim, m),
        _new_fit(dim, m),
        centre=zeros(dim),
        anchor=zeros(dim),
        offsets=zeros(dim),
        trial=zeros(dim),
        base=zeros(dim),
        step=zeros(dim),
        points=zeros(dim + 2, dim),
        covariance=zeros(dim, dim),
        probes=records(PROBES, share=0.0, variable=0),
    )
