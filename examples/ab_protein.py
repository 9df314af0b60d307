"""Folding a chain in the 2-D AB model. Draws the fold that it finds in ab_protein.png."""

import numpy as np
from numba import njit

import fastapp

SEQUENCE = "ABBABBABABBAB"
PUBLISHED = -3.2941
KINDS = np.array([letter == "A" for letter in SEQUENCE])
BOX = [(-np.pi, np.pi)] * (len(SEQUENCE) - 2)


@njit
def energy(bends, is_a):
    x, y = np.zeros(is_a.size), np.zeros(is_a.size)
    x[1], heading, total = 1.0, 0.0, 0.0
    for i in range(2, is_a.size):
        heading += bends[i - 2]
        x[i], y[i] = x[i - 1] + np.cos(heading), y[i - 1] + np.sin(heading)
        total += (1.0 - np.cos(bends[i - 2])) / 4.0
        for j in range(i - 1):
            affinity = -0.5 if is_a[i] != is_a[j] else 1.0 if is_a[i] else 0.5
            inverse_sixth = 1.0 / (((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2) ** 3 + 1e-100)
            total += 4.0 * inverse_sixth * (inverse_sixth - affinity)
    return total


def draw(bends, path):
    from matplotlib.figure import Figure

    headings = np.cumsum([0.0, *bends])
    chain = np.cumsum([0.0, *np.exp(1j * headings)])
    figure = Figure(figsize=(4, 4), layout="constrained")
    ax = figure.subplots()
    ax.plot(chain.real, chain.imag, color="0.6", zorder=1)
    for kind, letter, color in ((KINDS, "A", "black"), (~KINDS, "B", "white")):
        ax.scatter(chain.real[kind], chain.imag[kind], 250, color, edgecolors="k", label=letter)
    ax.set(aspect="equal", title=f"{SEQUENCE}: {energy(bends, KINDS):.4f}")
    ax.margins(0.1)
    ax.axis("off")
    figure.legend(loc="outside lower center", ncols=2, frameon=False, markerscale=0.6)
    figure.savefig(path)


if __name__ == "__main__":
    result = fastapp.solve(
        energy, args=(KINDS,), bounds=BOX, target=PUBLISHED + 1e-4, max_evals=2_000_000, seed=0
    )
    print(f"{SEQUENCE}: {result.fun:.4f} of {PUBLISHED}, {result.nfev} evaluations")
    print("the lowest minima found:", result.minima.fun[:5].round(4))
    draw(result.x, "ab_protein.png")
