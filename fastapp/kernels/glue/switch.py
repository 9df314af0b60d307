"""Choosing a function by number, without writing out the cases."""

from collections.abc import Callable
from typing import Any

from .jit import inner


def switch(cases: dict[str, Callable[..., Any]]) -> Callable[..., Any]:
    """`call(struct, k, args)` calls the k-th case with the member of its name, then `args`.

    A case whose member is None is not compiled. The source is generated, as a dataclass's is,
    because Numba can neither loop over functions nor look a member up by a variable.
    """
    lines = ["def call(struct, k, args):"]
    for k, name in enumerate(cases):
        lines += [f"    if struct.{name} is not None:", f"        if k == {k}:"]
        lines += [f"            return {name}(struct.{name}, *args)"]
    namespace: dict[str, Any] = {**cases, "__name__": __name__}
    exec("\n".join([*lines, "    raise IndexError"]), namespace)
    return inner(forceinline=True)(namespace["call"])
