"""Calls out of a kernel, by address: to Python, to C, and to a user's function that may raise."""

import ctypes
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import DISABLED


@intrinsic
def call_python(_: Any, address: Any) -> Any:
    """Of an object that the caller keeps alive. It takes the GIL, and its exception passes up."""

    def codegen(context: Any, builder: Any, _: Any, values: Any) -> Any:
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        result = python.call_function_objargs(builder.inttoptr(values[0], python.pyobj), ())
        python.decref(result)  # which allows NULL
        python.gil_release(gil)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.void(types.int64), codegen


@intrinsic
def call_c(_: Any, address: Any, pointers: Any) -> Any:
    """Of a function that takes only pointers and returns nothing, as LAPACK's do."""

    def codegen(context: Any, builder: Any, _: Any, values: Any) -> Any:
        passed = cgutils.unpack_tuple(builder, values[1])
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in passed])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), passed)
        return context.get_dummy_value()

    return types.void(types.int64, pointers), codegen


@intrinsic
def try_call(_: Any, function: Any, first: Any, numbers: Any) -> Any:
    """The array function(first, *numbers), of a `Pointer`; an empty one if it raises."""

    def codegen(context: Any, builder: Any, _: Any, values: Any) -> Any:
        convention, result, parameters = context.call_conv, function.result, function.parameters
        data = context.make_array(numbers)(context, builder, values[2]).data
        places = (builder.gep(data, [cgutils.intp_t(k)]) for k in range(len(parameters) - 1))
        given = [(values[1], first), *((builder.load(place), numbers.dtype) for place in places)]
        pairs = zip(given, parameters, strict=True)
        passed = [context.cast(builder, *each, parameter) for each, parameter in pairs]
        kind = convention.get_function_type(result, parameters).as_pointer()
        code = builder.bitcast(values[0], kind)
        status, value = convention.call_function(builder, code, result, parameters, passed)
        with cgutils.if_unlikely(builder, status.is_python_exc):
            convention.return_status_propagate(builder, status)
        return builder.select(status.is_error, context.get_constant_null(result), value)

    return function.result(function, first, numbers), codegen


def _call_c(address: int, pointers: tuple[int, ...]) -> None:
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(pointers))(address)(*pointers)


if DISABLED:  # no model is then compiled
    globals().update(
        call_python=lambda address: ctypes.cast(int(address), ctypes.py_object).value(),
        call_c=lambda address, pointers: _call_c(int(address), pointers),
    )
