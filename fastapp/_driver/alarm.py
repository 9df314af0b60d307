"""The thread that ends the slices of a compiled loop."""

import _thread

from ..kernels.engine.signals import PAUSE
from ..kernels.glue.jit import Ints
from .loop import SLICE

GROWTH = 3  # from one slice to the next


class Alarm:
    """Raises PAUSE after `first` seconds, and then ever more seldom, until it is stopped.

    Nothing waits for it to start or to end, which would take most of a millisecond.
    """

    def __init__(self, signals: Ints, first: float) -> None:
        self._stopped = _thread.allocate_lock()
        self._stopped.acquire()
        self._signals, self._first = signals, first

    def start(self) -> None:
        _thread.start_new_thread(self._ring, (self._first,))

    def _ring(self, pause: float) -> None:
        while not self._stopped.acquire(timeout=pause):
            self._signals[PAUSE], pause = 1, min(GROWTH * pause, SLICE)

    def stop(self) -> None:
        self._stopped.release()
