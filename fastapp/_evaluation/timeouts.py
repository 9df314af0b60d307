"""`eval_timeout`: which calls have overrun it, and which of those still hold their workers."""

from concurrent.futures import Future
from time import monotonic
from typing import Any

from .._host.interrupts import deferred_interrupt
from .pools import Pool
from .tasks import Task

# With every worker held by a call that overran: the wait for one, in time limits and in seconds.
STUCK, LEAST_STUCK = 20, 60.0


class Timeouts:
    def __init__(self, pool: Pool, seconds: float) -> None:
        self._pool, self.seconds, self._last_start = pool, seconds, monotonic()
        self._due: dict[Future[Any], float] = {}  # of the calls that have begun
        self._answers = 0
        self.holding: set[Future[Any]] = set()

    def note_done(self, future: Future[Any]) -> None:
        self._due.pop(future, None)
        self.holding.discard(future)
        self._answers += 1

    @deferred_interrupt()
    def expire(self, calls: dict[Future[Any], Task], width: int) -> list[Future[Any]]:
        """Those of these calls that have overrun; the pool has ended them if it can."""
        now = monotonic()
        unseen = {future: task for future, task in calls.items() if future not in self._due}
        for future, start in self._pool.starts(unseen).items():
            self._due[future], self._last_start = start + self.seconds, now
        limit = now - self._pool.allowance(is_warm=self._answers >= 2 * width)
        late = [future for future, due in self._due.items() if due < limit and not future.done()]
        for future in late:
            del self._due[future]
            if not self._pool.end(future):
                self.holding.add(future)
        is_stuck = len(self.holding) >= width and not calls
        if is_stuck and now - self._last_start > max(STUCK * self.seconds, LEAST_STUCK):
            raise TimeoutError(
                f"all {len(self.holding)} workers are held by calls that overran eval_timeout, "
                "and such workers cannot be replaced; give workers as a number"
            )
        return late
