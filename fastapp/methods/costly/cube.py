"""The coordinates that the models see: x0 is at 0, and the range to search is about 1 wide.

A choice's coordinate is its value's place, and only tells it from the others.
"""

import numpy as np

from fastapp._input.reals import Flags
from fastapp.kernels.engine.ledger import Ledger
from fastapp.kernels.glue.jit import Floats, Ints
from fastapp.kernels.numerics.placing import DECADES

from .state import State

SCALES = 4.0  # in a unit: a default scale is a quarter of the range
VAST = 1e8  # times x0, or times 1: so wide a range is meant as none
CHOICE = 0.5  # the distance between two values of a choice


class Cube:
    def __init__(self, state: State, ledger: Ledger) -> None:
        axes, is_guessed = state.axes, state.run["guessed"]
        self._low, self._high, x0 = ledger.low, ledger.high, ledger.template[ledger.free]
        self.whole, self.periodic, self.counts = axes["whole"], axes["periodic"], axes["count"]
        self.ordered = self.counts == 0
        parts = np.split(state.values, np.cumsum(self.counts))
        self._choices = {i: parts[i] for i in np.flatnonzero(self.counts).tolist()}
        is_wide = (self._low > 0) & (DECADES * self._low <= self._high) & (self._high < np.inf)
        self._log = axes["log"] | (is_wide & is_guessed & self.ordered & ~self.periodic)
        self._origin = np.where(self.ordered, self._warp(x0), 0.0)
        width = self._warp(self._high) - self._warp(self._low)
        given = SCALES * axes["scale"] / np.where(self._log, x0, 1.0)
        size = np.maximum(np.abs(x0), 1.0)
        usual = np.where(width > VAST * size, np.minimum(given, SCALES * size), width)
        self._unit = np.where(self.ordered, usual if is_guessed else np.minimum(given, width), 1.0)
        self._periods = np.where(self.periodic, width / self._unit, 1.0)
        low, high = (
            (self._warp(end) - self._origin) / self._unit for end in (self._low, self._high)
        )
        self.low, self.high = np.where(
            self.ordered, [low, high], [0 * self.counts, self.counts - 1]
        )
        # The box that uniform draws cover.
        self.region = np.clip([self.low, self.high], -1.0, np.maximum(self.counts, 1.0))
        self.low[self.periodic], self.high[self.periodic] = -np.inf, np.inf

    def _warp(self, x: Floats) -> Floats:
        return np.where(self._log, np.log(x), x)

    def encode(self, x: Floats) -> Floats:
        u = (self._warp(x) - self._origin) / self._unit
        for i, values in self._choices.items():
            u[..., i] = np.searchsorted(values, x[..., i])
        return u

    def decode(self, u: Floats) -> Floats:
        """Within the bounds, and whole where it must be."""
        first = self._warp(self._low)
        x = self._origin + u * self._unit
        x = np.where(self.periodic, first + (x - first) % (self._periods * self._unit), x)
        x = np.where(self._log, np.exp(x), x).clip(self._low, self._high)
        x = np.where(u <= self.low, self._low, np.where(u >= self.high, self._high, x))
        x = np.where(self.whole, np.rint(x) + 0.0, x)
        for i, values in self._choices.items():
            x[..., i] = values[np.rint(u[..., i]).astype(int).clip(0, values.size - 1)]
        return x

    def snap(self, u: Floats) -> Floats:
        """To the nearest that can be evaluated."""
        u = u.clip(self.low, self.high)
        return np.where(self.whole, self.encode(self.decode(u)), u) if self.whole.any() else u

    def slopes(self, x: Floats) -> Floats:
        """Of each variable by its coordinate."""
        return self._unit * np.where(self._log, x, 1.0)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        low, high = self.region + np.outer([-0.5, 0.5], ~self.ordered)
        return self.snap(rng.uniform(low, high, (count, low.size)))

    def offsets(self, u: Floats, centre: Floats) -> Floats:
        """The shorter way round, in a periodic variable."""
        offsets = u - centre
        return offsets - self.periodic * self._periods * np.rint(offsets / self._periods)

    def distances(self, some: Floats, others: Floats, i: int) -> Floats:
        """In one variable, between each of some points and each of the others."""
        apart = np.abs(some[:, i, None] - others[:, i])
        if self.periodic[i]:  # the chord, so that a kernel stays positive definite
            return np.abs(np.sin(np.pi / self._periods[i] * apart)) * (self._periods[i] / np.pi)
        return apart if self.ordered[i] else np.where(apart > 0, CHOICE, 0.0)

    def gaps(self, some: Floats, others: Floats) -> Floats:
        """The largest of those distances."""
        gaps: Floats = np.zeros((len(some), len(others)))
        for i in range(self.low.size):
            np.maximum(gaps, self.distances(some, others, i), out=gaps)
        return gaps

    def thin(self, u: Floats, rows: Ints, spacing: float) -> Ints:
        """Those of these rows that are not so near to an earlier one."""
        return rows[~np.tril(self.gaps(u[rows], u[rows]) < spacing, -1).any(axis=1)]

    def shares_choices(self, u: Floats, centre: Floats) -> Flags:
        return (u == centre)[:, ~self.ordered].all(axis=1)
