"""Compiling a function that is only ever part of a kernel.

Numba optimizes each function and makes machine code of it, then does both again inside every
caller above it. For a function that Python never calls, only the last time counts. Such a function
has no Python environment, so it can raise an exception only with constant arguments.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.types import unliteral

from .absent import Pruning


class _Unlinked(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None)  # there is no machine code to patch


class Pipeline(Pruning):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _Unlinked(target.codegen(), "inner"), *rest)


def once(function: Any) -> Any:
    """Keep Numba from compiling the function anew for each constant that it is passed."""
    template = function.get_call_template
    function.get_call_template = lambda args, named: template(tuple(map(unliteral, args)), named)
    return function
