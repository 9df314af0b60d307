"""Imports point the way that docs/architecture.md says, and only the glue is inside Numba."""

import ast
import graphlib
import importlib.util
import re

import pytest

from .helpers import ROOT

LAYERS = ("_input", "kernels", "methods", "_search", "_checkpoint", "_runners")  # lowest first
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "fastapp").rglob("*.py")
}


def imports(module):
    """Those of the package's own modules, under TYPE_CHECKING too."""
    path = MODULES[module]
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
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
