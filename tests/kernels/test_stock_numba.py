"""Numba's own compiler gives the results that ours does: by the switch, or for lack of a name."""

import pytest

from ..helpers import run_python

SEARCH = """
import sys, warnings, fastapp, numba, numpy as np
with warnings.catch_warnings(record=True) as caught:
    from fastapp.kernels.glue.internals import USABLE
    print(bool(USABLE), len(caught))

def rugged(x):
    z = x - 0.25
    return (z * z + np.abs(z - np.rint(z))).sum()

for method, form in zip(sys.argv[1::2], sys.argv[2::2]):
    fun = numba.njit(rugged) if form == "compiled" else rugged
    result = fastapp.solve(fun, np.arange(3.0, 9.0), method=method, seed=0, max_evals=30_000)
    print(result.status.name, result.nfev, result.fun, *result.x, *result.minima.fun)
"""

RENAMING = """
import importlib.machinery, re
Loader = importlib.machinery.SourceFileLoader
get_code = Loader.get_code
names = re.compile(r"\\b(magic_tuple|_get_module_for_linking|lower_binop)\\b")

def renaming(self, module):
    if module.split(".")[0] == "numba" and names.search(source := self.get_source(module)):
        return compile(names.sub(r"\\1_renamed", source), self.path, "exec")
    return get_code(self, module)

Loader.get_code = renaming
"""


# Numba's own compiler takes minutes over the default method.
methods = pytest.mark.parametrize(
    "method", ["stable", pytest.param("adaptive", marks=pytest.mark.long)]
)


@methods
def test_the_switch(method, tmp_path):
    runs = method, "plain"
    ours = run_python(SEARCH, *runs).splitlines()
    stock = run_python(SEARCH, *runs, FASTAPP_STOCK_NUMBA="1", NUMBA_CACHE_DIR=str(tmp_path))
    assert stock.splitlines() == ["False 0", *ours[1:]]
    assert ours[0] == "True 0"


@pytest.mark.long
@methods
def test_a_numba_in_which_what_is_optional_is_renamed(method, tmp_path):
    ours = run_python(SEARCH, method, "compiled").splitlines()
    other = run_python(RENAMING + SEARCH, method, "compiled", NUMBA_CACHE_DIR=str(tmp_path))
    assert other.splitlines() == ["False 1", *ours[1:]]
    assert list(tmp_path.rglob("*.nbi"))  # Numba's own cache took over
