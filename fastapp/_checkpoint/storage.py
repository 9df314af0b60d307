"""A checkpoint's place on disk: one writer at a time, and each write atomic."""

import contextlib
import os
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any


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


@contextlib.contextmanager
def reserved(path: Path) -> Iterator[None]:
    """Be the only writer of `path`. The system frees the lock of a process that is killed."""
    from filelock import FileLock, Timeout  # slow to import

    if not path.parent.is_dir():
        raise FileNotFoundError(f"checkpoint {path} cannot be written: its folder does not exist")
    # Any user may open it, so that a lock which another user's job has left is no obstacle.
    lock = FileLock(name := path.with_name(f".{path.name}.lock"), mode=0o666)
    if not os.access(name, os.W_OK):  # then it is none of these
        name.unlink(missing_ok=True)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise ValueError(
            f"checkpoint {path} is in use by another search; "
            "wait for that to end, or use another path"
        ) from None
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # Windows does not remove an open file
            name.unlink()
        lock.release()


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
