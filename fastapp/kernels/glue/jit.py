"""How kernels are compiled."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from . import unsupported
from .cache import KernelCache
from .pipeline import InnerCompiler, KernelCompiler
from .unlinked import once

Function = TypeVar("Function", bound=Callable[..., Any])
Array = NDArray[Any]
Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Record = Any  # an np.record of scalars, which kernels change in place

DOUBLES = (numba.float64[::1], numba.float64[:, ::1])  # the types of a point and of a batch

DISABLED: bool = bool(numba.config.DISABLE_JIT)

# Kernels that cannot allocate need no reference counts, and the compiler enforces it. `fastmath`
# is explicit because Numba would otherwise inherit the flags of whichever caller came first.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": False,
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "pipeline_class": KernelCompiler,
}
_INNER = {"no_cpython_wrapper": True, "pipeline_class": InnerCompiler}
# Lets a sum vectorize, and keeps NaN and infinity meaningful.
REORDER = {"reassoc", "contract"}


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile a function that Python calls, and cache it on disk."""

    def decorate(function: Function) -> Any:
        if DISABLED:
            return np.errstate(all="ignore")(function)  # as silent as the compiled code
        compiled = numba.njit(**_OPTIONS | options)(function)
        try:
            compiled._cache = KernelCache(function)
        except RuntimeError:  # no folder is writable: compile in each process
            pass
        except (AttributeError, TypeError) as error:
            raise ImportError(unsupported(str(error))) from error
        return compiled

    return decorate


def inner(**options: Any) -> Callable[[Function], Function]:
    """Compile a function that only kernels call. It is cached as part of them."""

    def decorate(function: Function) -> Any:
        return function if DISABLED else once(numba.njit(**_OPTIONS | _INNER | options)(function))

    return decorate


def lane(function: Function) -> Function:
    """Compile a branch-free scalar function, inlined so that the caller's loop vectorizes."""
    return inner(forceinline=True)(function)


@functools.cache
def _array_kind(dtype: Any, axes: int) -> Any:
    return numba.typeof(np.empty((1,) * axes, dtype))


_tuple_kind = functools.lru_cache(maxsize=64)(numba.types.BaseTuple.from_types)


def kind_of(value: Any) -> Any:
    """`numba.typeof`, with short cuts past its many microseconds."""
    if type(value) is np.ndarray and value.flags.carray:
        return _array_kind(value.dtype, value.ndim)
    if type(value) is tuple:
        return _tuple_kind(tuple(map(kind_of, value)))
    kind = getattr(value, "__dict__", {}).get("_numba_type_")
    return numba.typeof(value) if kind is None else kind


def bind(function: Function, *kinds: Any) -> Function:
    """The machine code of a kernel for arguments of these types, callable without dispatch."""
    dispatcher: Any = function
    compiled = dispatcher.overloads.get(kinds)
    return compiled.entry_point if compiled else dispatcher.compile(kinds)


def doubles(x: Any) -> Floats:
    """`x` as the one kind of array that kernels are compiled for: C-contiguous and writable."""
    array = np.asarray(x, np.float64, order="C")
    return array if array.flags.behaved else array.copy()
