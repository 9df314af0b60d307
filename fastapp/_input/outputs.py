"""What `fun` gives besides f, as far as that can be stored, and whether an answer fits it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .reals import Floats


class Gives(NamedTuple):
    residuals: bool = False
    jac: bool = False
    paired: bool = False  # whether `fun` itself returns the derivative
    length: int = 0  # of the residuals, once they have been more than a bare NaN or inf
    normals: bool = False  # whether any constraint function has a jac

    @classmethod
    def of(cls, residuals: bool, jac: Any) -> "Gives":
        return cls(residuals, jac is not None, jac is True)

    @property
    def settled(self) -> bool:
        return self.length > 0 or not self.residuals

    @property
    def derivatives(self) -> bool:
        return self.jac or self.normals

    def length_with(self, residuals: Floats) -> int:
        if _is_failure(residuals):
            return self.length
        if self.length not in (0, residuals.size):
            raise self.other_length(residuals.size)
        return residuals.size

    def other_length(self, size: int) -> ValueError:
        return ValueError(f"the residuals changed shape, from ({self.length},) to ({size},)")

    def table(self, derivative: Floats, dim: int) -> Floats:
        return by_variable(derivative, max(self.length, 1), dim, self.other_shape)

    def other_shape(self, shape: tuple[int, ...], dim: int) -> ValueError:
        expected = (self.length, dim) if self.residuals else (dim,)
        return ValueError(f"jac must have shape {expected}, but has shape {shape}")


def by_variable(
    derivative: Floats, rows: int, dim: int, misfit: Callable[[tuple[int, ...], int], ValueError]
) -> Floats:
    """The derivative of so many values, as a row for each variable; NaN if it failed."""
    if _is_failure(derivative):
        return np.full((dim, rows), math.nan)
    is_flat = 1 in (rows, dim) and derivative.size in (*derivative.shape, 1)
    if derivative.shape != (rows, dim) and not (is_flat and derivative.size == rows * dim):
        raise misfit(derivative.shape, dim)
    return derivative.reshape(rows, dim).T


def _is_failure(array: Floats) -> bool:
    return array.size == 1 and not math.isfinite(array.item())
