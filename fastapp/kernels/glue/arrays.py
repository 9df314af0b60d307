"""Arrays put together field by field. Numba's own helper emits five times the code to compile."""

from typing import Any

from numba import types
from numba.core import cgutils


def assemble(context: Any, builder: Any, kind: Any, **fields: Any) -> Any:
    """A structure from some of its fields; a list stands for a field with axes."""
    model = context.data_model_manager[kind]
    whole = model.get_value_type()(None)
    for name, value in fields.items():
        position = model.get_field_position(name)
        for axis, part in enumerate(value) if isinstance(value, list) else [(None, value)]:
            place = [position] if axis is None else [position, axis]
            whole = builder.insert_value(whole, part, place)
    return whole


def contiguous(context: Any, builder: Any, kind: Any, shape: list[Any], **fields: Any) -> Any:
    """Of one or two axes. The `fields` are its data, and any meminfo."""
    item = kind.dtype
    size = cgutils.intp_t(item.size if isinstance(item, types.Record) else item.bitwidth // 8)
    count = shape[0] if len(shape) == 1 else builder.mul(*shape)
    strides = [size] if len(shape) == 1 else [builder.mul(shape[1], size), size]
    layout = {"nitems": count, "itemsize": size, "shape": shape, "strides": strides}
    return assemble(context, builder, kind, **layout, **fields)
