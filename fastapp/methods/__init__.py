"""The methods. Each is its settings, a state, and a compiled `propose` and `update`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._input.checks import choice
from ..kernels.glue.jit import Ints
from .adaptive import Adaptive
from .base import Method
from .costly import Costly
from .original import Original
from .stable import Stable

if TYPE_CHECKING:  # a process that helps to compile has no SciPy
    from .._input.problem import Problem

__all__ = ["COSTLY", "METHODS", "Adaptive", "Method", "Original", "Stable", "resolve"]

METHODS: dict[str, Any] = {"adaptive": Adaptive, "stable": Stable, "original": Original}

COSTLY, _DEFAULT = Costly(), Adaptive()


def resolve(method: object, problem: "Problem", free: Ints, has_sigma: bool) -> Method:
    """The settings that `method` stands for. Sets the problem's scale in their units."""
    if isinstance(method, Adaptive):
        return method
    if isinstance(method, Original | Stable):
        if has_sigma:
            raise ValueError(
                f"sigma cannot be combined with method={method!r}, whose lam sets the radius; "
                "leave sigma out, or give the method by name"
            )
        problem.scale[free] = 1.0
        return method
    if not isinstance(method, str):
        raise TypeError(
            f"method must be one of {tuple(METHODS)} or an Adaptive, Stable or Original object, "
            f"got {method!r}"
        )
    if choice("method", method, tuple(METHODS)) == "adaptive":
        return _DEFAULT
    tuned = Stable.tuned(free.size)
    settings = tuned if method == "stable" else Original(tuned.lam, tuned.rho, tuned.n)
    with np.errstate(all="ignore"):
        is_boxed = np.isfinite(problem.high - problem.low)[free].any()
    if has_sigma or is_boxed:
        return replace(settings, lam=settings.rho)  # the first variance is then scale^2
    problem.scale[free] = 1.0
    return settings
