"""Fits in raw units, within bounds that span decades. The data are a model plus seeded noise."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

import fastapp

BUDGET = 100_000
compiled = njit(error_model="numpy")


@compiled
def decay(p, t):
    return p[0] * np.exp(-p[1] * t)


@compiled
def dose_response(p, dose):
    return p[0] + (p[1] - p[0]) / (1 + (dose / p[2]) ** p[3])


@compiled
def impedance(p, frequency):
    """The log magnitude of a resistor, in series with another that a capacitor bridges."""
    return np.log(np.abs(p[0] + 1 / (1 / p[1] + 1j * frequency * p[2])))


@compiled
def drug(p, t):
    """Its level in the central of two compartments, after an oral dose."""
    uptake, removal, outward, inward, volume, absorbed = p
    half = 0.5 * (removal + outward + inward)
    fast = half + np.sqrt(max(half * half - removal * inward, 0.0))
    rates, level = (uptake, fast, removal * inward / fast), np.zeros_like(t)
    for k in range(3):
        own, one, other = rates[k], rates[(k + 1) % 3], rates[(k + 2) % 3]
        level += (inward - own) / ((one - own) * (other - own)) * np.exp(-own * t)
    return 2e4 * absorbed * uptake / volume * level


class Fit(NamedTuple):
    model: Any
    truth: tuple[float, ...]
    t: np.ndarray
    error: float  # of each value; if negative, as a share of it
    bounds: list[tuple[float, float]]


TIMES, TEN = np.linspace(0, 30, 50), (1e-5, 1e5)
DRUG = (0.08, 3e-3, 9e-3, 1.1e-3, 1.5e3, 0.7), np.geomspace(1, 8e3, 36), -0.05
FITS = {
    "decay": Fit(decay, (7, 0.12), TIMES, 0.2, [TEN] * 2),
    "decay, from 0": Fit(decay, (7, 0.12), TIMES, 0.2, [(0, 1e5)] * 2),
    "decay, about 0": Fit(decay, (-7, 0.12), TIMES, 0.2, [(-1e6, 1e6)] * 2),
    "dose": Fit(
        dose_response,
        (8, 95, 4e-9, 0.9),
        np.geomspace(1e-11, 1e-6, 24),
        2.0,
        [(-50, 50), (0, 200), (0, 1), (0.2, 5)],
    ),
    "impedance": Fit(
        impedance, (80, 5e5, 2e-9), np.geomspace(1, 1e9, 40), 0.02, [(1e-12, 1e9)] * 3
    ),
    "drug": Fit(drug, *DRUG, [TEN] * 6),
    "drug, from 0": Fit(drug, *DRUG, [(0, 1e5)] * 6),
}


def _residuals(model):
    return compiled(lambda p, unit, t, y, error: (model(p / unit, t) - y) / error)


RESIDUALS = {fit.model: _residuals(fit.model) for fit in FITS.values()}


def problem(name, seed, unit=1.0):
    """Arguments of `solve`, and the sum of squares at the true parameters."""
    fit = FITS[name]
    exact = fit.model(np.array(fit.truth, float), fit.t)
    error = -fit.error * exact if fit.error < 0 else np.full(exact.size, fit.error)
    noise = np.random.default_rng(seed).normal(size=exact.size)
    options = {"fun": RESIDUALS[fit.model], "args": (unit, fit.t, exact + error * noise, error)}
    options |= {"bounds": np.multiply(fit.bounds, unit), "residuals": True, "seed": seed}
    return options, noise @ noise


def decades(name, seeds, unit=1.0):
    """Evaluations to that sum of squares, a seed; and the wrong claims without a target."""
    spent, wrong = [], 0
    for seed in seeds:
        options, level = problem(name, seed, unit)
        aimed = fastapp.solve(target=level, max_evals=BUDGET, **options)
        spent.append(aimed.nfev if aimed.success else np.inf)
        free = fastapp.solve(**options)
        wrong += free.success and free.fun > level
    return np.array(spent), wrong
