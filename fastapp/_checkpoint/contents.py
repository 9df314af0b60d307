"""A search as named arrays, and back.

What is the user's, in `ledger.*`, stands apart from the method's own state, in `state.*`. Arrays
and the fields of records are matched by name, so a release takes what it still has a use for.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._search.search import Search
from ..kernels.glue.jit import Array
from ..kernels.glue.struct import Struct, view

WHOLE = ("tally", "best_x", "witness_x", "center", "radius")
UNSAVED = ("design", "work")  # constants, and scratch


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    if value is None:
        return
    if not isinstance(value, Struct):
        yield name, view(value)
        return
    for field, member in value.members().items():
        if field not in UNSAVED:
            yield from _flatten(f"{name}.{field}", member)


def _ledger(search: Search) -> Iterator[tuple[str, Array]]:
    """Views of the rows in use. The tally comes first, since it counts the others' rows."""
    ledger = search.ledger
    for name in WHOLE:
        yield f"ledger.{name}", view(getattr(ledger, name))
    for name in ("minima", "depths", "located"):
        yield f"ledger.{name}", getattr(ledger, name)[: ledger.tally["minima"]]
    yield "ledger.values", ledger.values[: ledger.tally["rows"]]
    yield from _flatten("ledger.noise", ledger.noise)
    if ledger.constraints is not None:
        yield "ledger.constraints.run", view(ledger.constraints.run)
        yield "ledger.constraints.exact", ledger.constraints.exact[: ledger.tally["rows"]]
        yield "ledger.constraints.best", ledger.constraints.best
        yield "ledger.constraints.witness", ledger.constraints.witness
        yield "ledger.constraints.readings", ledger.constraints.readings[: ledger.tally["rows"]]
    if ledger.grid is not None:
        for name in ("run", "keys", "memory"):
            yield f"ledger.grid.{name}", view(getattr(ledger.grid, name))
        yield "ledger.grid.recalled", ledger.grid.recalled[: ledger.tally["rows"]]


def unpack(search: Search) -> dict[str, Array]:
    search.place()
    ledger = search.ledger
    batch = {"ledger.points": ledger.points[: ledger.tally["rows"]]}
    state = dict(_flatten("state", search.state))
    return dict(_ledger(search)) | batch | state | {"trace": ledger.trace[: search.nit]}


def _carry(array: Array, saved: Array | None) -> None:
    if saved is not None and array.dtype.names:
        for field in set(array.dtype.names) & set(saved.dtype.names or ()):
            array[field] = saved[field]
    elif saved is not None and saved.shape[1:] == array.shape[1:] and len(saved) <= len(array):
        array[: len(saved)] = saved


def restore(search: Search, arrays: dict[str, Array], revision: int) -> None:
    """Fill a new search. `revision` is that of the method which saved the state."""
    for name, array in _ledger(search):
        if array.shape != arrays[name].shape:
            raise ValueError(f"{name} has shape {arrays[name].shape}, not {array.shape}")
        _carry(array, arrays[name])
    for name, array in _flatten("state", search.state):
        _carry(array, arrays.get(name))
    trace = np.array(arrays["trace"], np.float64).reshape(-1, 3 + search.dim)
    ledger = search.ledger = dataclasses.replace(search.ledger, trace=trace)
    if revision != search.plan.method._revision:
        search.plan.method._disown_batch(search.state)
    ledger.tally["placed"] = False
    search.place()  # a sampler's scratch follows from its state
    if "ledger.points" in arrays:  # whatever this release would have asked for
        ledger.points[: ledger.tally["rows"]] = arrays["ledger.points"]
        ledger.tally["placed"] = True
    search.ask()  # so that a `tell` may come first
