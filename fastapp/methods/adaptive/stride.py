"""The stride: the finish for integer variables, which ends where no neighbour is lower.

It probes one step either way in each, then the line that takes all the steps that gained.
"""

import numpy as np

from ...kernels.engine.ledger import Ledger
from ...kernels.glue.jit import Floats, Ints, Record, inner
from ...kernels.glue.struct import Struct, record, zeros
from ...kernels.numerics.placing import copy
from .probes import LINE, Probes, ask_axis, ask_line, gradient_rows


class Stride(Struct):
    design: Record
    run: Record
    integers: Ints
    best_x: Floats


def new_stride(design: Record, whole: Ints) -> Stride:
    run = record(
        variable=0,  # the next of the integers to probe
        value=0.0,  # at the centre
        best=0.0,
        longest=0.0,  # step along the line so far
        moved=False,
        level=False,  # whether a neighbour was just as low
    )
    return Stride(design, run, np.flatnonzero(whole), zeros(whole.size))


@inner()
def _ask_neighbours(state: Stride, probes: Probes, ledger: Ledger) -> None:
    run = state.run
    for i in state.integers[run.variable :][: gradient_rows(probes, state.design) // 2]:
        run.variable += 1
        for x in (ledger.center[i] + 1.0, ledger.center[i] - 1.0):
            if ledger.low[i] <= x <= ledger.high[i]:
                ask_axis(probes, i, x)


@inner()
def _start_round(state: Stride, probes: Probes, ledger: Ledger) -> None:
    state.run.variable, state.run.longest, state.run.level = 0, 0.0, False
    for i in range(ledger.center.size):
        probes.unit[i], probes.direction[i] = 1.0, 0.0
    _ask_neighbours(state, probes, ledger)


@inner()
def begin(state: Stride, probes: Probes, ledger: Ledger, value: float) -> None:
    """Start at the ledger's centre, which is on the grid and has this value."""
    state.run.value = state.run.best = value
    state.run.moved = False
    _start_round(state, probes, ledger)


@inner()
def update(state: Stride, probes: Probes, ledger: Ledger, rows: int) -> None:
    """Read the batch, and ask for another unless the centre has no lower neighbour."""
    run, further = state.run, probes.run.kind != LINE
    for j in range(rows):
        value = ledger.values[j]
        if value < run.best:
            run.best, further = value, further or j == rows - 1
            copy(state.best_x, ledger.points[j])
        if probes.run.kind != LINE:
            i, run.level = probes.variable[j], run.level or value == run.value
            if value < run.value and not (probes.direction[i] and ledger.values[j - 1] < value):
                probes.direction[i] = probes.at[j] - ledger.center[i]
    if run.variable < state.integers.size:
        _ask_neighbours(state, probes, ledger)
    elif run.best < run.value and further and run.longest < 1e15:
        for _ in range(2):
            run.longest = max(2.0 * run.longest, 1.0)
            ask_line(probes, run.longest)
    elif run.best < run.value:
        copy(ledger.center, state.best_x)
        run.value, run.moved = run.best, True
        _start_round(state, probes, ledger)
