"""A search as named arrays, and back.

What is the user's, in `ledger.*`, stands apart from the method's own state, in `state.*`. Arrays
and the fields of records are matched by name. The state of another revision is left behind.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._run.ledgers import outputs_for
from .._run.search import Search
from ..kernels.glue.jit import Array
from ..kernels.glue.struct import Many, Struct, view

WHOLE = ("tally", "best_x", "typical_x", "samples", "sample_values", "center", "radius")
UNSAVED = ("design", "code", "work")  # constants, addresses and scratch


def _walk(name: str, value: Any, seen: set[int]) -> Iterator[tuple[str, Array]]:
    """Each array once, though several Structs may share it. The items of a Many share a name."""
    if isinstance(value, Struct):
        for field, member in value.members().items():
            if field not in UNSAVED:
                yield from _walk(
                    name if isinstance(value, Many) else f"{name}.{field}", member, seen
                )
    elif value is not None and (array := view(value)).size and array.ctypes.data not in seen:
        seen.add(array.ctypes.data)
        yield name, array


def _state(search: Search) -> dict[str, list[Array]]:
    groups: dict[str, list[Array]] = {}
    for name, array in _walk("state", search.state, set()):
        groups.setdefault(name, []).append(array)
    return groups


def _ledger(search: Search) -> Iterator[tuple[str, Array]]:
    """Views of the rows in use. The tally comes first, since it counts the others' rows."""
    ledger = search.ledger
    for name in WHOLE:
        yield f"ledger.{name}", view(getattr(ledger, name))
    for name in ("minima", "depths", "located"):
        yield f"ledger.{name}", getattr(ledger, name)[: ledger.tally["minima"]]
    yield "ledger.values", ledger.values[: ledger.tally["rows"]]
    if search.plan.gives.residuals or search.plan.gives.derivatives:
        for name in ("run", "best", "derivatives"):
            yield f"ledger.outputs.{name}", view(getattr(ledger.outputs, name))
        for name in ("residuals", "slots"):
            yield f"ledger.outputs.{name}", getattr(ledger.outputs, name)[: ledger.tally["rows"]]
    if search.plan.is_modelled:
        yield "ledger.observations", ledger.observations[: ledger.tally["observed"]]
    if ledger.noise is not None:
        yield "ledger.noise", view(ledger.noise)
    if ledger.constraints is not None:
        yield "ledger.constraints.run", view(ledger.constraints.run)
        yield "ledger.constraints.exact", ledger.constraints.exact[: ledger.tally["rows"]]
        yield "ledger.constraints.tol", ledger.constraints.ranges.tol
        yield "ledger.constraints.best", ledger.constraints.best
        yield "ledger.constraints.typical", ledger.constraints.typical
        yield "ledger.constraints.readings", ledger.constraints.readings[: ledger.tally["rows"]]
        if ledger.constraints.drift.size:
            yield "ledger.constraints.drift", ledger.constraints.drift[: ledger.tally["rows"]]
    if ledger.grid is not None:
        for name in ("run", "keys", "memory"):
            yield f"ledger.grid.{name}", view(getattr(ledger.grid, name))


def unpack(search: Search) -> dict[str, Array]:
    search.place()
    ledger = search.ledger
    batch = {"ledger.points": ledger.points[: ledger.tally["rows"]]}
    state = {name: np.stack(group) for name, group in _state(search).items()}
    grown = {"trace": ledger.trace[: search.nit], "log": ledger.log[: ledger.tally["nfev"]]}
    state |= search.collector.arrays() if search.collector else {}
    return dict(_ledger(search)) | batch | state | grown | {"known": ledger.known}


def _carry(array: Array, saved: Array) -> None:
    if array.dtype.names:
        for field in set(array.dtype.names) & set(saved.dtype.names or ()):
            array[field] = saved[field]
    else:
        array[...] = saved


def restore(search: Search, arrays: dict[str, Array], has_state: bool) -> None:
    """Fill a new search. `has_state` says whether the saved state is of use to its method."""
    if search.plan.gives.residuals:
        outputs = outputs_for(search.plan, len(arrays["ledger.values"]))
        search.ledger = dataclasses.replace(search.ledger, outputs=outputs)
    for name, array in _ledger(search):
        if name.startswith("ledger.grid.") and name not in arrays:  # it then starts empty
            continue
        if array.shape != arrays[name].shape:
            raise ValueError(f"{name} has shape {arrays[name].shape}, not {array.shape}")
        _carry(array, arrays[name])
    if search.ledger.constraints is not None:
        search.ledger.constraints.run["relative"] = search.plan.rules.relative
    trace = np.asarray(arrays["trace"], np.float64).reshape(-1, 3 + search.dim)
    log = np.asarray(arrays["log"], np.float64).reshape(-1, 2 + search.dim)
    known = np.array(arrays["known"], np.int64)
    search.ledger = dataclasses.replace(search.ledger, trace=trace, log=log, known=known)
    search.reserve()
    ledger = search.ledger
    ledger.tally["placed"], ledger.tally["parts"] = False, 0
    if search.collector:
        search.collector.restore(arrays, has_state)
    if has_state:
        for name, group in _state(search).items():
            for array, saved in zip(group, arrays[name], strict=True):
                _carry(array, saved)
        search.place()  # a sampler's scratch follows from its state
    if "ledger.points" in arrays:  # whatever this release would have asked for
        ledger.points[: ledger.tally["rows"]] = arrays["ledger.points"]
        ledger.tally["placed"] = True
    search.place()  # so that a `tell` may come first
