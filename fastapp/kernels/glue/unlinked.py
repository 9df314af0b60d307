"""Compiling a function that is only ever part of a kernel.

Numba optimizes each function and makes machine code of it, then does both again inside every
caller above it. For a function that Python never calls, only the last time counts. Such a function
has no Python environment, so it can raise an exception only with constant arguments.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite.binding import Linkage, parse_assembly
from numba.core.cgutils import normalize_ir_text
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.types import unliteral

COLD = "cold kernel"


def _defined(module: Any) -> list[Any]:
    return [function for function in module.functions if not function.is_declaration]


class Whole(JITCodeLibrary):
    """A kernel with all its callees, optimized once."""

    _linking_libraries: list[Any]

    def _callees(self, found: dict[Any, None]) -> dict[Any, None]:
        for library in self._linking_libraries:
            if library not in found:
                found[library] = None
                if isinstance(library, Unlinked):
                    library._callees(found)
        return found

    def _link_callees(self, whole: Any, exported: set[str]) -> None:
        """They are gathered only now, and not at every level on the way."""
        for library in self._callees({}):
            alone = isinstance(library, Unlinked)
            module = library._final_module if alone else library._get_module_for_linking()
            whole.link_in(module, preserve=True)
        for function in _defined(whole):
            if function.linkage == Linkage.external and function.name not in exported:
                function.linkage = Linkage.linkonce_odr

    def finalize(self) -> None:
        self._link_callees(whole := self._final_module, {each.name for each in _defined(whole)})
        whole.verify()
        self._linking_libraries = []
        super().finalize()

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        # With no outside caller, LLVM may drop unused arguments, and checks for errors. The
        # function must then lose its name, or the linker would offer it for the unchanged one.
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.private
        # Level 3 takes a tenth longer than 2, and makes no kernel faster.
        effort = {"opt": 1, "loop_vectorize": False} if self.name == COLD else {"opt": 2}
        made = self._codegen._module_pass_manager(**effort)
        passes, *builder = made if isinstance(made, tuple) else (made,)  # Numba 0.61 has no builder
        passes.run(self._final_module, *builder)


class Unlinked(Whole):
    _shared_module: Any

    def add_ir_module(self, module: Any) -> None:
        """It is verified as part of a kernel."""
        self.add_llvm_module(parse_assembly(normalize_ir_text(str(module))))

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """For a caller that Numba compiles in its own way."""
        if self._shared_module is None:
            self._shared_module = self._final_module.clone()
            self._link_callees(self._shared_module, set())
        return self._shared_module

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None)  # there is no machine code to patch


class OptimizedOnce(Compiler):
    cold = False

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        library = Whole(target.codegen(), COLD if self.cold else "kernel")
        library.enable_object_caching()
        super().__init__(typing, target, library, *rest)


class NoMachineCode(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, Unlinked(target.codegen(), "inner"), *rest)


def once(function: Any) -> Any:
    """Keep Numba from compiling the function anew for each constant that it is passed."""
    template = function.get_call_template
    function.get_call_template = lambda args, named: template(tuple(map(unliteral, args)), named)
    return function
