"""Random points, for the stages that guess. Each is a pure function of its stream."""

import numpy as np

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inner
from fastapp.kernels.numerics.normal import fill_uniform
from fastapp.kernels.numerics.placing import clip

from .endings import DONE, PROMISING
from .task import Problem, Task, round_integers


@inner()
def _skew(part: Floats, problem: Problem, first: int) -> None:
    """From uniform draws of the logarithmic integers to those that are uniform in the logarithm."""
    for i in problem.log_integers:
        if first <= i < first + part.size:
            low, high = problem.region[0, i], problem.region[1, i]
            share = (part[i - first] - low) / (high - low)
            part[i - first] = min(low * math.exp(share * math.log(high / low)), high)


@inner(forceinline=True)
def map_to_region(part: Floats, problem: Problem, first: int) -> None:
    """Turn numbers from -1/2 to 1/2 into the variables from `first` on."""
    lower, upper = problem.region[0][first:], problem.region[1][first:]
    low, high = problem.low[first:], problem.high[first:]
    for i in range(part.size):
        part[i] = clip((0.5 - part[i]) * lower[i] + (0.5 + part[i]) * upper[i], low[i], high[i])
    if problem.log_integers.size:
        _skew(part, problem, first)


@inner()
def scatter(point: Floats, problem: Problem, name: np.uint64, first: int, last: int) -> None:
    """Draw these variables of a point anew, anywhere in the region."""
    fill_uniform(point[first:last], name)
    map_to_region(point[first:last], problem, first)


@inner()
def random_point(point: Floats, problem: Problem, name: np.uint64) -> None:
    scatter(point, problem, name, 0, point.size)
    round_integers(problem, point)


@inner()
def other_value(problem: Problem, i: int, x: float, chance: float) -> float:
    """Of a choice, by a number in [0, 1)."""
    place = np.floor(chance * np.floor(problem.high[i]))
    return place + (place >= x)


@inner()
def offer(task: Task, value: float) -> int:
    """End at the task's point, of this value."""
    task.run.value = value
    return PROMISING if value < math.inf else DONE
