"""Where to look for a new minimum: the orders of each kind of search."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastapp.kernels.glue.jit import Array, Floats, Ints

from ..table import STAGE
from .archive import NEAR, Archive
from .orders import EXPLORING, JITTER, NO_ROW, Label, aim, new_orders
from .seeds import FARTHEST, Seeds

TOURNAMENT = 3  # minima, of which one is hopped from
MOVED = (1, 1, 1, 2, 3)  # how many neighbouring variables a hop changes
MISPLACED = 0.25  # the share of crossings that take other variables: like parts may swap places
DRAWS = 4  # for a guess that is not at a known minimum
NARROWEST_SHAKE = 0.05  # in scales, unless the next minimum is nearer
# Ranges of draws that are uniform in the logarithm. Radii are shares of the gap to a better point.
PASSING = (0.05, 1.5)  # the share of a kind's guesses that are low enough for a finish
FINISH_RADII, DESCENT_RADII, SEED_RADII = (0.03, 0.3), (0.025, 0.5), (0.04, 0.4)
CLEARANCES = (0.4, 0.7)  # against how far from the nearest minimum a descent begins
# A seed that is this low, against the range of the values, is near its funnel's bottom. How near
# goes as a power of that, of up to CUSP.
LOW, CUSP = 0.05, 1.3
TRIES = 3  # at a seed, for each doubling of its descents' pairs


class Context(NamedTuple):
    rng: np.random.Generator
    archive: Archive
    wanted: Ints  # its rows that count
    seeds: Seeds
    best: float
    spread: float  # the range of the values
    landings: Floats  # the values of this kind's latest guesses
    kind: int

    def draw(self, low: Any, high: Any, count: int) -> Floats:
        return np.exp(self.rng.uniform(np.log(low), np.log(high), count))

    def nearest(self, points: Floats, rank: int = 0) -> tuple[Floats, Ints]:
        """The gap to a known minimum, as a mean over the variables; and its row."""
        gaps, rows = self.archive.index.nearest(self.archive.geometry.embed(points), rank + 1)
        return gaps[:, rank] / math.sqrt(points.shape[1]), rows[:, rank]


def _random(context: Context, count: int) -> Floats:
    return context.archive.geometry.random(context.rng, count)


def _parents(context: Context, count: int) -> Floats:
    """Of some drawn at random, the one with the fewest hops so far; or else the lowest."""
    if not context.wanted.size:
        return _random(context, count)
    rng, entries = context.rng, context.archive.entries
    rows = rng.choice(context.wanted, (count, TOURNAMENT))
    merits = np.where(rng.random((count, 1)) < 0.5, entries["hops"][rows], entries["value"][rows])
    rows = rows[np.arange(count), merits.argmin(axis=1)]
    np.add.at(entries["hops"], rows, 1)
    return entries["point"][rows]


def _some_variables(rng: np.random.Generator, count: int, dim: int) -> Array:
    lengths = np.minimum(rng.choice(MOVED, (count, 1)), dim)
    places = np.arange(dim) - rng.integers(0, dim - lengths + 1)
    return (places >= 0) & (places < lengths)


def _redrawn(context: Context, count: int) -> Floats:
    """Conformers differ in a few angles."""
    points = _parents(context, count)
    return np.where(_some_variables(context.rng, *points.shape), _random(context, count), points)


def _crossed(context: Context, count: int) -> Floats:
    """Where variables are loosely coupled, the parts of minima combine into others."""
    rng, points, others = context.rng, _parents(context, count), _parents(context, count)
    others = np.where(rng.random((count, 1)) < MISPLACED, rng.permuted(others, axis=1), others)
    return np.where(_some_variables(rng, *points.shape), others, points)


def _shaken(context: Context, count: int) -> Floats:
    points = _parents(context, count)
    least = (FINISH_RADII[1] * context.nearest(points, 1)[0]).clip(NEAR**3, NARROWEST_SHAKE)
    widths = context.draw(least, 1.0, count)[:, None] * context.archive.geometry.scale
    return points + widths * context.rng.standard_normal(points.shape)


def _finishes(context: Context, points: Floats, is_tested: bool) -> Array:
    """From one in DRAWS of these points. A short first step keeps each in its basin."""
    archive, count = context.archive, len(points) // DRAWS
    gaps, rows = context.nearest(points := archive.geometry.confine(points))
    kept, scale = np.argsort(gaps < NEAR, kind="stable")[:count], archive.geometry.scale
    points = points[kept] + JITTER * scale * context.rng.uniform(-1, 1, (count, scale.size))
    radii = gaps[kept].clip(NEAR, 1.0) * context.draw(*FINISH_RADII, count)
    label = Label(context.kind, EXPLORING, rows[kept] if is_tested and archive.count else NO_ROW)
    points = archive.geometry.confine(points)
    orders = new_orders(STAGE.basin_test, label, points, radii[:, None] * scale)
    if is_tested:
        ceilings = np.append(np.sort(context.landings), math.inf)
        places = context.draw(*PASSING, count).clip(max=1.0) * context.landings.size
        orders["ceiling"] = ceilings[places.astype(int)]
        if archive.count:
            aim(orders, archive, rows[kept])
    return orders


def _descents(context: Context, points: Floats, radii: Floats) -> Array:
    """Each ends at its first pause. If that is a good place, it goes on as a seed."""
    geometry, (count, dim) = context.archive.geometry, points.shape
    radii = np.maximum(radii.clip(NEAR**3)[:, None] * geometry.scale, 0.5 * geometry.whole)
    orders = new_orders(STAGE.descent, Label(context.kind, EXPLORING), points, radii)
    gaps = np.nan_to_num(context.nearest(points)[0], posinf=0.0) * math.sqrt(dim)
    orders["clearance"] = gaps * context.draw(*CLEARANCES, count)
    orders["resumes"] = False
    orders["restarts"] = context.rng.integers(0, 2, count)
    return orders


def descend(context: Context, count: int) -> Array:
    gaps = context.nearest(points := _random(context, count))[0].clip(max=FARTHEST)
    return _descents(context, points, gaps * context.draw(*DESCENT_RADII, count))


def deepen(context: Context, count: int) -> Array:
    if not context.seeds.table.size:
        return descend(context, count)
    seeds, gaps = context.seeds.choose(context.archive, count)
    heights = ((seeds["value"] - context.best) / (context.spread or 1.0)).clip(NEAR**3, 1.0)
    powers = context.rng.uniform(-CUSP / 2, CUSP, count).clip(0)
    radii = gaps * context.draw(*SEED_RADII, count) * heights**powers
    orders = _descents(context, seeds["point"], radii)
    orders["resumes"] = heights < LOW
    orders["restarts"] += seeds["tries"] // TRIES
    return orders


def _from(guess: Callable[[Context, int], Floats], is_tested: bool = True) -> Any:
    return lambda context, count: _finishes(context, guess(context, DRAWS * count), is_tested)


class Kind(NamedTuple):
    order: Callable[[Context, int], Array]
    share: float  # of the evaluations, before it has earned more
    is_descent: bool = False


KINDS = {
    "start": Kind(_from(_random, is_tested=False), 0.5),  # which no test can mislead
    "tested_start": Kind(_from(_random), 1.0),
    "redraw": Kind(_from(_redrawn), 1.0),
    "cross": Kind(_from(_crossed), 0.6),
    "shake": Kind(_from(_shaken), 0.7),
    "descend": Kind(descend, 7.0, is_descent=True),
    "deepen": Kind(deepen, 14.0, is_descent=True),
}
