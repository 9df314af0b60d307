"""Elementary functions that vectorize inside your own ``@njit`` loop.

Numba compiles ``np.cos`` to one library call per element. These are polynomials that it inlines,
so one instruction serves four or eight elements. Each takes a real number or an array, from
compiled code or from Python, and works in double precision.

NaN, infinities, signed zeros, subnormal numbers and overflow follow IEEE 754, without warnings.
Every error is at most 2 ulp; docs/reference.md has the figure for each function.

>>> from numba import njit
>>> import numpy as np
>>> from fastapp import simd
>>> @njit(fastmath={"reassoc"})  # a sum vectorizes only if it may be reordered
... def ripple(x):
...     total = 0.0
...     for i in range(x.size):
...         total += simd.cospi(x[i])
...     return total
>>> ripple(np.array([0.0, 0.5, 2.0]))
2.0
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from .kernels.glue.jit import Floats, announce_overloads, doubles, kernel
from .kernels.numerics import elementary

__all__ = ["cos", "cospi", "exp", "expm1", "log", "log1p", "sin", "sinpi", "tanh"]

_REAL = (types.Float, types.Integer, types.Boolean)


def _publish(name: str, doc: str) -> Any:
    scalar = getattr(elementary, name)

    def each(x: Floats, out: Floats) -> None:
        for i in range(x.size):
            out[i] = scalar(x[i])

    each.__qualname__ = f"each_{name}"  # names its file in the disk cache
    fill = kernel()(each)

    def function(x: Any) -> Any:
        array = np.asarray(x)
        if array.dtype.kind not in "biuf":
            raise TypeError(f"simd.{name} takes real numbers, got dtype {array.dtype}")
        out = np.empty(array.shape)
        fill(doubles(array).reshape(-1), out.reshape(-1))
        return out[()]

    function.__name__ = function.__qualname__ = name
    function.__doc__ = doc

    def on_array(x: Any) -> Floats:
        out = np.empty(x.shape)
        fill(np.ascontiguousarray(x).ravel(), out.reshape(-1))
        return out

    # Explicit options, so that a caller's fastmath cannot undo the exact reductions.
    @overload(function, strict=False, jit_options={"forceinline": True, "fastmath": False})
    def compiled(x: Any) -> Any:
        if isinstance(x, _REAL):
            return lambda x: scalar(np.float64(x))
        if isinstance(x, types.Array) and x.dtype == types.float64:
            return on_array
        if isinstance(x, types.Array) and isinstance(x.dtype, _REAL):
            return lambda x: function(x.astype(np.float64))
        return None

    return function


sin = _publish("sin", "Sine, for |x| <= 1e12. NaN beyond, rather than a wrong value.")
cos = _publish("cos", "Cosine, for |x| <= 1e12. NaN beyond, rather than a wrong value.")
sinpi = _publish("sinpi", "sin(pi x), for any x. Faster than `sin`, and exact at half-integers.")
cospi = _publish("cospi", "cos(pi x), for any x. Faster than `cos`, and exact at half-integers.")
exp = _publish("exp", "The exponential, for any x.")
expm1 = _publish("expm1", "exp(x) - 1 without cancellation, for any x.")
log = _publish("log", "The natural logarithm, for any x; NaN below 0.")
log1p = _publish("log1p", "log(1 + x) without cancellation, for any x; NaN below -1.")
tanh = _publish("tanh", "The hyperbolic tangent, for any x.")

announce_overloads()
