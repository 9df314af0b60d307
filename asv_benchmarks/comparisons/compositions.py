"""Functions with several global minima, built as those of the CEC 2013 niching suite are.

The recipe is from Li, Engelbrecht and Epitropakis (2013). The places and rotations are our own, so
that the suite's hardest functions could be left out of the tuning.
"""

import numpy as np
from numba import njit

SPHERE, GRIEWANK, RASTRIGIN, WEIERSTRASS, EF8F2 = range(5)
# Each component's function, stretch and width; and whether they are rotated.
RECIPES = {
    1: ([1, 1, 3, 3, 0, 0], [1, 1, 8, 8, 1 / 5, 1 / 5], [1] * 6, False),
    2: ([2, 2, 3, 3, 1, 1, 0, 0], [1, 1, 10, 10, 0.1, 0.1, 1 / 7, 1 / 7], [1] * 8, False),
    3: ([4, 4, 3, 3, 1, 1], [1 / 4, 1 / 10, 2, 1, 2, 5], [1, 1, 2, 2, 2, 2], True),
    4: ([2, 2, 4, 4, 3, 3, 1, 1], [4, 1, 4, 1, 0.1, 0.2, 0.1, 0.025], [1] * 5 + [2] * 3, True),
}
CASES = [(1, 2), (2, 2), (3, 2), (3, 3), (4, 3), (3, 5), (4, 5), (3, 10), (4, 10), (4, 20)]


@njit(cache=True)
def _basic(kind, z):
    total, product = 0.0, 1.0
    for i in range(z.size):
        if kind == WEIERSTRASS:
            sine = np.sin(np.pi * z[i])  # 1 - cos 2a is 2 sin(a)^2, and sin 3a follows from sin a
            height = 2.0
            for _ in range(21):
                total += height * sine * sine
                sine, height = sine * (3 - 4 * sine * sine), height / 2
        elif kind == EF8F2:
            a, b = z[i] + 1, z[(i + 1) % z.size] + 1
            inner = 100 * (a * a - b) ** 2 + (1 - a) ** 2
            total += 1 + inner * inner / 4000 - np.cos(inner)
        elif kind == GRIEWANK:
            total, product = total + z[i] ** 2 / 4000, product * np.cos(z[i] / np.sqrt(i + 1))
        else:
            total += z[i] ** 2 + (kind == RASTRIGIN) * 10 * (1 - np.cos(2 * np.pi * z[i]))
    return total + 1 - product


@njit(cache=True)
def composition(x, kinds, centres, matrices, widths, heights):
    nearness, z = np.zeros(kinds.size), np.empty(x.size)
    for k in range(kinds.size):
        for i in range(x.size):
            nearness[k] -= (x[i] - centres[k, i]) ** 2 / (2 * x.size * widths[k] ** 2)
    nearest, total, weights = nearness.argmax(), 0.0, 0.0
    for k in range(kinds.size):
        weight = np.exp(nearness[k]) * (1 if k == nearest else 1 - np.exp(10 * nearness[nearest]))
        z[:] = 0.0
        for i in range(x.size):
            for j in range(x.size):
                z[j] += (x[i] - centres[k, i]) * matrices[k, i, j]
        total, weights = total + weight * _basic(kinds[k], z) / heights[k], weights + weight
    return 2000 * total / weights


def instance(recipe, dim, seed):
    """The `args` of `composition`, of which the second are the global minima."""
    kinds, stretches, widths, is_rotated = RECIPES[recipe]
    rng = np.random.default_rng([recipe, dim, seed])
    turns = [
        np.linalg.qr(rng.normal(size=(dim, dim)))[0] if is_rotated else np.eye(dim) for _ in kinds
    ]
    matrices = np.ascontiguousarray(np.array(turns) / np.reshape(stretches, (-1, 1, 1)))
    heights = [_basic(k, np.full(dim, 5.0) @ m) for k, m in zip(kinds, matrices, strict=True)]
    centres = rng.uniform(-4.5, 4.5, (len(kinds), dim))
    return np.array(kinds), centres, matrices, np.array(widths, float), np.array(heights)
