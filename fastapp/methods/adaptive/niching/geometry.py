"""Distances between points in the method's coordinates."""

import math

import numpy as np

from fastapp.kernels.glue.jit import Floats

from ..planning import coordinates
from ..planning.state import State

FAR_APART = 4.0  # in scales, any two values of a choice


class Geometry:
    def __init__(self, state: State, scale: Floats) -> None:
        self.problem, self.scale, self._coordinates = state.problem, scale, state.coordinates
        self.periodic, self.whole = np.zeros((2, scale.size), bool)
        self.whole[state.problem.integers] = True
        if state.coordinates is not None:
            self.periodic[state.coordinates.axes["variable"]] = state.coordinates.axes["periodic"]
        self._units = np.where(state.problem.unordered, 1 / FAR_APART, scale)

    @np.errstate(all="ignore")
    def embed(self, points: Floats) -> Floats:
        """So that distances are Euclidean, in scales. A periodic variable lies on a circle."""
        angles, radii = math.tau * points[:, self.periodic], math.tau * self.scale[self.periodic]
        straight = (points / self._units)[:, ~self.periodic]
        return np.hstack([straight, np.cos(angles) / radii, np.sin(angles) / radii])

    def way(self, start: Floats, end: Floats) -> Floats:
        """The shortest."""
        step = end - start
        return step - np.rint(step) * self.periodic

    def confine(self, points: Floats) -> Floats:
        points = np.where(self.periodic, coordinates.FIRST_TURN + points % 1.0, points)
        points = points.clip(self.problem.low, self.problem.high)
        return np.where(self.whole, np.rint(points) + 0.0, points)

    def random(self, rng: np.random.Generator, count: int) -> Floats:
        (low, high), logs = self.problem.region, self.problem.log_integers
        shares = rng.random((count, low.size))
        points = (1 - shares) * low + shares * high
        points[:, logs] = low[logs] * (high[logs] / low[logs]) ** shares[:, logs]
        return self.confine(points)

    def encode(self, x: Floats) -> Floats:
        if self._coordinates is not None:
            coordinates.encode(self._coordinates, x := x.copy())
        return x

    def stretch(self, x: Floats, lengths: Floats) -> Floats:
        """Into the user's units, in which x is."""
        if self._coordinates is not None:
            coordinates.stretch(self._coordinates, x, lengths := lengths.copy())
        return lengths
