"""Each kernel alone, on a batch of 50 points in 500 variables."""

import numpy as np
from numba import njit

from fastapp import functions, simd
from fastapp.kernels.numerics import halton, normal, placing, weighting

ROWS, DIM = 50, 500


@njit
def _normal(z):
    for j in range(len(z)):
        normal.fill_normal(z[j], normal.stream(np.uint64(1), 0, j))


@njit
def _place(points, center, scale, z):
    for j in range(len(points) // 2):
        placing.place_pair(points[2 * j], points[2 * j + 1], center, scale, z[j])


@njit
def _mean(out, points, values, weights):
    weighting.weighted_mean(out, points, values, 1.0, weights)


@njit
def _ranks(out, values):
    weighting.double_ranks(out, values)


def _calls():
    rng = np.random.default_rng(0)
    points, values = rng.uniform(0.1, 3, (ROWS, DIM)), rng.random(ROWS)
    z = rng.standard_normal((ROWS, DIM), np.float32)
    return {
        "normal": (_normal, z),
        "halton": (halton.fill_halton, z, halton.halton(DIM, 10**6)),
        "place": (_place, np.empty_like(points), points[0], points[1], z),
        "revised_rastrigin": (functions.revised_rastrigin, points),
        "weighted_mean": (_mean, np.empty(DIM), points, values, np.empty(ROWS)),
        "ranks": (_ranks, np.empty(ROWS, np.int64), values),
    } | {f"simd.{name}": (getattr(simd, name), points) for name in simd.__all__}


class Kernels:
    params = (list(_calls()),)
    param_names = ("kernel",)

    def setup(self, name):
        self.kernel, *self.args = _calls()[name]
        self.kernel(*self.args)

    def time_batch(self, name):
        self.kernel(*self.args)
