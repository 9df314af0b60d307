"""Running the compiled loop: linking an @njit objective to it, slicing it, and its threads."""

import inspect
import threading
from time import perf_counter
from typing import Any, NamedTuple, Self

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numba.core.typeconv import Conversion
from numba.extending import is_jitted

from .._input.checks import LARGEST_COUNT
from .._input.objective import Objective, many_values
from .._search.search import Search
from ..kernels.engine import loop
from .interpreted import SLICE
from .sharing import Sharing

FIRST_SLICE = 0.002  # slices start short, since each one times the objective for the next
NAP = 0.0002  # between an idle helper's looks for work

_REAL = (types.Float, types.Integer, types.Boolean)


class Linked(NamedTuple):
    """An objective that compiled code can call through a pointer."""

    fun: Any
    args: tuple[Any, ...]
    signature: Any
    vectorized: bool


def _compile(fun: Any, point: Any, args: tuple[Any, ...]) -> tuple[Any, tuple[Any, ...]]:
    """The signature that a call would use, and the types it would be given."""
    wrong = f"the @njit objective {fun.__name__} does not compile for x of type {point}"
    try:
        given = (point, *map(numba.typeof, args))
        signature = fun.typingctx.resolve_function_type(types.Dispatcher(fun), given, {})
    except (NumbaError, UnsupportedBytecodeError, TypeError, ValueError) as error:
        raise TypeError(
            f"{wrong} and {len(args)} args. Numba's report is above; "
            "without @njit the function would run as plain Python."
        ) from error
    if signature is None:
        raise TypeError(f"{wrong}: none of its signatures takes {given}")
    return signature, given


def link(objective: Objective) -> Linked | None:
    """None for a plain function, and for the rare @njit one that only Python can call or check."""
    fun: Any
    fun, args, vectorized = objective
    if hasattr(fun, "_on_point") and not hasattr(fun, "__wrapped__"):  # from fastapp.functions
        fun, vectorized = fun._on_point, False
    if not is_jitted(fun) or fun.targetoptions.get("forceobj"):
        return None
    parameters = list(inspect.signature(fun.py_func).parameters.values())
    if any(p.kind is not p.POSITIONAL_OR_KEYWORD for p in parameters):
        return None
    args += tuple(p.default for p in parameters[1 + len(args) :] if p.default is not p.empty)
    signature, given = _compile(fun, types.Array(types.float64, 1 + vectorized, "C"), args)

    value = signature.return_type
    if vectorized:
        value = value.dtype if isinstance(value, types.Array) and value.ndim == 1 else None
    convert = fun.typingctx.can_convert
    exact = all(
        convert(a, b) <= Conversion.safe for a, b in zip(given, signature.args, strict=True)
    )
    return Linked(fun, args, signature, vectorized) if exact and isinstance(value, _REAL) else None


class CompiledRunner:
    """The loop releases the GIL, and an alarm thread ends each slice by raising PAUSE.

    No estimate of the objective's cost is involved, so a slice overruns by one evaluation at most.
    """

    def __init__(self, search: Search, objective: Linked, threads: int) -> None:
        if objective.fun.targetoptions.get("parallel"):
            threads = 1  # it has its own, and Numba's workqueue layer aborts under concurrent use
        self._search, self._threads = search, threads
        self._board = np.zeros(2 * loop.LINE * (threads + 1), np.int64)
        self._board[[loop.THREADS, loop.SHARE_FROM]] = threads, LARGEST_COUNT
        rows = (search.ledger.values.size,) if objective.vectorized else ()
        self._tail = (objective.fun, objective.args, np.empty((*rows, search.dim)), self._board)
        self._sharing = Sharing()
        self._wanted, self._closed = threading.Event(), threading.Event()
        self._failures: list[BaseException] = []
        self._alarm = threading.Thread(target=self._ring, name="fastapp alarm", daemon=True)
        self._helpers: list[threading.Thread] = []

        state, ledger = numba.typeof(search.state), numba.typeof(search.ledger)
        propose = types.FunctionType(types.none(state, ledger, types.int64, types.int64))
        update = types.FunctionType(types.none(state, ledger))
        fun = types.FunctionType(objective.signature)
        shared = (state, ledger, fun, *map(numba.typeof, self._tail[1:]), types.int64)
        self._lead = loop.lead.compile((propose, update, *shared))  # type: ignore[attr-defined]
        if threads > 1:
            self._assist = loop.assist.compile((propose, *shared))  # type: ignore[attr-defined]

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
                self._assist(
                    search.plan.method._propose, search.state, search.ledger, *self._tail, share
                )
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
        self._wanted.set()
        if not self._helpers:
            for share in range(1, self._threads):
                helper = threading.Thread(None, self._help, "fastapp helper", (share,), daemon=True)
                helper.start()
                self._helpers.append(helper)

    def _slice(self, until: int) -> None:
        search, method = self._search, self._search.plan.method
        until = min(until, search.reserve())
        self._board[loop.PAUSE] = 0
        try:
            self._lead(
                method._propose, method._update, search.state, search.ledger, *self._tail, until
            )
            if self._failures:
                raise self._failures[0]
        except loop.WrongLength as error:
            many_values(np.zeros(error.args[0]), error.args[1])
