"""Global steps: the candidate of which the Gaussian process expects the most.

Candidates change a few of the best point's variables, by a spread that shrinks while they fail and
then starts anew, as in DYCORS (Regis and Shoemaker, 2013).
"""

import numpy as np

from fastapp.kernels.glue.jit import Floats, Ints, Record

from . import process
from .acquisition import chance_within, expected_improvement
from .cube import Cube
from .observations import Observations
from .process import Process
from .state import State

CANDIDATES, ANYWHERE = 200, 40  # in each of two rounds; more in the first, that are uniform
PARENTS, FINER = 5, 3.0  # of the second round: the best of the first, and how much nearer it stays
CHANGED, VARIETY = 0.8, 0.5  # the most of the variables that change; of the spread's logarithm
SAME = 1e-3  # points that are no farther from a better one would only strain the model
MOST_ENTRIES = 600_000  # in the distances between the model's points, over all variables
GROWTH = 1.1  # of the observations, between two fits of the hyperparameters
WIDENING, NARROWING = 1.2, 0.5**0.25
NARROWEST, WIDEST, ANEW = 0.004, 0.3, 0.4
# The model's shortest length, in spreads. Clusters of local steps would have it follow the ripples,
# and then it knows nothing where the candidates lie.
SHORTEST = 0.5
BAND = 0.02  # of its spread: so near, a global step counts as meeting an equality


def resize(run: Record, proposal: Record, gain: float) -> None:
    """After a global step."""
    spread = run["spread"] * NARROWING ** (1.0 / (1 + proposal["company"]))
    spread = min(WIDENING * run["spread"], WIDEST) if gain > 0.0 else spread
    run["spread"] = spread if spread > NARROWEST else ANEW


def _transform(values: Floats) -> Floats:
    """Standard scores of a logarithm that tames the high values. A failure is the highest."""
    finite = values[values < np.inf]
    rises = np.minimum(values, finite.max()) - finite.min()
    unit = np.median(rises) or rises.max() or 1.0
    scores = np.log1p(rises / unit) + (values == np.inf) * (not rises.any())
    return (scores - scores.mean()) / (scores.std() or 1.0)


class Exploration:
    def __init__(self, state: State, cube: Cube, seen: Observations) -> None:
        """Some observation has a value."""
        self._state, self._cube, self._seen = state, cube, seen
        rows = seen.ranking(state.run["penalty"])
        rows = rows if seen.is_noisy else cube.thin(seen.u, rows, SAME)
        most = int(np.sqrt(MOST_ENTRIES / cube.low.size))
        self._rows = rows[np.linspace(0, rows.size - 1, min(rows.size, most)).astype(int)]
        self._scores = _transform(seen.values[self._rows])

    def _fit(self, rng: np.random.Generator, pending: Floats) -> Process:
        state, u = self._state, self._seen.u[self._rows]
        logs = state.hyperparameters
        if np.isnan(logs[0]):
            logs[:] = process.prior_mean(u.shape[1])
        if self._seen.count >= GROWTH * state.run["fitted_at"]:
            shortest = SHORTEST * state.run["spread"]
            logs[:] = process.refit(logs, self._cube, u, self._scores, shortest, rng)
            state.run["fitted_at"] = self._seen.count
        return Process(logs, self._cube, u, self._scores[:, None], pending)

    def _best(self, model: Process) -> int:
        """Among the model's points: of those that are as feasible as any, the lowest by it."""
        violations = np.fmin(self._seen.violations[self._rows], np.inf)
        is_fit = (violations <= violations[0]) & self._seen.has_value[self._rows]
        return int(np.argmin(np.where(is_fit, model.smoothed[: self._rows.size, 0], np.inf)))

    def best(self, rng: np.random.Generator) -> int:
        """The observation that is lowest once the noise is smoothed away."""
        return int(self._rows[self._best(self._fit(rng, self._seen.u[:0]))])

    def _mutate(self, rng: np.random.Generator, parents: Floats, spread: float) -> Floats:
        cube, (count, dim) = self._cube, parents.shape
        changes = rng.random((count, dim)) < CHANGED * rng.random((count, 1))
        changes[np.arange(count), rng.integers(dim, size=count)] = True
        steps = spread * rng.lognormal(0.0, VARIETY, (count, 1)) * rng.normal(size=(count, dim))
        least = cube.whole / cube.slopes(cube.decode(parents))  # an integer moves by one at least
        moved = parents + np.copysign(np.maximum(np.abs(steps), least), steps)
        moved = np.where(cube.ordered, moved, cube.draw(rng, count))
        return cube.snap(np.where(changes, moved, parents))

    def _constraints(self) -> Process | None:
        seen, count = self._seen, self._seen.limits.modelled
        rows: Ints = self._rows[seen.has_readings[self._rows]]
        if not (count and rows.size):
            return None
        table = self._compress(seen.readings[rows])[:, :count]
        return Process(self._state.hyperparameters, self._cube, seen.u[rows], table, seen.u[:0])

    def _compress(self, readings: Floats) -> Floats:
        limits = self._seen.limits
        return np.arcsinh((readings - limits.edge) / limits.spread)

    def _chances(self, model: Process | None, u: Floats) -> Floats:
        """That these points are feasible."""
        limits, count = self._seen.limits, self._seen.limits.modelled
        readings = np.tile(limits.edge, (len(u), 1))
        readings[:, count:] = self._cube.decode(u) @ limits.matrix.T + limits.shift
        means, deviations = self._compress(readings), np.full(readings.shape, 0.1 * BAND)
        if model:
            means[:, :count], deviations[:, :count] = model.predict(u)
        band = BAND * (limits.low == limits.high)
        low, high = self._compress(limits.low) - band, self._compress(limits.high) + band
        return chance_within(means, deviations, low, high)

    def step(self, rng: np.random.Generator, pending: Floats) -> Floats | None:
        """None if every candidate has been asked for already."""
        seen, spread, model = self._seen, self._state.run["spread"], self._fit(rng, pending)
        constraints, place, taken = (
            self._constraints(),
            self._best(model),
            np.vstack([seen.u, pending]),
        )
        best = model.smoothed[place, 0]
        if not seen.limits.low.size:
            best = model.smoothed[self._rows.size :].min(initial=best)

        def worth(u: Floats) -> Floats:
            means, deviations = model.predict(u)
            gains = expected_improvement(means[:, 0], deviations[:, 0], best)
            return gains * self._chances(constraints, u) if seen.limits.low.size else gains

        centre = np.tile(seen.u[self._rows[place]], (CANDIDATES, 1))
        first = np.vstack([self._mutate(rng, centre, spread), self._cube.draw(rng, ANYWHERE)])
        parents = first[np.argsort(-(gains := worth(first)), kind="stable")[:PARENTS]]
        second = self._mutate(rng, rng.choice(parents, CANDIDATES), spread / FINER)
        order = np.argsort(-np.append(gains, worth(second)), kind="stable")
        candidates = np.vstack([first, second])[order]
        return next((u for u in candidates if (taken != u).any(axis=1).all()), None)
