"""The compiled part of `curve_fit` and `fit_curves`: all but a whole search. See docs/method.md."""

import functools
from typing import Any

from fastapp.kernels.glue.building import build
from fastapp.kernels.glue.jit import DOUBLES, bind, kind_of
from fastapp.kernels.glue.prototype import RELOCATE, Prototype
from fastapp.kernels.glue.switch import address

from ..adaptive.searches.calling import unit
from . import endings, verbs
from .local import NEEDED, NEEDED_A_PARAMETER
from .model import on_row, on_table, residuals_at
from .state import Fitter, Layout, new
from .ties import ROUNDING, TIE

__all__ = [
    "NEEDED",
    "NEEDED_A_PARAMETER",
    "ROUNDING",
    "TIE",
    "Fitter",
    "Layout",
    "caller_of",
    "endings",
    "new_fitter",
    "residuals_at",
    "verbs",
]


@functools.lru_cache(maxsize=64)  # omitted points make many lengths
def _prototype(layout: Layout) -> tuple[Prototype[Fitter], Any]:
    model = new(layout)
    stages = [
        unit("derivative_check", model.check, model.task),
        unit("gauss_newton", model.steps, model.task),
    ]
    main = verbs.perform, (kind_of(model), kind_of(0))
    build([main, *stages, RELOCATE])
    model.code[:] = [address(*each) for each in stages]
    return Prototype(model), bind(main[0], *main[1])


def new_fitter(layout: Layout) -> tuple[Fitter, Any]:
    """Also the machine code of `verbs.perform`."""
    prototype, perform = _prototype(layout)
    return prototype.clone(), perform


@functools.lru_cache(maxsize=64)
def caller_of(function: Any, curves: Any, axes: int) -> int:
    """The address of what calls a model of this type, whose x has so many axes."""
    return address((on_row, on_table)[axes - 1], (function, curves, DOUBLES[0]))
