"""All of a fit but its data."""

from typing import Any, NamedTuple, Self

import numpy as np

from .._input.checks import choice
from .._input.objective import DIFFERENCES
from .keywords import Keywords, read_keywords
from .parameters import Parameters


def _is_minpacks(method: Any, parameters: Parameters, keywords: Keywords) -> bool:
    """Whether SciPy would use "lm", which has rules and details of its own."""
    is_plain = not (np.isfinite(parameters.box).any() or keywords.loss)
    if method is None:
        return is_plain
    if choice("method", method, ("lm", "trf", "dogbox")) == "lm" and not is_plain:
        raise ValueError("method 'lm' takes no bounds and no loss; leave method out")
    return bool(method == "lm")


class Job(NamedTuple):
    f: Any
    jac: Any  # a function, "cs", or None
    parameters: Parameters
    keywords: Keywords
    absolute_sigma: bool
    is_minpacks: bool

    @classmethod
    def read(
        cls, f: Any, p0: Any, bounds: Any, absolute_sigma: bool, options: dict[str, Any]
    ) -> Self:
        parameters, options = Parameters(f, p0, bounds), dict(options)
        method, jac = options.pop("method", None), options.pop("jac", None)
        keywords = read_keywords(options, parameters.start.size)
        if not (jac is None or callable(jac)):
            jac = jac if choice("jac", jac, DIFFERENCES) == "cs" else None
        is_minpacks = _is_minpacks(method, parameters, keywords)
        return cls(f, jac, parameters, keywords, bool(absolute_sigma), is_minpacks)
