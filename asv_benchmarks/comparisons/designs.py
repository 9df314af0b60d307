"""Smooth design problems under nonlinear constraints, with every derivative given.

The spring is Arora's, the speed reducer Golinski's and the beam Svanberg's, in more segments. The
others are numbers 71, 100 and 106 of Hock and Schittkowski. Constraints are to be <= 0.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

import fastapp

from .solvers import Finished

ACCURACY, TOLERANCE, BUDGET = 1e-4, 1e-6, 10_000
SEGMENTS = np.arange(30, 0, -1)
LOADS = (SEGMENTS**3 - (SEGMENTS - 1) ** 3) / 216


class Design(NamedTuple):
    fun: Callable[..., Any]
    below: Callable[..., Any]
    bounds: list[tuple[float, float]]
    lowest: float


def _spring(x):
    wire, coil, turns = x
    stress = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
    return [
        1 - coil**3 * turns / (71785 * wire**4),
        stress + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ]


def _reducer_weight(x):
    b, m, z, l1, l2, d1, d2 = x
    gears = 0.7854 * b * m**2 * (3.3333 * z**2 + 14.9334 * z - 43.0934)
    shafts = 7.4777 * (d1**3 + d2**3) + 0.7854 * (l1 * d1**2 + l2 * d2**2)
    return gears - 1.508 * b * (d1**2 + d2**2) + shafts


def _reducer(x):
    b, m, z, l1, l2, d1, d2 = x
    ratios = [27 / (b * m**2 * z), 397.5 / (b * m**2 * z**2), m * z / 40, 5 * m / b, b / (12 * m)]
    for length, width, load, most, clearance in (
        (l1, d1, 16.9e6, 110, 1.5),
        (l2, d2, 157.5e6, 85, 1.1),
    ):
        ratios += [1.93 * length**3 / (m * z * width**4), (clearance * width + 1.9) / length]
        ratios.append(((745 * length / (m * z)) ** 2 + load) ** 0.5 / (most * width**3))
    return np.array(ratios) - 1


def _hs100(x):
    first = (x[0] - 10) ** 2 + 5 * (x[1] - 12) ** 2 + x[2] ** 4 + 3 * (x[3] - 11) ** 2
    return (
        first + 10 * x[4] ** 6 + 7 * x[5] ** 2 + x[6] ** 4 - 4 * x[5] * x[6] - 10 * x[5] - 8 * x[6]
    )


def _hs100_limits(x):
    a, b, c, d, e, f, g = x
    return [
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
        7 * a + 3 * b + 10 * c**2 + d - e - 282,
        23 * a + b**2 + 6 * f**2 - 8 * g - 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    ]


def _exchangers(x):
    a, b, c, d, e, f, g, h = x
    return [
        0.0025 * (d + f) - 1,
        0.0025 * (e + g - d) - 1,
        0.01 * (h - e) - 1,
        833.33252 * d + 100 * a - a * f - 83333.333,
        1250 * (e - d) + b * (d - g),
        1250000 + c * (e - h) - 2500 * e,
    ]


DESIGNS = {
    "spring": Design(
        lambda x: (x[2] + 2) * x[1] * x[0] ** 2,
        _spring,
        [(0.05, 2), (0.25, 1.3), (2, 15)],
        0.0126652,
    ),
    "hs71": Design(
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        lambda x: [25 - x.prod(), x @ x - 40],
        [(1, 5)] * 4,
        17.0140173,
    ),
    "reducer": Design(
        _reducer_weight,
        _reducer,
        [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
        2994.471,
    ),
    "hs100": Design(_hs100, _hs100_limits, [(-10, 10)] * 7, 680.630057),
    "exchangers": Design(
        lambda x: x[:3].sum(),
        _exchangers,
        [(100, 1e4), *[(1e3, 1e4)] * 2, *[(10, 1e3)] * 5],
        7049.248,
    ),
    "beam": Design(
        np.sum, lambda x: [LOADS @ x**-3 - 1], [(0.5, 20)] * 30, np.sum(LOADS**0.25) ** (4 / 3)
    ),
}


def derivative(fun):
    """By complex steps, which are exact."""
    return lambda x: np.imag([fun(x + step) for step in 1e-30j * np.eye(x.size)]).T / 1e-30


def run_fastapp(fun, design, rng, has_jac=True, **options):
    below = optimize.NonlinearConstraint(design.below, -np.inf, 0)
    if has_jac:
        below.jac, options["jac"] = derivative(design.below), derivative(design.fun)
    x0 = rng.uniform(*np.transpose(design.bounds))
    fastapp.solve(
        fun, x0, bounds=design.bounds, constraints=below, target=-np.inf, seed=rng, **options
    )


def run_slsqp(fun, design, rng):
    """Restarted from random points."""
    below = optimize.NonlinearConstraint(design.below, -np.inf, 0, derivative(design.below))
    given = {"jac": derivative(design.fun), "bounds": design.bounds, "constraints": below}
    while True:
        x0 = rng.uniform(*np.transpose(design.bounds))
        optimize.minimize(fun, x0, method="SLSQP", tol=1e-10, options={"maxiter": 500}, **given)


SOLVERS = {
    "fastapp": run_fastapp,
    "slsqp": run_slsqp,
    "no-jac": lambda *given: run_fastapp(*given, has_jac=False),
    "costly": lambda *given: run_fastapp(*given, has_jac=False, costly=True),
}


def calls(solver, name, seed):
    """Of f, until a feasible point is within ACCURACY of the minimum, as a share of it."""
    design, count = DESIGNS[name], 0

    def fun(x):
        nonlocal count
        count, value = count + 1, design.fun(x)
        is_there = value <= design.lowest * (1 + ACCURACY) and max(design.below(x)) <= TOLERANCE
        if is_there or count == BUDGET:
            raise Finished
        return value

    with contextlib.suppress(Finished), np.errstate(all="ignore"):
        solver(fun, design, np.random.default_rng(seed))
    return count if count < BUDGET else math.inf
