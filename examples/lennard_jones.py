"""The lowest-energy shape of a cluster of atoms."""

from numba import njit

import fastapp

PUBLISHED = {7: -16.505384, 13: -44.326801, 19: -72.659782}  # by the number of atoms


@njit
def energy(x):
    total = 0.0
    for i in range(0, x.size, 3):
        for j in range(0, i, 3):
            squared = (x[i] - x[j]) ** 2 + (x[i + 1] - x[j + 1]) ** 2 + (x[i + 2] - x[j + 2]) ** 2
            attraction = 1.0 / (squared**3 + 1e-100)  # finite even where two atoms coincide
            total += attraction * (attraction - 2.0)
    return total


def box(atoms):
    """Room for the cluster to lie loosely: the pair distance is 1."""
    half = 0.7 * atoms ** (1 / 3)
    return [(-half, half)] * (3 * atoms)


if __name__ == "__main__":
    for atoms, published in PUBLISHED.items():
        result = fastapp.solve(
            energy, bounds=box(atoms), target=published + 1e-4, max_evals=2_000_000, seed=0
        )
        print(f"{atoms} atoms: {result.fun:.4f} of {published:.4f}, {result.nfev} evaluations")
