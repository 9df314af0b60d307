"""How kernels are compiled."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import overload
from numpy.typing import NDArray

from .internals import USABLE
from .pipeline import ColdCompiler, DisjointCompiler, InnerCompiler, KernelCompiler, PlainCompiler

if "cache" in USABLE:
    from . import cache
if "unlinked" in USABLE:
    from . import unlinked

Function = TypeVar("Function", bound=Callable[..., Any])
Array = NDArray[Any]
Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Record = Any  # an np.record of scalars, which kernels change in place

DOUBLES = (numba.float64[::1], numba.float64[:, ::1])  # the types of a point and of a batch

DISABLED: bool = bool(numba.config.DISABLE_JIT)

# `fastmath` and `forceinline` are explicit, or Numba would inherit those of the first caller.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": False,
    "forceinline": False,
    "no_cfunc_wrapper": True,
}
# Lets a sum vectorize, and keeps NaN and infinity meaningful.
REORDER = {"reassoc", "contract"}


def kernel(
    allocates: bool = False, cold: bool = False, **options: Any
) -> Callable[[Function], Function]:
    """Compile a function that Python calls, and cache it on disk.

    Unless it `allocates`, it counts no references, and the compiler refuses any allocation. A
    `cold` one runs seldom, and is optimized less.
    """
    compiler = ColdCompiler if cold else KernelCompiler
    if options.get("fastmath"):  # the passes decide the order of its sums, which is to stay
        compiler = PlainCompiler
    jit = functools.partial(
        numba.njit, _nrt=allocates, pipeline_class=compiler, **_OPTIONS | options
    )

    def decorate(function: Function) -> Any:
        if DISABLED:
            return np.errstate(all="ignore")(function)  # as silent as the compiled code
        with contextlib.suppress(RuntimeError, OSError):  # no cache is possible: compile each time
            if "cache" not in USABLE:
                return jit(function, cache=True)
            cache.enable(compiled := jit(function))
            if not (allocates or options.get("fastmath")):  # a caller then needs no code of it
                compiled.as_callee = inner()(function)
            return compiled
        return jit(function)

    return decorate


def inner(
    allocates: bool = False, disjoint: bool = False, **options: Any
) -> Callable[[Function], Function]:
    """Compile a function that only kernels call. It is cached as part of them.

    `disjoint` promises that no array that it writes overlaps another argument. Otherwise each loop
    first tests that, which takes longer than ten variables do.
    """
    if DISABLED:
        return lambda function: function
    compiler = DisjointCompiler if disjoint else InnerCompiler
    jit = numba.njit(
        _nrt=allocates, no_cpython_wrapper=True, pipeline_class=compiler, **_OPTIONS | options
    )
    return (lambda function: unlinked.once(jit(function))) if "unlinked" in USABLE else jit


def by_type(function: Any, allocates: bool) -> Callable[[Function], Function]:
    """Register what chooses the code of `function` from the types of its arguments."""
    options = {"_nrt": allocates, "no_cpython_wrapper": True, "pipeline_class": InnerCompiler}
    return overload(function, jit_options=_OPTIONS | options, strict=False)


def announce_overloads() -> None:
    """For a module that defines some, and may first be imported while Numba compiles their user."""
    if not DISABLED and global_compiler_lock.is_locked():
        numba.njit(lambda: None).typingctx.refresh()


def inline(function: Function) -> Function:
    """As `inner`, but always inlined: so that a loop can vectorize, or to spare a hot call."""
    return inner(forceinline=True)(function)


@functools.cache
def _array_kind(dtype: Any, axes: int) -> Any:
    return numba.typeof(np.empty((1,) * axes, dtype))


_tuple_kind = functools.lru_cache(maxsize=64)(numba.types.BaseTuple.from_types)


def kind_of(value: Any) -> Any:
    """`numba.typeof`, with short cuts past its many microseconds."""
    if type(value) is tuple:
        return _tuple_kind(tuple(map(kind_of, value)))
    if type(value) is np.ndarray and value.flags.carray:
        return _array_kind(value.dtype, value.ndim)
    if value is None:
        return numba.none
    if (kind := getattr(value, "__dict__", {}).get("_numba_type_")) is not None:
        return kind
    return None if DISABLED else numba.typeof(value)


def bind(function: Function, *kinds: Any) -> Function:
    """The machine code of a kernel for arguments of these types, callable without dispatch."""
    if DISABLED:
        return function
    dispatcher: Any = function
    compiled = dispatcher.overloads.get(kinds)
    return compiled.entry_point if compiled else dispatcher.compile(kinds)


def needs_compiling(kernel: Any, kinds: tuple[Any, ...]) -> bool:
    """Whether this signature's machine code is known to be neither in memory nor on disk."""
    known = "cache" in USABLE and not DISABLED and kinds not in kernel.overloads
    return known and not (kernel.stats.cache_path and cache.is_on_disk(kernel, kinds))


def doubles(x: Any) -> Floats:
    """`x` as the one kind of array that kernels are compiled for: C-contiguous and writable."""
    array = np.asarray(x, np.float64, order="C")
    return array if array.flags.behaved else array.copy()
