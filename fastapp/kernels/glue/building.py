"""Filling a cold cache: on several cores, and once however many processes need it.

Numba compiles under one lock, so another core needs another process. Each takes the kernels that
none has claimed, and all that they exchange is files in the cache. If one fails, the others find
its kernel missing, and compile it themselves.
"""

import contextlib
import os
import pickle
import pkgutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numba

from ..._host.cores import cores
from ..._host.garbage import uncollected
from .jit import needs_compiling

Unit = tuple[Any, tuple[Any, ...]]  # a kernel, and the types of its arguments

NOTICE = "fastapp: compiling for this kind of search, for some seconds; it is then cached."
UNITS_A_HELPER, MOST_HELPERS = 3, 3  # one takes half a second to start, and some 300 MB
LONGEST_WAIT, POLL = 120.0, 0.02  # seconds; the other process may have been suspended
HELPER = f"""import gc, sys
gc.disable()  # it ends before its garbage matters
sys.path[:] = sys.argv[1:]
sys.modules["scipy"] = None  # or Numba would import it, which doubles the time to start
import {__name__} as ours
ours.serve()"""


def _announce() -> None:
    with contextlib.suppress(AttributeError, ValueError):  # there may be no stream, or a closed one
        if sys.stderr.isatty():
            print(NOTICE, file=sys.stderr, flush=True)


@contextlib.contextmanager
def _claim(kernel: Any, what: str, patience: float = 0.0) -> Iterator[bool]:
    """Yields whether no other process has claimed the same."""
    from filelock import FileLock, Timeout  # slow to import, and needless with a warm cache

    with contextlib.ExitStack() as stack:
        is_ours = True
        try:
            lock = FileLock(Path(kernel.stats.cache_path, f"{what}.lock"))
            stack.enter_context(lock.acquire(patience, POLL))
        except OSError as error:  # the cache may not be writable
            is_ours = not isinstance(error, Timeout)
        yield is_ours


def _compile_unclaimed(units: Sequence[Unit]) -> None:
    for kernel, kinds in units:
        with _claim(kernel, kernel.__name__) as is_ours:
            if is_ours and needs_compiling(kernel, kinds):
                kernel.compile(kinds)


def _can_start_python() -> bool:
    """In a frozen or an embedding program, the executable is that program."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    return is_python and not getattr(sys, "frozen", False)


def _start_helper(stack: contextlib.ExitStack, units: Sequence[Unit]) -> None:
    named = [(f"{kernel.__module__}:{kernel.__name__}", kinds) for kernel, kinds in units]
    environment = os.environ | {"NUMBA_CACHE_DIR": numba.config.CACHE_DIR}
    quiet: dict[str, Any] = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    with contextlib.suppress(OSError), tempfile.TemporaryFile() as orders:
        pickle.dump(named, orders)
        orders.seek(0)
        command = [sys.executable, "-c", HELPER, *map(str, sys.path)]
        helper = subprocess.Popen(command, stdin=orders, env=environment, **quiet)
        stack.callback(helper.wait)
        stack.callback(helper.kill)


def serve() -> None:
    """A helper's side."""
    named = pickle.load(sys.stdin.buffer)
    _compile_unclaimed([(pkgutil.resolve_name(name), kinds) for name, kinds in named])


def build(units: Sequence[Unit], meanwhile: Callable[[], Any] = lambda: None) -> None:
    """Compile those that are missing. Each is a global of its module; the longest come first.

    If there are any, this process does `meanwhile` while its helpers start.
    """
    if not (missing := [unit for unit in dict.fromkeys(units) if needs_compiling(*unit)]):
        return
    _announce()
    if not (first := missing[0][0]).stats.cache_path:
        return
    with uncollected(), contextlib.ExitStack() as stack:
        if _can_start_python() and stack.enter_context(_claim(first, "helpers")):
            for _ in range(min(cores() - 1, len(missing) // UNITS_A_HELPER, MOST_HELPERS)):
                _start_helper(stack, missing)
        meanwhile()
        for kernel, kinds in (unit for unit in units if unit not in missing):
            kernel.compile(kinds)  # which loads it, while the helpers have work
        _compile_unclaimed(missing)
        for kernel, kinds in missing:
            with _claim(kernel, kernel.__name__, LONGEST_WAIT):
                kernel.compile(kinds)
