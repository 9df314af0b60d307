"""Fit a sum of sinusoids to noisy data: the misfit has a local minimum at every side lobe."""

import numpy as np

import fastapp

t = np.linspace(0, 10, 300)
y = np.sin(2 * np.pi * np.outer(t, [0.7, 1.3, 2.1]) + [0.0, 1.0, 2.0]) @ [1.0, 0.8, 0.6]
y += 0.1 * np.random.default_rng(0).standard_normal(t.size)


def misfit(frequencies):
    """Amplitudes and phases enter linearly, so least squares finds them; we search the rest."""
    angles = 2 * np.pi * np.outer(t, frequencies)
    basis = np.hstack([np.sin(angles), np.cos(angles)])
    residuals = basis @ np.linalg.lstsq(basis, y)[0] - y
    return np.mean(residuals**2)


result = fastapp.solve(misfit, bounds=[(0.1, 3.0)] * 3, seed=0)
print(f"frequencies {np.sort(result.x).round(2)}, rms residual {result.fun**0.5:.3f}")
