"""Shorter code for the elements, rows and slices of plain arrays."""

from typing import Any

from llvmlite.ir import InsertValue
from numba.core import cgutils, lowering, types

from .arrays import contiguous


def _is_plain(kind: Any) -> bool:
    return type(kind) is types.Array and kind.layout == "C" and kind.ndim in (1, 2)


def are_integers(kind: Any) -> bool:
    return isinstance(kind, types.BaseTuple) and all(isinstance(k, types.Integer) for k in kind)


class LeanIndexing(lowering.Lower):
    def _field(self, variable: Any, name: str, *axis: int) -> Any:
        """Straight from where it was put, if that is in sight."""
        position = self.context.data_model_manager[self.typeof(variable.name)].get_field_position
        place, whole = [position(name), *axis], self.loadvar(variable.name)
        layer = whole
        while isinstance(layer, InsertValue):
            if layer.indices == place:
                return layer.value
            if layer.indices == place[:1]:
                break
            layer = layer.aggregate
        return self.builder.extract_value(whole, place)

    def _read(self, variable: Any, kind: Any) -> Any:
        given = self.typeof(variable.name)
        return self.context.cast(self.builder, self.loadvar(variable.name), given, kind)

    def _wrap(self, index: Any, array: Any, axis: int = 0) -> Any:
        """A negative index counts from the end. LLVM drops this for a loop's counter."""
        builder = self.builder
        wrapped = builder.add(index, self._field(array, "shape", axis), flags=["nsw"])
        return builder.select(builder.icmp_signed("<", index, index.type(0)), wrapped, index)

    def _address(self, array: Any, row: Any, column: Any = None) -> Any:
        if self.typeof(array.name).ndim == 2:
            row = self.builder.mul(row, self._field(array, "shape", 1), flags=["nsw"])
        address = self.builder.gep(self._field(array, "data"), [row], inbounds=True)
        return address if column is None else self.builder.gep(address, [column], inbounds=True)

    def _view(self, kind: Any, array: Any, address: Any, shape: list[Any]) -> Any:
        owner = self._field(array, "meminfo")
        return contiguous(self.context, self.builder, kind, shape, data=address, meminfo=owner)

    def _span(self, array: Any, index: Any) -> tuple[Any, Any]:
        """The address and the length of a slice along the first axis."""
        builder, stop = self.builder, self._field(array, "shape", 0)
        ends = []
        for name in ("stop", "start"):
            end = self._wrap(self._field(index, name), array)
            end = builder.select(builder.icmp_signed("<", end, end.type(0)), end.type(0), end)
            ends.append(stop := builder.select(builder.icmp_signed("<", end, stop), end, stop))
        return self._address(array, ends[1]), builder.sub(*ends, flags=["nsw"])

    def _index_kind(self, array: Any, index: Any) -> Any:
        """None if Numba's own code is needed."""
        kind, by = self.typeof(array.name), index and self.typeof(index.name)
        if not (_is_plain(kind) and isinstance(kind.dtype, types.Number)):
            return None
        is_span = isinstance(by, types.SliceType) and not by.has_step
        is_known = are_integers(by) or is_span or isinstance(by, types.Integer)
        return by if is_known and not self.context.enable_boundscheck else None

    def _element(self, array: Any, index: Any) -> Any:
        """Its address, or that of a row."""
        if isinstance(self.typeof(index.name), types.Integer):
            return self._address(array, self._wrap(self._read(index, types.intp), array))
        pair = cgutils.unpack_tuple(self.builder, self._read(index, types.UniTuple(types.intp, 2)))
        return self._address(array, *map(self._wrap, pair, (array, array), (0, 1)))

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        kind, by, builder = signature.args[0], self._index_kind(target, index), self.builder
        axes = len(by) if isinstance(by, types.BaseTuple) else 1
        if by is None or kind.ndim != axes or isinstance(signature.args[2], types.Array):
            return super().lower_setitem(target, index, value, signature)
        number = self._read(value, kind.dtype)
        if not isinstance(by, types.SliceType):
            return builder.store(number, self._element(target, index))
        address, length = self._span(target, index)
        with cgutils.for_range(builder, length) as loop:
            return builder.store(number, builder.gep(address, [loop.index], inbounds=True))

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        is_size = expression.op == "getattr" and expression.attr == "size"
        if is_size and _is_plain(self.typeof(expression.value.name)) and kind == types.intp:
            return self._field(expression.value, "nitems")
        if expression.op not in ("getitem", "static_getitem"):
            return super().lower_expr(kind, expression)
        array = expression.value
        index = expression.index if expression.op == "getitem" else expression.index_var
        if (by := self._index_kind(array, index)) is None:
            return super().lower_expr(kind, expression)
        table = self.typeof(array.name)
        if isinstance(by, types.SliceType):
            address, length = self._span(array, index)
            width = [self._field(array, "shape", 1)] if table.ndim == 2 else []
            return self._view(kind, array, address, [length, *width])
        address = self._element(array, index)
        if isinstance(kind, types.Array):
            return self._view(kind, array, address, [self._field(array, "shape", 1)])
        return self.context.cast(self.builder, self.builder.load(address), table.dtype, kind)
