"""Known values that are being evaluated again, to see whether they are this objective's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._input.failures import Failed
from .._input.readings import Reading, Value
from .._input.reals import Floats

DIGITS = 1e-5  # of a value: as many as a table or single precision keeps, and a margin
STALE = (
    " known is stale: it has {:.10g} at a point where fun gives {:.10g}. So it is from another "
    "objective, or a noisy one, and was left aside."
)


def value_of(value: Value) -> float:
    """f, or inf for a failure."""
    if isinstance(value, Failed):
        return math.inf
    if not isinstance(value, Reading):
        return value
    if value.residuals is None:
        return value.fun
    return min(math.inf, float(np.einsum("i,i", value.residuals, value.residuals)))


@dataclass
class Claims:
    points: list[list[float]] = field(default_factory=list)  # their free variables
    values: list[float] = field(default_factory=list)
    warning: str = ""  # until the user has had it
    slack: float = 0.0  # for the rounding of the points, which shows most at a minimum of 0

    def __bool__(self) -> bool:
        return bool(self.points)

    def check(self, points: Floats, values: Sequence[Value] | Floats) -> str | None:
        """Strike off those that are among these evaluations. Returns a note if one is wrong."""
        for x, value in zip(points.tolist(), map(value_of, values), strict=True):
            if x in self.points and not math.isnan(value):
                claimed = self.values.pop(k := self.points.index(x))
                del self.points[k]
                if not math.isclose(value, claimed, rel_tol=DIGITS, abs_tol=self.slack):
                    self.points, self.values = [], []
                    self.warning = STALE.format(claimed, value)
                    return self.warning
        return None
