"""The observations about a centre, in radii of the trust region, and the models fitted to them."""

import numpy as np

from fastapp._input.reals import Flags
from fastapp.kernels.glue.jit import Floats, Ints

from .cube import Cube
from .observations import Observations, finite_rows
from .quadratic import Quadratics
from .state import State
from .subproblems import Models

POINTS_A_TERM, MOST_POINTS = 2, 150  # the nearest, that a model is fitted to


class Neighbourhood:
    """It spans the variables that have an order, among the points with the centre's choices."""

    def __init__(
        self, state: State, cube: Cube, seen: Observations, centre: int, usable: Flags | bool = True
    ) -> None:
        self._usable = usable & cube.shares_choices(seen.u, seen.u[centre])
        self.state, self.cube, self.seen, self.centre = state, cube, seen, centre
        self.block = np.ix_(cube.ordered, cube.ordered)
        self.radius, self.shape = float(state.region["radius"]), state.metric[self.block]
        self.metric = self.shape / self.radius
        self._axes = np.linalg.inv(self.shape) * np.linalg.norm(self.shape, axis=1)
        self._steps, self.dim = self.steps_to(seen.u), len(self.shape)

    def steps_to(self, u: Floats) -> Floats:
        offsets = self.cube.offsets(u, self.seen.u[self.centre])
        return offsets[..., self.cube.ordered] @ self.metric

    def at(self, offsets: Floats) -> Floats:
        u = np.tile(self.seen.u[self.centre], (*offsets.shape[:-1], 1))
        u[..., self.cube.ordered] += offsets
        return u

    def snap(self, offset: Floats) -> Floats:
        u, ordered = self.at(offset), self.cube.ordered
        snapped = self.cube.snap(u)
        return np.where((snapped == u)[ordered], offset, (snapped - self.at(0 * offset))[ordered])

    def _nearest(self, usable: Flags) -> Ints:
        rows = np.flatnonzero(usable & self._usable)
        most = min(POINTS_A_TERM * (self.dim + 1) * (self.dim + 2) // 2 + 2, MOST_POINTS)
        most = MOST_POINTS if self.seen.is_noisy else most
        return rows[np.argsort((self._steps[rows] ** 2).sum(axis=1), kind="stable")[:most]]

    def fit(self, name: str, table: Floats, usable: Flags) -> tuple[Quadratics, Floats]:
        region, rows = self.state.region, self._nearest(usable)
        fields, values = (f"{name}_reach", f"{name}_roughness"), table[rows] - table[self.centre]
        places = int(region[fields[0]]), int(region[fields[1]])
        is_noisy = self.seen.is_noisy and name == "objective"
        model = Quadratics(self._steps[rows], values, self._axes, places, is_noisy)
        region[fields[0]], region[fields[1]] = model.places
        return model, values

    def fit_objective(self) -> tuple[Quadratics, Models, float]:
        """Also the amplitude. Nearly linear residuals give the Hessian, as Gauss has it."""
        seen, known = self.seen, np.zeros((self.dim, self.dim))
        is_fit = finite_rows(seen.residuals) & seen.has_value & bool(seen.residuals.size)
        if is_fit[self.centre] and is_fit.sum() > self.dim:
            model, values = self.fit("objective", seen.residuals, is_fit)
            jacobian, values = model.slopes(values), 2.0 * values @ seen.residuals[[self.centre]].T
            known = 2.0 * jacobian.T @ jacobian
        else:
            model, values = self.fit("objective", seen.values[:, None], seen.has_value)
        mean = Models(model.slopes(values), model.hessians(values) + known)
        return model, mean, float(model.amplitudes(values)[0])
