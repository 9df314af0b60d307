"""What travels to a worker process, and what the worker keeps between tasks."""

import pickle
import signal
import threading
import uuid
from collections import OrderedDict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .._input.objective import Floats, Objective

SMALL = 2**14  # bytes; an objective this light goes with every task
KEPT = 4  # objectives that a worker remembers, for searches that share a pool

_kept: OrderedDict[str, Objective] = OrderedDict()
_lock = threading.Lock()


class Parcel:
    """An objective under a unique name. It is pickled once, and only if it leaves this process."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.name = uuid.uuid4().hex

    @cached_property
    def pickled(self) -> bytes:
        try:
            from cloudpickle import dumps  # takes lambdas and closures too
        except ImportError:
            dumps = pickle.dumps
        return dumps(self.objective)


@dataclass
class Task:
    """Points to evaluate. Pickling turns it into an `Arrival`."""

    parcel: Parcel
    enclose: bool
    points: Floats | None

    def run(self) -> list[float] | None:
        return [] if self.points is None else self.parcel.objective(self.points).tolist()

    def __reduce__(self) -> tuple[Any, ...]:
        parcel = self.parcel
        enclosed = parcel.pickled if self.enclose or len(parcel.pickled) <= SMALL else None
        return Arrival, (parcel.name, enclosed, self.points)


@dataclass
class Arrival:
    name: str
    pickled: bytes | None
    points: Floats | None

    def run(self) -> list[float] | None:
        """The values, or None if this worker has not been sent the objective."""
        with _lock:
            if self.name not in _kept:
                if self.pickled is None:
                    return None
                _kept[self.name] = pickle.loads(self.pickled)
            _kept.move_to_end(self.name)
            objective = _kept[self.name]
            if len(_kept) > KEPT:
                _kept.popitem(last=False)
        # A copy, since arrays can arrive read-only.
        return [] if self.points is None else objective(self.points.copy()).tolist()


def perform(task: Task | Arrival) -> list[float] | None:
    return task.run()


def ignore_interrupts() -> None:
    """Ctrl-C reaches every process of a terminal; the parent alone should answer it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
