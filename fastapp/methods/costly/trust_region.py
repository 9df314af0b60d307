"""Local steps: to the minimum of quadratic models about the best point, within a trust region.

The region takes the shape of the Hessian, so that a narrow valley costs no more than a bowl.
Steps for draws of the model compete by their expected improvement, so no rule is needed to keep
the points well spread.
"""

from typing import NamedTuple

import numpy as np

from fastapp.kernels.glue.jit import Floats, Record

from . import subproblems
from .acquisition import expected_improvement
from .neighbourhood import Neighbourhood
from .quadratic import ROUGHNESSES
from .state import FIRST_RADIUS

DRAWS, MORE_DRAWS = 8, 2  # of the model; and for each point that is out
NEARBY = 3.0  # radii: of a point that is out beyond them, the model expects nothing
GOOD = 0.5  # of its promise: such a step lets the next be longer
GROWTH, SHRINKING, FASTEST = 2.0, 0.7, 0.5  # the last is the least share of the radius in one step
DROWNING = 0.1  # the noise's variance, against that of f's curvature over one radius
SMALLEST, LARGEST = 1e-13, 1.0  # radii
# The metric moves by this power toward the Hessian's, as far as it has this range of curvatures,
# and by this power back toward a sphere.
LEARNING, RANGE, FORGETTING, MOST_STRETCH = 0.25, 100.0, 0.05, 1e4
NARROW, FAR = 0.02, 0.1  # in the cube: the radius of a ripple, and points beyond it
SHALLOW = 0.4  # of the rise that the Hessian would give there


class Step(NamedTuple):
    u: Floats
    promise: float = 0.0  # its gain, by the model
    length: float = 0.0


def resize(region: Record, proposal: Record, gain: float) -> None:
    """After a local step. Those that were out together count as one."""
    radius, length = region["radius"], proposal["length"]
    if gain > 0.0:
        wanted = length * (GROWTH if gain > GOOD * proposal["promise"] else 1.0)
        factor = max(wanted / radius, FASTEST)
    else:
        factor = SHRINKING * min(max(length / radius, FASTEST), 1.0)
        factor **= 1.0 if proposal["promise"] > 0.0 else 0.5  # it was only to learn
    factor **= 1.0 / (1 + proposal["company"]) if factor < 1.0 else 1.0
    region["radius"], region["failed"] = np.clip(radius * factor, SMALLEST, LARGEST), gain <= 0.0


def outgrow_noise(region: Record) -> None:
    """Within a region where noise drowns f's changes, no step can teach anything."""
    if ROUGHNESSES[region["objective_roughness"]] >= DROWNING:
        region["radius"] = min(GROWTH * region["radius"], FIRST_RADIUS)


def _learn_shape(near: Neighbourhood, hessian: Floats, rate: float) -> None:
    curvatures, directions = np.linalg.eigh(hessian)
    sizes = np.abs(curvatures)
    if sizes.max() > 0.0:
        sizes = np.maximum(sizes / sizes.max(), 1.0 / RANGE)
        shape = near.shape @ (directions * sizes ** (rate * LEARNING))
        directions, lengths, _ = np.linalg.svd(shape)
        lengths = np.maximum(lengths, lengths[0] / MOST_STRETCH) ** (1.0 - rate * FORGETTING)
        near.state.metric[near.block] = directions * lengths / np.exp(np.log(lengths).mean())


def _is_ripple(near: Neighbourhood, hessian: Floats) -> bool:
    """Whether this dip is too sharp for how little f has risen at most of the far points."""
    seen, centre = near.seen, near.centre
    is_far = seen.has_value & (near.cube.gaps(seen.u, seen.u[[centre]])[:, 0] > FAR)
    steps, rises = near.steps_to(seen.u[is_far]), seen.values[is_far] - seen.values[centre]
    is_shallow = rises < SHALLOW * 0.5 * ((steps @ hessian) * steps).sum(axis=1)
    return bool(2 * is_shallow.sum() > is_shallow.size)


def step(near: Neighbourhood, rng: np.random.Generator, pending: Floats) -> Step:
    """`pending` are the points that are out."""
    model, mean, amplitude = near.fit_objective()
    pending = pending[near.cube.shares_choices(pending, near.seen.u[near.centre])]
    (slope,), (hessian,) = mean
    best = subproblems.in_box(slope, hessian, near.metric, near.snap)
    slopes, hessians = model.errors(rng, DRAWS + MORE_DRAWS * len(pending))
    drawn = subproblems.in_ball(slope + amplitude * slopes, hessian + amplitude * hessians)
    offsets = np.vstack([best, best / 2, drawn @ np.linalg.inv(near.metric)])
    candidates = near.cube.snap(near.at(offsets))
    steps, out = near.steps_to(candidates), near.steps_to(pending)
    out = out[(out**2).sum(axis=1) < NEARBY**2]
    changes, expected = (((slope + 0.5 * s @ hessian) * s).sum(axis=1) for s in (steps, out))
    deviations = amplitude * model.deviations(steps, out)
    j = np.argmax(expected_improvement(changes, deviations, expected.min(initial=0.0)))
    near.state.region["in_ripple"] = near.radius < NARROW and _is_ripple(near, hessian)
    if near.seen.count > near.dim + 1:
        _learn_shape(near, hessian, 1.0 / (1 + len(out)))
    return Step(candidates[j], -changes[j], near.radius * float(np.linalg.norm(steps[j])))
