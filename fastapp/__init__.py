"""Derivative-free global minimization of rugged functions, with one funnel or several.

>>> import fastapp
>>> result = fastapp.solve(fastapp.functions.rastrigin, [3.0, -2.0, 4.0], seed=0)
>>> bool(result.fun < 1e-12)
True
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._host.garbage import uncollected

__version__ = "0.4.0"
__all__ = [
    "Adaptive",
    "Choice",
    "Integer",
    "Optimizer",
    "Original",
    "Real",
    "Stable",
    "Status",
    "curve_fit",
    "find_minima",
    "fit_curves",
    "functions",
    "plot",
    "prox",
    "scipy_method",
    "simd",
    "solve",
    "theory",
]

if TYPE_CHECKING:
    from . import functions, plot, simd, theory
    from . import optuna as optuna
    from ._fitting import curve_fit, fit_curves
    from ._input.parameters import Choice, Integer, Real
    from ._minima import find_minima
    from ._optimizer import Optimizer
    from ._prox import prox
    from ._scipy import scipy_method
    from ._solve import solve
    from .kernels.status import Status
    from .methods import Adaptive, Original, Stable
else:
    # Names load on first use, so a worker process that only evaluates need not import Numba.
    _HOMES = {
        "Adaptive": "methods",
        "Original": "methods",
        "Stable": "methods",
        "Choice": "_input.parameters",
        "Integer": "_input.parameters",
        "Real": "_input.parameters",
        "Status": "kernels.status",
        "Optimizer": "_optimizer",
        "curve_fit": "_fitting",
        "fit_curves": "_fitting",
        "find_minima": "_minima",
        "prox": "_prox",
        "scipy_method": "_scipy",
        "solve": "_solve",
    }

    def __getattr__(name: str) -> object:
        if name not in (*__all__, "optuna"):  # which `import *` must not shadow, nor need
            raise AttributeError(f"module 'fastapp' has no attribute {name!r}")
        with uncollected():
            module = import_module(f".{_HOMES.get(name, name)}", __name__)
        globals()[name] = getattr(module, name) if name in _HOMES else module
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
