"""Migrating format version 1, which was a dump of the state's memory, to version 2.

Version 1 holds no open points. The paper's methods draw them again from their state; for the
default, the way that it then placed them is kept here.
"""

import math
from typing import Any

import numpy as np

from ..kernels.glue.jit import Array, Floats, Singles, kernel
from ..kernels.numerics.normal import fill_normal, stream
from ..kernels.numerics.placing import place
from ..kernels.numerics.weighting import add_rows, dot

START, PROBE, LINE, DESCENT = range(4)
DRAWN_LATE = 100  # above so many variables, directions were drawn only as they were proposed
NEAR_BOUND = 0.3  # in radii


# Kernels, so that the points round as they did.
@kernel()
def _draw(z: Singles, key: np.uint64, iteration: int) -> None:
    for j in range(len(z)):
        row = z[j]
        fill_normal(row, stream(key, iteration, j))
        factor = np.float32(math.sqrt(row.size / dot(row, row)))
        for i in range(row.size):
            row[i] *= factor


@kernel()
def _multiply(out: Floats, z: Singles, metric: Floats) -> None:
    for j in range(len(out)):
        add_rows(out[j], z[j], metric)


@kernel()
def _along(out: Floats, center: Floats, reach: Floats, steps: Floats, direction: Floats) -> None:
    for j in range(len(out)):
        place(out[j], center, reach, steps[j], direction)


def _pairs(old: dict[str, Array], points: Floats, low: Floats, high: Floats) -> None:
    run, tally, center, radius = (
        old[k] for k in ("state.run", "ledger.tally", "ledger.center", "ledger.radius")
    )
    directions = old["state.z"][: run["pairs"]]
    if center.size > DRAWN_LATE:
        _draw(directions, np.uint64(tally["key"].item()), int(tally["nit"]))
    if run["full"]:
        z, directions = directions, np.zeros(directions.shape)
        _multiply(directions, z, old["state.metric"])
    room = np.minimum(center - low, high - center)
    room[room <= NEAR_BOUND * radius] = math.inf
    points[:-1:2] += radius * directions
    points[1::2] -= radius * directions
    points.clip(np.maximum(low, center - room), np.minimum(high, center + room), out=points)


def _open_points(old: dict[str, Array]) -> Floats:
    run, reach, center = old["state.opening.run"], old["state.opening.reach"], old["ledger.center"]
    phase, rows = old["state.run"]["phase"], int(old["ledger.tally"]["rows"])
    free = old["problem.low"] < old["problem.high"]
    free[0] |= not free.any()
    low, high, points = (
        old["problem.low"][free],
        old["problem.high"][free],
        np.tile(center, (rows, 1)),
    )
    if phase == PROBE:
        variables = run["variable"] + np.arange(rows) // 2
        points[range(rows), variables] += np.resize([1, -1], rows) * reach[variables]
    elif phase == LINE:
        grid = [k * 1.2 * 0.2 ** float(run["stage"]) for k in (-2, -1, 1, 2, 0)]
        steps = np.array([run["middle"] * math.exp(log) for log in grid[:rows]])
        _along(points, center, reach, steps, old["state.opening.newton"])
    elif phase == DESCENT:
        _pairs(old, points, low, high)
    return points.clip(low, high)


@np.errstate(all="ignore")
def migrate(header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Change a header and its arrays in place."""
    x0, low, high, scale = (arrays[f"problem.{name}"] for name in ("x0", "low", "high", "scale"))
    default = np.where(np.isfinite(low) & np.isfinite(high), high / 4 - low / 4, np.abs(x0))
    header.update(revision=1, guessed=np.array_equal(scale, np.where(default == 0, 1, default)))
    none = {"functions": [], "linear": ["linear", [], []], "tol": 1e-8, "widths": []}
    header.update(constraints=none, noisy=False)
    if header["method"] == "adaptive":
        arrays["ledger.points"] = _open_points(arrays)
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
