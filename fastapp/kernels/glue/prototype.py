"""Copies of a `Struct` at the cost of one allocation.

Building a search's state array by array takes longer than a small search does. So it is built once
for each shape, and laid out in one block: first all that is not zero, then the rest.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

import numpy as np
from numba import intp

from .jit import Array, kernel
from .machine import copy
from .struct import CACHE_LINE, SLOT, Struct, view

Kind = TypeVar("Kind", bound=Struct)
Maker = Callable[[Array, int], Any]  # from a block and its address, one member of that copy
WORD = np.dtype(np.intp).itemsize


def _pieces(member: Any) -> Iterator[tuple[int, Array]]:
    """The memory of a member and of all within it, each with its owner's identity."""
    if isinstance(member, Struct):
        yield id(member), vars(member)["_table"]
        for inner in member.members().values():
            yield from _pieces(inner)
    elif member is not None:
        yield id(member), view(member)


def _array(start: int, shape: tuple[int, ...], dtype: Any, block: Array, _: int) -> Any:
    array = np.ndarray(shape, dtype, block, start)
    return array if shape else array[()]


def _struct(start: int, kind: Any, numba_type: Any, parts: Any, block: Array, base: int) -> Any:
    clone = object.__new__(kind)
    vars(clone).update(_source=(block, base, parts), _address=base + start, _numba_type_=numba_type)
    return clone


@kernel(nogil=False)
def _relocate(raw: Array, image: Array, addresses: Array) -> tuple[int, int]:
    """Copy the image to the first whole cache line. Returns its offset and its address."""
    start = int(raw.ctypes.data)
    skip = -start % CACHE_LINE
    block = raw[skip // WORD : skip // WORD + image.size]
    copy(block, image)
    for k in addresses:
        block[k] += start + skip
    return skip, start + skip


RELOCATE = _relocate, (intp[::1],) * 3  # the kernel that `clone` needs


class Prototype(Generic[Kind]):
    def __init__(self, model: Kind) -> None:
        pieces, self._starts, self._size = dict(_pieces(model)), {}, 0
        filled = {key: piece.reshape(-1).view(np.uint8) for key, piece in pieces.items()}
        filled = {key: content for key, content in filled.items() if content.any()}
        for key in filled | pieces:
            self._starts[key] = self._size
            self._size += -(-pieces[key].nbytes // CACHE_LINE) * CACHE_LINE
        self._image = np.zeros(
            sum(c.size + -c.size % CACHE_LINE for c in filled.values()), np.uint8
        )
        for key, content in filled.items():
            self._image[self._starts[key] :][: content.size] = content
        self._slots: list[int] = []  # the words that hold addresses
        self._make = self._maker(model)
        self._words = self._image.view(np.intp)
        self._addresses = np.unique(np.array(self._slots, np.intp))

    def _maker(self, member: Any) -> Maker:
        """Also points each table in the image at its members, from the start of the block."""
        if member is None:
            return lambda *_: None
        start = self._starts[id(member)]
        if not isinstance(member, Struct):
            return functools.partial(_array, start, member.shape, member.dtype)
        parts, words = {}, self._image.view(np.intp)
        for k, (name, inner) in enumerate(member.members().items()):
            parts[name], slot = self._maker(inner), start // WORD + SLOT * k
            if inner is not None:
                words[slot] = self._starts[id(inner)]
                self._slots.append(slot)
        return functools.partial(_struct, start, type(member), member._numba_type_, parts)

    def clone(self) -> Kind:
        raw = np.zeros(self._size + CACHE_LINE, np.uint8)  # a large one takes no memory until used
        skip, base = _relocate(raw.view(np.intp), self._words, self._addresses)
        return self._make(raw[skip:], base)
