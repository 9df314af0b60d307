"""A search that follows a study. It holds nothing that cannot be had again from the trials."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from .._input.checks import LARGEST_COUNT
from .._optimizer import Optimizer
from ..kernels.engine.observations import MOST_KNOWN
from ._space import Space, Variable

Point = list[float]
RECALLS = 20  # points in a row that differ from a trial only in parameters that it did not use


def _constraints_of(trials: Sequence[FrozenTrial]) -> list[str]:
    return sorted({name for trial in trials for name in trial.constraints})


class Search:
    def __init__(
        self, space: Space, finished: Sequence[FrozenTrial], direction: StudyDirection, seed: Any
    ) -> None:
        """It starts from the best trials, which it does not ask for again."""
        self._space, self._constraints = space, _constraints_of(finished)
        self._sign = -1.0 if direction == StudyDirection.MAXIMIZE else 1.0
        self._variables = {name: Variable(distribution) for name, distribution in space.items()}
        self._starts: dict[int, datetime | None] = {t.number: t.datetime_start for t in finished}
        self._asked: dict[int, Point] = {}  # by trial
        # The complete trials that left parameters out: by the others' places, and their values.
        self._partial = defaultdict[tuple[int, ...], dict[tuple[float, ...], FrozenTrial]](dict)
        usable = [trial for trial in finished if self._read(trial)]
        best = sorted(usable, key=self._rank)[:MOST_KNOWN]
        # A parameter that a trial left out has its value in the best that did not.
        self._defaults = {i: x for trial in reversed(best) for i, x in self._read(trial).items()}
        kinds = [variable.kind for variable in self._variables.values()]
        options = {"bounds": kinds, "target": -math.inf, "max_evals": LARGEST_COUNT, "seed": seed}
        if len(self._defaults) < len(kinds):
            self._defaults = dict(enumerate(Optimizer(**options).result().x)) | self._defaults
        x0 = self._fill(self._read(best[0]) if best else {})
        self._optimizer = Optimizer(x0, costly=True, **options)
        if best:
            self._optimizer.ask(1)
            self._tell([self._fill(self._read(trial)) for trial in best], best)

    def _read(self, trial: FrozenTrial) -> dict[int, float]:
        """The variables that it has, by their places; none if it lies outside the space."""
        pairs = enumerate(self._variables.items())
        given = {i: v.encode(trial.params[name]) for i, (name, v) in pairs if name in trial.params}
        inside = {i: x for i, x in given.items() if x is not None}
        return inside if len(inside) == len(given) else {}

    def _fill(self, given: dict[int, float]) -> Point:
        return [given.get(i, self._defaults[i]) for i in range(len(self._variables))]

    def _value(self, trial: FrozenTrial | None) -> float:
        """A pruned trial's last report is not a final value, so it counts as a failure does."""
        is_complete = trial and trial.state == TrialState.COMPLETE
        return self._sign * trial.values[0] if trial and is_complete else math.nan

    def _rank(self, trial: FrozenTrial) -> tuple[bool, float, float]:
        value = self._value(trial)
        return math.isnan(value), max([0.0, *trial.constraints.values()]), np.fmin(value, math.inf)

    def _tell(self, points: list[Point], trials: Sequence[FrozenTrial | None]) -> None:
        given = [trial.constraints if trial else {} for trial in trials]
        table = [[each.get(name, math.nan) for name in self._constraints] for each in given]
        values = [self._value(trial) for trial in trials]
        self._optimizer.tell(values, table if self._constraints else None, points=points)
        for trial, value in zip(trials, values, strict=True):
            if trial and not math.isnan(value) and len(used := self._read(trial)) < len(points[0]):
                self._partial[tuple(used)][tuple(used.values())] = trial

    def _file(self, trial: FrozenTrial) -> None:
        used, asked = self._read(trial), self._asked.pop(trial.number, None)
        if asked:
            pairs = zip(self._variables.items(), asked, strict=True)
            if all(trial.params.get(k, v.decode(x)) == v.decode(x) for (k, v), x in pairs):
                return self._tell([asked], [trial])
            if "fixed_params" not in trial.system_attrs:  # it lay outside this trial's ranges
                self._tell([asked], [None])
        if used:
            self._tell([self._fill(used)], [trial])

    def follow(self, space: Space, finished: Sequence[FrozenTrial]) -> bool:
        """Take the trials that are new. Returns False if they call for another search."""
        new = [trial for trial in finished if trial.number not in self._starts]
        starts = ((self._starts.get(t.number, t.datetime_start), t) for t in finished)
        is_same_study = all(start == trial.datetime_start for start, trial in starts)
        has_more = set(_constraints_of(new)) - set(self._constraints)
        if space != self._space or has_more or not is_same_study or len(new) > MOST_KNOWN:
            return False
        for trial in new:
            self._starts[trial.number] = trial.datetime_start
            self._file(trial)
        return not self._optimizer.done

    def _recall(self, x: Point) -> FrozenTrial | None:
        found = (known.get(tuple(x[i] for i in places)) for places, known in self._partial.items())
        return next(filter(None, found), None)

    def ask(self, number: int) -> dict[str, Any]:
        """For the trial of that number; nothing if no point is left."""
        for left in reversed(range(RECALLS)):
            if not (points := self._optimizer.ask(1).tolist()):
                return {}
            if not (left and (same := self._recall(points[0]))):
                break
            self._tell(points, [same])
        self._asked[number] = points[0]
        pairs = zip(self._variables.items(), points[0], strict=True)
        return {name: variable.decode(x) for (name, variable), x in pairs}
