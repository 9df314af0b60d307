"""Holding workers to an @njit objective as it is in this process.

Numba freezes the globals that a function reads when it compiles, and a worker compiles anew. If one
has changed in between, the worker minimizes another function.
"""

import functools
import math

from .._checkpoint.recognition import reader, recognizes
from .._evaluation.base import Inline, evaluate_one
from .._evaluation.tasks import Parcel
from .._run.search import Search
from ..kernels.glue.foreign import is_native
from .loop import Driver

DIFFERENT = (
    "the @njit objective gives other values in the workers than here. A global that it reads has "
    "probably changed since it was compiled: pass that in args, or call fun.recompile()"
)


class Audited:
    """A driver whose best and typical points are evaluated here too: soon, and at the end."""

    def __init__(self, driver: Driver, search: Search, parcel: Parcel) -> None:
        self._driver, self._search, self._parcel, objective = (
            driver,
            search,
            parcel,
            parcel.objective,
        )
        self._has_begun = False
        functions = [objective.fun, *(check.fun for check in objective.checks)]
        self._may_differ = all(map(is_native, functions)) and any(
            getattr(function, "signatures", ()) for function in functions
        )

    def advance(self, until: int, deadline: float) -> None:
        self._driver.advance(until, deadline)
        if not self._has_begun and self._search.ledger.tally["best"] < math.inf:
            self._has_begun = True
            self.audit()

    def audit(self) -> None:
        if self._may_differ and self._has_begun and self._parcel.has_travelled:
            here = functools.partial(evaluate_one, Inline(self._parcel.objective, self._search.dim))
            read = reader(self._search, here, "the objective")
            if not recognizes(read, self._search, every=False):
                raise ValueError(DIFFERENT)
