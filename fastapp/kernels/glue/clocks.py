"""The time of `time.perf_counter_ns()`, for kernels, which do not hold the GIL."""

import ctypes
import sys
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_HAS_COARSE_CLOCK = sys.platform == "linux"
_CLOCK_MONOTONIC_COARSE = 6
_RAW = sys.version_info >= (3, 13)  # from when Python's clock writes through a pointer
_INT, _LONG = ir.IntType(32), ir.IntType(64)


def _publish(name: str, symbol: str) -> None:
    """Kernels call by name, since an address could not be cached."""
    binding.add_symbol(name, ctypes.cast(ctypes.pythonapi[symbol], ctypes.c_void_p).value)


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _read_fine(_: Any, builder: Any, __: Any, ___: Any) -> Any:
    if not _RAW:
        return _call(builder, "fastapp_clock", _LONG)
    now = cgutils.alloca_once(builder, _LONG)
    _call(builder, "fastapp_clock", _INT, now)
    return builder.load(now)


def _read_coarse(_: Any, builder: Any, __: Any, ___: Any) -> Any:
    now = cgutils.alloca_once(builder, ir.ArrayType(_LONG, 2))
    _call(builder, "fastapp_coarse_clock", _INT, _INT(_CLOCK_MONOTONIC_COARSE), now)
    seconds, nanoseconds = cgutils.unpack_tuple(builder, builder.load(now))
    return builder.add(builder.mul(seconds, _LONG(10**9)), nanoseconds)


_publish("fastapp_clock", "PyTime_PerfCounterRaw" if _RAW else "_PyTime_GetPerfCounter")
if _HAS_COARSE_CLOCK:
    _publish("fastapp_coarse_clock", "clock_gettime")


@intrinsic
def clock(_: Any) -> Any:
    """This takes as long as a cheap objective does."""
    return types.int64(), _read_fine


@intrinsic
def coarse_clock(_: Any) -> Any:
    """Up to a few milliseconds behind, and ten times cheaper, where the system offers that."""
    return types.int64(), _read_coarse if _HAS_COARSE_CLOCK else _read_fine
