"""Which of the points that were handed out a told point is, though it may have been rounded."""

import numpy as np

from .._input.problem import Problem
from .._input.reals import Floats

ROUNDED = 2e-3  # of a variable or its scale: three decimals, or four digits, are within that
SINGLE = 1e-7  # of an integer, which only single precision rounds


def key_of(x: Floats) -> bytes:
    return (x + 0.0).tobytes()  # -0 equals 0


@np.errstate(all="ignore")
def nearest_rows(points: Floats, asked: Floats, problem: Problem) -> list[int | None]:
    """For each point, the row of `asked` that it may be a rounding of; none twice."""
    scale = np.where(problem.space.log, 0.0, problem.scale) if problem.space else problem.scale
    reach = ROUNDED * np.maximum(np.abs(asked), scale)
    reach = np.where(problem.whole, SINGLE * np.maximum(np.abs(asked), scale.clip(max=1)), reach)
    is_free, rows = np.ones(len(asked), bool), list[int | None]()
    for x in points:
        distances = np.where(is_free, (np.abs(asked - x) / reach).max(axis=1), np.inf)
        row = int(distances.argmin()) if distances.min(initial=np.inf) <= 1.0 else None
        is_free[row if row is not None else []] = False
        rows.append(row)
    return rows


def places_among(points: Floats, asked: Floats, problem: Problem) -> list[int | None]:
    """As `nearest_rows`, but those that match to the last bit choose first."""
    rows: dict[bytes, list[int]] = {}
    for j in reversed(range(len(asked))):
        rows.setdefault(key_of(asked[j]), []).append(j)
    places = [same.pop() if (same := rows.get(key_of(x))) else None for x in points]
    if rest := [j for j, place in enumerate(places) if place is None]:
        left = sorted(row for same in rows.values() for row in same)
        for j, k in zip(rest, nearest_rows(points[rest], asked[left], problem), strict=True):
            places[j] = None if k is None else left[k]
    return places
