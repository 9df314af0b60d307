"""Evaluations that were made elsewhere: `known`, and the points that `tell` is given."""

import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeWarning

from .checks import warn
from .constraints import read_tolerance
from .problem import Problem, Region, read_domain, read_problem
from .reals import Flags, Floats, as_reals
from .space import Space, has_names

OUTSIDE = "outside the bounds, not finite or not whole"


class Known(NamedTuple):
    """The distinct points that lie in the problem's domain, best first."""

    points: Floats
    values: Floats  # inf where there is none
    violations: Floats | None  # 0 where feasible
    residuals: Floats | None
    note: str  # for the result's message


def read_points(name: str, points: Any, dim: int | None, space: Space | None) -> Floats:
    """One a row. A flat sequence is one point, or else several of one variable."""
    if space and space.names:
        return space.read_rows(name, points)
    if space:
        return space.snap(read_points(name, points, space.low.size, None))
    array = as_reals(points)
    if array is not None and array.ndim == 1 and dim:
        array = array.reshape(-1, dim) if array.size in (0, dim) or dim == 1 else array
    if array is None or array.ndim != 2 or array.shape[1] != (dim or array.shape[1] or 1):
        got = reprlib.repr(points) if array is None else f"shape {array.shape}"
        error = TypeError if array is None and not isinstance(points, list | tuple) else ValueError
        raise error(f"{name} must be real numbers in shape (n, {dim or 'd'}), got {got}")
    return array + 0.0  # never -0, so that equal points have equal bytes


def in_domain(points: Floats, problem: Problem) -> Flags:
    inside = np.isfinite(points) & (problem.low <= points) & (points <= problem.high)
    return np.all(inside & (~problem.integer | (points == np.rint(points))), axis=1)


def usable(points: Floats, rows: list[int], problem: Problem) -> list[int]:
    """Those of these rows that lie in the domain. Warns of the others."""
    inside = in_domain(points[rows], problem)
    if outside := np.count_nonzero(~inside):
        message = f"tell() left aside {outside} points that are {OUTSIDE}."
        warn(message, OptimizeWarning)
    return [j for j, is_inside in zip(rows, inside, strict=True) if is_inside]


def _column(name: str, values: Any, count: int) -> Floats:
    array = as_reals(values)
    if array is None or array.shape not in ((count,), (count, 1)):
        got = reprlib.repr(values) if array is None else f"shape {array.shape}"
        error = TypeError if array is None else ValueError
        raise error(f"known must have {count} real {name}, one a point, got {got}")
    return array.ravel()


def _split(known: Any, space: Space | None) -> tuple[Any, Any, Any]:
    if space and space.names and has_names(known):
        if (column := space.beside("fun")) not in known:
            raise ValueError(f"known must have the values in a column {column!r}")
        return known, known[column], known.get(space.beside("maxcv"))
    if isinstance(known, Mapping) and np.ndim(known.get("x", 0)) == 2 and "fun" in known:
        return known["x"], known["fun"], known.get("maxcv")
    if isinstance(known, tuple | list) and len(known) == 2:
        return known[0], known[1], None
    raise TypeError(
        f"known must be (points, values) or a result's evaluations, got {reprlib.repr(known)}"
    )


def _note(values: Floats, inside: Flags, distinct: int) -> str:
    """Warns of all but repeats, which the record of any run has."""
    outside, failed = np.count_nonzero(~inside), np.count_nonzero(inside & np.isnan(values))
    kinds = {
        OUTSIDE: outside,
        "NaN in value": failed,
        "repeated": inside.size - outside - distinct,
    }
    faults = "; ".join(f"{count:,} {kind}" for kind, count in kinds.items() if count)
    note = f"{inside.size:,} evaluations were known"
    note += f", and some left aside ({faults})" if faults else ""
    if outside or failed:
        warn(f"known: {note}.", OptimizeWarning)
    return f" {note}."


def read_start(
    x0: Any, known: Any, region: Region, residuals: bool, tol: Any
) -> tuple[Problem, Known | None]:
    """Without `x0`, the best known point serves."""
    if (space := region.space) and x0 is not None:
        x0 = space.read_start("x0", x0)
    if known is None:
        return read_problem(x0, region), None
    points, values, violations = _split(known, space)
    problem = None if x0 is None else read_problem(x0, region)
    points = read_points("known points", points, problem.x0.size if problem else None, space)
    points = space.wrap(points) if space else points
    table = as_reals(values) if residuals else None
    table = table if table is not None and table.ndim == 2 and table.shape[1] > 1 else None
    values = _column(
        "values", values if table is None else np.einsum("ji,ji->j", table, table), len(points)
    )
    domain = problem or read_domain(points.shape[1], region)
    inside = in_domain(points, domain)
    order = np.argsort(np.fmin(values, np.inf), kind="stable")
    if violations is not None:
        violations = np.fmin(_column("maxcv", violations, len(points)), np.inf)
        violations[violations <= read_tolerance(tol)] = 0.0
        violations[~(values < np.inf)] = np.inf
        order = order[np.argsort(violations[order], kind="stable")]
    order = order[inside[order]]
    rows = (
        np.ascontiguousarray(points[order]).view(np.dtype((np.void, 8 * points.shape[1]))).ravel()
    )
    order = order[np.sort(np.unique(rows, return_index=True)[1])]
    note = _note(values, inside, order.size)
    best = points[order[0]] if order.size and values[order[0]] < np.inf else None
    violations = None if violations is None else violations[order]
    table = None if table is None else table[order]
    found = Known(points[order], np.fmin(values[order], np.inf), violations, table, note)
    return problem or read_problem(best, region), found
