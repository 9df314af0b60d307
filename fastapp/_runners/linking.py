"""Whether and how the compiled loop can call an @njit objective."""

from typing import Any, NamedTuple

import numba
from numba import types
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numba.core.typeconv import Conversion
from numba.extending import is_jitted

from .._input.checks import parameters
from .._input.objective import Objective
from ..kernels.glue.pointer import Pointer, pointer

_REAL = (types.Float, types.Integer, types.Boolean)


class Linked(NamedTuple):
    """An objective that compiled code can call through a pointer."""

    fun: Pointer
    args: tuple[Any, ...]
    vectorized: bool


def _compile(fun: Any, point: Any, args: tuple[Any, ...]) -> tuple[Any, tuple[Any, ...]]:
    """The signature that a call would use, and the types it would be given."""
    wrong = f"the @njit objective {fun.__name__} does not compile for x of type {point}"
    try:
        given = (point, *map(numba.typeof, args))
        signature = fun.typingctx.resolve_function_type(types.Dispatcher(fun), given, {})
    except (NumbaError, UnsupportedBytecodeError, TypeError, ValueError) as error:
        raise TypeError(
            f"{wrong} and {len(args)} args. Numba's report is above; "
            "without @njit the function would run as plain Python."
        ) from error
    if signature is None:
        raise TypeError(f"{wrong}: none of its signatures takes {given}")
    return signature, given


def link(objective: Objective) -> Linked | None:
    """None for a plain function, and for the rare @njit one that only Python can call or check."""
    fun: Any
    fun, args, vectorized = objective
    if hasattr(fun, "_on_point") and not hasattr(fun, "__wrapped__"):  # from fastapp.functions
        fun, vectorized = fun._on_point, False
    if not is_jitted(fun) or fun.targetoptions.get("forceobj"):
        return None
    declared = parameters(fun.py_func)
    if any(p.kind is not p.POSITIONAL_OR_KEYWORD for p in declared):
        return None
    args += tuple(p.default for p in declared[1 + len(args) :] if p.default is not p.empty)
    signature, given = _compile(fun, types.Array(types.float64, 1 + vectorized, "C"), args)

    value = signature.return_type
    if vectorized:
        value = value.dtype if isinstance(value, types.Array) and value.ndim == 1 else None
    convert = fun.typingctx.can_convert
    exact = all(
        convert(a, b) <= Conversion.safe for a, b in zip(given, signature.args, strict=True)
    )
    code = pointer(fun, signature.args) if exact and isinstance(value, _REAL) else None
    return Linked(code, args, vectorized) if code else None


def may_share(objective: Linked) -> bool:
    """Whether several threads may call it at once, which aborts Numba's workqueue layer.

    Ask after it has run: Numba starts its layer at the first parallel call.
    """
    imports = objective.fun.imports()
    if "numba_parallel_for" in imports:
        return False  # under any layer, it already uses the cores
    try:
        layer = numba.threading_layer()
    except ValueError:
        return True
    # What it reaches through Python or through a pointer cannot be seen.
    hidden = any(name.startswith("PyObject_Call") for name in imports)
    hidden |= "FunctionType" in str(numba.typeof(objective.args))
    return layer != "workqueue" or not hidden
