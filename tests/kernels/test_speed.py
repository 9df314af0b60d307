"""For quick local work: pytest tests/kernels/test_speed.py --benchmark-enable"""

import numpy as np
import pytest

from asv_benchmarks.bench_kernels import Kernels


@pytest.mark.parametrize("name", Kernels.params[0])
def test_kernel(benchmark, name):
    case = Kernels()
    case.setup(name)
    output = benchmark(case.kernel, *case.args)
    assert np.isfinite(case.args[0] if output is None else output).all()
