"""Objectives that raise, hang and crash. Each new worker imports this, so it imports little."""

import ctypes
import os
import signal
import subprocess
import sys
import time
import zlib


def valley(x):
    """Rosenbrock's."""
    return float((100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum())


def unlucky(x, share=0.2):
    return zlib.crc32(x.tobytes()) < share * 2**32


def flaky(x):
    if unlucky(x):
        raise ArithmeticError("no convergence")
    return valley(x)


def hang(how, log):
    """Never returns. It writes down the processes that must not outlive the search."""
    program = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    with open(log, "a") as file:
        print(os.getpid(), program.pid, file=file)
    if how == "in C":
        ctypes.PyDLL(None).sleep(600)  # with the GIL held
    elif how == "segfault":
        signal.signal(signal.SIGSEGV, signal.SIG_DFL)
        os.kill(os.getpid(), signal.SIGSEGV)
    elif how == "killed":
        os.kill(os.getpid(), signal.SIGKILL)
    program.wait()


def treacherous(x, how, log):
    return hang(how, log) if unlucky(x, 0.1) else valley(x)


def slow_once(x, flag):
    if unlucky(x) and not flag.exists():
        flag.touch()
        time.sleep(3)
        return -1.0
    return valley(x)


def deadly(x):
    return os.kill(os.getpid(), signal.SIGKILL) if (x == 3).all() else valley(x)
