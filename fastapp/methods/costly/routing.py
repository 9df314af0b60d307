"""`Routing` in methods/base.py. An address is a proposal's place, and serves to give it up."""

from collections.abc import Iterable

from fastapp.kernels.engine.ledger import Ledger
from fastapp.kernels.engine.observations import MOST_OBSERVATIONS
from fastapp.kernels.glue.struct import view

from ..base import Address
from .state import State


def capacity(state: State) -> int:
    return MOST_OBSERVATIONS


def detach(state: State, ledger: Ledger) -> list[tuple[int, Address]]:
    return [(j, (int(state.run["first"]) + j,)) for j in range(ledger.tally["rows"])]


def is_awaited(state: State, address: Address) -> bool:
    return bool(state.proposals["is_awaited"][address])


def attach(state: State, ledger: Ledger, rows: Iterable[tuple[int, Address]]) -> None:
    """Every value goes into the observations."""


def abandon(state: State, address: Address) -> None:
    state.proposals["is_awaited"][address] = False


def carry_over(new: State, old: State) -> None:
    for name, member in old.members().items():
        view(getattr(new, name))[...] = member
