"""The coordinates in which the method sees logarithmic and periodic variables, and choices.

The ledger's points are in the user's units, and all that is the method's own is in coordinates:

    logarithmic   1 + log(x / low), which stays clear of zero and so rounds as x does
    periodic      in turns, from 2 to 3; a search has a further turn of room on each side
    choice        the value's place in an order that the seed has drawn

A logarithmic integer is its own coordinate, since a finish needs steps of one. Its draws are
logarithmic, and its scale follows its size.
"""

import numpy as np

from fastapp._input.parameters import Axis
from fastapp.kernels.engine.grid import HALF
from fastapp.kernels.engine.ledger import Core
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Array, Floats, inner, kernel
from fastapp.kernels.glue.struct import Struct, records, zeros
from fastapp.kernels.numerics.placing import clip

from ..stages.task import Problem, Task

FIRST_TURN = 2.0
RUN_OUT = 1.4  # turns from the middle, of the 1.5 that there is room for
OPENING_REACH = 1.0 / 3.0  # of a turn: three points then give the lowest harmonic


class Coordinates(Struct):
    axes: Array  # a record for each variable whose coordinate is not itself
    values: Floats  # of all the choices, each in its order
    spare: Floats  # (3, d)


def new(axes: tuple[Axis, ...], integers: tuple[int, ...]) -> Coordinates:
    mapped = [i for i, axis in enumerate(axes) if any(axis) and not (axis.log and i in integers)]
    table = records(
        len(mapped),
        variable=0,
        log=False,
        periodic=False,
        first=0,  # a choice has `count` values from here
        count=0,
        low=0.0,  # in the user's units
        high=0.0,
        span=0.0,  # of the range, or of its logarithm; for a choice, the least gap
        x0=0.0,  # which is to be met exactly, as the bounds are
        u0=0.0,
    )
    values: list[float] = []
    for row, i in zip(table, mapped, strict=True):
        row["variable"], row["log"], row["periodic"] = i, axes[i].log, axes[i].periodic
        row["first"], row["count"] = len(values), len(axes[i].values)
        values += axes[i].values
    return Coordinates(table, np.array(values, float), zeros(3, len(axes)))


@kernel(nogil=False)
def encode(coordinates: Coordinates, point: Floats) -> None:
    for k in range(coordinates.axes.size):
        axis = coordinates.axes[k]
        x, u = point[axis.variable], 0.0
        if axis.count:
            for place in range(axis.count):
                u = place if coordinates.values[axis.first + place] == x else u
        else:
            along = math.log(x / axis.low) if axis.log else x - axis.low
            u = FIRST_TURN + along / axis.span if axis.periodic else 1.0 + along
        point[axis.variable] = u


@inner()
def decode(coordinates: Coordinates, point: Floats) -> None:
    for k in range(coordinates.axes.size):
        axis = coordinates.axes[k]
        u = point[axis.variable]
        if axis.count:
            x = coordinates.values[axis.first + int(clip(u + 0.5, 0.0, axis.count - 1.0))]
        elif u == axis.u0:
            x = axis.x0
        elif not axis.periodic and u >= 1.0 + axis.span:
            x = axis.high
        else:
            along = (u - np.floor(u)) * axis.span if axis.periodic else u - 1.0
            x = axis.low * math.exp(along) if axis.log else axis.low + along
        point[axis.variable] = clip(x, axis.low, axis.high)


@inner()
def _slope(coordinates: Coordinates, k: int, point: Floats) -> float:
    """Of the k-th mapped variable by its coordinate, at a point in the user's units."""
    axis = coordinates.axes[k]
    unit = axis.span if axis.periodic or axis.count else 1.0
    return unit * point[axis.variable] if axis.log else unit


@kernel(nogil=False)
def stretch(coordinates: Coordinates, point: Floats, lengths: Floats) -> None:
    """Turn short lengths into the user's units, in which the point is."""
    for k in range(coordinates.axes.size):
        lengths[coordinates.axes[k].variable] *= _slope(coordinates, k, point)


@inner()
def chain_rule(coordinates: Coordinates, point: Floats, derivative: Floats) -> None:
    """Turn the user's derivative at this point into the one by the coordinates."""
    for k in range(coordinates.axes.size if derivative.size else 0):
        row, slope = derivative[coordinates.axes[k].variable], _slope(coordinates, k, point)
        for j in range(row.size):
            row[j] *= slope


@kernel(nogil=False)
def turn_toward(coordinates: Coordinates, point: Floats, other: Floats) -> None:
    """Move a point by whole turns, to where it is nearest to another."""
    for k in range(coordinates.axes.size):
        i = coordinates.axes[k].variable
        if coordinates.axes[k].periodic and abs(other[i] - point[i]) < math.inf:
            point[i] += np.rint(other[i] - point[i])


@inner()
def has_run_out(coordinates: Coordinates, task: Task) -> bool:
    """Whether a search has ended where only its room for turns stops it."""
    found = False
    for k in range(coordinates.axes.size):
        turns = abs(task.x[coordinates.axes[k].variable] - FIRST_TURN - 0.5)
        found |= coordinates.axes[k].periodic and turns > RUN_OUT
    return found


@inner()
def set_region(coordinates: Coordinates, problem: Problem) -> None:
    """One turn, and all decades."""
    region = problem.region
    for i in problem.log_integers:
        region[0, i], region[1, i] = problem.low[i], problem.high[i]
    for k in range(coordinates.axes.size):
        i = coordinates.axes[k].variable
        if coordinates.axes[k].periodic:
            region[0, i], region[1, i] = FIRST_TURN, FIRST_TURN + 1.0


@inner()
def brief(coordinates: Coordinates, task: Task, is_opening: bool) -> None:
    """For a search that is about to start."""
    problem = task.problem
    for i in problem.log_integers[: problem.log_integers.size * problem.design.guessed]:
        width = min(task.x[i] * math.log(problem.high[i] / problem.low[i]), problem.high[i])
        task.scale[i] = task.radius[i] = 0.25 * width
    for k in range(coordinates.axes.size if is_opening else 0):
        i = coordinates.axes[k].variable
        if coordinates.axes[k].periodic:
            problem.low[i], problem.high[i] = task.x[i] - OPENING_REACH, task.x[i] + OPENING_REACH


def set_up(
    coordinates: Coordinates, ledger: Core, problem: Problem, start: Floats, scale: Floats
) -> None:
    """Shuffle the choices, and turn the bounds, the start and the scale into coordinates."""
    rng, x0 = np.random.default_rng([int(ledger.tally["key"]), 1]), ledger.template[ledger.free]
    low, high = problem.low, problem.high
    for axis in coordinates.axes:
        i, count = axis["variable"], int(axis["count"])
        axis["low"], axis["high"], axis["x0"] = low[i], high[i], x0[i]
        if count:
            values = coordinates.values[axis["first"] :][:count]
            axis["span"] = np.diff(np.sort(values)).min()
            rng.shuffle(values)
            low[i], high[i], scale[i] = -HALF, count - 1 + HALF, count / 4
            continue
        axis["span"] = span = np.log(high[i] / low[i]) if axis["log"] else high[i] - low[i]
        share = min(scale[i] / (x0[i] if axis["log"] else 1.0) / span, 0.5)
        if axis["periodic"]:
            low[i], high[i], scale[i] = FIRST_TURN - 1.0, FIRST_TURN + 2.0, share
        else:
            low[i], high[i], scale[i] = 1.0, 1.0 + span, share * span
    encode(coordinates, x0)
    encode(coordinates, start)
    coordinates.axes["u0"] = x0[coordinates.axes["variable"]]
