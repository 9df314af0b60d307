"""Fit two tones to noisy data: the misfit has a local minimum at every side lobe."""

import numpy as np
import scipy.optimize

import fastapp


def tones(t, a1, f1, phase1, a2, f2, phase2):
    return a1 * np.sin(2 * np.pi * f1 * t + phase1) + a2 * np.sin(2 * np.pi * f2 * t + phase2)


t = np.linspace(0, 10, 300)
y = tones(t, 1.0, 0.7, 0.0, 0.6, 2.1, 2.0) + np.random.default_rng(0).normal(0, 0.1, t.size)
guess, bounds = [1, 1, 0, 1, 3, 0], ([0, 0.1, -np.pi] * 2, [2, 5, np.pi] * 2)

for name, curve_fit in (("SciPy", scipy.optimize.curve_fit), ("fastapp", fastapp.curve_fit)):
    popt, pcov = curve_fit(tones, t, y, guess, bounds=bounds)
    rms = np.sqrt(np.mean((tones(t, *popt) - y) ** 2))
    print(f"{name}: frequencies {popt[[1, 4]].round(3)} of [0.7 2.1], rms residual {rms:.3f}")

fastapp.plot.fit(tones, t, y, popt)[0].figure.savefig("tones.png")
