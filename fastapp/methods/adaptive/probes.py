"""The batches of every stage but the descent: points on the axes or a line through the centre."""

import numpy as np

from ...kernels.engine.ledger import Ledger
from ...kernels.glue.jit import Floats, Ints, Record, inner, lane
from ...kernels.glue.struct import Struct, record, zeros
from ...kernels.numerics.placing import clip, confine, copy, place

AXES, LINE, WRITTEN = range(3)  # WRITTEN: the stage has put its points in the ledger itself
LEAST_CAPACITY = 33  # rows that a stage may count on
WHOLE_GRADIENT = 64  # rows up to which a finish's batch may exceed the descent's


class Probes(Struct):
    run: Record
    variable: Ints  # on the axes: which variable each row changes
    at: Floats  # its new value, or the step along the line
    unit: Floats  # the line is centre + at * unit * direction, clipped to the bounds
    direction: Floats


def new_probes(dim: int, capacity: int) -> Probes:
    variable = zeros(capacity, dtype=np.int64)
    return Probes(record(kind=AXES, rows=0), variable, zeros(capacity), zeros(dim), zeros(dim))


@inner()
def ask_axis(probes: Probes, variable: int, value: float) -> None:
    run = probes.run
    run.kind, probes.variable[run.rows], probes.at[run.rows] = AXES, variable, value
    run.rows += 1


@lane
def gradient_rows(probes: Probes, design: Record) -> int:
    return min(max(2 * design.pairs, WHOLE_GRADIENT), probes.at.size)


@inner()
def ask_around(
    probes: Probes, i: int, x: float, low: float, high: float, offset: float, mirrored: bool
) -> None:
    """One probe beside x, or a pair. Next to a bound both lie on one side."""
    h = min(offset, 0.25 * high - 0.25 * low)
    h = h if x + h <= high else -h
    ask_axis(probes, i, clip(x + h, low, high))
    if mirrored:
        ask_axis(probes, i, clip(x - h if low <= x - h <= high else x + 2.0 * h, low, high))


@inner()
def ask_line(probes: Probes, step: float) -> None:
    run = probes.run
    run.kind, probes.at[run.rows] = LINE, step
    run.rows += 1


@inner()
def on_line(out: Floats, probes: Probes, ledger: Ledger, step: float) -> None:
    place(out, ledger.center, probes.unit, step, probes.direction)
    confine(out, ledger.low, ledger.high)


@inner()
def propose(probes: Probes, ledger: Ledger, first: int, last: int, out: Floats) -> None:
    kind = probes.run.kind
    for j in range(first, last):
        point = out[j - first]
        if kind == LINE:
            on_line(point, probes, ledger, probes.at[j])
        else:
            copy(point, ledger.center if kind == AXES else ledger.points[j])
    for j in range(first, last if kind == AXES else first):
        out[j - first, probes.variable[j]] = probes.at[j]
