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
from typing import Any

import numpy as np

from .._input.failures import Failed
from .._input.objective import Objective
from .remote import evaluate, failure

PR_SET_PDEATHSIG = 1
PREFIX, USUAL = 8, 2**14  # bytes, of a message's length and of most messages
HELLO, READY = "hello", "ready"
WATCHDOG = "read _; kill -s KILL 0"  # its input ends when the worker does; 0 is their group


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


def _lead_group() -> None:
    """Whatever ends this process is to end the programs that it has started, too."""
    os.setpgid(0, 0)
    theirs, _ = os.pipe()  # our end stays open to the last
    streams = [(os.POSIX_SPAWN_DUP2, theirs, 0), *((os.POSIX_SPAWN_CLOSE, k) for k in (1, 2))]
    os.posix_spawn("/bin/sh", ["sh", "-c", WATCHDOG], {}, file_actions=streams)
    os.close(theirs)


def _load(pickled: bytes) -> Objective:
    """An @njit function is compiled now, outside any time limit."""
    objective: Any = pickle.loads(pickled)
    if objective.timeout and hasattr(fun := objective.fun, "typeof_pyval"):
        with contextlib.suppress(Exception):  # the first call will say what is wrong
            x = np.zeros((1,) * (1 + objective.vectorized))
            fun.compile(tuple(map(fun.typeof_pyval, (x, *objective.args))))
    return objective


def _answer_tasks(channel: socket.socket, objective: Objective) -> None:
    while True:
        shape, content, *rest = receive(channel)
        try:
            answer: Any = evaluate(objective, np.ndarray(shape, float, content), *rest)
        except BaseException as error:
            answer = failure(error)
        send(channel, answer)


def serve(channel: socket.socket, parent: int, as_group: bool) -> None:
    """Load the objective, and answer tasks until the channel closes."""
    _attach(parent)
    channel.set_inheritable(False)  # a program that held it would hide our death
    if as_group:
        _lead_group()
    channel.setblocking(True)
    with contextlib.suppress(EOFError, ConnectionError):
        send(channel, HELLO)
        pickled = receive(channel)
        try:
            objective = _load(pickled)
        except BaseException as error:
            send(channel, Failed(error))
        else:
            send(channel, READY)
            _answer_tasks(channel, objective)
