"""Models of everyday fits, and noisy curves of them."""

import functools
from typing import NamedTuple

import numpy as np
from numba import njit

NOISE = 0.1


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def peak(t, a, middle, width, c):
    return a * np.exp(-0.5 * ((t - middle) / width) ** 2) + c


def wave(t, a, k, w, phase):
    return a * np.exp(-k * t) * np.sin(w * t + phase)


def two_peaks(t, a, middle, width, b, other, breadth, c):
    first = a * np.exp(-0.5 * ((t - middle) / width) ** 2)
    return first + b * np.exp(-0.5 * ((t - other) / breadth) ** 2) + c


def saturation(t, top, half):
    return top * t / (half + t)


class Family(NamedTuple):
    f: object
    truths: tuple  # the ranges from which each curve's parameters are drawn
    bounds: tuple

    @property
    def compiled(self):
        return _compile(self.f)

    def draw(self, count, seed=0, points=40):
        """t, the curves, and their true parameters."""
        rng, t = np.random.default_rng(seed), np.linspace(0, 5, points)
        truths = rng.uniform(*self.truths, (count, len(self.truths[0])))
        return t, self.f(t, *truths.T[..., None]) + rng.normal(0, NOISE, (count, points)), truths


_compile = functools.cache(njit)

FAMILIES = {
    "decay": Family(decay, ([1, 0.3, -1], [5, 3, 1]), ([0, 0, -5], [10, 10, 5])),
    "peak": Family(peak, ([1, 0.5, 0.1, -1], [5, 4.5, 0.8, 1]), ([0, 0, 0.05, -5], [10, 5, 3, 5])),
    "wave": Family(wave, ([1, 0.1, 2, -3], [5, 1, 12, 3]), ([0, 0, 0, -np.pi], [10, 5, 20, np.pi])),
}
BY_PARAMETERS = {
    2: Family(saturation, ([1, 0.2], [5, 2]), ([0, 0.01], [10, 10])),
    3: FAMILIES["decay"],
    4: FAMILIES["peak"],
    7: Family(
        two_peaks,
        ([1, 0.8, 0.15, 1, 3, 0.15, -1], [5, 2, 0.5, 5, 4.2, 0.5, 1]),
        ([0, 0, 0.05, 0, 0, 0.05, -5], [10, 5, 3, 10, 5, 3, 5]),
    ),
}
