"""The compilers of kernels, put together from those of our passes that this Numba can bear."""

from typing import Any

from numba.core.compiler import Compiler
from numba.core.untyped_passes import IRProcessing

from .absent import DecideAbsence
from .internals import USABLE


class PlainCompiler(Compiler):
    def define_pipelines(self) -> Any:
        (passes,) = super().define_pipelines()
        passes.add_pass_after(DecideAbsence, IRProcessing)
        passes.finalize()
        return [passes]


def _compiler(name: str, *mixins: type) -> Any:
    return type(name, (*mixins, PlainCompiler), {})


_lean: tuple[type, ...] = ()
_unlinked: tuple[type, ...] = ()
_once: tuple[type, ...] = ()
if "lean" in USABLE:
    from .lean import LeanPasses

    _lean = (LeanPasses,)
if "unlinked" in USABLE:
    from .unlinked import NoMachineCode, OptimizedOnce

    _unlinked, _once = (NoMachineCode,), (OptimizedOnce,)

KernelCompiler = _compiler("KernelCompiler", *_once, *_lean)
InnerCompiler = _compiler("InnerCompiler", *_unlinked, *_lean)
ColdCompiler = type("ColdCompiler", (KernelCompiler,), {"cold": True})


class _NoAliasing(Compiler):
    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


DisjointCompiler = type("DisjointCompiler", (_NoAliasing, InnerCompiler), {})
