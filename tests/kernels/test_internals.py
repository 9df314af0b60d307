"""A Numba that lacks one of its private names gives one error or one warning, never a crash."""

import ast
import os
import re

import pytest

from fastapp.kernels.glue import internals

from ..helpers import ROOT, run_python

TABLES = {"required": internals.REQUIRED, **internals.OPTIONAL}
NAMES = {
    (path, name): [key for key in TABLES if name in TABLES[key].get(path, "").split()]
    for table in TABLES.values()
    for path, listed in table.items()
    for name in listed.split()
}

REMOVE_EACH = """
import ast, os, pkgutil, sys, warnings, numba, numba.core.compiler, numpy

def remove(owner, name):
    vars(owner).get("_member_map_", {}).pop(name, None)  # an enumeration
    for kind in getattr(owner, "__mro__", [owner]):
        if name in vars(kind):
            type.__delattr__(kind, name) if isinstance(kind, type) else delattr(kind, name)
        for member in vars(kind).values() if isinstance(kind, type) else ():
            if code := getattr(member := getattr(member, "__func__", member), "__code__", None):
                hide = lambda names: tuple(each + "_" * (each == name) for each in names)
                member.__code__ = code.replace(
                    co_names=hide(code.co_names), co_varnames=hide(code.co_varnames))

for path, name in ast.literal_eval(sys.argv[1]):
    if os.fork() == 0:
        try:
            remove(pkgutil.resolve_name("numba.core." + path), name)
            with warnings.catch_warnings(record=True) as caught:
                import fastapp.kernels.glue.foreign, fastapp.kernels.glue.pointer
            from fastapp.kernels.glue import internals
            print(sorted(set(internals.OPTIONAL) - internals.USABLE), *(w.message for w in caught))
        except BaseException as error:
            print(repr(error))
        sys.stdout.flush()
        os._exit(0)
    os.wait()
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_each_name_removed_in_turn():
    lines = run_python(REMOVE_EACH, list(NAMES)).splitlines()
    for ((_, name), users), line in zip(NAMES.items(), lines, strict=True):
        assert line.startswith("ImportError" if "required" in users else "['"), (name, line)
        assert "required" in users or all(repr(user) in line for user in users), line
        assert name in line
        assert line.count(f"tested with Numba {internals.TESTED}") == 1, line


def test_every_import_from_numbas_core_is_listed():
    listed = {name for _, name in NAMES} | {re.split("[.:]", path)[-1] for path, _ in NAMES}
    listed |= {"typed_passes", "untyped_passes", "lowering"}  # modules of listed classes
    for path in (ROOT / "fastapp" / "kernels" / "glue").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("numba.core"):
                assert {alias.name for alias in node.names} <= listed, path


def test_the_tested_range_is_the_one_that_pip_installs():
    low, high = internals.TESTED.split(" to ")
    assert f'"numba>={low},<{float(high) + 0.01:.2f}"' in (ROOT / "pyproject.toml").read_text()
