"""The methods. Each is its settings, a state, and a compiled `propose` and `update`."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._input.checks import choice
from ..kernels.glue.jit import Floats
from .adaptive import Adaptive
from .base import Method
from .original import Original
from .stable import Stable

__all__ = ["METHODS", "Adaptive", "Method", "Original", "Stable", "resolve"]

METHODS: dict[str, Any] = {"adaptive": Adaptive, "stable": Stable, "original": Original}


def resolve(method: object, scale: Floats, stated: bool, has_sigma: bool) -> tuple[Method, Floats]:
    """The settings that `method` stands for, and the scale of each variable in their units.

    `stated` says that `scale` comes from sigma or the bounds, not from x0 alone.
    """
    if isinstance(method, Adaptive):
        return method, scale
    if isinstance(method, Original | Stable):
        if has_sigma:
            raise ValueError(
                f"sigma cannot be combined with method={method!r}, whose lam sets the radius; "
                "leave sigma out, or give the method by name"
            )
        return method, np.ones_like(scale)
    if not isinstance(method, str):
        raise TypeError(
            f"method must be one of {tuple(METHODS)} or an Adaptive, Stable or Original object, "
            f"got {method!r}"
        )
    if choice("method", method, tuple(METHODS)) == "adaptive":
        return Adaptive(), scale
    tuned = Stable.tuned(scale.size)
    settings = tuned if method == "stable" else Original(tuned.lam, tuned.rho, tuned.n)
    if stated:
        return replace(settings, lam=settings.rho), scale  # the first variance is then scale^2
    return settings, np.ones_like(scale)
