"""Plain NumPy versions, written from the paper and from the definitions. No fastapp here."""

import numpy as np


def revised_rastrigin(x):
    d = x.shape[-1]
    return np.log((x**2).sum(-1) - np.cos(5 * np.pi * x).sum(-1) / 2 + d / 2 + 0.1) - np.log(0.1)


def rr2(base):
    width = (base - 1).bit_length()
    reverse = [int(f"{k:0{width}b}"[::-1], 2) for k in range(2**width)]
    return [digit for digit in reverse if digit < base]


def halton(dim, indices):
    primes = [p for p in range(2, 12 * dim) if all(p % q for q in range(2, int(p**0.5) + 1))]
    points = np.zeros((len(indices), dim))
    for j, base in enumerate(primes[:dim]):
        order, left, weight = np.array(rr2(base)), np.array(indices), 1.0
        while left.any():
            weight /= base
            points[:, j] += weight * order[left % base]
            left //= base
    return points


def original_step(samples, values, rho, k):
    """Line 5 of Algorithm 1, exactly as printed."""
    weights = np.exp(-(rho**-k) * values)
    return weights @ samples / weights.sum()


def stable_step(samples, values, best):
    """Lines 6 to 8 of Algorithm 2."""
    best = min(best, values.min())
    y = values - best
    weights = np.exp(-y / np.sqrt(np.mean(y**2)))
    return weights @ samples / weights.sum(), best
