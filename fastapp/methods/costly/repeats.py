"""Under noise, the point to report is evaluated afresh, since its first value was lucky.

That is done whenever the calls have grown by a share, so that a run can end, or go on, anywhere.
"""

import numpy as np

from fastapp.kernels.glue.jit import Floats

from .cube import Cube
from .exploration import Exploration
from .observations import Observations
from .state import State

FEWEST, SHARE = 3, 0.04  # repeats, and against the calls so far
FIRST, GROWTH = 16, 1.3  # the calls before the first repeats; until the next


def next_point(
    state: State, cube: Cube, seen: Observations, rng: np.random.Generator
) -> Floats | None:
    """In the user's units, if a repeat is due."""
    repeats, dim = state.repeats, cube.low.size
    if seen.count >= max(repeats["due_at"], FIRST) and seen.has_value.any():
        state.repeated[:dim] = seen.x[Exploration(state, cube, seen).best(rng)]
        count = max(FEWEST, int(SHARE * seen.count))
        repeats["due_at"] = max(GROWTH * seen.count, seen.count + FIRST)
        repeats["wanted"] = repeats["left"] = count
        repeats["count"] = repeats["average"] = repeats["squares"] = 0
    if not repeats["left"]:
        return None
    repeats["left"] -= 1
    return state.repeated[:dim].copy()


def file(state: State, seen: Observations, row: int) -> None:
    """Welford's update. The last value leaves the mean for the next `update` to report."""
    repeats, value, dim = state.repeats, seen.values[row], seen.x.shape[1]
    repeats["wanted"] -= 1
    if value < np.inf:
        repeats["count"] += 1
        change = value - repeats["average"]
        repeats["average"] += change / repeats["count"]
        repeats["squares"] += change * (value - repeats["average"])
        state.repeated[dim + 1 :] = seen.readings[row]
    if repeats["wanted"] == 0 and (count := repeats["count"]) > 1:
        state.repeated[dim : dim + 1] = repeats["average"]
        repeats["error"] = np.sqrt(repeats["squares"] / (count - 1) / count)
