"""Whether and how the compiled loop can call an @njit objective."""

import inspect
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numba
from numba import types

from .._input.objective import Objective
from ..kernels.glue.foreign import COMPILE_ERRORS, is_native, signature_for
from ..kernels.glue.jit import DOUBLES, kind_of
from ..kernels.glue.pointer import Pointer, pointer

_REAL = (types.Float, types.Integer, types.Boolean)
Call = tuple[Pointer, tuple[Any, ...]]  # the code, and its arguments after x


class Linked(NamedTuple):
    """An objective that compiled code can call through a pointer."""

    fun: Pointer
    args: tuple[Any, ...]
    vectorized: bool
    checks: tuple[Call, ...]
    jac: Call | tuple[None, tuple[()]]  # if it is a function of its own


# By function, role and types of arguments. Finding out takes longer than a small search.
_resolved: WeakKeyDictionary[Any, dict[tuple[Any, ...], Pointer | None]] = WeakKeyDictionary()


def _refusal(name: str, fun: Any, vectorized: bool) -> str:
    return f"the @njit {name} {fun.__name__} does not compile for x of type {DOUBLES[vectorized]}"


def _axes(kind: Any) -> int | None:
    """Of a result that is real numbers."""
    if isinstance(kind, types.Array):
        return kind.ndim if isinstance(kind.dtype, _REAL) else None
    if isinstance(kind, types.BaseTuple | types.List):
        items = kind.types if isinstance(kind, types.BaseTuple) else [kind.dtype]
        return 1 if items and all(isinstance(item, _REAL) for item in items) else None
    return 0 if isinstance(kind, _REAL) else None


class Role(NamedTuple):
    name: str
    axes: tuple[Any, ...]  # that a result may have for one point; a pair for a pair of results


def _fits(kind: Any, axes: Any, role: Role, vectorized: bool) -> bool:
    if isinstance(axes, tuple):
        is_pair = isinstance(kind, types.BaseTuple) and len(kind) == 2
        return is_pair and all(map(_fits, kind, axes, [role] * 2, [vectorized] * 2))
    may_be_sequence = not vectorized and (axes == 0 or role.name == "constraint")
    return _axes(kind) == axes + vectorized and (may_be_sequence or isinstance(kind, types.Array))


def _resolve(role: Role, fun: Any, args: tuple[Any, ...], vectorized: bool) -> Pointer | None:
    """Compile the signature that a call would use, and see whether the loop can call it."""
    known, name = _resolved.setdefault(fun, {}), role.name
    try:
        key = (role, vectorized, *map(kind_of, args))
        if (code := known.get(key)) and code.is_current(fun):
            return code
        given = (DOUBLES[vectorized], *key[2:])
        signature = signature_for(fun, given)
    except COMPILE_ERRORS as error:
        raise TypeError(
            f"{_refusal(name, fun, vectorized)} and {len(args)} args. Numba's report is above; "
            "without @njit the function would run as plain Python."
        ) from error
    if signature is None:
        raise TypeError(f"{_refusal(name, fun, vectorized)}: none of its signatures takes {given}")
    usable = any(_fits(signature.result, axes, role, vectorized) for axes in role.axes)
    code = pointer(fun, signature.parameters) if signature.lossless and usable else None
    known[key] = code
    return code


def _link(role: Role, fun: Any, args: tuple[Any, ...], vectorized: bool) -> Call | None:
    if not is_native(fun):
        return None
    code, defaults = fun.py_func.__code__, fun.py_func.__defaults__ or ()
    if code.co_kwonlyargcount or code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS):
        return None
    if (missing := code.co_argcount - 1 - len(args)) > 0:
        args += defaults[-missing:]
    found = _resolve(role, fun, args, vectorized)
    return (found, args) if found else None


def link(objective: Objective) -> Linked | None:
    """None if any function is plain, or the rare @njit one that only Python can call or check."""
    fun: Any
    fun, args, vectorized, checks, residuals, jac, *_ = objective
    if any(check.jac for check in checks):
        return None
    if hasattr(fun, "_on_point") and not hasattr(fun, "__wrapped__"):  # from fastapp.functions
        if vectorized and (checks or residuals or jac):
            return None
        fun, vectorized = fun._on_point, False
    axes = (residuals, residuals + 1) if jac is True else residuals
    main = _link(Role("objective", (axes,)), fun, args, vectorized)
    constraint = Role("constraint", (0, 1))
    others = [_link(constraint, check.fun, check.args, vectorized) for check in checks]
    slopes = (
        _link(Role("jac", (residuals + 1,)), jac, args, vectorized) if callable(jac) else (None, ())
    )
    if main is None or slopes is None or None in others:
        return None
    return Linked(*main, vectorized, tuple(filter(None, others)), slopes)


def link_model(f: Any, axes: int, count: int) -> Linked | None:
    """Of a fit: it takes x with so many axes and so many numbers, and returns a row."""
    is_table = axes == 2
    call = _link(Role("model", (1 - is_table,)), f, (0.0,) * count, is_table)
    if call is None or len(call[1]) > count or not isinstance(kind_of(call[0]).result, types.Array):
        return None
    return Linked(*call, False, (), (None, ()))


def without_gil(fun: Any) -> Any:
    """An @njit function, for Python's threads to call side by side."""
    return numba.njit(nogil=True)(lambda x, *args: fun(x, *args))


def may_share(objective: Linked) -> bool:
    """Whether several threads may call it at once, which aborts Numba's workqueue layer.

    Ask after it has run: Numba starts its layer at the first parallel call.
    """
    calls: list[Any] = [objective[:2], *objective.checks, *[objective.jac] * bool(objective.jac[0])]
    each = [code.imports for code, _ in calls]
    imports = set().union(*filter(None, each))
    if "numba_parallel_for" in imports:
        return False  # under any layer, it already uses the cores
    try:
        layer = numba.threading_layer()
    except ValueError:
        return True
    # What it reaches through Python or through a pointer cannot be seen.
    hidden = None in each or any(name.startswith("PyObject_Call") for name in imports)
    hidden |= any("FunctionType" in str(numba.typeof(args)) for _, args in calls)
    return layer != "workqueue" or not hidden
