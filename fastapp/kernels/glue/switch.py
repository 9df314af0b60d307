"""Calling kernels by their addresses, each on a state of its own type.

Each is compiled and cached by itself. Their caller sees only addresses, and so is compiled once
whichever of them exist.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic

from .jit import DISABLED
from .pointer import emit_call, pointer
from .struct import AddressType, Struct, emit_member, pass_by_address

_loaded: dict[int, Any] = {}  # by address; the machine code lives as long as these do


class OpaqueType(AddressType):
    pass


class Opaque(Struct):
    """Subclasses hold the states. Compiled code can only pass a `state_at` on to `call_at`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["_numba_type_"] = OpaqueType("opaque")


pass_by_address(OpaqueType, Opaque)


def address(case: Callable[..., int], kinds: tuple[Any, ...]) -> int:
    """Of a kernel's machine code for arguments of these types."""
    code: Any = case if DISABLED else pointer(case, kinds)
    found = id(case) if DISABLED else code._address
    _loaded[found] = code
    return found


@intrinsic
def call_at(_: Any, address: Any, args: Any) -> Any:
    """The kernel there. `args` have the types that it takes, or are Structs that extend those."""

    def codegen(context: Any, builder: Any, _: Any, values: Any) -> Any:
        passed = [builder.extract_value(values[1], j) for j in range(len(args))]
        return emit_call(context, builder, values[0], types.int64, tuple(args), passed)

    return types.int64(types.int64, args), codegen


@intrinsic
def state_at(_: Any, states: Any, k: Any) -> Any:
    def codegen(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return emit_member(context, builder, values[0], values[1], states)

    return states(states, types.intp), codegen


if DISABLED:
    globals().update(
        call_at=lambda address, args: _loaded[address](*args),
        state_at=lambda states, k: getattr(states, list(states.__dataclass_fields__)[k]),
    )
