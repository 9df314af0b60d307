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
Call = tuple[Pointer, tuple[Any, ...]]  # the code, and its arguments after x


class Linked(NamedTuple):
    """An objective that compiled code can call through a pointer."""

    fun: Pointer
    args: tuple[Any, ...]
    vectorized: bool
    checks: tuple[Call, ...]


def _compile(name: str, fun: Any, point: Any, args: tuple[Any, ...]) -> tuple[Any, tuple[Any, ...]]:
    """The signature that a call would use, and the types it would be given."""
    wrong = f"the @njit {name} {fun.__name__} does not compile for x of type {point}"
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


def _axes(kind: Any) -> int | None:
    """Of a result that is real numbers."""
    if isinstance(kind, types.Array):
        return kind.ndim if isinstance(kind.dtype, _REAL) else None
    if isinstance(kind, types.BaseTuple | types.List):
        items = kind.types if isinstance(kind, types.BaseTuple) else [kind.dtype]
        return 1 if items and all(isinstance(item, _REAL) for item in items) else None
    return 0 if isinstance(kind, _REAL) else None


def _link(name: str, fun: Any, args: tuple[Any, ...], vectorized: bool) -> Call | None:
    if not is_jitted(fun) or fun.targetoptions.get("forceobj"):
        return None
    declared = parameters(fun.py_func)
    if any(p.kind is not p.POSITIONAL_OR_KEYWORD for p in declared):
        return None
    args += tuple(p.default for p in declared[1 + len(args) :] if p.default is not p.empty)
    signature, given = _compile(name, fun, types.Array(types.float64, 1 + vectorized, "C"), args)

    axes = _axes(signature.return_type)
    usable = axes == vectorized or (name == "constraint" and axes == 1 + vectorized)
    usable &= not vectorized or isinstance(signature.return_type, types.Array)
    convert = fun.typingctx.can_convert
    exact = all(
        convert(a, b) <= Conversion.safe for a, b in zip(given, signature.args, strict=True)
    )
    code = pointer(fun, signature.args) if exact and usable else None
    return (code, args) if code else None


def link(objective: Objective) -> Linked | None:
    """None if any function is plain, or the rare @njit one that only Python can call or check."""
    fun: Any
    fun, args, vectorized, checks = objective
    if hasattr(fun, "_on_point") and not hasattr(fun, "__wrapped__"):  # from fastapp.functions
        if vectorized and checks:
            return None
        fun, vectorized = fun._on_point, False
    main = _link("objective", fun, args, vectorized)
    others = [_link("constraint", check.fun, check.args, vectorized) for check in checks]
    if main is None or None in others:
        return None
    return Linked(*main, vectorized, tuple(filter(None, others)))


def may_share(objective: Linked) -> bool:
    """Whether several threads may call it at once, which aborts Numba's workqueue layer.

    Ask after it has run: Numba starts its layer at the first parallel call.
    """
    calls = (objective[:2], *objective.checks)
    imports = set().union(*(code.imports() for code, _ in calls))
    if "numba_parallel_for" in imports:
        return False  # under any layer, it already uses the cores
    try:
        layer = numba.threading_layer()
    except ValueError:
        return True
    # What it reaches through Python or through a pointer cannot be seen.
    hidden = any(name.startswith("PyObject_Call") for name in imports)
    hidden |= any("FunctionType" in str(numba.typeof(args)) for _, args in calls)
    return layer != "workqueue" or not hidden
