"""The user's functions of named parameters, as functions of vectors."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .objective import Check, Objective
from .reals import Floats
from .space import Space

VALUE, DERIVATIVE, PAIR = range(3)  # what a function returns


class Named(NamedTuple):
    fun: Callable[..., Any]
    space: Space
    returns: int = VALUE

    def __call__(self, x: Floats, *args: Any) -> Any:
        space = self.space
        given = space.point(x) if x.ndim == 1 else space.columns(np.asfortranarray(x))
        result = self.fun(given, *args)
        if self.returns == PAIR and isinstance(result, tuple | list) and len(result) == 2:
            return result[0], space.read_derivative(result[1])
        return space.read_derivative(result) if self.returns == DERIVATIVE else result


def by_name(name: str, fun: Any, space: Space | None, returns: int = VALUE) -> Any:
    """`name` is what errors call it. Anything but a function stays as it is."""
    if not (space and space.names and callable(fun)):
        return fun
    if hasattr(fun, "py_func"):
        raise TypeError(f"{name} is an @njit function, which takes no dict: make bounds a list")
    return Named(fun, space, returns)


def checks_by_name(checks: tuple[Check, ...], space: Space | None) -> tuple[Check, ...]:
    return tuple(
        check._replace(
            fun=by_name(check.name, check.fun, space),
            jac=by_name(f"{check.name}'s jac", check.jac, space, DERIVATIVE),
        )
        for check in checks
    )


def objective_by_name(objective: Objective, space: Space) -> Objective:
    return objective._replace(
        fun=by_name("fun", objective.fun, space, PAIR if objective.jac is True else VALUE),
        jac=by_name("jac", objective.jac, space, DERIVATIVE),
        checks=checks_by_name(objective.checks, space),
    )
