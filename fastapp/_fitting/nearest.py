"""Among fits that are equally good, the nearest to the start.

The usual symmetries cost one call each to try. Any other shows in a search near the start.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from .._input.reals import Floats
from .._solve import solve
from .model import Model

TIE, ROUNDING = 1e-9, 1e-26  # of the sum of squares, and of the data's own
NEIGHBOURS = 3  # parameters on each side, which may belong to the same term
FIRST_RADIUS, GROWTH = 1.5, 3.0  # in scales
SHARE, MOST_A_PARAMETER = 0.4, 2000  # of the calls that are left, for each radius
PASSED_ON = ("seed", "workers", "batch_size")


@np.errstate(all="ignore")
def _periods(x: Any) -> list[float]:
    """Of a phase in any unit, and of a frequency's aliases on an even grid."""
    periods = [math.pi, 2 * math.pi, 1.0, 180.0, 360.0]
    if np.ndim(x) == 1 and np.asarray(x).dtype.kind in "fi" and len(x) > 1:
        spacing = np.diff(np.unique(x)).min(initial=math.inf)
        periods += [2 * math.pi / spacing, 1 / spacing] * bool(0 < spacing < math.inf)
    return periods


def _swaps(p: Floats) -> Iterator[Floats]:
    """Two terms change places, whether each one's parameters stand together or apart."""
    for i, j in itertools.combinations(range(p.size), 2):
        together = [np.arange(count) for count in range(1, min(j - i, p.size - j) + 1)]
        apart = [np.arange(0, p.size - j, stride) for stride in range(j - i + 1, p.size - j)]
        for offsets in together + apart:
            q = p.copy()
            q[i + offsets], q[j + offsets] = p[j + offsets], p[i + offsets]
            yield q


def _reflections(p: Floats, start: Floats, periods: list[float]) -> Iterator[Floats]:
    """Up to two parameters change sign, and one moves by whole periods."""
    for i in range(p.size):
        near = range(max(i - NEIGHBOURS, 0), min(i + NEIGHBOURS + 1, p.size))
        for flipped in itertools.chain(*(itertools.combinations(near, k) for k in range(3))):
            q = p.copy()
            q[list(flipped)] *= -1
            yield q
            for period in periods:
                turns = (start[i] - q[i]) / period
                for whole in {math.floor(turns), math.ceil(turns)} - {0}:
                    yield q + whole * period * (np.arange(p.size) == i)


class _Ties:
    def __init__(self, model: Model, result: OptimizeResult, budget: float) -> None:
        self.model, self.best, self.end = model, result.x, model.calls + budget
        size = np.sum(model.data.weigh(model.data.y.ravel()) ** 2)
        self.target = result.fun * (1 + TIE) + ROUNDING * size

    def distance(self, p: Floats, order: float = 2) -> float:
        return float(np.linalg.norm((p - self.model.start) / self.model.scale, order))

    def offer(self, p: Floats) -> None:
        self.best = min(self.best, p, key=self.distance)

    @np.errstate(all="ignore")
    def try_symmetries(self) -> bool:
        """Returns whether one has led nearer."""
        model, now = self.model, self.distance(self.best) * (1 - TIE)
        mirrored = _reflections(self.best, model.start, _periods(model.data.x))
        images = {q.tobytes(): q for q in (*_swaps(self.best), *mirrored) if self.distance(q) < now}
        for q in sorted(images.values(), key=lambda q: np.count_nonzero(q != self.best)):
            if model.calls < self.end and np.all((model.box.lb <= q) & (q <= model.box.ub)):
                model.calls += 1
                if np.sum(np.square(model.residuals(q))) <= self.target:
                    self.best = q
                    return True
        return False

    def search_within(self, radius: float, options: dict[str, Any]) -> None:
        model, reach = self.model, radius * self.model.scale
        budget = int(min(SHARE * (self.end - model.calls), MOST_A_PARAMETER * reach.size))
        if budget > reach.size:
            box = Bounds(
                *np.clip([model.start - reach, model.start + reach], model.box.lb, model.box.ub)
            )
            settings: dict[str, Any] = (
                model.options | options | {"bounds": box, "max_evals": budget}
            )
            result = solve(model.residuals, model.start, target=self.target, **settings)
            model.calls += result.nfev
            if result.success:
                self.offer(result.x)


def nearest_tie(
    model: Model, result: OptimizeResult, options: dict[str, Any], budget: float
) -> Floats:
    """`budget` is of further calls of the model."""
    ties, radius = _Ties(model, result, budget), FIRST_RADIUS
    options = {name: options[name] for name in PASSED_ON if name in options}
    for other in result.minima.x[result.minima.fun <= ties.target]:
        ties.offer(other)
    while True:
        while ties.try_symmetries():
            pass
        before = ties.best
        while ties.best is before and radius < ties.distance(before, math.inf):
            ties.search_within(radius, options)
            radius *= GROWTH
        if ties.best is before:
            return ties.best
