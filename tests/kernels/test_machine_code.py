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
import re, numpy as np, numba
from fastapp import functions, simd
from fastapp.kernels.numerics import halton, normal, placing, weighting

def check(instruction, kernel, *args, registers="yz"):
    signature = tuple(map(numba.typeof, args))
    kernel = numba.jit(**kernel.targetoptions)(kernel.py_func)  # alone it has no machine code
    kernel.compile(signature)
    assert re.search(f"({instruction}).*%[{registers}]mm", kernel.inspect_asm(signature)), kernel

x, z, sequence = np.ones(9), np.ones(9, np.float32), halton.halton(9, 1)
FMA = r"vfn?m(add|sub)\d+p"
check("vsqrtps", normal.tails_to_normals, z)
check("vpmulld", normal.fill_normal, z, np.uint64(1))
check("vcvttps2dq", halton.step, sequence, registers="xyz")  # four lanes on AVX2
check("vcvtpd2ps", halton.fill_halton, z[None], sequence)
check("vrndscalepd|vroundpd", functions.revised_rastrigin._on_point, x)
check(FMA, weighting.add_rows, x, x, x[None])
check("vdivpd", weighting.weighted_mean, x, x[None], x, 1.0, x)
check(r"vcmp\w+pd", weighting.double_ranks, np.ones(9, int), x)
check("vsubpd", placing.place_pair, x, x, x, x, z)
for name in simd.__all__:
    function = getattr(simd, name)

    @numba.njit(fastmath={"reassoc"})
    def users_loop(x):
        total = 0.0
        for i in range(x.size):
            total += function(x[i])
        return total

    check(FMA, users_loop, x)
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
def test_kernels_vectorize_here(tmp_path):
    run_python(VECTORIZED, NUMBA_CACHE_DIR=str(tmp_path))  # cached code cannot be inspected


@on_avx2
def test_kernels_vectorize_and_are_correct_on_avx2(tmp_path):
    cpu = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
    run_python(VECTORIZED + CORRECT, NUMBA_CACHE_DIR=str(tmp_path), **cpu)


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
