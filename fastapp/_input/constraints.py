"""Constraints as SciPy spells them, checked, and split into data and functions to call."""

import math
import reprlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from .checks import check_size, choice, first_bad, function, real, vector
from .objective import Check
from .reals import Floats, as_reals

TOLD = "constraint_values"
_KINDS = (LinearConstraint, NonlinearConstraint, Bounds, Mapping)
_ALLOWED = "a LinearConstraint, a NonlinearConstraint, Bounds, or a dict with 'type' and 'fun'"


class Sides(NamedTuple):
    """The range of a constraint's values: one for all of them, or one each."""

    name: str
    low: tuple[float, ...]
    high: tuple[float, ...]


class Rules(NamedTuple):
    """All that can be stored of the constraints."""

    functions: tuple[Sides, ...]
    linear: Sides
    matrix: Floats
    tol: float
    widths: tuple[int, ...] = ()  # how many values each function has, once they have been called

    @property
    def any(self) -> bool:
        return bool(self.functions or self.linear.low)

    @property
    def called(self) -> tuple[Sides, ...]:
        """The functions that we call, and so not the values that `Optimizer.tell` is given."""
        return tuple(sides for sides in self.functions if sides.name != TOLD)

    def same_as(self, other: "Rules") -> bool:
        mine, theirs = ([sides[1:] for sides in (*r.functions, r.linear)] for r in (self, other))
        return mine == theirs and np.array_equal(self.matrix, other.matrix)

    def ranges(self) -> tuple[Floats, Floats]:
        """The lowest and the highest that each column of a reading may be."""
        low, high = [-math.inf], [math.inf]
        for sides, width in zip(self.functions, self.widths, strict=False):
            low += np.broadcast_to(sides.low, width).tolist()
            high += np.broadcast_to(sides.high, width).tolist()
        return np.array([*low, *self.linear.low]), np.array([*high, *self.linear.high])

    def check_widths(self, widths: tuple[int, ...]) -> None:
        """Refuse numbers of values that fit neither those before them nor lb and ub."""
        for k, (sides, width) in enumerate(zip(self.functions, widths, strict=True)):
            if self.widths and width != self.widths[k]:
                raise changed_length(sides.name, self.widths[k], width)
            if len(sides.low) not in (1, width):
                raise ValueError(
                    f"{sides.name} gave {width} values, but its lb and ub have {len(sides.low)}"
                )


def changed_length(name: str, before: int, now: object) -> ValueError:
    return ValueError(f"{name} changed length: it gave {before} values a point, and now {now}")


def _sides(name: str, lb: Any, ub: Any) -> Sides:
    low, high = vector(f"{name}.lb", lb), vector(f"{name}.ub", ub)
    if low.size != high.size and 1 not in (low.size, high.size):
        raise ValueError(f"{name} has {low.size} values in lb, but {high.size} in ub")
    low, high = np.broadcast_arrays(low, high)
    if (i := first_bad((low <= high) & (low < np.inf) & (high > -np.inf))) is not None:
        raise ValueError(
            f"{name} must have lb <= ub and allow a finite value, "
            f"got lb[{i}] = {low[i]} and ub[{i}] = {high[i]}"
        )
    return Sides(name, tuple(low.tolist()), tuple(high.tolist()))


def _matrix(name: str, given: Any, dim: int) -> Floats:
    if isinstance(given, Bounds):
        given = sparse.eye(dim)
    if sparse.issparse(given):
        check_size(f"{name}.A as a dense matrix", 8 * math.prod(given.shape), "use fewer rows")
        given = given.toarray()
    matrix = as_reals(given)
    if matrix is None or matrix.ndim != 2 or matrix.shape[1] != dim:
        raise ValueError(
            f"{name}.A must be a matrix with {dim} columns, one a variable, "
            f"got shape {np.shape(given)}"
        )
    if not np.isfinite(matrix).all():
        raise ValueError(f"{name}.A must be finite, got {reprlib.repr(given)}")
    return matrix


def _from_dict(name: str, given: Mapping[str, Any]) -> tuple[Sides, Check]:
    if unknown := set(given) - {"type", "fun", "args", "jac"}:
        raise ValueError(f"{name} may have the keys type, fun, args and jac, got {unknown}")
    kind, args = given.get("type"), given.get("args", ())
    kind = choice(
        f"{name}['type']", kind.lower() if isinstance(kind, str) else kind, ("eq", "ineq")
    )
    function(f"{name}['fun']", given.get("fun"))
    args = tuple(args) if isinstance(args, tuple | list) else (args,)
    return Sides(name, (0.0,), (0.0 if kind == "eq" else math.inf,)), Check(
        name, given["fun"], args
    )


def _named(constraints: Any) -> Iterator[tuple[str, Any]]:
    if constraints is None or (isinstance(constraints, tuple | Mapping) and not constraints):
        return
    if isinstance(constraints, _KINDS) or not np.iterable(constraints):
        yield "constraints", constraints
    else:
        yield from ((f"constraints[{k}]", one) for k, one in enumerate(constraints))


def read_constraints(constraints: Any, tol: Any, dim: int) -> tuple[Rules, tuple[Check, ...]]:
    functions: list[tuple[Sides, Check]] = []
    low: list[float] = []
    high: list[float] = []
    matrix = np.zeros((0, dim))
    for name, one in _named(constraints):
        if not isinstance(one, _KINDS):
            raise TypeError(f"{name} must be {_ALLOWED}, got {reprlib.repr(one)}")
        if isinstance(one, Mapping):
            functions.append(_from_dict(name, one))
            continue
        if np.any(one.keep_feasible):
            raise ValueError(
                f"{name} has keep_feasible=True, which fastapp cannot honour: it evaluates fun "
                "where constraints are violated. Use bounds, or return NaN from fun there"
            )
        sides = _sides(name, one.lb, one.ub)
        if isinstance(one, NonlinearConstraint):
            function(f"{name}.fun", one.fun)
            functions.append((sides, Check(name, one.fun, ())))
            continue
        rows = _matrix(name, getattr(one, "A", one), dim)
        if len(sides.low) not in (1, len(rows)):
            raise ValueError(f"{name} has {len(rows)} rows, but its lb and ub {len(sides.low)}")
        matrix = np.vstack([matrix, rows])
        low += np.broadcast_to(sides.low, len(rows)).tolist()
        high += np.broadcast_to(sides.high, len(rows)).tolist()
    linear, tol = Sides("linear", tuple(low), tuple(high)), real("constraint_tol", tol, least=0)
    rules = Rules(tuple(sides for sides, _ in functions), linear, matrix, tol)
    return rules, tuple(check for _, check in functions)
