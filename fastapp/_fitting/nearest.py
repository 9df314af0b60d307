"""Among fits that are equally good, the nearest to the start.

The usual symmetries cost one call each to try. Any other shows in a search near the start.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from .._input.problem import Region, read_problem
from .._input.reals import Floats
from .._solve import solve
from .keywords import Keywords
from .last_steps import try_to_converge
from .model import Model

TIE, ROUNDING = 1e-9, 1e-26  # of the sum of squares, and of the data's own
CHANGED = 1e-4  # of a squared distance: a minimum that is found again differs by less
SMALL = 1e-2  # of a parameter
VAST = 100.0  # against the start: such bounds say nothing of how far is far
MOST_IMAGES = 20_000  # of each kind; 30 parameters have fewer, and swaps grow as their cube
NEIGHBOURS = 3  # parameters on each side, which may belong to the same term
FIRST_RADIUS, GROWTH = 1.5, 3.0  # in scales
SHARE, MOST_A_PARAMETER = 0.4, 2000  # of the calls that are left, for each radius
PASSED_ON = ("seed", "workers", "batch_size")


@np.errstate(all="ignore")
def _periods(x: Any) -> list[float]:
    """Of a phase in any unit, and of a frequency's aliases on an even grid."""
    periods = [math.pi, 2 * math.pi, 1.0, 180.0, 360.0]
    if isinstance(x, np.ndarray) and x.ndim == 1 and x.dtype.kind == "f":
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
    """Up to three parameters change sign, and one moves by whole periods."""
    for i in range(p.size):
        near = range(max(i - NEIGHBOURS, 0), min(i + NEIGHBOURS + 1, p.size))
        for flipped in itertools.chain(*(itertools.combinations(near, k) for k in range(4))):
            q = p.copy()
            q[list(flipped)] *= -1
            yield q
            for period in periods:
                turns = (start[i] - q[i]) / period
                for whole in {math.floor(turns), math.ceil(turns)} - {0}:
                    yield q + whole * period * (np.arange(p.size) == i)


class _Ties:
    def __init__(self, model: Model, start: Floats, result: OptimizeResult, budget: float) -> None:
        self.model, self.start, self.best, self.end = model, start, result.x, model.calls + budget
        scale = read_problem(start, Region(model.box)).scale
        self.scale = np.where((start != 0) & (scale > VAST * np.abs(start)), np.abs(start), scale)
        self.target = self.tying(result.fun)

    def tying(self, value: float) -> float:
        """The highest sum of squares that is as good as this one."""
        data = self.model.data
        return value * (1 + TIE) + ROUNDING * float(np.sum(data.weigh(data.y) ** 2))

    @np.errstate(all="ignore")
    def is_nearer(self, p: Floats) -> bool:
        """Only what has changed counts, or one parameter's last digits could outweigh another."""
        new, old = (np.square((each - self.start) / self.scale) for each in (p, self.best))
        return bool(np.sum(old - new, where=np.abs(old - new) > CHANGED * old) > 0)

    def offer(self, p: Floats) -> None:
        self.best = p if self.is_nearer(p) else self.best

    def try_known(self, result: OptimizeResult) -> None:
        for other in result.minima.x[result.minima.fun <= self.target]:
            self.offer(other)

    @np.errstate(all="ignore")
    def try_symmetries(self) -> bool:
        """Returns whether one has led nearer."""
        model = self.model
        mirrored = _reflections(self.best, self.start, _periods(model.data.x))
        tried = (itertools.islice(kind, MOST_IMAGES) for kind in (_swaps(self.best), mirrored))
        images = {q.tobytes(): q for q in itertools.chain(*tried) if self.is_nearer(q)}
        for q in sorted(images.values(), key=lambda q: np.count_nonzero(q != self.best)):
            is_inside = np.all((model.box.lb <= q) & (q <= model.box.ub))
            if is_inside and model.calls < self.end and model.value(q) <= self.target:
                self.best = q
                return True
        return False

    def try_downhill(self, keywords: Keywords) -> None:
        """The search may have passed over the minimum that a local fit would return."""
        if fit := try_to_converge(self.model, self.start, keywords._replace(budget=self.end)):
            if self.tying(fit.value) * (1 + TIE) + fit.accuracy < self.target:
                self.best, self.target = fit.x, self.tying(fit.value)
            elif fit.value <= self.target + fit.accuracy:
                self.offer(fit.x)

    def search_within(self, radius: float, options: dict[str, Any]) -> None:
        model, reach = self.model, radius * self.scale
        budget = int(min(SHARE * (self.end - model.calls), MOST_A_PARAMETER * reach.size))
        if budget > reach.size:
            box = Bounds(
                *np.clip([self.start - reach, self.start + reach], model.box.lb, model.box.ub)
            )
            settings: dict[str, Any] = (
                model.options | options | {"bounds": box, "max_evals": budget}
            )
            result = solve(model.residuals, self.start, target=self.target, **settings)
            model.count(result)
            if result.success:
                self.offer(result.x)


def plainest_tie(model: Model, guess: Floats, result: OptimizeResult, budget: float) -> Floats:
    """Where the start was only guessed, prefer a positive width and the lowest alias.

    `budget` is of further calls of the model.
    """
    ties = _Ties(model, guess, result, budget)
    ties.try_known(result)
    while True:
        ties.start = SMALL * np.minimum(np.abs(guess), np.abs(ties.best))
        if not ties.try_symmetries():
            return ties.best


def nearest_tie(model: Model, result: OptimizeResult, keywords: Keywords, budget: float) -> Floats:
    """The nearest to the model's own start."""
    start, radius = model.start, FIRST_RADIUS
    ties = _Ties(model, start, result, budget)
    options = {name: value for name, value in keywords.search.items() if name in PASSED_ON}
    ties.try_known(result)
    while ties.try_symmetries():  # first, since a local fit may use up the budget
        pass
    ties.try_downhill(keywords)
    while True:
        while ties.try_symmetries():
            pass
        before = ties.best
        while ties.best is before and (radius * ties.scale < np.abs(before - start)).any():
            ties.search_within(radius, options)
            radius *= GROWTH
        if ties.best is before:
            return ties.best
