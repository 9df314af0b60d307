"""A local step under constraints, which have quadratic models too.

The region stays a ball, so that the bounds stay a box. Integers are left to the global steps.
"""

import numpy as np
from scipy.optimize import nnls

from fastapp.kernels.glue.jit import Floats, Ints

from .neighbourhood import Neighbourhood
from .observations import finite_rows
from .quadratic import Quadratics
from .subproblems import Models, under_constraints
from .trust_region import Step

ROUNDING = 1e-10  # in radii: an equality's room, and the least margin within an inequality
ACTIVE = 1e-3  # in radii: a limit that a step comes so near to holds it back
ITERATIONS = 30  # of the least squares, for each limit
EXCESS = 2.0  # of the penalty, over the least that makes a step worth taking


class Limits:
    """Each finite end of a constraint's range, as a model that must stay below its `room`.

    Their unit is a constraint's spread times the radius.
    """

    def __init__(self, near: Neighbourhood) -> None:
        seen, known = near.seen, near.seen.limits
        table, reading = seen.readings[:, : known.modelled], seen.readings[near.centre]
        usable = finite_rows(table)
        self.model, values = near.fit("constraints", table, usable)
        rows = (known.matrix * near.cube.slopes(seen.x[near.centre]))[:, near.cube.ordered]
        slopes = np.vstack([self.model.slopes(values), near.radius * rows])
        hessians = np.pad(self.model.hessians(values), ((0, len(rows)), (0, 0), (0, 0)))
        amplitudes = np.pad(self.model.amplitudes(values), (0, len(rows)))
        ends = np.concatenate([known.high, known.low])
        sides, k = np.divmod(np.flatnonzero(np.isfinite(ends)), reading.size)
        self.columns, self.factors = k, (1 - 2 * sides) / (known.spread[k] * near.radius)
        self.mean = Models(
            self.factors[:, None] * slopes[k], self.factors[:, None, None] * hessians[k]
        )
        self.room = self.factors * (ends[np.isfinite(ends)] - reading[k])
        self.amplitudes, self.has_inside = self.factors * amplitudes[k], (known.low < known.high)[k]

    def violation(self, step: Floats) -> float:
        return float((self.mean.at(step) - self.room).max(initial=0.0))


def _drawn(
    mean: Models, model: Quadratics, amplitudes: Floats, rng: np.random.Generator, rows: Ints
) -> Models:
    slopes, hessians = (each[rows] for each in model.errors(rng, rows.max(initial=0) + 1))
    return Models(
        mean.slopes + amplitudes[:, None] * slopes,
        mean.hessians + amplitudes[:, None, None] * hessians,
    )


def balance(
    objective: Models, limits: Limits, room: Floats, step: Floats, box: Floats
) -> tuple[Floats, float]:
    """The limits' multipliers at this step, by least squares, and the share of f's slope left.

    The bounds that hold the step take their part.
    """
    active, eye = np.flatnonzero(limits.mean.at(step) > room - ACTIVE), np.eye(step.size)
    held = -eye[step <= box[0] + ROUNDING], eye[step >= box[1] - ROUNDING]
    normals = np.vstack([limits.mean.slopes_at(step)[active], *held])
    multipliers, slope = np.zeros(room.size), objective.slopes_at(step)[0]
    size = float(np.linalg.norm(slope))
    if not (active.size and 0.0 < size < np.inf and np.isfinite(normals).all()):
        return multipliers, 0.0
    shares, left = nnls(normals.T, -slope / size, maxiter=ITERATIONS * len(normals))
    multipliers[active] = size * shares[: active.size]
    return multipliers, left


def bounds(near: Neighbourhood) -> Floats:
    """Of a step."""
    cube, centre = near.cube, near.seen.u[near.centre]
    box = np.where(cube.whole, 0.0, [cube.low - centre, cube.high - centre])[:, cube.ordered]
    return (box / near.radius).clip(-1.0, 1.0)


def step(near: Neighbourhood, rng: np.random.Generator, pending: Floats) -> Step:
    """After a failure, or beside other steps, it goes by a draw of the models, and so learns."""
    state, (model, mean, amplitude), limits = near.state, near.fit_objective(), Limits(near)
    box, objective, models = bounds(near), mean, limits.mean
    if state.region["failed"] or len(pending):
        objective = _drawn(mean, model, np.array([amplitude]), rng, np.zeros(1, int))
        models = _drawn(models, limits.model, limits.amplitudes, rng, limits.columns)
    found = under_constraints(objective, models, room := limits.room + ROUNDING, box)
    # Aim inside by the models' error, so that the run has feasible points wherever it ends.
    error = np.abs(limits.amplitudes) * limits.model.deviations(found[None], found[None][:0])
    room = room - limits.has_inside * (error + 2.0 * ROUNDING)
    found = under_constraints(objective, models, room, box)
    multipliers, length = balance(mean, limits, room, found, box)[0], np.linalg.norm(found)
    rise, cure = mean.at(found)[0], limits.violation(0 * found) - limits.violation(found)
    is_inside = length < 1.0 - ACTIVE
    least = max(multipliers.sum() * is_inside, rise / cure if cure > ACTIVE else 0.0) / near.radius
    state.run["penalty"] = max(state.run["penalty"], EXCESS * least)
    u = near.cube.snap(near.at(near.radius * found))
    return Step(u, state.run["penalty"] * near.radius * cure - rise, near.radius * float(length))
