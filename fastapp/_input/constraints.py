"""Constraints as SciPy spells them, checked, and split into data and functions to call."""

import functools
import inspect
import math
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import (
    Bounds,
    HessianUpdateStrategy,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
)

from .checks import (
    DEFAULT_TOLERANCE,
    check_size,
    choice,
    first_bad,
    function,
    parameters,
    real,
    vector,
    warn,
)
from .objective import DIFFERENCES, Check
from .outputs import by_variable
from .reals import Floats, Ints, as_reals

TOLD = "constraint_values"
FUNCTION = -1
_KINDS = (LinearConstraint, NonlinearConstraint, Bounds, Mapping)
_ALLOWED = "a LinearConstraint, a NonlinearConstraint, Bounds, or a dict with 'type' and 'fun'"


class Sides(NamedTuple):
    """The range of a constraint's values: one for all of them, or one each."""

    name: str
    low: tuple[float, ...]
    high: tuple[float, ...]
    kept: tuple[bool, ...] = ()  # keep_feasible, likewise; empty if it is False for all

    @property
    def demands_truth(self) -> bool:
        """Whether it admits True and not False, so that a truth value means what it says."""
        return all(0 < low <= 1 <= high for low, high in zip(self.low, self.high, strict=True))


_NO_ROWS = Sides("linear", (), ())


class Rules(NamedTuple):
    """All that can be stored of the constraints."""

    functions: tuple[Sides, ...]
    linear: Sides
    matrix: Floats
    tol: float
    # How many values each function has, once they have been called. None while it has given only
    # a bare NaN or inf, which stands for any number of them.
    widths: tuple[int | None, ...] = ()
    relative: bool = False  # whether `tol` is the default, which follows each constraint's size
    projects: bool = False  # whether f has proved to be defined only on the equalities
    layout: tuple[int, ...] = ()  # of the constraints as given: each one's linear rows, or FUNCTION

    @property
    def any(self) -> bool:
        return bool(self.functions or self.linear.low)

    @property
    def columns(self) -> list[int]:
        """How many columns of a reading each function fills."""
        return [1 if width is None else width for width in self.widths]

    @property
    def settled(self) -> bool:
        """Whether every function has shown how many values it has."""
        return len(self.widths) == len(self.functions) and None not in self.widths

    @property
    def called(self) -> tuple[Sides, ...]:
        """The functions that we call, and so not the values that `Optimizer.tell` is given."""
        return tuple(sides for sides in self.functions if sides.name != TOLD)

    def same_as(self, other: "Rules") -> bool:
        mine, theirs = ([sides[1:] for sides in (*r.functions, r.linear)] for r in (self, other))
        return mine == theirs and np.array_equal(self.matrix, other.matrix)

    @property
    def keeps(self) -> bool:
        return self.any and any(any(self.kept(sides)) for sides in (*self.functions, self.linear))

    def kept(self, sides: Sides) -> tuple[bool, ...]:
        """For each of its values, or for all: whether f is evaluated only where it holds."""
        given = sides.kept or (False,) * len(sides.low)
        triples = zip(given, sides.low, sides.high, strict=True)
        projects = self.projects and sides.name != TOLD
        return tuple(kept or (projects and low == high) for kept, low, high in triples)

    @property
    def may_project(self) -> bool:
        """Whether there is an equality that is not kept."""
        every, projecting = (*self.functions, self.linear), self._replace(projects=True)
        return any(self.kept(sides) != projecting.kept(sides) for sides in every)

    def ranges(self) -> tuple[Floats, Floats, Ints]:
        """The lowest and the highest that each column of a reading may be, and if it is kept."""
        low, high, kept = [-math.inf], [math.inf], [False]
        for sides, width in zip(
            (*self.functions[: len(self.widths)], self.linear),
            (*self.columns, len(self.matrix)),
            strict=True,
        ):
            low += np.broadcast_to(sides.low, width).tolist()
            high += np.broadcast_to(sides.high, width).tolist()
            kept += np.broadcast_to(self.kept(sides), width).tolist()
        return np.array(low), np.array(high), np.array(kept, np.int64)

    def widths_with(self, parts: Sequence[Floats]) -> tuple[int | None, ...]:
        """The widths, given each function's values at one more point. Refuses any misfit."""
        widths = [*self.widths, *[None] * (len(parts) - len(self.widths))]
        for k, (sides, part) in enumerate(zip(self.functions, parts, strict=True)):
            stated, known = len(sides.low) if len(sides.low) > 1 else None, widths[k]
            if part.size == 1 and not math.isfinite(part[0]):
                widths[k] = stated if known is None else known
            elif known not in (None, part.size):
                raise changed_length(sides.name, known, part.size)
            elif stated not in (None, part.size):
                raise ValueError(
                    f"{sides.name} gave {part.size} values, but its lb and ub have {stated}"
                )
            else:
                widths[k] = part.size
        return tuple(widths)

    def flatten(self, parts: Sequence[Floats]) -> Floats:
        """The functions' columns of a reading, from values that fit the widths."""
        pairs = zip(parts, self.columns, strict=True)
        return np.concatenate([part if part.size == n else part.repeat(n) for part, n in pairs])

    def normals(self, given: Sequence[Floats | None], dim: int) -> Floats:
        """The slopes of those columns, a row a variable; NaN where a function has no jac."""
        tables = [np.full((dim, count), math.nan) for count in self.columns]
        for sides, width, table, one in zip(
            self.functions, self.widths, tables, given, strict=False
        ):
            if one is not None and width is not None:
                table[:] = by_variable(one, width, dim, functools.partial(_misfit, sides, width))
        return np.hstack(tables)

    def split(self, columns: Floats) -> list[Floats]:
        """An array for each constraint as it was given, and then for any values that are told."""
        widths = self.columns or [0] * len(self.functions)
        *called, linear = np.split(columns, np.cumsum(widths, dtype=int))
        layout = self.layout or [FUNCTION] * len(self.called) + [linear.size] * bool(linear.size)
        parts = []
        for rows in layout:
            parts.append(called.pop(0) if rows == FUNCTION else linear[:rows])
            linear = linear[max(rows, 0) :]
        return parts + called


def _misfit(sides: Sides, width: int, shape: tuple[int, ...], dim: int) -> ValueError:
    return ValueError(f"{sides.name}'s jac must have shape {(width, dim)}, but has shape {shape}")


def changed_length(name: str, before: object, now: object) -> ValueError:
    return ValueError(f"{name} changed length: it gave {before} values a point, and now {now}")


def _sides(name: str, lb: Any, ub: Any, keep_feasible: Any) -> Sides:
    low, high = vector(f"{name}.lb", lb), vector(f"{name}.ub", ub)
    if low.size != high.size and 1 not in (low.size, high.size):
        raise ValueError(f"{name} has {low.size} values in lb, but {high.size} in ub")
    kept = vector(f"{name}.keep_feasible", keep_feasible) != 0
    if not kept.any() or kept.all():
        kept = kept[:1]
    if kept.size != 1 and (size := max(low.size, high.size)) not in (1, kept.size):
        raise ValueError(f"{name} has {kept.size} values in keep_feasible, but {size} in lb and ub")
    low, high, kept = np.broadcast_arrays(low, high, kept)
    if (i := first_bad((low <= high) & (low < np.inf) & (high > -np.inf))) is not None:
        raise ValueError(
            f"{name} must have lb <= ub and allow a finite value, "
            f"got lb[{i}] = {low[i]} and ub[{i}] = {high[i]}"
        )
    return Sides(
        name, tuple(low.tolist()), tuple(high.tolist()), tuple(kept.tolist()) * bool(kept.any())
    )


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


def _takes(fun: Any, count: int) -> bool:
    try:
        inspect.Signature(parameters(fun)).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # some built-ins have no signature
        pass
    return True


def _read_args(fun: Any, args: Any) -> tuple[Any, ...]:
    """SciPy unpacks any sequence. An array stays whole only for a function that needs it so."""
    if not np.iterable(args):
        return (args,)
    items = tuple(args)
    whole = not isinstance(args, tuple | list | Iterator) and not _takes(fun, 1 + len(items))
    return (args,) if whole else items


def _read_jac(name: str, jac: Any) -> Any:
    """SciPy's names for finite differences mean none."""
    if jac is None or jac is False or (isinstance(jac, str) and jac in DIFFERENCES):
        return None
    function(f"{name}'s jac", jac)
    return jac


def _from_object(name: str, given: Any, sides: Sides) -> Check:
    function(f"{name}.fun", given.fun)
    if callable(given.hess) and not isinstance(given.hess, HessianUpdateStrategy):
        warn(f"{name}.hess is not used: the search learns the curvature.", OptimizeWarning)
    return Check(name, given.fun, (), sides.demands_truth, _read_jac(name, given.jac))


def _from_dict(name: str, given: Mapping[str, Any]) -> tuple[Sides, Check]:
    if not {"type", "fun"} <= set(given):
        raise ValueError(f"{name} must have the keys 'type' and 'fun', got {list(given)}")
    if unknown := [key for key in given if key not in ("type", "fun", "args", "jac")]:
        warn(f"{name} has keys that are not used: {unknown}", OptimizeWarning)
    kind, fun = given["type"], given["fun"]
    kind = kind.lower() if isinstance(kind, str) else kind
    high = 0.0 if choice(f"{name}['type']", kind, ("eq", "ineq")) == "eq" else math.inf
    function(f"{name}['fun']", fun)
    args, jac = _read_args(fun, given.get("args", ())), _read_jac(name, given.get("jac"))
    return Sides(name, (0.0,), (high,)), Check(name, fun, args, False, jac)


def _named(constraints: Any) -> Iterator[tuple[str, Any]]:
    if constraints is None or (isinstance(constraints, tuple | Mapping) and not constraints):
        return
    if isinstance(constraints, _KINDS) or not np.iterable(constraints):
        yield "constraints", constraints
    else:
        yield from ((f"constraints[{k}]", one) for k, one in enumerate(constraints))


def read_tolerance(tol: Any) -> float:
    return DEFAULT_TOLERANCE if tol is None else real("constraint_tol", tol, least=0)


def read_constraints(constraints: Any, tol: Any, dim: int) -> tuple[Rules, tuple[Check, ...]]:
    relative, tol, matrix = tol is None, read_tolerance(tol), np.zeros((0, dim))
    if type(constraints) is tuple and not constraints:  # spares a small search a few percent
        return Rules((), _NO_ROWS, matrix, tol), ()
    functions: list[tuple[Sides, Check]] = []
    low: list[float] = []
    high: list[float] = []
    kept: list[bool] = []
    layout: list[int] = []
    for name, one in _named(constraints):
        if not isinstance(one, _KINDS):
            raise TypeError(f"{name} must be {_ALLOWED}, got {reprlib.repr(one)}")
        layout.append(FUNCTION)
        if isinstance(one, Mapping):
            functions.append(_from_dict(name, one))
            continue
        if 0 in (np.size(one.lb), np.size(one.ub)):  # it has no rows
            layout[-1] = 0
            continue
        sides = _sides(name, one.lb, one.ub, one.keep_feasible)
        if isinstance(one, NonlinearConstraint):
            functions.append((sides, _from_object(name, one, sides)))
            continue
        rows = _matrix(name, getattr(one, "A", one), dim)
        if len(sides.low) not in (1, len(rows)):
            raise ValueError(f"{name} has {len(rows)} rows, but its lb and ub {len(sides.low)}")
        matrix, layout[-1] = np.vstack([matrix, rows]), len(rows)
        low += np.broadcast_to(sides.low, len(rows)).tolist()
        high += np.broadcast_to(sides.high, len(rows)).tolist()
        kept += np.broadcast_to(sides.kept or False, len(rows)).tolist()
    linear = Sides("linear", tuple(low), tuple(high), tuple(kept) * any(kept))
    rules = Rules(tuple(sides for sides, _ in functions), linear, matrix, tol, (), relative)
    return rules._replace(layout=tuple(layout)), tuple(check for _, check in functions)
