"""What `fun` gives besides f, as far as that can be stored, and whether an answer fits it."""

import math
from typing import Any, NamedTuple

from .reals import Floats


class Gives(NamedTuple):
    residuals: bool = False
    jac: bool = False
    paired: bool = False  # whether `fun` itself returns the derivative
    length: int = 0  # of the residuals, once they have been more than a bare NaN or inf

    @classmethod
    def of(cls, residuals: bool, jac: Any) -> "Gives":
        return cls(residuals, jac is not None, jac is True)

    @property
    def settled(self) -> bool:
        return self.length > 0 or not self.residuals

    def length_with(self, residuals: Floats) -> int:
        if _is_failure(residuals):
            return self.length
        if self.length not in (0, residuals.size):
            raise self.other_length(residuals.size)
        return residuals.size

    def other_length(self, size: int) -> ValueError:
        return ValueError(f"the residuals changed shape, from ({self.length},) to ({size},)")

    def table(self, derivative: Floats, dim: int) -> Floats | None:
        """A row for each variable; None if it failed."""
        rows = max(self.length, 1)
        if _is_failure(derivative):
            return None
        is_flat = 1 in (rows, dim) and derivative.size in (*derivative.shape, 1)
        if derivative.shape != (rows, dim) and not (is_flat and derivative.size == rows * dim):
            raise self.other_shape(derivative.shape, dim)
        return derivative.reshape(rows, dim).T

    def other_shape(self, shape: tuple[int, ...], dim: int) -> ValueError:
        expected = (self.length, dim) if self.residuals else (dim,)
        return ValueError(f"jac must have shape {expected}, but has shape {shape}")


def _is_failure(array: Floats) -> bool:
    return array.size == 1 and not math.isfinite(array.item())
