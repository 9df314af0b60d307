"""The planner of `costly=True`: it chooses each point in Python, by models of all earlier ones.

It is no method of the user's. It leads a run until its table is full, and the default then takes
over the ledger. See docs/method.md.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

from fastapp.kernels.engine.ledger import Ledger
from fastapp.kernels.glue.jit import Floats, kind_of

from ..base import BatchSizes, Kernels, Method, Setup, kernels_of
from . import routing
from .state import State, new_state
from .steps import propose, update


@dataclass(frozen=True)
class Costly(Method):
    _propose: ClassVar[Any] = staticmethod(propose)
    _update: ClassVar[Any] = staticmethod(update)
    _revision: ClassVar = 1
    _routing: ClassVar[Any] = routing
    _takes_all_options: ClassVar = True
    _judges_values: ClassVar = True

    def _sizes(self, dim: int, batch_size: int | None = None, *_: Any, **__: Any) -> BatchSizes:
        rows = batch_size or 1
        return BatchSizes(rows, rows, rows, 0)

    def _kernels(self, setup: Setup, ledger: Any) -> Kernels:
        state = kind_of(new_state(setup))
        return Kernels(state, kernels_of(self, state, ledger))

    def _start(self, ledger: Ledger, setup: Setup, known: Floats | None) -> State:
        state = new_state(setup)
        state.axes["scale"] = ledger.radius
        return state

    def _serve(self, state: State, ledger: Ledger) -> bool:
        from .planner import take_turn  # a process that helps to compile has no SciPy

        return take_turn(state, ledger)

    def _leaves(self, state: State, ledger: Ledger) -> Floats | None:
        from .observations import best_first

        return best_first(ledger) if state.run["is_spent"] else None

    def _new_tolerances(self, state: State) -> Floats | None:
        return state.tolerances if state.run["new_tolerances"] else None

    def _multipliers(self, state: State, ledger: Ledger, x: Floats) -> Floats | None:
        from .multipliers import estimate

        return estimate(state, ledger, x)
