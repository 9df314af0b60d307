"""Lending a batch's rows to a caller, who brings their values back in any order and any batch.

A search waits for the rows that it has lent, and the others go on. This runs in Python, between
two updates.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from ..searches.state import RUNNING, LocalSearch
from .state import State


class Ticket(NamedTuple):
    """Where a value is to go."""

    slot: int
    key: int  # of the search that was in that slot
    request: int  # its number in that search, and how often it has been repeated
    attempt: int
    row: int
    wants_derivative: bool


def _name(search: LocalSearch) -> tuple[int, int, int]:
    return int(search.task.run["key"]), int(search.task.run["requests"]), int(search.run["attempt"])


def set_demand(state: State, demand: int, least: int, room: int, loans: int) -> None:
    """For the next update: start searches until they want `demand` rows, and open such a batch."""
    run = state.batch.run
    run["demand"], run["least"], run["room"], run["loans"] = demand, least, room, loans


def lend(state: State, wanted: set[int]) -> dict[int, Ticket]:
    """The tickets of the open batch, by row. `wanted` are the rows whose derivative is."""
    batch, tickets, has_reals = state.batch, {}, state.problem.reals.size > 0
    for slot, first, count, row in batch.segments[: batch.run["segments"]].tolist():
        search = state.searches[slot]
        name = _name(search)
        search.run["missing"] -= count
        search.run["lent"] += count
        if not search.run["attempt"]:  # on a grid, NaN would be asked for again
            search.task.values[first : first + count] = math.nan if has_reals else math.inf
        for j in range(count):
            tickets[row + j] = Ticket(slot, *name, first + j, row + j in wanted)
    batch.run["segments"] = batch.run["used"] = 0
    return tickets


def is_awaited(state: State, ticket: Ticket) -> bool:
    """Its search may since have gone on without it, or been dismissed."""
    search = state.searches[ticket.slot]
    is_same = _name(search) == (ticket.key, ticket.request, ticket.attempt)
    return is_same and search.run["status"] == RUNNING


def give_back(state: State, tickets: Iterable[tuple[int, Ticket]]) -> None:
    """Make these rows of the open batch those of their tickets."""
    batch, count = state.batch, 0
    for row, ticket in tickets:
        run = state.searches[ticket.slot].run
        run["missing"] += 1
        run["lent"] -= 1
        batch.segments[count], count = (ticket.slot, ticket.row, 1, row), count + 1
    batch.run["segments"] = count


def give_up(state: State, ticket: Ticket) -> None:
    """Let the search go on as if that point had failed."""
    search = state.searches[ticket.slot]
    row = search.repeated[ticket.row] if search.run["attempt"] else ticket.row
    search.task.values[row] = search.task.readings[row] = math.inf
    search.run["lent"] -= 1
