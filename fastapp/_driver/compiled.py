"""Running the compiled loop: its slices and its threads."""

import threading
from time import perf_counter, perf_counter_ns
from typing import Any, Self

import numpy as np
from numba import types

from .._host.interrupts import deferred_interrupt
from .._input.checks import LARGEST_COUNT
from .._input.constraints import changed_length
from .._input.readings import LAYOUT, many_values
from .._run.search import Search
from ..kernels.engine import loop
from ..kernels.engine import signals as cell
from ..kernels.engine.checking import WrongShape
from ..kernels.engine.ledger import MOST_PARTS
from ..kernels.engine.returns import WrongDerivative, WrongLength, WrongResiduals
from ..kernels.engine.threads import assist
from ..kernels.glue.jit import Ints, bind, kind_of
from .alarm import Alarm
from .linking import Linked, may_share
from .loop import SLICE, Loop
from .sharing import Sharing

FIRST_BATCHES = 500  # after which reading the clock has cost as much as an alarm does
FIRST_LOOKS = (0.0004, 0.002)  # with helpers, slices start short: each times the objective
NAP = 0.0002  # between an idle helper's looks for work
# Seconds from which the updates no longer matter, and equal runs of rows share a batch best.
COSTLY_POINT, COSTLY_COORDINATE = 2e-6, 1e-8


_bound: dict[tuple[int, ...], tuple[Any, ...]] = {}  # by identities: hashing types is slow


def _calls(objective: Linked, columns: Ints) -> tuple[Any, ...]:
    """The loop's arguments `calls` and `like`."""
    checks: tuple[Any, ...] = ()
    for k, call in reversed(list(enumerate(objective.checks))):
        checks = ((*call, k, columns), checks)
    like = np.empty((0, 0) if objective.vectorized else 0)
    return (objective.fun, objective.args, checks, *objective.jac), like


def prepare(kinds: tuple[Any, ...], objective: Linked, threads: int) -> None:
    """Compile the loop ahead of time."""
    cells, head_start = np.zeros(1, np.int64), np.zeros(1) if threads > 1 else None
    _bind((*kinds, *map(kind_of, (*_calls(objective, cells), cells, head_start))))


def _bind(kinds: tuple[Any, ...]) -> tuple[Any, ...]:
    """The code of `lead`, and of `assist` if there are helpers."""
    if (key := tuple(map(id, kinds))) not in _bound:
        propose, _, *shared, head_start = kinds
        helper = None if head_start == types.none else bind(assist, propose, *shared, types.int64)
        _bound[key] = bind(loop.lead, *kinds, types.int64), helper, kinds  # which keep their ids
    return _bound[key][:2]


class CompiledLoop:
    """The loop releases the GIL, and an alarm thread ends each slice by raising PAUSE.

    No estimate of the objective's cost is involved, so a slice overruns by one evaluation at most.
    A thread costs more than a small search does, so in the first slice the loop reads the clock.
    """

    def __init__(self, search: Search, objective: Linked, threads: int, python: Loop) -> None:
        """`python` evaluates until the search is `settled`, and once points must be projected."""
        self._python = python
        self._search, self._objective, self._threads = search, objective, threads
        self._signals = signals = np.zeros(
            cell.LINE * (2 * threads + 2 + MOST_PARTS * (threads > 1)), np.int64
        )
        signals[cell.THREADS], signals[cell.SHARE_FROM] = threads, LARGEST_COUNT
        signals[cell.ONLY_READS] = objective.fun.only_reads
        self._columns = np.zeros(len(objective.checks) + 1, np.int64)
        self._tail = *_calls(objective, self._columns), signals
        self._sharing = Sharing(updates_are_shared=search.plan.batch_size is not None)
        self._head_start = np.zeros(1) if threads > 1 else None
        self._failures: list[BaseException] = []
        self._helpers: list[threading.Thread] = []
        self._alarm: Alarm | None = None
        self._alarm_at = search.nit + FIRST_BATCHES

        kinds = map(kind_of, (*self._tail, self._head_start))
        self._lead, self._assist = _bind((*search.code.kinds, *kinds))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._alarm:
            self._alarm.stop()
        if self._helpers:
            with deferred_interrupt():
                self._closed.set()
                self._wanted.set()
                self._signals[[cell.PAUSE, cell.EPOCH]] = 1, cell.DISMISSED
            for thread in self._helpers:
                thread.join()

    def _set_alarm(self) -> None:
        if not self._alarm:
            self._alarm = Alarm(self._signals, SLICE if self._threads == 1 else FIRST_LOOKS[1])
            self._alarm.start()

    def _start_helpers(self) -> None:
        self._wanted, self._closed = threading.Event(), threading.Event()
        for share in range(1, self._threads):
            thread = threading.Thread(None, self._help, "fastapp helper", (share,), daemon=True)
            thread.start()
            self._helpers.append(thread)

    def _help(self, share: int) -> None:
        search = self._search
        try:
            while not self._closed.is_set():
                self._wanted.wait()
                code = search.code
                self._assist(
                    code.propose, code.work, search.state, search.ledger, *self._tail, share
                )
                self._closed.wait(NAP)
        except BaseException as error:
            self._failures.append(error)
            self._signals[cell.PAUSE] = 1
            self._signals[cell.FINISHED + cell.STRIDE * share] = LARGEST_COUNT

    def advance(self, until: int, deadline: float) -> None:
        if self._search.plan.rules.projects:
            self._python.advance(until, deadline)
            return
        if self._search.has_readings or self._search.claims:
            if not self._search.settled:
                self._python.advance(self._search.nit + 1, deadline)
                return
            self._columns[:] = np.cumsum((1, *self._search.plan.rules.columns))
        if self._threads == 1:
            self._slice(until)
            return
        signals = self._signals
        count, epoch, start = self._search.nfev, signals[cell.EPOCH], perf_counter()
        self._slice(until)
        each = (perf_counter() - start) / max(self._search.nfev - count, 1)
        signals[cell.SHARE_FROM] = self._sharing.smallest_batch(each, signals[cell.EPOCH] > epoch)
        signals[cell.CHEAP] = (
            each * self._threads < COSTLY_POINT + COSTLY_COORDINATE * self._search.dim
        )
        self._call_helpers()

    @deferred_interrupt()
    def _call_helpers(self) -> None:
        """Or let them rest, if no batch is worth sharing."""
        signals = self._signals
        if signals[cell.SHARE_FROM] == LARGEST_COUNT:
            if self._helpers:
                self._wanted.clear()
            return
        if not self._helpers:
            if not may_share(self._objective):
                self._threads, signals[cell.SHARE_FROM] = 1, LARGEST_COUNT
                return
            self._set_alarm()
            self._start_helpers()
        self._wanted.set()

    def _slice(self, until: int) -> None:
        search, signals = self._search, self._signals
        until = min(until, search.reserve())
        search.serve()
        if search.plan.rules.projects:
            return
        if signals[cell.PAUSE] or search.nit >= self._alarm_at:
            self._set_alarm()
        signals[cell.PAUSE] = signals[cell.PAUSE_AT] = 0
        if not self._alarm:
            first = SLICE if self._threads == 1 else FIRST_LOOKS[0]
            signals[cell.PAUSE_AT] = perf_counter_ns() + int(1e9 * first)
            until = min(until, self._alarm_at)
        try:
            given = *search.code[:3], search.state, search.ledger, *self._tail
            self._lead(*given, self._head_start, until)
            if self._failures:
                raise self._failures[0]
        except WrongLength:
            many_values(np.zeros(self._signals[cell.RETURNED]), self._signals[cell.ASKED])
        except WrongResiduals:
            raise search.plan.gives.other_length(signals[cell.RETURNED]) from None
        except WrongDerivative:
            shape = tuple(signals[[cell.RETURNED, cell.WHICH]].tolist()[: signals[cell.ASKED]])
            raise search.plan.gives.other_shape(shape, search.dim) from None
        except WrongShape:
            size, points, k = self._signals[[cell.RETURNED, cell.ASKED, cell.WHICH]]
            rules, now = search.plan.rules, f"{size} for {points} points" if points > 1 else size
            error = changed_length(rules.functions[k].name, rules.widths[k], now)
            raise (
                ValueError(f"{error}. {LAYOUT}") if self._objective.vectorized else error
            ) from None
