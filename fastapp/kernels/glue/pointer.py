"""Calling compiled functions by address, so that a caller is compiled once for all of them.

Numba's own first-class functions look a symbol up by name at each call from Python. That is slow,
and it can find another function: those loaded from the disk cache may share a name.
"""

import ctypes
import functools
from typing import Any

from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.datamodel import default_manager
from numba.extending import intrinsic

from .internals import USABLE
from .jit import DISABLED, DOUBLES
from .struct import AddressType, pass_by_address

if "cache" in USABLE:
    from .cache import reload

DATA = default_manager[DOUBLES[0]].get_field_position("data")  # among an array's fields
_c_function = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object)(
    ("PyCFunction_GetFunction", ctypes.pythonapi)
)


class PointerType(AddressType):
    def __init__(self, signature: Any) -> None:
        self.result, self.parameters = signature.return_type, tuple(signature.args)
        super().__init__(f"pointer to {self.parameters} -> {self.result}")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return "pointer", (self.result, *self.parameters)


class Pointer:
    """The machine code of one compiled signature. Kernels pass it to `call`."""

    def __init__(self, compiled: Any, source: Any) -> None:
        """`compiled` is `source`, or a copy of it from the disk."""
        self._library, self._source = compiled.library, source.library
        self._names = compiled.fndesc
        self._address = self._library.get_pointer_to_function(self._names.llvm_func_name)
        self._numba_type_ = PointerType(compiled.signature)

    def is_current(self, function: Any) -> bool:
        """Whether the function still has the code that this came from: `recompile` replaces it."""
        compiled = function.overloads.get(self._numba_type_.parameters)
        return compiled is not None and compiled.library is self._source

    @functools.cached_property
    def imports(self) -> set[str] | None:
        """The outside functions that this code, or any that it calls by name, may call."""
        if "unlinked" not in USABLE:
            return None
        with global_compiler_lock:
            module = self._library._get_module_for_linking()
            return {function.name for function in module.functions if function.is_declaration}

    @functools.cached_property
    def only_reads(self) -> bool:
        """Whether LLVM has proved that it neither changes nor keeps its first array."""
        if "unlinked" not in USABLE:
            return False
        with global_compiler_lock:
            code = self._library._get_module_for_linking().get_function(self._names.llvm_func_name)
            data = f"arg.{self._names.args[0]}.{DATA}"
            return any(arg.name == data and b"readonly" in arg.attributes for arg in code.arguments)


pass_by_address(PointerType, Pointer)


def _owns_its_name(compiled: Any) -> bool:
    """Whether names still lead to this code. Python's entry was looked up when they did."""
    if compiled.entry_point is None:
        return True
    named = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_cpython_wrapper_name)
    return bool(named == (_c_function(compiled.entry_point) or 0))  # both 0 without an entry


def pointer(function: Any, parameters: tuple[Any, ...]) -> Pointer | None:
    """The code that a call from Python would run, or None if its address cannot be had."""
    with global_compiler_lock:
        if parameters not in function.overloads:
            function.compile(parameters)
        compiled = source = function.overloads[parameters]
        if not _owns_its_name(compiled) and "cache" in USABLE:
            compiled = reload(function, parameters)  # a name leads to whatever was loaded last
        return Pointer(compiled, source) if compiled and _owns_its_name(compiled) else None


def emit_call(
    context: Any, builder: Any, address: Any, result: Any, parameters: Any, passed: Any
) -> Any:
    """An exception passes up as from any other call."""
    convention = context.call_conv
    kind = convention.get_function_type(result, parameters).as_pointer()
    code = builder.inttoptr(address, kind)
    status, value = convention.call_function(builder, code, result, parameters, passed)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return value


@intrinsic
def call(_: Any, function: Any, args: Any) -> Any:
    """function(*args)."""

    def codegen(context: Any, builder: Any, _: Any, values: Any) -> Any:
        parameters, address = function.parameters, builder.ptrtoint(values[0], cgutils.intp_t)
        given = zip(cgutils.unpack_tuple(builder, values[1]), args, parameters, strict=True)
        passed = [context.cast(builder, *argument) for argument in given]
        return emit_call(context, builder, address, function.result, parameters, passed)

    return function.result(function, args), codegen


if DISABLED:
    globals().update(call=lambda function, args: function(*args))
