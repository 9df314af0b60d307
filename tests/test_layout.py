"""Imports point the way that docs/architecture.md says, and only the glue is inside Numba."""

import ast
import graphlib
import importlib.util
import re

import pytest

from .helpers import ROOT

LAYERS = (
    "_host",
    "_input",
    "kernels",
    "methods",
    "_search",
    "_checkpoint",
    "_driver",
)  # lowest first
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "fastapp").rglob("*.py")
}


def imports(module):
    """Those of the package's own modules, under TYPE_CHECKING too."""
    path = MODULES[module]
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("fastapp")):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                yield full if (full := f"{source}.{alias.name}") in MODULES else source


def test_imports_have_no_circle():
    graphlib.TopologicalSorter({module: set(imports(module)) for module in MODULES}).prepare()


def test_no_layer_imports_a_higher_one():
    def height(module):
        part = [*module.split("."), ""][1]
        return LAYERS.index(part) if part in LAYERS else len(LAYERS)

    assert not [(a, b) for a in MODULES for b in imports(a) if height(b) > height(a)]


@pytest.mark.parametrize(
    "private",
    [r"numba\.core", "llvmlite", r"\b_nrt\b", "typingctx", r"\.overloads", "targetoptions"],
)
def test_only_the_glue_uses_numbas_internals(private):
    users = [module for module, path in MODULES.items() if re.search(private, path.read_text())]
    assert users
    assert not [module for module in users if not module.startswith("fastapp.kernels.glue")]


def test_a_stage_sees_no_ledger_no_search_and_no_other_stage():
    prefix = "fastapp.methods.adaptive.stages."
    shared = {"endings", "guesses", "probes", "sampling", "task"}
    for module in (m for m in MODULES if m.startswith(prefix)):
        allowed = {module.removeprefix(prefix).split(".")[0]} | shared
        for other in imports(module):
            is_allowed = other.removeprefix(prefix).split(".")[0] in allowed
            assert is_allowed or (".kernels." in other and "ledger" not in other), (module, other)


@pytest.mark.parametrize("module", ["planning.stopping", "planning.portfolio", "searches.recipe"])
def test_the_general_rules_name_no_stage(module):
    assert "STAGE." not in MODULES[f"fastapp.methods.adaptive.{module}"].read_text()
