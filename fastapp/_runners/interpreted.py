"""The Python loop: ask, evaluate, tell."""

from time import monotonic

from .._input.objective import Evaluate, Value
from .._search.search import Search

SLICE = 0.05  # seconds between looks at signals, the clock, the progress bar and the checkpoint


class PythonRunner:
    def __init__(
        self,
        search: Search,
        evaluate: Evaluate,
        interruptible: bool,
    ) -> None:
        """A slice ends inside a batch only if `interruptible`; it would leave a pool idle."""
        self._search, self._evaluate, self._interruptible = search, evaluate, interruptible

    def advance(self, until: int, deadline: float) -> None:
        search, end = self._search, min(monotonic() + SLICE, deadline)
        for _ in range(until - search.nit):
            points = search.ask()
            values: list[Value] = []
            try:
                self._evaluate(points, values, end if self._interruptible else deadline)
            finally:
                search.tell(values)
            if monotonic() > end or not search.running:
                return
