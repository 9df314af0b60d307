"""Evaluations that fail: `catch`, `eval_timeout`, and an exception's way home from a worker.

Worker processes import this module, so it stays clear of Numba and SciPy.
"""

import contextlib
import pickle
import reprlib
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple, Self

Catch = tuple[type[Exception], ...]


def attach(error: BaseException, result: Any, note: str) -> None:
    """So that an exception loses no work."""
    with contextlib.suppress(AttributeError):  # a frozen exception
        error.result = result  # type: ignore[attr-defined]
        if note:
            error.add_note(f"fastapp: {note} this exception's attribute `result`.")


def dumps(value: Any) -> bytes:
    try:
        import cloudpickle  # takes lambdas and closures too
    except ImportError:
        return pickle.dumps(value)
    return cloudpickle.dumps(value)


class WorkerTraceback(Exception):
    """Where in the worker an exception was raised."""


class Failed(Exception):
    """Stands in for a point's value. It can be pickled even if its `error` cannot."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    @classmethod
    def late(cls, seconds: float) -> Self:
        return cls(TimeoutError(f"fun did not return within eval_timeout={seconds:g} seconds"))

    @classmethod
    def _arrive(cls, pickled: bytes, trace: str) -> Self:
        error: BaseException = RuntimeError(f"in a worker: {trace.splitlines()[-1]}")
        with contextlib.suppress(Exception):
            error = pickle.loads(pickled)
        error.__cause__ = WorkerTraceback(f"\n{trace}")
        return cls(error)

    def __reduce__(self) -> tuple[Any, ...]:
        trace, pickled = "".join(traceback.format_exception(self.error)), b""
        with contextlib.suppress(Exception):
            pickled = dumps(self.error)
        return self._arrive, (pickled, trace)


class Guarded(NamedTuple):
    """A user's function. Our own complaints about what it returns are thus never caught."""

    fun: Callable[..., Any]
    catch: Catch
    instead: float | None = None  # what to return; by default, `Failed` is raised

    def __call__(self, *args: Any) -> Any:
        try:
            return self.fun(*args)
        except self.catch as error:
            if self.instead is None:
                raise Failed(error) from None
            return self.instead


def read_catch(catch: Any) -> Catch:
    kinds = tuple(catch) if isinstance(catch, tuple | list | set) else (catch,)
    if not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in kinds):
        raise TypeError(
            f"catch must be a subclass of Exception, or a tuple of them, got {reprlib.repr(catch)}"
        )
    return kinds
