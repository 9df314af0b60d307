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


_lean: tuple[type, ...] = ()
_unlinked = _once = _lean
if "lean" in USABLE:
    from .lean import LeanPasses

    _lean = (LeanPasses,)
if "unlinked" in USABLE:
    from .unlinked import NoMachineCode, OptimizedOnce

    _unlinked, _once = (NoMachineCode,), (OptimizedOnce,)

KernelCompiler: Any = type("KernelCompiler", (*_once, *_lean, PlainCompiler), {})
InnerCompiler: Any = type("InnerCompiler", (*_unlinked, *_lean, PlainCompiler), {})
ColdCompiler = type("ColdCompiler", (KernelCompiler,), {"cold": True})


class _NoAliasing(Compiler):
    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


DisjointCompiler = type("DisjointCompiler", (_NoAliasing, InnerCompiler), {})
