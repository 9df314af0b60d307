"""Standard test problems, each with a minimum of 0.

Each takes a point or an (n, d) batch, from Python or from ``@njit`` code, and `solve` runs it in
the compiled loop. The minimum is at the origin for all but `rosenbrock`.

>>> from fastapp import functions
>>> functions.rastrigin([[0, 0], [1, 2]])
array([0., 5.])
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from .kernels.glue.ieee import math
from .kernels.glue.jit import Floats, announce_overloads, doubles, kernel
from .kernels.glue.machine import muladd
from .kernels.numerics.elementary import cos, sinpi_squared

__all__ = ["ackley", "griewank", "rastrigin", "revised_rastrigin", "rosenbrock", "sphere"]


def _problem(formula: Callable[[Floats], float]) -> Callable[[Any], Any]:
    name = formula.__name__
    # No "contract": what gets fused would depend on the caller, and all should get the same bits.
    on_point = kernel(fastmath={"reassoc"})(formula)

    def on_rows(points: Floats, out: Floats) -> Floats:
        for j in range(out.size):
            out[j] = on_point(points[j])
        return out

    on_rows.__qualname__ = f"{name}_rows"  # names its file in the disk cache
    on_batch = kernel(allocates=True)(on_rows)

    def function(x: Any) -> Any:
        array = doubles(x)
        if array.ndim not in (1, 2) or not array.shape[-1]:
            raise ValueError(f"{name} takes a point or an (n, d) batch, got shape {array.shape}")
        return on_point(array) if array.ndim == 1 else on_batch(array, np.empty(len(array)))

    @overload(function, strict=False, jit_options={"fastmath": False})
    def compiled(x: Any) -> Any:
        if not isinstance(x, types.Array) or x.ndim not in (1, 2):
            return None
        if x.dtype != types.float64 or x.layout != "C":
            return lambda x: function(np.ascontiguousarray(x.astype(np.float64)))
        return (lambda x: on_point(x)) if x.ndim == 1 else (lambda x: on_batch(x, np.empty(len(x))))

    function.__name__ = function.__qualname__ = name
    function.__doc__ = formula.__doc__
    function._on_point = on_point  # type: ignore[attr-defined]
    return function


@_problem
def revised_rastrigin(x: Floats) -> float:
    """The paper's function, log(1 + 10 sum(x^2 + sin^2(2.5 pi x))): 5^d minima in [-1, 1]^d."""
    total = 0.0
    for i in range(x.size):
        total += muladd(x[i], x[i], sinpi_squared(2.5 * x[i]))
    return math.log1p(10.0 * total)


@_problem
def rastrigin(x: Floats) -> float:
    """sum(x^2 + 10 - 10 cos(2 pi x)), usually on [-5.12, 5.12]^d."""
    total = 0.0
    for i in range(x.size):
        total += muladd(20.0, sinpi_squared(x[i]), x[i] * x[i])
    return total


@_problem
def ackley(x: Floats) -> float:
    """20 + e - 20 exp(-0.2 rms(x)) - exp(mean(cos(2 pi x))), usually on [-32, 32]^d."""
    squares, ripples = 0.0, 0.0
    for i in range(x.size):
        squares += x[i] * x[i]
        ripples += sinpi_squared(x[i])
    bowl = -20.0 * math.expm1(-0.2 * math.sqrt(squares / x.size))
    return bowl - math.e * math.expm1(-2.0 * ripples / x.size)


@_problem
def griewank(x: Floats) -> float:
    """1 + sum(x^2) / 4000 - prod(cos(x_i / sqrt(i))), usually on [-600, 600]^d."""
    squares, product = 0.0, 1.0
    for i in range(x.size):
        squares += x[i] * x[i]
        product *= cos(x[i] / math.sqrt(i + 1.0))
    return squares / 4000.0 + (1.0 - product)


@_problem
def rosenbrock(x: Floats) -> float:
    """sum(100 (x_{i+1} - x_i^2)^2 + (1 - x_i)^2): a curved valley that ends at (1, ..., 1)."""
    total = 0.0
    for i in range(x.size - 1):
        total += 100.0 * (x[i + 1] - x[i] * x[i]) ** 2 + (1.0 - x[i]) ** 2
    return total


@_problem
def sphere(x: Floats) -> float:
    """sum(x^2)."""
    total = 0.0
    for i in range(x.size):
        total += x[i] * x[i]
    return total


announce_overloads()
