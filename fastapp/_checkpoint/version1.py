"""Migrating format version 1, which was a dump of the state's memory, to version 2.

Version 1 holds no open points. They are drawn again from the state, so `propose` must go on
placing the same ones, or leave a copy of itself here.
"""

from typing import Any

import numpy as np

from ..kernels.glue.ieee import math
from ..kernels.glue.jit import Array, Singles, kernel
from ..kernels.glue.struct import record
from ..kernels.numerics.normal import fill_normal, stream
from ..methods.adaptive import books as ways
from ..methods.adaptive import opening, probes
from ..methods.adaptive import state as stages
from ..methods.adaptive.descent.sampling import stretch
from .version2 import with_fields

START, PROBE, LINE, DESCENT = range(4)
RENAMED = {
    "schedule": ("origin", "scale", "record_radius"),
    "descent": ("scale", "path", "trend", "metric", "z", "lengths"),
}


@kernel()
def _draw_late(z: Singles, key: np.uint64, iteration: int) -> None:
    """Above 100 variables, directions were drawn only as their points were proposed."""
    for j in range(len(z)):
        fill_normal(z[j], stream(key, iteration, j))
        stretch(z[j], float(z.shape[1]))


def _open_probes(old: dict[str, Array]) -> dict[str, Array]:
    """The open batch of the opening."""
    run, rows = old["state.opening.run"], int(old["ledger.tally"]["rows"])
    center, reach, phase = (
        old["ledger.center"],
        old["state.opening.reach"],
        old["state.run"]["phase"],
    )
    variable, at = np.zeros(rows, int), center[:1]
    if phase == PROBE:
        free = old["problem.low"] < old["problem.high"]
        variable = run["variable"] + np.arange(rows) // 2
        at = center[variable] + np.resize([1, -1], rows) * reach[variable]
        at = at.clip(old["problem.low"][free][variable], old["problem.high"][free][variable])
    elif phase == LINE:
        grid = [k * 1.2 * 0.2 ** float(run["stage"]) for k in (-2, -1, 1, 2, 0)]
        at = np.array([run["middle"] * math.exp(log) for log in grid[:rows]])
    kind = probes.LINE if phase == LINE else probes.AXES
    return {
        "probes.run": np.asarray(record(kind=kind, rows=0 if phase == DESCENT else rows)),
        "probes.variable": variable,
        "probes.at": at,
        "probes.unit": reach,
        "probes.direction": old["state.opening.newton"],
        "opening.run": with_fields(run, phase=opening.LINE if phase == LINE else opening.PROBE),
    }


def _adaptive(old: dict[str, Array]) -> dict[str, Array]:
    run, series, nfev = old["state.run"], old["state.series"], old["ledger.tally"]["nfev"]
    phase, spent = int(run["phase"]), np.zeros(ways.WAYS)
    spent[[ways.WIDE, ways.POLISH]] = series["wide_evals"], series["narrow_evals"]
    if phase == DESCENT and (dim := old["state.z"].shape[1]) > 100:
        tally = old["ledger.tally"]
        _draw_late(old["state.z"], np.uint64(tally["key"].item()), int(tally["nit"]))
        old["state.lengths"][:] = dim
    schedule = record(
        stage=(stages.STARTING, stages.OPENING, stages.OPENING, stages.DESCENDING)[phase],
        way=ways.POLISH if run["narrow"] else ways.WIDE,
        first_eval=run["first_eval"],
        opened=phase != START,
        searching=phase == DESCENT,
        wide=series["wide"] + (phase == DESCENT),
    )
    books = record(
        record=series["record"],
        accuracy=series["record_noise"],
        record_at=nfev,
        wide_since=series["wide_since_record"],
        ends=series["runs"],
        returns=series["confirmations"],
        unanimous=series["unanimous"],
    )
    state = {f"{to}.{name}": old[f"state.{name}"] for to in RENAMED for name in RENAMED[to]}
    state |= _open_probes(old) | {
        "schedule.run": np.asarray(schedule),
        "books.run": np.asarray(books),
        "books.spent": spent,
        "descent.run": with_fields(run, rival=series["record"]),
        "descent.weights": old["state.work.weights"],
        "descent.scores": old["state.work.scores"],
    }
    return {f"state.{name}": array for name, array in state.items()}


@np.errstate(all="ignore")
def migrate(header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Change a header and its arrays in place."""
    x0, low, high, scale = (arrays[f"problem.{name}"] for name in ("x0", "low", "high", "scale"))
    default = np.where(np.isfinite(low) & np.isfinite(high), high / 4 - low / 4, np.abs(x0))
    header.update(revision=1, guessed=np.array_equal(scale, np.where(default == 0, 1, default)))
    none = {"functions": [], "linear": ["linear", [], []], "tol": 1e-8, "widths": []}
    header.update(constraints=none, noisy=False)
    if header["method"] == "adaptive":
        arrays |= _adaptive(arrays)
    best_x = arrays["ledger.best_x"]
    arrays |= {
        "problem.whole": np.zeros(x0.size, bool),
        "problem.matrix": np.zeros((0, x0.size)),
        "ledger.witness_x": best_x,  # with no value, so it is not used
        "ledger.values": arrays["ledger.values"][: arrays["ledger.tally"]["rows"]],
        "ledger.minima": np.zeros((0, best_x.size)),
        "ledger.depths": np.zeros(0),
        "ledger.located": np.zeros(0, int),
    }
