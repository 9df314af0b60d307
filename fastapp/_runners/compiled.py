"""Running the compiled loop: its slices and its threads."""

import threading
from time import perf_counter
from typing import Any, Self

import numba
import numpy as np
from numba import types

from .._input.checks import LARGEST_COUNT
from .._input.constraints import changed_length
from .._input.objective import many_values
from .._search.search import Search
from ..kernels.engine import loop
from ..kernels.engine.checking import WrongShape
from ..kernels.glue.jit import bind
from ..kernels.glue.pointer import pointer
from .interpreted import SLICE, PythonRunner
from .linking import Linked, may_share
from .sharing import Sharing

FIRST_SLICE = 0.002  # slices start short, since each one times the objective for the next
NAP = 0.0002  # between an idle helper's looks for work


class CompiledRunner:
    """The loop releases the GIL, and an alarm thread ends each slice by raising PAUSE.

    No estimate of the objective's cost is involved, so a slice overruns by one evaluation at most.
    """

    def __init__(
        self, search: Search, objective: Linked, threads: int, python: PythonRunner
    ) -> None:
        """`python` evaluates x0 if there are constraint functions, whose lengths that shows."""
        self._python = python
        self._search, self._objective, self._threads = search, objective, threads
        self._board = np.zeros(2 * loop.LINE * (threads + 1), np.int64)
        self._board[[loop.THREADS, loop.SHARE_FROM]] = threads, LARGEST_COUNT
        rows = (search.ledger.values.size,) if objective.vectorized else ()
        self._columns = np.zeros(len(objective.checks) + 1, np.int64)
        checks: tuple[Any, ...] = ()
        for k, call in reversed(list(enumerate(objective.checks))):
            checks = ((*call, k, self._columns), checks)
        like = np.empty((*rows, search.dim))
        self._tail = (objective.fun, objective.args, checks, like, self._board)
        self._sharing = Sharing()
        self._wanted, self._closed = threading.Event(), threading.Event()
        self._failures: list[BaseException] = []
        self._alarm = threading.Thread(target=self._ring, name="fastapp alarm", daemon=True)
        self._helpers: list[threading.Thread] = []

        method, index = search.plan.method, types.int64
        state, ledger = numba.typeof(search.state), numba.typeof(search.ledger)
        self._propose = pointer(method._propose, (state, ledger, index, index))
        self._update = pointer(method._update, (state, ledger))
        shared = (search.state, search.ledger, *self._tail, 0)
        self._lead = bind(loop.lead, self._propose, self._update, *shared)
        if threads > 1:
            self._assist = bind(loop.assist, self._propose, *shared)

    def __enter__(self) -> Self:
        self._alarm.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._wanted.set()
        self._board[[loop.PAUSE, loop.EPOCH]] = 1, loop.DISMISSED
        for thread in (self._alarm, *self._helpers):
            thread.join()

    def _ring(self) -> None:
        pause = SLICE if self._threads == 1 else FIRST_SLICE
        while not self._closed.wait(pause):
            self._board[loop.PAUSE], pause = 1, min(3 * pause, SLICE)

    def _help(self, share: int) -> None:
        search = self._search
        try:
            while not self._closed.is_set():
                self._wanted.wait()
                self._assist(self._propose, search.state, search.ledger, *self._tail, share)
                self._closed.wait(NAP)
        except BaseException as error:
            self._failures.append(error)
            self._board[loop.PAUSE] = 1
            self._board[loop.FINISHED + loop.STRIDE * share] = LARGEST_COUNT

    def _evaluations(self) -> int:
        ledger = self._search.ledger
        batch = ledger.values[: ledger.tally["rows"]]
        return int(ledger.tally["nfev"] + np.count_nonzero(batch == batch))

    def advance(self, until: int, deadline: float) -> None:
        if self._objective.checks:
            if not self._search.plan.rules.widths:
                self._python.advance(1, deadline)
                return
            self._columns[:] = np.cumsum((1, *self._search.plan.rules.widths))
        if self._threads == 1:
            self._slice(until)
            return
        board = self._board
        count, epoch, start = self._evaluations(), board[loop.EPOCH], perf_counter()
        self._slice(until)
        each = (perf_counter() - start) / max(self._evaluations() - count, 1)
        board[loop.SHARE_FROM] = self._sharing.smallest_batch(each, board[loop.EPOCH] > epoch)
        if board[loop.SHARE_FROM] == LARGEST_COUNT:
            self._wanted.clear()
            return
        if not self._helpers and not may_share(self._objective):
            self._threads, board[loop.SHARE_FROM] = 1, LARGEST_COUNT
            return
        self._wanted.set()
        if not self._helpers:
            for share in range(1, self._threads):
                helper = threading.Thread(None, self._help, "fastapp helper", (share,), daemon=True)
                helper.start()
                self._helpers.append(helper)

    def _slice(self, until: int) -> None:
        search = self._search
        until = min(until, search.reserve())
        self._board[loop.PAUSE] = 0
        try:
            self._lead(self._propose, self._update, search.state, search.ledger, *self._tail, until)
            if self._failures:
                raise self._failures[0]
        except loop.WrongLength:
            many_values(np.zeros(self._board[loop.RETURNED]), self._board[loop.ASKED])
        except WrongShape:
            size, points, k = self._board[[loop.RETURNED, loop.ASKED, loop.WHICH]]
            rules, now = search.plan.rules, f"{size} for {points} points" if points > 1 else size
            raise changed_length(rules.functions[k].name, rules.widths[k], now) from None
