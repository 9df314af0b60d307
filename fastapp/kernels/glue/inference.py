"""Numba's type inference, less its repeats: it goes over every statement until none changes."""

from typing import Any

from numba.core.compiler_machinery import register_pass
from numba.core.errors import NumbaWarning, TypingError, WarningsFixer
from numba.core.typed_passes import NopythonTypeInference
from numba.core.typeinfer import TypeInferer, TypeVarMap

Seen = list[tuple[Any, Any]]  # variables, each with the type that it had


class _Watched(TypeVarMap):
    seen: Seen

    def __getitem__(self, name: str) -> Any:
        variable = super().__getitem__(name)
        self.seen.append((variable, variable.type))
        return variable


class _Inferer(TypeInferer):
    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.typevars = _Watched()
        self.typevars.set_context(self.context)
        self.typevars.seen = []

    def _apply(self, constraint: Any) -> Seen:
        """Returns what it depends on. A variable that it has defined is only its result."""
        seen: Seen = []
        self.typevars.seen = seen
        constraint(self)
        return [(variable, variable.type if kind is None else kind) for variable, kind in seen]

    def settle(self) -> None:
        """Apply each constraint, and again only when a type that it saw has changed."""
        seen = {constraint: self._apply(constraint) for constraint in self.constraints.constraints}
        changed = True
        while changed:
            changed = False
            for constraint, variables in seen.items():
                if any(variable.type is not kind for variable, kind in variables):
                    seen[constraint], changed = self._apply(constraint), True


@register_pass(mutates_CFG=True, analysis_only=False)
class InferTypes(NopythonTypeInference):
    _name = "fastapp_infer_types"

    def run_pass(self, state: Any) -> bool:
        inferer = _Inferer(state.typingctx, state.func_ir, WarningsFixer(NumbaWarning))
        for index, (name, kind) in enumerate(zip(state.func_ir.arg_names, state.args, strict=True)):
            inferer.seed_argument(name, index, kind)
        inferer.build_constraint()
        try:
            inferer.settle()
        except TypingError:  # it may be only that a type is not yet complete
            inferer.propagate()
        state.typemap, state.return_type, state.calltypes = inferer.unify()
        return True
