"""A shorter way through Numba's compiler: its own passes, less those that kernels never need."""

import contextlib
import functools
import gc
from collections.abc import Iterator
from types import BuiltinFunctionType
from typing import Any

from numba.core import typed_passes as typed
from numba.core import untyped_passes as untyped
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import PassManager, register_pass
from numba.core.interpreter import Interpreter
from numba.core.rewrites.static_getitem import RewriteConstGetitems
from numba.core.rewrites.static_raise import RewriteConstRaises
from numba.core.types import Type

from .absent import DecideAbsence
from .builtins import ReplaceBuiltins
from .inference import InferTypes
from .lowering import LeanLowering


class _Interpreter(Interpreter):
    def post_process(self, peepholes: Any, code: Any) -> Any:
        """Of all that these look for, a kernel has only starred arguments."""
        is_starred = any(each.opname == "LIST_EXTEND" for each in self.bytecode)
        return super().post_process(peepholes if is_starred else (), code)


@register_pass(mutates_CFG=True, analysis_only=False)
class Translate(untyped.TranslateByteCode):
    _name = "fastapp_translate"

    def run_pass(self, state: Any) -> bool:
        state.func_ir = _Interpreter(state.func_id).interpret(state.bc)
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class FixConstants(untyped.GenericRewrites):
    """Constant indexes and exceptions; without the lifetimes, which serve reference counts."""

    _name = "fastapp_fix_constants"

    def run_pass(self, state: Any) -> bool:
        blocks = state.func_ir.blocks
        for rewrite in (RewriteConstGetitems(state), RewriteConstRaises(state)):
            for label, block in blocks.items():
                if rewrite.match(state.func_ir, block, None, None):
                    blocks[label] = rewrite.apply()
        return True


# For code without closures, array expressions, `with` blocks or reference counts, in which each
# variable keeps one type.
_LEAN = (
    Translate,
    untyped.FixupArgs,
    DecideAbsence,
    untyped.RewriteSemanticConstants,
    untyped.DeadBranchPrune,
    FixConstants,
    ReplaceBuiltins,
    InferTypes,
    typed.AnnotateTypes,
    LeanLowering,
    typed.NoPythonBackend,
)


def _remembering(method: Any, *kinds: Any) -> Any:
    """The method, with a memory for the calls whose arguments are of just these kinds."""
    known = functools.cache(method)

    def remembering(*args: Any, **named: Any) -> Any:
        is_plain = not named and len(args) == len(kinds) and all(map(isinstance, args, kinds))
        return known(*args) if is_plain else method(*args, **named)

    return remembering


def _remembering_calls(resolve: Any) -> Any:
    known = functools.cache(lambda function, *args: resolve(function, args, {}))

    def remembering(function: Any, args: Any, named: Any) -> Any:
        is_plain = not named and all(isinstance(arg, Type) for arg in args)
        return known(function, *args) if is_plain else resolve(function, args, named)

    return remembering


@contextlib.contextmanager
def _hurrying(typing: Any) -> Iterator[None]:
    """Remember how each call, attribute and operator was typed, and collect no garbage."""
    if "resolve_function_type" in vars(typing):  # this function is a callee of another
        yield
        return
    collecting = gc.isenabled()
    typing.resolve_function_type = _remembering_calls(typing.resolve_function_type)
    typing.resolve_getattr = _remembering(typing.resolve_getattr, Type, str)
    typing.resolve_value_type = _remembering(typing.resolve_value_type, BuiltinFunctionType)
    gc.disable()
    try:
        yield
    finally:
        del typing.resolve_function_type, typing.resolve_getattr, typing.resolve_value_type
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
