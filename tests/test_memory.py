"""Large jobs stay within the memory that docs/reference.md gives."""

import sys

import pytest

from .helpers import run_python

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's peak memory")
START = """
        import re, sys, numpy as np
        from fastapp._input import checks
        checks.MEMORY_LIMIT = 2**28
        import fastapp

        def peak():
            return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def test_kept_evaluations_are_held_once_in_a_run_and_on_resuming(tmp_path):
    code = """
        options = {"keep_evaluations": True, "seed": 0, "target": -1}
        fastapp.solve(fastapp.functions.rastrigin, np.ones(4000), max_evals=9, **options)
        before = peak()
        options |= {"checkpoint": sys.argv[1], "max_evals": int(sys.argv[2])}
        result = fastapp.solve(fastapp.functions.rastrigin, np.ones(4000), **options)
        assert list(map(fastapp.functions.rastrigin, result.evaluations.x[::999])) == list(
            result.evaluations.fun[::999]
        )
        print((peak() - before) / result.evaluations.x.nbytes)
    """
    for budget in (7800, 8000):
        assert float(run_python(START + code, tmp_path / "run", budget)) < 1.4


def test_many_residuals_get_fewer_searches():
    code = """
        import resource
        t = np.linspace(0, 1, 10**6)
        fastapp.solve(np.copy, [1, 1, 1], residuals=True, max_evals=9)
        size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (size + 3 * 2**30,) * 2)
        options = {"residuals": True, "batch_size": 32, "max_evals": 35}
        print(fastapp.solve(lambda p: t - p.sum(), [1, 1, 1], **options).nfev)
    """
    assert run_python(START + code).strip() == "35"
