"""Minimize a rugged function, with no tuning."""

import numpy as np

import fastapp


def rugged(x):
    offset = x - [1.0, -2.0]
    return np.sum(offset**2 + 5 * np.sin(3 * offset) ** 2)


result = fastapp.solve(rugged, bounds=[(-10, 10), (-10, 10)], seed=0)
print(result.message)
print(f"f({result.x.round(6)}) = {result.fun:.1e} after {result.nfev} evaluations")
