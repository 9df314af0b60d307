"""A checkpoint's place on disk: one writer at a time, and each write atomic."""

import contextlib
import os
import stat
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from .._host.locks import try_lock

# A system lock belongs to a process. Unlike flock's, it is not kept alive by forked workers that
# outlive a killed job, but it does not keep this process's own threads apart.
_held: set[tuple[int, Path]] = set()
_guard = threading.Lock()


def read_path(name: str, path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a file path, got {path!r}")
    file = Path(path).expanduser().resolve()  # the objective may change directory
    if file.exists() and not file.is_file():
        raise ValueError(f"{name} must be a regular file, but {file} is a folder, pipe or device")
    return file


def has_content(path: Path) -> bool:
    """An empty file, as `mkstemp` makes, only reserves the name."""
    return path.exists() and path.stat().st_size > 0


def _acquire(lock: Path) -> IO[bytes] | None:
    while True:
        file = lock.open("ab")
        if not try_lock(file.fileno()):
            file.close()
            return None
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(file.fileno()), lock.stat()):
                return file
        file.close()  # its last holder removed it meanwhile


@contextlib.contextmanager
def reserved(path: Path) -> Iterator[None]:
    """Be the only writer of `path`. The system frees the lock of a process that is killed."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"checkpoint {path} cannot be written: its folder does not exist")
    lock, claim = path.with_name(f".{path.name}.lock"), (os.getpid(), path)
    with _guard:
        file = None if claim in _held else _acquire(lock)
        if file is None:
            raise ValueError(
                f"checkpoint {path} is in use by another search; "
                "wait for that to end, or use another path"
            )
        _held.add(claim)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # Windows does not remove an open file
            lock.unlink()
        file.close()
        _held.discard(claim)


def _inherit(draft: Path, old: os.stat_result) -> None:
    if sys.platform != "win32":
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with contextlib.suppress(OSError):  # only root may give a file away
                os.chown(draft, owner, group)
    with contextlib.suppress(OSError):  # some file systems have no modes
        draft.chmod(stat.S_IMODE(old.st_mode))


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write a reserved path. A crash at any moment leaves the old file or the new."""
    draft = path.with_name(f".{path.name}.tmp")
    old = path.stat() if path.exists() else None
    draft.unlink(missing_ok=True)  # left by a process that was killed while saving
    try:
        mode = 0o600 if old else 0o666  # never readable by more people than the old file is
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if old:
            _inherit(draft, old)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
