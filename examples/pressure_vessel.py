"""The cheapest pressure vessel (Sandgren, 1990): constraints, and plate in sixteenths of an inch.

The best design known costs 6059.714.
"""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fastapp

GAUGE = 1 / 16  # inches


def cost(x):
    shell, head, radius, length = x[0] * GAUGE, x[1] * GAUGE, x[2], x[3]
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return material + 3.1661 * shell**2 * length + 19.84 * shell**2 * radius


def volume(x):
    radius, length = x[2:]
    return np.pi * radius**2 * (length + 4 / 3 * radius)


thick_enough = LinearConstraint([[GAUGE, 0, -0.0193, 0], [0, GAUGE, -0.00954, 0]], lb=0)
result = fastapp.solve(
    cost,
    bounds=[(1, 99), (1, 99), (10, 200), (10, 200)],
    integrality=[True, True, False, False],
    constraints=[thick_enough, NonlinearConstraint(volume, 1_296_000, np.inf)],
    seed=0,
)
print("shell {:.0f}/16, head {:.0f}/16, radius {:.3f}, length {:.3f}".format(*result.x))
print(f"cost {result.fun:.3f}, largest violation {result.maxcv:.0e}")
