"""Pausing Python's garbage collector."""

import contextlib
import gc
from collections.abc import Iterator


def _make_old() -> None:
    """Leave all that is young to the next full collection, which spares two visits to it."""
    if not gc.get_freeze_count():  # what the program has frozen must stay so
        gc.freeze()
        gc.unfreeze()


@contextlib.contextmanager
def uncollected() -> Iterator[None]:
    """A compiler makes millions of objects that live on, and each collection would visit them."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            _make_old()
            gc.enable()
