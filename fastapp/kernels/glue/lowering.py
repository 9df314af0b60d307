"""Shorter code for what kernels do most: indexing, arithmetic and short loops.

Compiling takes time in proportion to the instructions that Numba writes, and its general forms are
five to ten times as long as these. The one difference: an index must not be negative.
"""

import functools
import operator
from typing import Any

from llvmlite.ir import MDValue
from numba.core import cgutils, lowering, types
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering

_SCALAR = (types.Number, types.Boolean)
_NO_UNROLLING = (["llvm.loop.interleave.count", cgutils.int32_t(1)], ["llvm.loop.unroll.disable"])


@functools.cache
def _operation(typing: Any, operation: Any, operands: tuple[Any, ...]) -> tuple[Any, Any]:
    function = typing.resolve_value_type(operation)
    return function, function.get_call_type(typing, operands, {})


class _Lower(lowering.Lower):
    def init(self) -> None:
        super().init()
        self._jumps: dict[int, Any] = {}  # the instruction that ends each block

    def post_block(self, block: Any) -> None:
        super().post_block(block)
        self._jumps[id(block)] = self.builder.block.terminator

    def lower_function_body(self) -> Any:
        """Vectorize loops, but do not unroll them: ten variables would never enter such a loop."""
        entry = super().lower_function_body()
        if self.context.fastmath:  # unrolling decides the order of a sum
            return entry
        hints = tuple(map(self.module.add_metadata, _NO_UNROLLING))
        for loop in compute_cfg_from_blocks(self.blocks).loops().values():
            node = MDValue(self.module, hints, str(len(self.module.metadata)))
            node.operands = (node, *hints)  # LLVM knows a loop's node by this
            for block in map(self.blocks.get, loop.body):
                if loop.header in block.terminator.get_targets():
                    self._jumps[id(block)].set_metadata("llvm.loop", node)
        return entry

    def _field(self, array: Any, name: str, *axis: int) -> Any:
        position = self.context.data_model_manager[self.typeof(array.name)].get_field_position
        return self.builder.extract_value(self.loadvar(array.name), [position(name), *axis])

    def _read(self, variable: Any, kind: Any) -> Any:
        given = self.typeof(variable.name)
        return self.context.cast(self.builder, self.loadvar(variable.name), given, kind)

    def _address(self, array: Any, index: Any) -> Any:
        """Of an element or a row of a plain array; None for any other kind of indexing."""
        kind, by = self.typeof(array.name), index and self.typeof(index.name)
        plain = type(kind) is types.Array and kind.layout == "C" and kind.ndim in (1, 2)
        if not (plain and isinstance(kind.dtype, types.Number)) or self.context.enable_boundscheck:
            return None
        if isinstance(by, types.Integer):
            offset, column = self._read(index, types.intp), None
        elif isinstance(by, types.BaseTuple) and all(isinstance(k, types.Integer) for k in by):
            pair = self._read(index, types.UniTuple(types.intp, 2))
            offset, column = cgutils.unpack_tuple(self.builder, pair)
        else:
            return None
        if kind.ndim == 2:
            offset = self.builder.mul(offset, self._field(array, "shape", 1), flags=["nsw"])
        address = self.builder.gep(self._field(array, "data"), [offset], inbounds=True)
        return address if column is None else self.builder.gep(address, [column], inbounds=True)

    def _row(self, kind: Any, table: Any, address: Any) -> Any:
        model, length = self.context.data_model_manager[kind], self._field(table, "shape", 1)
        size = cgutils.intp_t(kind.dtype.bitwidth // 8)
        fields = {"data": address, "nitems": length, "itemsize": size}
        fields |= {"meminfo": self._field(table, "meminfo"), "shape": length, "strides": size}
        row = model.get_value_type()(None)
        for name, value in fields.items():
            axis = [0] * (name in ("shape", "strides"))
            row = self.builder.insert_value(row, value, [model.get_field_position(name), *axis])
        return row

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        kind, by = signature.args[:2]
        whole = getattr(kind, "ndim", 0) == (len(by) if isinstance(by, types.BaseTuple) else 1)
        if whole and (address := self._address(target, index)) is not None:
            return self.builder.store(self._read(value, kind.dtype), address)
        return super().lower_setitem(target, index, value, signature)

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        if expression.op in ("getitem", "static_getitem"):
            index = expression.index if expression.op == "getitem" else expression.index_var
            if (address := self._address(expression.value, index)) is not None:
                if isinstance(kind, types.Array):
                    return self._row(kind, expression.value, address)
                element = self.typeof(expression.value.name).dtype
                return self.context.cast(self.builder, self.builder.load(address), element, kind)
        return super().lower_expr(kind, expression)

    def lower_binop(self, kind: Any, expression: Any, operation: Any) -> Any:
        signature = self.fndesc.calltypes[expression]
        scalar = all(isinstance(operand, _SCALAR) for operand in signature.args)
        if not scalar or operation in (operator.pow, operator.ipow):
            return super().lower_binop(kind, expression, operation)
        operands = tuple(map(self._read, (expression.lhs, expression.rhs), signature.args))
        typed = _operation(self.context.typing_context, operation, signature.args)
        result = self.context.get_function(*typed)(self.builder, operands)
        return self.context.cast(self.builder, result, signature.return_type, kind)


@register_pass(mutates_CFG=True, analysis_only=False)
class LeanLowering(NativeLowering):
    _name = "fastapp_lean_lowering"
    lowering_class = _Lower
