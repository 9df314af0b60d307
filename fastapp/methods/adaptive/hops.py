"""Hops: a batch of guesses at another basin, of which the lowest is kept."""

import math

import numpy as np

from ...kernels.engine.ledger import Ledger
from ...kernels.glue.jit import Floats, Record, Singles, inner
from ...kernels.glue.struct import Struct, zeros
from ...kernels.numerics.normal import fill_normal, stream, uniform
from ...kernels.numerics.placing import clip, confine, copy, place
from .chance import draw, name
from .probes import WRITTEN, Probes

ROW_STREAMS = 16  # the spare streams from here on belong to rows


class Hops(Struct):
    design: Record
    jump: Singles


def new_hops(design: Record, dim: int) -> Hops:
    return Hops(design, zeros(dim, dtype=np.float32))


@inner()
def scatter(ledger: Ledger, region: Floats, row: int, first: int, last: int) -> None:
    """Draw these variables of a row anew, anywhere in the region."""
    key, point = name(ledger, ROW_STREAMS + row), ledger.points[row]
    for i in range(first, last):
        u = uniform(stream(key, 0, i))
        point[i] = clip((1.0 - u) * region[0, i] + u * region[1, i], ledger.low[i], ledger.high[i])


@inner()
def shrink(ledger: Ledger, rows: int, factor: float) -> None:
    """Move unbounded variables toward zero, in case x0 was too large by orders of magnitude."""
    for j in range(rows):
        for i in range(ledger.center.size):
            if ledger.high[i] - ledger.low[i] == math.inf:
                ledger.points[j, i] = clip(
                    factor * ledger.points[j, i], ledger.low[i], ledger.high[i]
                )


@inner()
def shake(state: Hops, ledger: Ledger, out: Floats, scale: Floats, width: float, row: int) -> None:
    """out = the centre plus a Gaussian step."""
    fill_normal(state.jump, name(ledger, ROW_STREAMS + row))
    place(out, ledger.center, scale, width, state.jump)
    confine(out, ledger.low, ledger.high)


@inner()
def begin(state: Hops, probes: Probes, ledger: Ledger, scale: Floats, region: Floats) -> None:
    """Guess near the ledger's centre, in one of three ways."""
    design, dim, known = state.design, scale.size, ledger.tally.minima
    way, size = draw(ledger, 1), draw(ledger, 2)
    for j in range(design.guesses):
        point, key = ledger.points[j], name(ledger, -1 - j)
        u, v = uniform(stream(key, 0, 0)), uniform(stream(key, 0, 1))
        if way < design.redraws:  # neighbours often belong together: one atom, one bond
            count = min(1 + int(3.0 * size), dim)
            first = int(u * (dim - count + 1))
            copy(point, ledger.center)
            scatter(ledger, region, j, first, first + count)
        elif way < design.redraws + design.differences and known > 2:
            a = int(u * u * known)
            b = (a + 1 + int(v * (known - 1))) % known
            factor = 1.0 if size < 0.5 else size - 0.25
            for i in range(dim):
                point[i] = ledger.center[i] + factor * (ledger.minima[a, i] - ledger.minima[b, i])
            confine(point, ledger.low, ledger.high)
        else:
            shake(state, ledger, point, scale, design.hop * math.exp(-design.hop_range * size), j)
    probes.run.kind, probes.run.rows = WRITTEN, design.guesses


@inner()
def take_lowest(ledger: Ledger, rows: int) -> float:
    """Move the centre to the lowest of the batch's first rows, and return its value."""
    lowest = 0
    for j in range(rows):
        if ledger.values[j] < ledger.values[lowest]:
            lowest = j
    copy(ledger.center, ledger.points[lowest])
    return ledger.values[lowest]
