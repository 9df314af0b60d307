"""The life of a worker process of our own."""

import contextlib
import ctypes
import os
import pickle
import signal
import socket
import sys
import threading
import time
import traceback
from typing import Any, NamedTuple

import numpy as np

from .remote import Stopped, dumps, evaluate

PR_SET_PDEATHSIG = 1
PREFIX, USUAL = 8, 2**14  # bytes, of a message's length and of most messages


class WorkerTraceback(Exception):
    """Where in the worker an exception was raised."""


class Failure(NamedTuple):
    """An exception on its way home. It may be one that cannot travel."""

    pickled: bytes
    trace: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        trace, pickled = "".join(traceback.format_exception(error)), b""
        with contextlib.suppress(Exception):
            pickled = dumps(error.args[0] if isinstance(error, Stopped) else error)
        return cls(pickled, trace)

    def rebuild(self) -> BaseException:
        error: BaseException = RuntimeError(f"in a worker: {self.trace.splitlines()[-1]}")
        with contextlib.suppress(Exception):
            error = pickle.loads(self.pickled)
        error.__cause__ = WorkerTraceback(f"\n{self.trace}")
        return Stopped(error) if isinstance(error, StopIteration) else error


def send(channel: socket.socket, message: Any) -> None:
    content = pickle.dumps(message)
    channel.sendall(len(content).to_bytes(PREFIX) + content)


def receive(channel: socket.socket) -> Any:
    """The one message that is under way. A worker's caches are cold, so every call counts."""
    start = channel.recv(USUAL)
    if len(start) >= PREFIX and len(start) - PREFIX == int.from_bytes(start[:PREFIX]):
        return pickle.loads(start[PREFIX:])
    content = bytearray(start)
    while len(content) < PREFIX + int.from_bytes(content[:PREFIX]):
        if not (more := channel.recv(2**20)):
            raise EOFError
        content += more
    return pickle.loads(memoryview(content)[PREFIX:])


def _follow(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _attach(parent: int) -> None:
    """Leave Ctrl-C to the parent, and die with it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":  # works even while the objective holds the GIL
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, int(signal.SIGKILL))
    if os.name == "posix":
        threading.Thread(target=_follow, args=(parent,), daemon=True).start()


def serve(channel: socket.socket, parent: int) -> None:
    """Answer tasks until the channel closes. The first brings the objective."""
    _attach(parent)
    channel.setblocking(True)
    objective = None
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            pickled, shape, content, *rest = receive(channel)
            try:
                objective = objective or pickle.loads(pickled)
                answer: Any = evaluate(objective, np.ndarray(shape, float, content), *rest)
            except BaseException as error:
                answer = Failure.of(error)
            send(channel, answer)
