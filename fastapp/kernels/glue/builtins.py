"""Cheaper globals: `min`, `max`, `int` and `bool` as instructions, kernels as inner functions."""

import operator
from typing import Any

import numpy as np
from numba import types
from numba.core import ir
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.extending import lower_builtin, type_callable


def _extreme(beats: Any) -> Any:
    """Numba would compile a function for each signature.

    Python's rule: a later number must beat the earlier ones, so only a first NaN is kept.
    """

    def function(*numbers: float) -> float:
        raise NotImplementedError

    @type_callable(function)
    def _(typing: Any) -> Any:
        def typer(a: Any, b: Any, c: Any = None, d: Any = None) -> Any:
            return typing.unify_types(*(types.unliteral(k) for k in (a, b, c, d) if k is not None))

        return typer

    @lower_builtin(function, types.VarArg(types.Any))
    def _(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, given = signature.return_type, zip(values, signature.args, strict=True)
        compare = context.get_function(beats, types.boolean(kind, kind))
        best, *others = (context.cast(builder, *number, kind) for number in given)
        for other in others:
            best = builder.select(compare(builder, (other, best)), other, best)
        return best

    return function


_STAND_INS = {"min": _extreme(operator.lt), "max": _extreme(operator.gt), "int": np.int64}


def _branch_directly(block: Any) -> None:
    """Numba calls `bool` before each branch, which would convert its condition anyway."""
    branch = block.terminator
    if not isinstance(branch, ir.Branch) or len(block.body) < 3:
        return
    read, call = (getattr(statement, "value", None) for statement in block.body[-3:-1])
    is_bool = isinstance(read, ir.Global) and read.value is bool
    if is_bool and isinstance(call, ir.Expr) and block.body[-2].target.name == branch.cond.name:
        (branch.cond,) = call.args
        del block.body[-3:-1]


@register_pass(mutates_CFG=False, analysis_only=False)
class ReplaceBuiltins(FunctionPass):
    _name = "fastapp_replace_builtins"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            _branch_directly(block)
            for statement in block.find_insts(ir.Assign):
                read = statement.value
                if isinstance(read, ir.Global) and read.name in _STAND_INS:
                    read.value = _STAND_INS[read.name]
                elif isinstance(read, ir.Global | ir.Const) and isinstance(read.value, int | float):
                    # As a global, it would fix the type of a variable that is assigned again. As
                    # a literal, each value would be typed anew; only a square needs to be one.
                    statement.value = ir.Const(read.value, read.loc, read.value == 2)
                elif isinstance(read, ir.Global):
                    read.value = getattr(read.value, "as_callee", read.value)
        return True
