"""A worker process of ours leaves Ctrl-C to its job, and ends with it, even if that is killed."""

import ctypes
import os
import signal
import sys
import threading
import time
from multiprocessing.connection import Connection

PR_SET_PDEATHSIG = 1
LOOK = 0.5  # seconds between looks at the parent


def _follow(parent: int, victims: int) -> None:
    while os.getppid() == parent:
        time.sleep(LOOK)
    os.kill(victims, signal.SIGKILL)


def _lead_group() -> None:
    """The programs that the objective starts are then in it, and can all be killed."""
    os.setpgid(0, 0)
    for name in (signal.SIGTTOU, signal.SIGTTIN):  # which stop a group that touches the terminal
        signal.signal(name, signal.SIG_IGN)


def _kill_group_on_close(pipe: int) -> None:
    """Linux signals a pipe's owner when its other end is closed."""
    import fcntl

    fcntl.fcntl(pipe, fcntl.F_SETOWN, -os.getpid())
    fcntl.fcntl(pipe, fcntl.F_SETSIG, signal.SIGKILL)
    fcntl.fcntl(pipe, fcntl.F_SETFL, os.O_ASYNC)


def attach(parent: int, pipe: Connection | None) -> None:
    """Given a `pipe` that the parent holds open, its programs end with the job too.

    On Linux the kernel sees to it, so that it works even while the objective holds the GIL.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "win32":
        return
    if pipe:
        _lead_group()
    if sys.platform == "linux" and pipe:
        _kill_group_on_close(os.dup(pipe.fileno()))
    elif sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, int(signal.SIGKILL))
    threading.Thread(target=_follow, args=(parent, 0 if pipe else os.getpid()), daemon=True).start()
