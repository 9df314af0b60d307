"""Numba's disk cache, with two faults mended.

Numba checks only a function's own file, and so misses edits to its callees. It also numbers all
signatures of a function in one index, which processes that compile at the same time can mix up.
"""

import contextlib
import functools
import hashlib
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


_PACKAGE = Path(__file__).parents[2]
_COMPILED = [path for name in ("kernels", "methods") for path in (_PACKAGE / name).rglob("*.py")]
_SOURCES = _digest(b"".join(path.read_bytes() for path in sorted(_COMPILED)))


@functools.cache
def _digest_of(path: str) -> str:
    """Not the time of the file, which changes on its way into a container image."""
    return _digest(Path(path).read_bytes())


class _FilePerSignature:
    def __init__(self, folder: str, name: str, stamp: Any) -> None:
        self._folder, self._name, self._stamp = folder, name, (stamp, _SOURCES)

    def _file(self, key: Any) -> Any:
        name = f"{self._name}-{_digest(repr(key).encode())}"
        return IndexDataCacheFile(self._folder, name, self._stamp)

    # A cache must never fail a run, and it can: disks fill, and signatures name users' classes.
    def load(self, key: Any) -> Any:
        with contextlib.suppress(Exception):
            return self._file(key).load(key)

    def save(self, key: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            if " at 0x" not in repr(key):  # an address will not come again
                self._file(key).save(key, data)


class KernelCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = _digest_of(function.__code__.co_filename)
        self._cache_file: Any = _FilePerSignature(self.cache_path, self._impl.filename_base, stamp)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return sig, codegen.magic_tuple()  # the stamp covers the code


def enable(kernel: Any) -> None:
    kernel._cache = KernelCache(kernel.py_func)


def reload(function: Any, parameters: tuple[Any, ...]) -> Any:
    """A fresh copy of any dispatcher's machine code from the disk, or None."""
    return function._cache.load_overload(parameters, function.targetctx)


def is_on_disk(kernel: Any, parameters: tuple[Any, ...]) -> bool:
    key = kernel._cache._index_key(parameters, kernel.targetctx.codegen())
    return kernel._cache._cache_file.load(key) is not None
