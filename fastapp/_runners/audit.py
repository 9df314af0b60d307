"""Holding workers to an @njit objective as it is in this process.

Numba freezes the globals that a function reads when it compiles, and a worker compiles anew. If one
has changed in between, the worker minimizes another function.
"""

import math

from .._checkpoint.recognition import reader, recognizes
from .._input.objective import Objective
from .._search.search import Search
from ..kernels.glue.foreign import is_native
from .interpreted import Runner
from .pools import Pool

DIFFERENT = (
    "the @njit objective gives other values in the workers than here. A global that it reads has "
    "probably changed since it was compiled: pass that in args, or call fun.recompile()"
)


class Audited:
    """A runner whose best point and witness are evaluated here too: soon, and at the end."""

    def __init__(self, runner: Runner, search: Search, objective: Objective, pool: Pool) -> None:
        self._runner, self._search, self._objective, self._pool = runner, search, objective, pool
        self._has_begun = False
        functions = [objective.fun, *(check.fun for check in objective.checks)]
        self._may_differ = all(map(is_native, functions)) and any(
            getattr(function, "signatures", ()) for function in functions
        )

    def advance(self, until: int, deadline: float) -> None:
        self._runner.advance(until, deadline)
        if not self._has_begun and self._search.ledger.tally["best"] < math.inf:
            self._has_begun = True
            self.audit()

    def audit(self) -> None:
        if self._may_differ and self._has_begun and self._pool.is_remote:
            read = reader(self._search, self._objective.evaluate, "the objective")
            if not recognizes(read, self._search, every=False):
                raise ValueError(DIFFERENT)
