"""The ledger's observations as the models see them, and the merit that ranks them."""

from typing import NamedTuple

import numpy as np

from fastapp._input.reals import Flags
from fastapp.kernels.engine.constraints import HUGE
from fastapp.kernels.engine.ledger import Ledger
from fastapp.kernels.engine.observations import split
from fastapp.kernels.glue.jit import Floats, Ints, Record

from .cube import Cube

NONE = np.zeros(0)
FIRST_READINGS = 20  # that set a constraint's unit: later ones crowd about its edge


class Limits(NamedTuple):
    """The constraints' ranges. The last are linear, and so need no model."""

    low: Floats
    high: Floats
    tol: Floats
    edge: Floats  # a finite end of each
    spread: Floats  # how far its values lie from that, which is its unit
    matrix: Floats
    shift: Floats

    @property
    def modelled(self) -> int:
        return self.low.size - self.shift.size

    def violation(self, readings: Floats) -> Floats:
        """The largest in each row, in those units; 0 within the tolerances."""
        beyond = np.maximum(self.low - readings, readings - self.high)
        return (np.where(beyond <= self.tol, 0.0, beyond) / self.spread).max(axis=-1, initial=0.0)


def finite_rows(table: Floats) -> Flags:
    return np.asarray(np.isfinite(table).all(axis=1))


def best_first(ledger: Ledger) -> Floats:
    """The points that had a value."""
    _, values, x, _, _ = split(ledger)
    return x[np.argsort(values, kind="stable")[: np.count_nonzero(values < np.inf)]]


def _limits(ledger: Ledger, readings: Floats) -> Limits:
    if (known := ledger.constraints) is None:
        return Limits(NONE, NONE, NONE, NONE, NONE, np.zeros((0, ledger.free.size)), NONE)
    low, high, tol = known.ranges.low[1:], known.ranges.high[1:], known.ranges.tol[1:]
    edge = np.where(np.isfinite(high), high, np.where(np.isfinite(low), low, 0.0))
    first = (column[np.isfinite(column)][:FIRST_READINGS] for column in (readings - edge).T)
    spread = np.array([np.abs(column).sum() / max(column.size, 1) for column in first])
    spread[spread == 0] = 1.0
    return Limits(low, high, tol, edge, spread, known.matrix, known.shift)


class Observations:
    def __init__(self, ledger: Ledger, cube: Cube) -> None:
        self.is_ours, values, self.x, readings, self.residuals = split(ledger)
        self.is_noisy = ledger.noise is not None
        self.count, self.u = len(values), cube.encode(self.x)
        self.values = np.where(values < np.inf, values.clip(-HUGE, HUGE), np.inf)
        self.readings = np.where(np.isinf(readings), np.nan, readings.clip(-HUGE, HUGE))
        self.limits = _limits(ledger, self.readings)
        self.violations = self.limits.violation(readings)  # NaN if a constraint is not known

    @property
    def has_value(self) -> Flags:
        return self.values < np.inf

    @property
    def has_readings(self) -> Flags:
        return finite_rows(self.readings)

    def merits(self, penalty: float) -> Floats:
        """f and a penalty for the largest violation; inf where either is not known."""
        return np.fmin(self.values + penalty * self.violations, np.inf)

    def ranking(self, penalty: float) -> Ints:
        return np.lexsort((self.violations, self.merits(penalty)))

    def best(self, run: Record) -> int:
        return int(self.ranking(run["penalty"])[0]) if self.count else 0
