"""Reading what `Optimizer.tell` is given, and calling the functions that go with it."""

import math
from typing import Any

import numpy as np

from .._input.constraints import TOLD, Rules, Sides
from .._input.readings import (
    Asked,
    Reading,
    complete,
    derivative_array,
    derivative_rows,
    many_values,
    readings,
    split_pair,
    table,
)
from .plan import require_default
from .search import Search


def _rules(search: Search, is_told: bool) -> Rules:
    """With the constraint values among them, if those are told."""
    rules, tally = search.plan.rules, search.ledger.tally
    if is_told == (rules.functions != rules.called):
        return rules
    if search.nfev or tally["inherited"]:
        known = "; in place of `known`, tell those points with theirs" * bool(search.note)
        raise ValueError(f"tell() needs {TOLD} at every call or at none{known}")
    require_default(search.plan.method, TOLD)
    return rules._replace(functions=(*rules.functions, Sides(TOLD, (-math.inf,), (0.0,))))


def _check_shapes(search: Search, rules: Rules, found: list[Reading]) -> None:
    """So that a misfit leaves all the points unanswered."""
    gives = search.plan.gives
    for reading in found:
        rules = rules._replace(widths=rules.widths_with(reading.parts))
        if reading.residuals is not None:
            gives = gives._replace(length=gives.length_with(reading.residuals))
        if reading.derivative is not None:
            gives.table(reading.derivative, search.dim)
        if reading.normals:
            rules.normals(reading.normals, search.dim)


def read_told(
    search: Search,
    jac: Any,
    values: Any,
    told: Any,
    count: int,
    asked: Asked | None,
) -> Any:
    """The values or the readings of so many points. `told` are the constraint values, if any.

    The points are needed only where there is more than f.
    """
    if not count or (told is None and not search.has_readings):
        return many_values(values, count, "tell()")
    assert asked
    gives, (_, points, wanted), slopes = search.plan.gives, asked, []
    rows = np.zeros(0, int) if wanted is None else np.flatnonzero(wanted)
    space = search.plan.problem.space
    in_order = space.read_derivative if space else lambda derivative: derivative
    if gives.paired and isinstance(values, tuple):
        values, every = split_pair(values)
        every = list(map(in_order, every)) if isinstance(every, list) else in_order(every)
        slopes = list(derivative_rows(every, count)[rows])
    elif gives.paired:
        pairs = list(map(split_pair, values))
        values = [value for value, _ in pairs]
        slopes = [derivative_array(in_order(pairs[j][1])) for j in rows if j < len(pairs)]
    found = readings(values, count, gives.residuals, "tell()")
    if not gives.paired:
        rows = np.array([j for j in rows if found[j].is_finite], int)
    if gives.jac and not gives.paired:
        slopes = [derivative_array(jac(points[j].copy())) for j in rows]
    rules = _rules(search, told is not None)
    given = [] if told is None else [table(told, count, TOLD)]
    called = zip(*[[check.at(x) for check in search.checks] for x in points], strict=True)
    normals = [[check.normals_at(points[j]) for j in rows] for check in search.checks]
    found = complete(found, [*called, *given], rows, slopes, normals)
    _check_shapes(search, rules, found)
    search.plan = search.plan._replace(rules=rules)
    return found
