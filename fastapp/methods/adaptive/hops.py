"""Hops: a batch of guesses at another basin, of which the lowest is kept."""

import numpy as np

from ...kernels.engine.ledger import Ledger, lowest_row
from ...kernels.glue.ieee import math
from ...kernels.glue.jit import Floats, Record, Singles, inner
from ...kernels.glue.struct import Struct, zeros
from ...kernels.numerics.normal import fill_normal, stream, uniform
from ...kernels.numerics.placing import clip, confine, copy, place
from .chance import draw, name
from .probes import WRITTEN, Probes

GUESSES = 6
REDRAWS = 0.6  # their share of the hops
SAMPLE = 100  # the most points, for each variable, that a fresh start looks at
ROW_STREAMS = 16  # the spare streams from here on belong to rows


class Hops(Struct):
    design: Record
    jump: Singles


def new_hops(design: Record, dim: int) -> Hops:
    return Hops(design, zeros(dim, dtype=np.float32))


@inner()
def scatter(point: Floats, ledger: Ledger, region: Floats, row: int, first: int, last: int) -> None:
    """Draw these variables of a row's point anew, anywhere in the region."""
    key = name(ledger, ROW_STREAMS + row)
    for i in range(first, last):
        u = uniform(stream(key, 0, i))
        point[i] = clip((1.0 - u) * region[0, i] + u * region[1, i], ledger.low[i], ledger.high[i])


@inner()
def _shake(state: Hops, ledger: Ledger, scale: Floats, width: float, row: int) -> None:
    """Make a row the centre plus a Gaussian step."""
    out = ledger.points[row]
    fill_normal(state.jump, name(ledger, ROW_STREAMS + row))
    place(out, ledger.center, scale, width, state.jump)
    confine(out, ledger.low, ledger.high)


@inner()
def guess_near(state: Hops, probes: Probes, ledger: Ledger, scale: Floats, region: Floats) -> None:
    """Near the ledger's centre: shake all the variables, or draw one to three of them anew."""
    dim, size = scale.size, draw(ledger, 1)
    count = min(1 + int(3.0 * size), dim) if draw(ledger, 2) < REDRAWS else 0
    for j in range(GUESSES):
        if count:  # neighbours often belong together: one atom, one bond
            first = int(draw(ledger, 3 + j) * (dim - count + 1))
            copy(ledger.points[j], ledger.center)
            scatter(ledger.points[j], ledger, region, j, first, first + count)
        else:
            _shake(state, ledger, scale, 0.6 * math.exp(-2.0 * size), j)
    probes.run.kind, probes.run.rows = WRITTEN, GUESSES


@inner()
def guess_anywhere(state: Hops, probes: Probes, ledger: Ledger, region: Floats) -> None:
    """The lowest of a few points finds narrow basins, and that of many finds deep ones."""
    dim, low, high = ledger.center.size, ledger.low, ledger.high
    rows = int(min(SAMPLE * dim, probes.at.size) ** draw(ledger, 1) ** 0.6)
    # Without bounds, x0 may be too large by orders of magnitude.
    shrink = min(1e-3 ** (2.0 * draw(ledger, 2) - 1.0), 1.0) if state.design.guessed else 1.0
    for j in range(rows):
        scatter(ledger.points[j], ledger, region, j, 0, dim)
        for i in range(dim):
            if math.isinf(low[i]) or math.isinf(high[i]):
                ledger.points[j, i] = clip(shrink * ledger.points[j, i], low[i], high[i])
    probes.run.kind, probes.run.rows = WRITTEN, rows


@inner()
def take_lowest(ledger: Ledger, rows: int) -> float:
    """Move the centre to the lowest of the batch's first rows, and return its value."""
    lowest = lowest_row(ledger, rows)
    copy(ledger.center, ledger.points[lowest])
    return ledger.values[lowest]
