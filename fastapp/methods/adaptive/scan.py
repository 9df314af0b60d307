"""The scan: each variable in turn, over a grid on its axis and then at the bottom of each dip."""

from ...kernels.engine.ledger import Ledger
from ...kernels.glue.ieee import math
from ...kernels.glue.jit import Floats, Record, inner
from ...kernels.glue.struct import Struct, record
from ...kernels.numerics.placing import clip, vertex
from .chance import draw
from .probes import Probes, ask_axis


class Scan(Struct):
    run: Record


def new_scan() -> Scan:
    return Scan(record(variable=0, value=0.0, points=0, width=0.0, refining=False))


@inner()
def _ask_grid(state: Scan, probes: Probes, ledger: Ledger, region: Floats) -> None:
    run = state.run
    i, x = run.variable, ledger.center[run.variable]
    span = run.width * (0.5 * region[1, i] - 0.5 * region[0, i])
    middle = clip(x, region[0, i] + span, region[1, i] - span)
    middle = middle if region[0, i] <= x <= region[1, i] else x
    phase, run.refining = draw(ledger, 1), False
    for k in range(run.points):
        at = middle + span * (2.0 * (k + phase) / run.points - 1.0)
        ask_axis(probes, i, clip(at, ledger.low[i], ledger.high[i]))


@inner()
def begin(
    state: Scan,
    probes: Probes,
    ledger: Ledger,
    region: Floats,
    value: float,
    points: int,
    width: float,
) -> None:
    """Start at the ledger's centre, which has this value. `width` is a share of the region."""
    run = state.run
    run.variable, run.value, run.points, run.width = 0, value, points, width
    _ask_grid(state, probes, ledger, region)


@inner()
def update(state: Scan, probes: Probes, ledger: Ledger, rows: int, region: Floats) -> None:
    """Read the batch, and ask for another unless every variable has been scanned."""
    run, at, values = state.run, probes.at, ledger.values
    i = run.variable
    for j in range(rows):
        if values[j] < run.value:
            run.value, ledger.center[i] = values[j], at[j]
    if not run.refining:
        run.refining = True
        for j in range(1, rows - 1):  # new rows overwrite only those already read
            if values[j - 1] > values[j] <= values[j + 1]:
                bottom = vertex(
                    at[j - 1], values[j - 1], at[j], values[j], at[j + 1], values[j + 1]
                )
                if math.isfinite(bottom):
                    ask_axis(probes, i, clip(bottom, ledger.low[i], ledger.high[i]))
    if probes.run.rows == 0 and i + 1 < ledger.center.size:
        run.variable += 1
        _ask_grid(state, probes, ledger, region)
