"""A shorter way through Numba's compiler: its own passes, less those that kernels never need."""

import contextlib
import functools
import gc
from collections.abc import Iterator
from typing import Any

from numba.core import typed_passes as typed
from numba.core import untyped_passes as untyped
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import PassManager
from numba.core.types import Type

from .absent import DecideAbsence
from .lowering import LeanLowering

# For code without closures, array expressions, `with` blocks or reference counts.
_LEAN = (
    untyped.TranslateByteCode,
    untyped.FixupArgs,
    untyped.IRProcessing,
    DecideAbsence,
    untyped.RewriteSemanticConstants,
    untyped.DeadBranchPrune,
    untyped.GenericRewrites,
    untyped.ReconstructSSA,
    typed.NopythonTypeInference,
    typed.PreLowerStripPhis,
    typed.AnnotateTypes,
    LeanLowering,
    typed.NoPythonBackend,
)


@contextlib.contextmanager
def _hurrying(typing: Any) -> Iterator[None]:
    """Remember how each call was typed, and put off the collection of garbage."""
    if "resolve_function_type" in vars(typing):  # this function is a callee of another
        yield
        return
    resolve, collecting = typing.resolve_function_type, gc.isenabled()
    known = functools.cache(lambda function, *args: resolve(function, args, {}))

    def remembering(function: Any, args: Any, named: Any) -> Any:
        plain = not named and all(isinstance(arg, Type) for arg in args)
        return known(function, *args) if plain else resolve(function, args, named)

    typing.resolve_function_type = remembering
    gc.disable()
    try:
        yield
    finally:
        del typing.resolve_function_type
        if collecting:
            gc.enable()


class LeanPasses(Compiler):
    def define_pipelines(self) -> Any:
        if self.state.flags.nrt:
            return super().define_pipelines()
        passes = PassManager("fastapp")
        for each in _LEAN:
            passes.add_pass(each, each.__name__)
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Any) -> Any:
        with _hurrying(self.state.typingctx):
            return super().compile_extra(function)
