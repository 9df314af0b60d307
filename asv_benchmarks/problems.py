"""Ten funnels with a minimum of 0, none of which was used to choose the default's constants.

The seed moves each minimizer off the centre of its box and picks a rotation and a start. Some
problems are lopsided, discontinuous or badly scaled, so that neither separability nor symmetry
solves the set.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import njit

from fastapp import functions, simd

TARGET = 1e-6
ROUNDS = 4
compiled = njit(fastmath={"reassoc", "contract"})


class Problem(NamedTuple):
    fun: Callable[..., float]
    args: tuple[np.ndarray, ...]
    x0: np.ndarray
    bounds: np.ndarray
    budget: int


@compiled
def turned(offset, shuffles, turns):
    """Rounds of plane rotations between random partners: linear in d, yet it mixes 16 variables."""
    z, half = offset, offset.size // 2
    for r in range(ROUNDS):
        old, z = z, z.copy()
        for i in range(half):
            a, b = old[shuffles[r, i]], old[shuffles[r, half + i]]
            z[i] = turns[r, 0, i] * a - turns[r, 1, i] * b
            z[half + i] = turns[r, 1, i] * a + turns[r, 0, i] * b
    return z


@compiled
def revised_rastrigin(x, centre, shuffles, turns):
    return functions.revised_rastrigin(turned(x - centre, shuffles, turns))


@compiled
def rastrigin(x, centre, shuffles, turns):
    return functions.rastrigin(turned(x - centre, shuffles, turns))


@compiled
def ackley(x, centre, shuffles, turns):
    return functions.ackley(turned(x - centre, shuffles, turns))


@compiled
def griewank(x, centre, shuffles, turns):
    return functions.griewank(turned(x - centre, shuffles, turns))


@compiled
def bohachevsky(x, centre, shuffles, turns):
    z, total = x - centre, 0.0
    for i in range(z.size - 1):
        ripples = 0.6 * simd.sinpi(1.5 * z[i]) ** 2 + 0.8 * simd.sinpi(2.0 * z[i + 1]) ** 2
        total += z[i] ** 2 + 2.0 * z[i + 1] ** 2 + ripples
    return total


@compiled
def rippled_cone(x, centre, shuffles, turns):
    """The funnel has straight sides and a sharp tip."""
    z, total = turned(x - centre, shuffles, turns), 0.0
    for i in range(z.size):
        total += z[i] ** 2 + 3.0 * simd.sinpi(z[i]) ** 2
    return np.sqrt(total)


@compiled
def skewed_wells(x, centre, shuffles, turns):
    """Three times as steep on one side, with wells that lean."""
    z, total = turned(x - centre, shuffles, turns), 0.0
    for i in range(z.size):
        lean = 0.2 * simd.sinpi(2.0 * z[i]) ** 2
        total += (2.0 + simd.tanh(z[i])) * z[i] ** 2 + 2.0 * simd.sinpi(z[i] + lean) ** 2
    return total


@compiled
def log_waves(x, centre, shuffles, turns):
    """Local minima at every scale, all the way to the bottom."""
    z, total = turned(x - centre, shuffles, turns), 0.0
    for i in range(z.size):
        total += z[i] ** 2 * (2.0 + simd.sinpi(simd.log(z[i] ** 2 + 1e-300) + 0.37 * i))
    return total


@compiled
def staircase(x, centre, shuffles, turns):
    """Flat steps, but for a faint bowl."""
    z, total = turned(x - centre, shuffles, turns), 0.0
    for i in range(z.size):
        total += np.rint(2.0 * z[i]) ** 2 + 0.01 * z[i] ** 2
    return total


@compiled
def ellipsoid(x, centre, shuffles, turns):
    """Smooth, with condition number 1,000 along the axes."""
    total = 0.0
    for i in range(x.size):
        total += simd.exp(np.log(1e3) * i / (x.size - 1)) * (x[i] - centre[i]) ** 2
    return total


FUNCTIONS = {
    fun.__name__: (fun, half_width)
    for fun, half_width in [
        (revised_rastrigin, 2.0),
        (rastrigin, 5.12),
        (ackley, 30.0),
        (griewank, 600.0),
        (bohachevsky, 15.0),
        (rippled_cone, 8.0),
        (skewed_wells, 5.0),
        (log_waves, 5.0),
        (staircase, 10.0),
        (ellipsoid, 5.0),
    ]
}


def make(name: str, dim: int, seed: int = 0) -> Problem:
    if dim % 2:
        raise ValueError(f"dim must be even, got {dim}")
    fun, half_width = FUNCTIONS[name]
    rng = np.random.default_rng([seed, dim, 1])
    centre, x0 = rng.uniform(-half_width, half_width, (2, dim)) * [[0.5], [0.9]]
    shuffles = rng.permuted(np.tile(np.arange(dim, dtype=np.uint32), (ROUNDS, 1)), axis=1)
    angles = rng.uniform(np.pi / 8, 3 * np.pi / 8, (ROUNDS, dim // 2))
    turns = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    bounds = np.tile([-half_width, half_width], (dim, 1))
    return Problem(fun, (centre, shuffles, turns), x0, bounds, int(np.clip(5000 * dim, 1e5, 1e6)))
