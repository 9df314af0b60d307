"""Shorter code for arithmetic, and for calls between kernels."""

import functools
import operator
from typing import Any

from numba.core import cgutils, types

from .indexing import LeanIndexing, are_integers

_SCALAR = (types.Number, types.Boolean)


@functools.cache
def _operation(typing: Any, operation: Any, operands: tuple[Any, ...]) -> tuple[Any, Any]:
    function = typing.resolve_value_type(operation)
    return function, function.get_call_type(typing, operands, {})


class LeanOperations(LeanIndexing):
    def _call_kernel(self, compiled: Any, arguments: list[Any]) -> Any:
        """The callee writes any exception where our own caller will look for it."""
        builder, context, signature = self.builder, self.context, compiled.signature
        context.add_linking_libs([compiled.library])
        callee = context.declare_function(self.module, compiled.fndesc)
        with builder.goto_entry_block():
            result = builder.alloca(
                context.call_conv.get_return_type(signature.return_type).pointee
            )
        values = list(map(self._read, arguments, signature.args))
        flat = context.get_arg_packer(signature.args).as_arguments(builder, values)
        status = builder.call(callee, [result, self.function.args[1], *flat])
        if getattr(compiled.library, "may_raise", True):
            with cgutils.if_unlikely(builder, builder.icmp_signed("!=", status, status.type(0))):
                builder.ret(status)
        return context.get_returned_value(builder, signature.return_type, builder.load(result))

    def _is_among(self, number: Any, choices: Any) -> Any:
        builder, count = self.builder, len(self.typeof(choices.name))
        wanted = self._read(number, types.int64)
        given = cgutils.unpack_tuple(
            builder, self._read(choices, types.UniTuple(types.int64, count))
        )
        return functools.reduce(builder.or_, (builder.icmp_signed("==", wanted, k) for k in given))

    def lower_assign(self, kind: Any, statement: Any) -> Any:
        if isinstance(kind, types.Dispatcher):
            return self.context.get_dummy_value()  # a call goes by the type alone
        return super().lower_assign(kind, statement)

    def lower_call(self, kind: Any, call: Any) -> Any:
        function, signature = self.typeof(call.func.name), self.fndesc.calltypes[call]
        is_plain = not (call.kws or call.vararg) and len(call.args) == len(signature.args)
        if not (is_plain and isinstance(function, types.Dispatcher)):
            return super().lower_call(kind, call)
        result = self._call_kernel(function.dispatcher.overloads[signature.args], call.args)
        return self.context.cast(self.builder, result, signature.return_type, kind)

    def _lower_directly(self, expression: Any, operation: Any, operands: Any) -> Any:
        """The result, or None to leave it to Numba. For a square, or `in`, it would compile."""
        left, right = expression.lhs, expression.rhs
        kinds = self.typeof(left.name), self.typeof(right.name)
        if operation in (operator.pow, operator.ipow):
            is_square = kinds == (types.float64, types.literal(2))
            return self.builder.fmul(*[self.loadvar(left.name)] * 2) if is_square else None
        if operation is operator.contains:
            is_whole = are_integers(kinds[0]) and isinstance(kinds[1], types.Integer)
            return self._is_among(right, left) if is_whole else None
        if not all(isinstance(operand, _SCALAR) for operand in operands):
            return None
        values = tuple(map(self._read, (left, right), operands))
        typed = _operation(self.context.typing_context, operation, operands)
        return self.context.get_function(*typed)(self.builder, values)

    def lower_binop(self, kind: Any, expression: Any, operation: Any) -> Any:
        signature = self.fndesc.calltypes[expression]
        if (result := self._lower_directly(expression, operation, signature.args)) is None:
            return super().lower_binop(kind, expression, operation)
        return self.context.cast(self.builder, result, signature.return_type, kind)
