"""A shorter way through Numba's compiler: its own passes, less those that kernels never need."""

import contextlib
import functools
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

from ..._host.garbage import uncollected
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


class _Unrecorded(PassManager):
    """Numba's timers and events around a pass take longer than most of these passes do."""

    def _runPass(self, _: int, each: Any, state: Any) -> None:
        each.analysis = self._analysis
        each.run_pass(state)


@functools.cache
def _with_memory(typing: Any) -> dict[str, Any]:
    """Its methods that type a call, a global, an attribute or a store."""
    resolve, value = typing.resolve_function_type, typing.resolve_value_type
    call, builtin = functools.cache(lambda f, *args: resolve(f, args, {})), functools.cache(value)

    def resolve_call(function: Any, args: Any, kws: Any) -> Any:
        is_plain = not kws and all(isinstance(arg, Type) for arg in args)
        return call(function, *args) if is_plain else resolve(function, args, kws)

    return {
        "resolve_function_type": resolve_call,
        "resolve_value_type": lambda v: (builtin if type(v) is BuiltinFunctionType else value)(v),
        "resolve_getattr": functools.cache(typing.resolve_getattr),
        "resolve_setitem": functools.cache(typing.resolve_setitem),
    }


@contextlib.contextmanager
def _memoized(typing: Any) -> Iterator[None]:
    is_callee = "resolve_getattr" in vars(typing)
    vars(typing).update(methods := {} if is_callee else _with_memory(typing))
    try:
        yield
    finally:
        for name in methods:
            delattr(typing, name)


class LeanPasses(Compiler):
    def define_pipelines(self) -> Any:
        if self.state.flags.nrt:
            return super().define_pipelines()
        passes = _Unrecorded("fastapp")
        for each in _LEAN:
            passes.add_pass(each, each.__name__)
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Any) -> Any:
        with uncollected(), _memoized(self.state.typingctx):
            return super().compile_extra(function)
