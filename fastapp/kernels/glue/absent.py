"""Deciding `struct.member is None` before typing, so that code for an absent part is not compiled.

Numba does as much for an argument that is None, but not for a member of one.
"""

import operator
from typing import Any

from numba.core import ir, types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions, get_definition, guard


def _kind(state: Any, variable: Any) -> Any:
    """The type of None, of an argument or of a chain of members from one; else None."""
    source = guard(get_definition, state.func_ir, variable)
    if isinstance(source, ir.Arg):
        return state.args[source.index]
    if isinstance(source, ir.Const) and source.value is None:
        return types.none
    if isinstance(source, ir.Expr) and source.op == "getattr":
        return getattr(_kind(state, source.value), "members", {}).get(source.attr)
    return None


@register_pass(mutates_CFG=False, analysis_only=False)
class DecideAbsence(FunctionPass):
    """Leaves constants, whose dead branches Numba then prunes."""

    _name = "fastapp_decide_absence"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        changed = False
        for block in state.func_ir.blocks.values():
            for statement in block.find_insts(ir.Assign):
                test = statement.value
                if isinstance(test, ir.Expr) and test.op == "binop":
                    if test.fn not in (operator.is_, operator.is_not):
                        continue
                    left, right = _kind(state, test.lhs), _kind(state, test.rhs)
                    if left is not None and right is types.none:
                        statement.value, changed = ir.Const(test.fn(left, right), test.loc), True
        if changed:
            state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return changed
