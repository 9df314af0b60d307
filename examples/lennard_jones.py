"""The lowest-energy shape of a cluster of atoms."""

import numpy as np
from numba import njit

import fastapp

# The lowest energies known, by the number of atoms.
PUBLISHED = {7: -16.505384, 13: -44.326801, 19: -72.659782, 26: -108.315616, 38: -173.928427}


@njit
def energy(x):
    total = 0.0
    for i in range(0, x.size, 3):
        for j in range(0, i, 3):
            squared = (x[i] - x[j]) ** 2 + (x[i + 1] - x[j + 1]) ** 2 + (x[i + 2] - x[j + 2]) ** 2
            attraction = 1.0 / (squared**3 + 1e-100)  # finite even where two atoms coincide
            total += attraction * (attraction - 2.0)
    return total


@njit
def energy_and_gradient(x):
    total, gradient = 0.0, np.zeros_like(x)
    for i in range(0, x.size, 3):
        for j in range(0, i, 3):
            apart = x[i] - x[j], x[i + 1] - x[j + 1], x[i + 2] - x[j + 2]
            inverse = 1.0 / (apart[0] ** 2 + apart[1] ** 2 + apart[2] ** 2 + 1e-30)
            attraction = inverse**3
            total += attraction * (attraction - 2.0)
            pull = 12.0 * attraction * (1.0 - attraction) * inverse
            for k in range(3):
                gradient[i + k] += pull * apart[k]
                gradient[j + k] -= pull * apart[k]
    return total, gradient


def box(atoms):
    """Room for the cluster to lie loosely: the pair distance is 1."""
    half = 0.7 * atoms ** (1 / 3)
    return [(-half, half)] * (3 * atoms)


if __name__ == "__main__":
    for atoms in (7, 13, 19):  # 38 takes some hundred thousand evaluations
        published = PUBLISHED[atoms]
        options = {"bounds": box(atoms), "target": published + 1e-4, "max_evals": 2_000_000}
        result = fastapp.solve(energy_and_gradient, jac=True, seed=0, **options)
        print(f"{atoms} atoms: {result.fun:.4f} of {published:.4f}, {result.nfev} evaluations")
