"""The `math` that kernels import.

Compiled, log(0) is -inf and exp(1000) is inf. Under NUMBA_DISABLE_JIT, Python's own would raise.
"""

import math as math
from types import SimpleNamespace

import numpy as np

from .jit import DISABLED

if DISABLED:
    _SILENT = ("copysign", "exp", "log", "log10", "log1p", "expm1", "sqrt")
    globals()["math"] = SimpleNamespace(**vars(math) | {k: getattr(np, k) for k in _SILENT})
