"""A compiled objective that vectorizes, in 1,000 variables."""

import time

import numpy as np
from numba import njit

import fastapp
from fastapp import simd


@njit(fastmath={"reassoc", "contract"})  # lets the sum vectorize
def wells(x, centre):
    total = 0.0
    for i in range(x.size):
        z = x[i] - centre[i]
        total += z * z + 1.0 - simd.cospi(2.0 * z)
    return total


centre = np.random.default_rng(0).uniform(-2, 2, 1000)
problem = {"args": (centre,), "bounds": [(-5, 5)] * centre.size, "seed": 0}
fastapp.solve(wells, max_iter=1, **problem)  # compile before timing

start = time.perf_counter()
result = fastapp.solve(wells, target=1e-8, **problem)
print(result.message, f"{result.nfev} evaluations in {time.perf_counter() - start:.2f} s")
