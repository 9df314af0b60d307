"""Bundles of arrays that compiled code takes by reference.

Numba passes a tuple by value, seven machine words for each array in it, and unboxes every member
on each call from Python. For a method's state that is ten microseconds a call. A `Struct` is one
pointer to a table of its members' addresses and shapes.
"""

import dataclasses
import functools
import math
import operator
import zlib
from collections.abc import Sequence
from typing import Any, ClassVar, Generic, TypeVar, dataclass_transform

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
    typeof_impl,
    unbox,
)

from .arrays import contiguous
from .internals import unsupported
from .jit import Array, Record

SLOT = 3  # words a member has in the table: its address, and up to two extents
CACHE_LINE = 64


class AddressType(types.Type):
    """The type of a Python object that compiled code knows only by its `_address`."""


class StructType(AddressType):
    def __init__(self, name: str, members: dict[str, Any]) -> None:
        self.label, self.members = name, members
        super().__init__(f"{name}({members})")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return f"{self.label}{zlib.crc32(self.name.encode()):x}", ()


_types: dict[tuple[Any, ...], StructType] = {}


class _Lazy:
    """A Struct that a `Prototype` has cloned makes each member's Python object on first use."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, struct: Any, _: Any) -> Any:
        if struct is None:
            return self
        block, base, parts = struct._source
        member = struct.__dict__[self._name] = parts[self._name](block, base)
        return member


@dataclass_transform(frozen_default=True)
class Struct:
    """Subclasses are frozen dataclasses of C-contiguous arrays, records and other Structs.

    A member may be None. A kernel is then compiled without its `if member is not None` branches.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _address: int
    _numba_type_: StructType

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        dataclasses.dataclass(frozen=True, eq=False)(cls)
        for name in cls.__dataclass_fields__:
            setattr(cls, name, _Lazy(name))

    def __post_init__(self) -> None:
        members = self.members()
        words: list[int] = []
        variant: list[Any] = [type(self)]
        for member in members.values():
            if member is None:
                words += 0, 0, 0
                variant.append(-len(words))
            elif isinstance(member, Struct):
                words += member._address, 0, 0
                variant.append(member._numba_type_)
            else:
                array = view(member)
                words += (array.ctypes.data, *array.shape, 0, 0)[:SLOT]
                variant.append(array.dtype)
        table = np.array(words, np.intp)
        if (kind := _types.get(key := tuple(variant))) is None:
            label = f"{type(self).__module__}.{type(self).__name__}"
            kind = _types[key] = StructType(label, {k: numba.typeof(v) for k, v in members.items()})
        vars(self).update(_table=table, _address=table.ctypes.data, _numba_type_=kind)

    @classmethod
    def type_within(cls, extended: StructType) -> StructType:
        """This class's own type, given that of a subclass."""
        members = {name: extended.members[name] for name in cls.__dataclass_fields__}
        return StructType(f"{cls.__module__}.{cls.__name__}", members)

    def members(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


Item = TypeVar("Item", bound=Struct)


class ManyType(AddressType):
    def __init__(self, item: StructType) -> None:
        self.item = item
        super().__init__(f"many {item}")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return "many", (self.item,)


class Many(Struct, Generic[Item]):
    """Structs of one type, by index. Their number is not part of the type."""

    def __init__(self, items: Sequence[Item]) -> None:
        table = np.array([(item._address, 0, 0) for item in items], np.intp).ravel()
        kind, own = ManyType(items[0]._numba_type_), {str(k): v for k, v in enumerate(items)}
        vars(self).update(_table=table, _address=table.ctypes.data, _numba_type_=kind, _items=own)

    def members(self) -> dict[str, Any]:
        if "_items" not in vars(self):
            block, base, parts = vars(self)["_source"]
            vars(self)["_items"] = {name: make(block, base) for name, make in parts.items()}
        return vars(self)["_items"]

    def __getitem__(self, index: int) -> Item:
        return self.members()[str(index)]


def view(member: Array | Record) -> Array:
    """A member's own memory as an array. A copy's address would dangle."""
    array = np.asarray(member)
    if array is not member and not np.shares_memory(array, member.base):
        raise RuntimeError(unsupported("np.asarray copies a record"))
    if not array.flags.c_contiguous or array.ndim >= SLOT:
        raise ValueError("a Struct's arrays are C-contiguous and have at most two axes")
    return array


# A record's own indexing is ten times as slow.
_Fields = type(
    "_Fields", (np.record,), {"__getitem__": np.void.__getitem__, "__module__": __name__}
)


@functools.cache
def _record_type(names: tuple[str, ...], kinds: tuple[type, ...]) -> Any:
    assert not set(names) & set(dir(np.record)), "without the JIT, NumPy's attribute would win"
    return np.dtype((_Fields, np.dtype(list(zip(names, kinds, strict=True)), align=True)))


def record(**fields: Any) -> Record:
    """A record of named scalars, each typed after its first value."""
    return records(1, **fields)[0]


def records(length: int, /, **fields: Any) -> Array:
    cells = zeros(length, dtype=_record_type(tuple(fields), tuple(map(type, fields.values()))))
    cells[:] = tuple(fields.values())
    return cells


def zeros(*shape: int, dtype: Any = np.float64) -> Array:
    """Zeros on cache lines of their own: whole vectors load at once, and threads do not collide."""
    raw = np.zeros(math.prod(shape) * np.dtype(dtype).itemsize + 2 * CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, -raw.ctypes.data % CACHE_LINE)


class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: AddressType) -> None:
        super().__init__(manager, kind, cgutils.intp_t.as_pointer())


def _unbox(kind: AddressType, struct: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(struct, "_address")
    table = c.builder.bitcast(c.pyapi.long_as_voidptr(address), cgutils.intp_t.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(table)


def pass_by_address(kind: type[AddressType], owner: type) -> None:
    """Numba's dispatcher reads `_numba_type_` by itself, but that is only a short cut."""
    typeof_impl.register(owner)(lambda value, _: value._numba_type_)
    register_model(kind)(_Model)
    unbox(kind)(_unbox)


pass_by_address(StructType, Struct)
pass_by_address(ManyType, Many)


@lower_cast(StructType, StructType)
def _as_base(context: Any, builder: Any, extended: StructType, base: StructType, table: Any) -> Any:
    """A subclass's table begins with its base's."""
    assert list(extended.members.items())[: len(base.members)] == list(base.members.items())
    return table


@type_callable(operator.getitem)
def _type_of_item(_: Any) -> Any:
    return lambda many, index: many.item if isinstance(many, ManyType) else None


def emit_member(context: Any, builder: Any, table: Any, index: Any, kind: Any) -> Any:
    """The address of the member at this index, as a value of this type."""
    address = builder.load(builder.gep(table, [builder.mul(index, cgutils.intp_t(SLOT))]))
    return builder.inttoptr(address, context.get_value_type(kind))


@lower_builtin(operator.getitem, ManyType, types.Integer)
def _item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    return emit_member(context, builder, args[0], index, signature.return_type)


@infer_getattr
class _Members(AttributeTemplate):
    key = StructType

    def generic_resolve(self, kind: StructType, name: str) -> Any:
        return kind.members.get(name)


@lower_getattr_generic(StructType)
def _member(context: Any, builder: Any, kind: StructType, table: Any, name: str) -> Any:
    member, first = kind.members[name], SLOT * list(kind.members).index(name)

    def word(k: int) -> Any:
        value = builder.load(builder.gep(table, [cgutils.intp_t(first + k)]))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))  # hoists out of loops
        return value

    if member is types.none:
        return context.get_dummy_value()
    if not isinstance(member, types.Array):
        return builder.inttoptr(word(0), context.get_value_type(member))
    data = builder.inttoptr(word(0), context.get_data_type(member.dtype).as_pointer())
    return contiguous(context, builder, member, [*map(word, (1, 2)[: member.ndim])], data=data)
