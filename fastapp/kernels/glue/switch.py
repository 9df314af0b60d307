"""Calling one of several kernels by number, each on a state of its own type.

Each is compiled and cached by itself. Their caller sees only addresses, and so is compiled once
whichever of them exist.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic

from .jit import DISABLED, Ints, kind_of
from .pointer import emit_call, pointer
from .struct import AddressType, Struct, emit_member, pass_by_address

_loaded: dict[int, Any] = {}  # by address; the machine code lives as long as these do


class OpaqueType(AddressType):
    pass


class Opaque(Struct):
    """Subclasses hold the states. Compiled code can only pass them to `call_case`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["_numba_type_"] = OpaqueType("opaque")


pass_by_address(OpaqueType, Opaque)


def address(case: Callable[..., int], *examples: Any) -> int:
    """Of a kernel's machine code for such arguments. The first is a Struct or a record."""
    code: Any = case if DISABLED else pointer(case, tuple(map(kind_of, examples)))
    found = id(case) if DISABLED else code._address
    _loaded[found] = code
    return found


@intrinsic
def call_case(_: Any, addresses: Any, states: Any, k: Any, args: Any) -> Any:
    """The k-th kernel, on the k-th state and `args`, which must have just the types it takes."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table = context.make_array(addresses)(context, builder, values[0])
        code = builder.load(builder.gep(table.data, [values[2]]))
        state = emit_member(context, builder, values[1], values[2], states)
        passed = [state, *(builder.extract_value(values[3], j) for j in range(len(args)))]
        return emit_call(context, builder, code, types.int64, (states, *args), passed)

    return types.int64(addresses, states, types.intp, args), codegen


def _call_case(addresses: Ints, states: Opaque, k: int, args: tuple[Any, ...]) -> int:
    return _loaded[addresses[k]](getattr(states, list(states.__dataclass_fields__)[k]), *args)


if DISABLED:
    globals().update(call_case=_call_case)
