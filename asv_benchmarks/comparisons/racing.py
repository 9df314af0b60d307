"""Timing several runs side by side."""

import time

import numpy as np


def race(*runs, turns=9):
    """The shortest time of each run, after one turn to warm up."""
    times = np.empty((turns + 1, len(runs)))
    for turn, k in np.ndindex(times.shape):
        start = time.perf_counter()
        runs[k]()
        times[turn, k] = time.perf_counter() - start
    return times[1:].min(axis=0)
