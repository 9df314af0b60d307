"""What a point is worth, given a normal belief about its value."""

import numpy as np
from scipy.special import ndtr

from fastapp.kernels.glue.jit import Floats

FAR = 30.0  # deviations, beyond which the density underflows
TINY = 1e-300


def expected_improvement(means: Floats, deviations: Floats, best: float) -> Floats:
    """Jones, Schonlau and Welch (1998)."""
    scores = ((best - means) / (deviations + TINY)).clip(-FAR, FAR)
    gain = np.where(scores > -FAR, best - means, -FAR * deviations)
    return gain * ndtr(scores) + deviations * np.exp(-0.5 * scores**2) / np.sqrt(2.0 * np.pi)


def chance_within(means: Floats, deviations: Floats, low: Floats, high: Floats) -> Floats:
    """That every column of a row lies in its range."""
    below, above = (((end - means) / (deviations + TINY)) for end in (low, high))
    chances = np.where(below > 0, ndtr(-below) - ndtr(-above), ndtr(above) - ndtr(below))
    return chances.prod(axis=1)
