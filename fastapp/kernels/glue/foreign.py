"""What Numba knows about a user's @njit function."""

from typing import Any, NamedTuple

from numba.core import types
from numba.core.dispatcher import Dispatcher
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numba.core.typeconv import Conversion

COMPILE_ERRORS = (NumbaError, UnsupportedBytecodeError, TypeError, ValueError)


class Signature(NamedTuple):
    parameters: tuple[Any, ...]
    result: Any
    lossless: bool  # whether the arguments convert to the parameters without loss


def is_native(function: Any) -> bool:
    """Whether it is compiled, and not in object mode."""
    return isinstance(function, Dispatcher) and not function.targetoptions.get("forceobj")


def signature_for(function: Any, given: tuple[Any, ...]) -> Signature | None:
    """Compile what a call with these types would run. None if no fixed signature takes them."""
    typing = function.typingctx
    found = typing.resolve_function_type(types.Dispatcher(function), given, {})
    if found is None:
        return None
    pairs = zip(given, found.args, strict=True)
    lossless = all(typing.can_convert(a, b) <= Conversion.safe for a, b in pairs)
    return Signature(found.args, found.return_type, lossless)
