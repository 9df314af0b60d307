"""Instructions that Numba does not expose, each with a plain stand-in for NUMBA_DISABLE_JIT."""

import ctypes
import os
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .arrays import contiguous
from .jit import DISABLED


def _llvm(builder: Any, name: str, *args: Any) -> Any:
    kind = args[0].type
    signature = ir.FunctionType(kind, [kind] * len(args))
    return builder.call(builder.module.declare_intrinsic(name, [kind], signature), args)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c with one rounding, in software where the processor has no such instruction."""
    double = types.float64
    return double(double, double, double), lambda _, b, __, args: _llvm(b, "llvm.fma", *args)


@intrinsic
def muladd(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c in the precision of `c`, fused if that is faster."""
    return c(c, c, c), lambda _, b, __, args: _llvm(b, "llvm.fmuladd", *args)


@intrinsic
def horner(_: Any, x: Any, coefficients: Any) -> Any:
    """A polynomial, highest power first, unrolled and in the precision of `x`."""

    def codegen(context: Any, builder: Any, _: Any, args: Any) -> Any:
        terms = cgutils.unpack_tuple(builder, args[1])
        total, *rest = (context.cast(builder, c, coefficients.dtype, x) for c in terms)
        for term in rest:
            total = _llvm(builder, "llvm.fmuladd", total, args[0], term)
        return total

    return x(x, coefficients), codegen


@intrinsic
def scramble(_: Any, h: Any, shift: Any, factor: Any) -> Any:
    """(h ^ h >> shift) * factor in 32 bits. Numba would widen it to 64, and halve the lanes."""

    def codegen(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.mul(builder.xor(args[0], builder.lshr(args[0], args[1])), args[2])

    return types.uint32(types.uint32, types.uint32, types.uint32), codegen


@intrinsic
def select(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no` with both already computed: a blend, never a branch."""
    return yes(types.boolean, yes, yes), lambda _, builder, __, args: builder.select(*args)


@intrinsic
def nan_to_inf(_: Any, x: Any) -> Any:
    """One instruction on x86. Other processors' minimum lets a signalling NaN through."""

    def codegen(_: Any, builder: Any, __: Any, args: Any) -> Any:
        value, inf = args[0], args[0].type(np.inf)
        if binding.get_process_triple().startswith("x86_64"):
            return _llvm(builder, "llvm.minnum", value, inf)
        return builder.select(builder.fcmp_ordered("<", value, inf), value, inf)

    return types.float64(types.float64), codegen


@intrinsic
def window(_: Any, table: Any, start: Any, size: Any) -> Any:
    """table.ravel()[start : start + size], unchecked. Numba's `reshape` would call into C."""
    kind = table.copy(ndim=1)

    def codegen(context: Any, builder: Any, _: Any, args: Any) -> Any:
        data = builder.gep(context.make_array(table)(context, builder, args[0]).data, [args[1]])
        return contiguous(context, builder, kind, [args[2]], data=data)

    return kind(table, types.intp, types.intp), codegen


@intrinsic
def copy(_: Any, out: Any, source: Any) -> Any:
    """out[:] = source[:out.size], for contiguous rows of one type."""
    assert (out.dtype, out.layout, source.layout) == (source.dtype, "C", "C")

    def codegen(context: Any, builder: Any, _: Any, args: Any) -> Any:
        field = context.data_model_manager[out].get_field_position
        to, start = (builder.extract_value(array, field("data")) for array in args)
        count = builder.extract_value(args[0], field("nitems"))
        cgutils.raw_memmove(builder, to, start, count, out.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return types.void(out, source), codegen


def _reinterpret(source: Any, target: Any) -> Callable[[Any], Any]:
    if DISABLED:
        return lambda x: np.asarray(x).astype(source.name).view(target.name)[()]

    def typer(_: Any, x: Any) -> Any:
        return target(source), lambda context, builder, _, args: builder.bitcast(
            args[0], context.get_value_type(target)
        )

    return intrinsic(typer)


bits = _reinterpret(types.float64, types.int64)
from_bits = _reinterpret(types.int64, types.float64)
single_bits = _reinterpret(types.float32, types.int32)
single_from_bits = _reinterpret(types.int32, types.float32)


def _cell(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(array.data, [args[1]])


@intrinsic
def load(_: Any, cells: Any, index: Any) -> Any:
    """cells[index], and with it everything that the thread which stored it wrote before."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_cell(context, builder, signature, args), "acquire", 8)

    return types.int64(cells, types.intp), codegen


@intrinsic
def store(_: Any, cells: Any, index: Any, value: Any) -> Any:
    """Set cells[index], publishing this thread's earlier writes."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store_atomic(args[2], _cell(context, builder, signature, args), "release", 8)
        return context.get_dummy_value()

    return types.void(cells, types.intp, types.int64), codegen


@intrinsic
def raise_to(_: Any, cells: Any, index: Any, value: Any) -> Any:
    """Atomically lift cells[index] to at least `value`, and return what it held."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        cell = _cell(context, builder, signature, args)
        return builder.atomic_rmw("max", cell, args[2], "acq_rel")

    return types.int64(cells, types.intp, types.int64), codegen


@intrinsic
def references(_: Any, array: Any) -> Any:
    """The reference count of an array that compiled code allocated."""

    def codegen(context: Any, builder: Any, _: Any, args: Any) -> Any:
        owner = context.make_array(array)(context, builder, args[0]).meminfo
        count = builder.bitcast(owner, cgutils.intp_t.as_pointer())  # the first field of a MemInfo
        return builder.load_atomic(count, "monotonic", 8)

    return types.intp(array), codegen


_system: Any = ctypes.pythonapi if os.name == "posix" else ctypes.CDLL("kernel32")
_yield = _system["sched_yield" if os.name == "posix" else "SwitchToThread"]
binding.add_symbol("fastapp_give_way", ctypes.cast(_yield, ctypes.c_void_p).value)
# Lets another thread have this core. By name, since an address could not be cached.
give_way = types.ExternalFunction("fastapp_give_way", types.intc())


if DISABLED:  # the others serve only the compiled loop, which is then unused
    globals().update(
        window=lambda table, start, size: table.ravel()[start : start + size],
        copy=lambda out, source: np.copyto(out, source[: out.size]),
        muladd=lambda a, b, c: a * b + c,
        horner=lambda x, coefficients: np.polyval(np.array(coefficients, type(x)), x),
        scramble=lambda h, shift, factor: (h ^ h >> shift) * np.uint32(factor),
        select=lambda condition, yes, no: yes if condition else no,
    )
