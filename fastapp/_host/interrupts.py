"""Putting off Ctrl-C for a moment."""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType


@contextlib.contextmanager
def deferred_interrupt() -> Iterator[Callable[[], bool]]:
    """The first Ctrl-C takes effect after the block, and a second one at once.

    Futures and events take their locks in Python code. An exception there can leave one held, and
    the thread that next needs it, and whoever joins that thread, would wait for ever.
    A long block can ask what it is given whether one has come.
    """
    handler, pid, frames = signal.getsignal(signal.SIGINT), os.getpid(), list[FrameType | None]()
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield lambda: False
        return

    def defer(_: int, frame: FrameType | None) -> None:
        signal.signal(signal.SIGINT, handler)
        if os.getpid() == pid:
            frames.append(frame)
        else:  # a worker that was forked within the block never leaves it
            handler(signal.SIGINT, frame)

    signal.signal(signal.SIGINT, defer)
    try:
        yield lambda: bool(frames)
    finally:
        signal.signal(signal.SIGINT, handler)
        if frames:
            handler(signal.SIGINT, frames.pop())
