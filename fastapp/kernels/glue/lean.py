"""A shorter way through Numba's compiler: its own passes, less those that kernels never need."""

import contextlib
from collections.abc import Callable, Hashable, Iterator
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


def _remembering(method: Any, key: Callable[..., Hashable | None]) -> Any:
    """The method, with a memory for the calls that have a key."""
    known: dict[Hashable, Any] = {}

    def remembering(*args: Any, **named: Any) -> Any:
        if named or (call := key(*args)) is None:
            return method(*args, **named)
        if call not in known:
            known[call] = method(*args)
        return known[call]

    return remembering


def _call_key(function: Any, args: Any, named: Any) -> Hashable | None:
    return (function, *args) if not named and all(isinstance(a, Type) for a in args) else None


_KEYS: dict[str, Callable[..., Hashable | None]] = {
    "resolve_function_type": _call_key,
    "resolve_getattr": lambda kind, name: (kind, name) if isinstance(kind, Type) else None,
    "resolve_value_type": lambda value: value if isinstance(value, BuiltinFunctionType) else None,
}


@contextlib.contextmanager
def _memoized(typing: Any) -> Iterator[None]:
    """Remember how each call, attribute and operator was typed."""
    names = _KEYS.keys() - vars(typing).keys()  # none, if this function is a callee of another
    for name in names:
        setattr(typing, name, _remembering(getattr(typing, name), _KEYS[name]))
    try:
        yield
    finally:
        for name in names:
            delattr(typing, name)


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
        with uncollected(), _memoized(self.state.typingctx):
            return super().compile_extra(function)
