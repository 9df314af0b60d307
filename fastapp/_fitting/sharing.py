"""Handing chunks of curves to `workers`, a few at a time, so that memory stays bounded."""

import contextlib
import functools
import threading
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from time import monotonic
from typing import Any

from .._evaluation.cluster import is_dask_client
from .._evaluation.processes import process_executor
from .._host.cores import cores
from .._host.interrupts import deferred_interrupt
from .chunks import Fits, Reasons, Rows, Shared, Stopped, fit_rows

BRISK = 0.1  # seconds: chunks grow until one takes so long, and then cost little to hand over
QUEUED = 2  # chunks a worker
WAVE = 8  # chunks a core, in each call of a `map`
LOOK = 0.1  # seconds for which Ctrl-C may have to wait

Read = Callable[[int, int], Rows]  # from the first curve to the end
Answer = tuple[Fits, Reasons, float]  # with the seconds that they took
Done = Generator[tuple[int, Fits, Reasons], None, None]  # each from its first curve on


class Chunks:
    def __init__(self, shared: Shared, read: Read, count: int) -> None:
        self.shared, self._read, self._count, self._first, self._size = shared, read, count, 0, 1

    def __bool__(self) -> bool:
        return self._first < self._count

    def take(self, width: int) -> tuple[int, Rows]:
        """The last ones are small, so that all workers end together."""
        first, left = self._first, self._count - self._first
        self._first += min(self._size, -(-left // width))
        return first, self._read(first, self._first)

    def learn(self, answer: Answer) -> tuple[Fits, Reasons]:
        fits, reasons, seconds = answer
        brisk = len(fits.fun) * BRISK / max(seconds, BRISK / 16)
        self._size = max(min(int(brisk), self.shared.capacity), 1)
        return fits, reasons


def _timed(shared: Shared, rows: Rows, **options: Any) -> Answer:
    start = monotonic()
    return *fit_rows(shared, rows, **options), monotonic() - start


def _by_map(chunks: Chunks, mapper: Any, width: int) -> Done:
    while chunks:
        wave = dict(chunks.take(width) for _ in range(width) if chunks)
        answers = mapper(functools.partial(_timed, chunks.shared), list(wave.values()))
        for first, answer in zip(wave, answers, strict=True):
            yield first, *chunks.learn(answer)


def _by_executor(chunks: Chunks, executor: Executor, width: int, **options: Any) -> Done:
    out: dict[Future[Answer], int] = {}
    try:
        while chunks or out:
            while chunks and len(out) < QUEUED * width:
                first, rows = chunks.take(QUEUED * width)
                with deferred_interrupt():
                    out[executor.submit(_timed, chunks.shared, rows, **options)] = first
            with deferred_interrupt():
                done = wait(out, LOOK, FIRST_COMPLETED).done
            for future in done:
                yield out.pop(future), *chunks.learn(future.result())
    finally:
        for future in out:
            future.cancel()


def _by_threads(chunks: Chunks, count: int) -> Done:
    stop = threading.Event()

    def poll() -> None:
        if stop.is_set():
            raise Stopped

    with ThreadPoolExecutor(count, "fastapp") as threads, contextlib.ExitStack() as stack:
        stack.callback(stop.set)
        yield from _by_executor(chunks, threads, count, poll=poll)


def fit_chunks(chunks: Chunks, workers: Any, threads: int) -> Done:
    """`threads` serve in place of a count of processes, unless they are 0."""
    if threads > 1:
        yield from _by_threads(chunks, threads)
    elif threads == 1 or workers == 1:
        yield from _by_map(chunks, map, 1)
    elif isinstance(workers, int):
        with process_executor(workers, f"workers={workers} with a Python model") as processes:
            yield from _by_executor(chunks, processes, workers)
    elif is_dask_client(workers):
        width = max(sum(workers.nthreads().values()), cores())
        yield from _by_executor(chunks, workers.get_executor(pure=False), width)
    elif isinstance(workers, Executor):
        yield from _by_executor(chunks, workers, getattr(workers, "_max_workers", WAVE * cores()))
    else:
        yield from _by_map(chunks, workers, WAVE * cores())
