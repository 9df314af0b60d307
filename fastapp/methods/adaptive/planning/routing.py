"""Values that come back in any order and any batch: `Routing` in methods/base.py.

A search waits for its outstanding rows, and the others go on. This runs in Python, between two
updates.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from fastapp.kernels.engine.ledger import Ledger
from fastapp.kernels.engine.outputs import UNWANTED
from fastapp.kernels.glue.struct import Struct, view

from ...base import Address
from ..searches.state import RUNNING, LocalSearch
from ..table import TABLE
from .state import State

# An address is: the search's slot; its `_request`; the row in that; whether it wants a derivative.
SETTINGS = ("design", "code", "batch")  # members in which a wider state differs


def _request(search: LocalSearch) -> tuple[int, int, int]:
    """The search's key, the request's number, and how often that has been repeated."""
    return int(search.task.run["key"]), int(search.task.run["requests"]), int(search.run["attempt"])


def capacity(state: State) -> int:
    return state.batch.segments.size


def detach(state: State, ledger: Ledger) -> list[tuple[int, Address]]:
    batch, addresses = state.batch, list[tuple[int, Address]]()
    wanted = set(np.flatnonzero(ledger.outputs.slots != UNWANTED).tolist())
    for slot, first, count, row in batch.segments[: batch.run["segments"]].tolist():
        search = state.searches[slot]
        request = _request(search)
        search.run["missing"] -= count
        search.run["outstanding"] += count
        if not search.run["attempt"]:
            search.task.values[first : first + count] = math.nan
        is_wanted = bool(search.task.run["wants_derivative"])
        for j in range(count):
            addresses.append(
                (row + j, (slot, *request, first + j, is_wanted and row + j in wanted))
            )
    batch.run["segments"] = batch.run["used"] = 0
    return addresses


def is_awaited(state: State, address: Address) -> bool:
    search = state.searches[address[0]]
    return _request(search) == address[1:4] and search.run["status"] == RUNNING


def attach(state: State, ledger: Ledger, rows: Iterable[tuple[int, Address]]) -> None:
    batch, count = state.batch, 0
    for row, (slot, *_, place, is_wanted) in rows:
        run = state.searches[slot].run
        run["missing"] += 1
        run["outstanding"] -= 1
        batch.segments[count], count = (slot, place, 1, row), count + 1
        if is_wanted:
            ledger.outputs.slots[row] = slot
    batch.run["segments"] = count


def abandon(state: State, address: Address) -> None:
    slot, *_, place, _ = address
    search = state.searches[slot]
    row = search.repeated[place] if search.run["attempt"] else place
    search.task.values[row] = search.task.readings[row] = math.inf
    search.run["outstanding"] -= 1


def _copy(new: Any, old: Any) -> None:
    if isinstance(old, Struct):
        members = new.members()
        for name, member in old.members().items():
            if name not in SETTINGS and member is not None:
                _copy(members[name], member)
    else:
        corner: Any = (*map(slice, old.shape), ...)
        view(new)[corner] = old


def carry_over(new: State, old: State) -> None:
    _copy(new, old)
    design, new.batch.run["number"] = new.problem.design, old.batch.run["number"]
    uses = [row.use for row in TABLE.values()]
    for slot in new.queue[: new.run["queued"]]:
        search = new.searches[slot]
        search.task.run["width"] = design[
            "broad_rows" if uses[search.run["lead"]].wide else "least"
        ]
