"""What travels to a worker process, and what the worker keeps between tasks."""

import contextlib
import itertools
import math
import pickle
import socket
import threading
import time
import uuid
from collections import deque
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._input.failures import Failed, dumps
from .._input.objective import Objective
from .._input.readings import Value
from .._input.reals import Flags, Floats

SMALL = 2**14  # bytes; an objective this light goes with every task
ABANDONED = 3600.0  # seconds after which an unused objective's search is taken for killed
HOST = socket.gethostname()

_finished: deque[str] = deque(maxlen=64)  # in the client; each task carries the news


class Parcel:
    """An objective under a unique name. It is pickled once, and only if it leaves this process."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.name = uuid.uuid4().hex

    @cached_property
    def pickled(self) -> bytes:
        return dumps(self.objective)

    @property
    def has_travelled(self) -> bool:
        return "pickled" in vars(self)

    def finish(self) -> bool:
        """Let workers drop their copies. Returns whether any may have one."""
        if self.has_travelled:
            _finished.append(self.name)
        return self.has_travelled


class Outcome(NamedTuple):
    """An exception goes home as a value: as itself, it might end a `map`, or fail to pickle."""

    values: list[Value]  # of the first points
    failure: Failed | None = None  # which is to end the search


def _evaluate(
    objective: Objective, points: Floats, deadline: float, wanted: Flags | None
) -> Outcome:
    values: list[Value] = []
    try:
        if (left := deadline - time.time()) > 0:
            objective.evaluate(points, values, time.monotonic() + left, wanted)
    except (Exception, SystemExit) as error:
        return Outcome(values, Failed(error))
    return Outcome(values)


@dataclass
class Task:
    """Points to evaluate, or none to only bring the news. Pickling turns it into an `Arrival`."""

    parcel: Parcel
    enclose: bool = False
    points: Floats | None = None
    deadline: float = math.inf  # by time.time(); a task that is queued often cannot be cancelled
    wanted: Flags | None = None
    # Dask takes equal tasks for one, but under noise a repeat is another evaluation.
    serial: int = field(default_factory=itertools.count().__next__)
    sent: float = field(default_factory=time.monotonic)

    def run(self) -> Outcome | None:
        if self.points is None:
            return Outcome([])
        return _evaluate(self.parcel.objective, self.points, self.deadline, self.wanted)

    def __reduce__(self) -> tuple[Any, ...]:
        parcel = self.parcel
        enclosed = parcel.pickled if self.enclose or len(parcel.pickled) <= SMALL else None
        work = self.points, self.deadline, self.wanted, self.serial
        return Arrival, (parcel.name, enclosed, *work, HOST, tuple(_finished))


@dataclass
class _Kept:
    content: Objective | bytes
    used: float = field(default_factory=time.monotonic)


_kept: dict[str, _Kept] = {}  # in a worker
_begun: dict[tuple[str, int], float] = {}
_lock = threading.Lock()


@dataclass
class Arrival:
    name: str
    pickled: bytes | None
    points: Floats | None
    deadline: float
    wanted: Flags | None
    serial: int
    host: str
    finished: tuple[str, ...]

    def run(self) -> Outcome | None:
        """None if this worker has not been sent the objective."""
        with _lock:
            if self.pickled is not None:
                _kept.setdefault(self.name, _Kept(self.pickled))
            kept, now = _kept.get(self.name), time.monotonic()
            if kept:
                kept.used = now
            for name in list(_kept):
                if name in self.finished or now - _kept[name].used > ABANDONED:
                    del _kept[name]
            if kept is None or self.points is None:
                return None if kept is None else Outcome([])
            if isinstance(kept.content, bytes):  # in a task with points, whose errors go home
                kept.content = pickle.loads(kept.content)
            objective: Any = kept.content
        deadline = self.deadline if self.host == HOST else math.inf  # other clocks may be off
        points = self.points.copy()  # arrays can arrive read-only
        _begun[self.name, self.serial] = time.monotonic()
        try:
            return _evaluate(objective, points, deadline, self.wanted)
        finally:
            _begun.pop((self.name, self.serial), None)


def running_times(name: str) -> dict[int, float]:
    """In a worker: for how long each task of this objective has been running, by its serial."""
    now = time.monotonic()
    return {serial: now - start for (of, serial), start in _begun.copy().items() if of == name}


def perform(task: Task | Arrival) -> Outcome | None:
    return task.run()


def preload(arrival: Arrival) -> None:
    """In a new worker, for an enclosed objective: unpickle and compile it, outside a time limit."""
    assert arrival.pickled is not None
    objective: Any = pickle.loads(arrival.pickled)
    _kept[arrival.name] = _Kept(objective)
    if objective.timeout and hasattr(fun := objective.fun, "typeof_pyval"):
        with contextlib.suppress(Exception):  # the first call will say what is wrong
            x = np.zeros((1,) * (1 + objective.vectorized))
            fun.compile(tuple(map(fun.typeof_pyval, (x, *objective.args))))
