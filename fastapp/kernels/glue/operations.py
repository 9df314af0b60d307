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

    def lower_binop(self, kind: Any, expression: Any, operation: Any) -> Any:
        """For a square, or for `in`, Numba would compile a function."""
        signature, left, right = self.fndesc.calltypes[expression], expression.lhs, expression.rhs
        kinds = self.typeof(left.name), self.typeof(right.name)
        if operation is operator.pow and kinds == (types.float64, types.literal(2)):
            result = self.builder.fmul(*[self.loadvar(left.name)] * 2)
        elif (
            operation is operator.contains
            and are_integers(kinds[0])
            and isinstance(kinds[1], types.Integer)
        ):
            result = self._is_among(right, left)
        elif operation in (operator.pow, operator.ipow) or not all(
            isinstance(operand, _SCALAR) for operand in signature.args
        ):
            return super().lower_binop(kind, expression, operation)
        else:
            operands = tuple(map(self._read, (left, right), signature.args))
            typed = _operation(self.context.typing_context, operation, signature.args)
            result = self.context.get_function(*typed)(self.builder, operands)
        return self.context.cast(self.builder, result, signature.return_type, kind)
