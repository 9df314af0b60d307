"""What the compiler makes of the kernels, on this processor and on lesser ones."""

import platform

import pytest
from llvmlite import binding

from ..helpers import run_python

on_avx2 = pytest.mark.skipif(
    platform.machine() not in ("x86_64", "AMD64") or not binding.get_host_cpu_features()["avx2"],
    reason="reads x86 assembly",
)

VECTORIZED = r"""
import re, numpy as np, numba, fastapp
from fastapp import functions, simd
from fastapp.kernels.glue import building
from fastapp.methods import schedule
from fastapp.methods.adaptive.searches.calling import ENTRIES

def check(kernel, *instructions, registers="yz"):
    (code,) = kernel.inspect_asm().values()
    for each in instructions:
        assert re.search(f"({each}).*%[{registers}]mm", code), (kernel, each)

building.MOST_HELPERS = 0  # code that comes from the cache cannot be inspected
FMA = r"vfn?m(add|sub)\d+p"
for method in ("adaptive", "stable"):
    fastapp.solve(lambda x: functions.revised_rastrigin(x), np.ones(9), method=method, max_evals=99)
check(ENTRIES["descent"], "vpmulld", "vsqrtps", r"vcmp\w+pd", FMA)  # normals, ranks, the mean
check(schedule.propose, "vpmulld", "vsqrtps", "vcvtps2pd")  # normals, placing
check(fastapp.Stable._update, "vcvtpd2ps", "vdivpd", FMA)  # Halton, weights, the mean
check(fastapp.Stable._update, "vcvttps2dq", registers="xyz")  # four lanes on AVX2
check(functions.revised_rastrigin._on_point, "vrndscalepd|vroundpd")
for name in simd.__all__:
    function = getattr(simd, name)

    @numba.njit(fastmath={"reassoc"})
    def users_loop(x):
        total = 0.0
        for i in range(x.size):
            total += function(x[i])
        return total

    users_loop(np.ones(9))
    check(users_loop, FMA)
"""

CORRECT = """
import pytest, sys
tests = ["tests/test_simd.py::test_error_is_within_two_ulp",
         "tests/test_simd.py::test_special_values",
         "tests/kernels/test_sampling.py::test_halton_normals_are_the_inverse_distribution_function",
         "tests/methods/test_adaptive.py::test_rosenbrock"]
sys.exit(pytest.main(["-q", "-p", "no:cacheprovider", *tests]))
"""


@on_avx2
@pytest.mark.long
def test_kernels_vectorize_here(tmp_path):
    run_python(VECTORIZED, NUMBA_CACHE_DIR=str(tmp_path))


@on_avx2
def test_kernels_vectorize_and_are_correct_on_avx2(tmp_path):
    cpu = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
    run_python(VECTORIZED + CORRECT, NUMBA_CACHE_DIR=str(tmp_path), **cpu)


@pytest.mark.long
def test_kernels_are_correct_on_a_generic_processor():
    run_python(CORRECT, NUMBA_CPU_NAME="generic")


def test_the_loop_neither_allocates_nor_recompiles():
    run_python(
        """
        import fastapp, numba, numpy as np
        from numba.core.runtime import rtsys
        from fastapp.kernels.engine import loop

        for method in ("adaptive", "stable", "original"):
            compiled = []
            for f in (numba.njit(lambda x: abs(x[0]) + x[1] ** 2), numba.njit(lambda x: x[2] ** 2)):
                before = numba.njit(lambda: 0)() or rtsys.get_allocation_stats().alloc
                result = fastapp.solve(f, np.ones(5), method=method, target=-1, max_iter=20_000)
                assert rtsys.get_allocation_stats().alloc - before < result.nit / 100
                compiled.append(len(loop.lead.signatures))
            assert compiled[0] == compiled[1]
        """,
        NUMBA_NRT_STATS="1",
    )


def test_a_second_process_compiles_nothing_of_ours():
    code = """
        import fastapp, numba
        from fastapp.kernels.engine import loop
        fastapp.solve(numba.njit(lambda x: x[0] ** 2), [1.0])
        print(len(loop.lead.stats.cache_misses), len(fastapp.Adaptive._update.stats.cache_misses))
    """
    run_python(code)
    assert run_python(code).split() == ["0", "0"]
