"""A global fit through lmfit: fastapp finds the basin, and least squares gives the error bars."""

import lmfit
import numpy as np

import fastapp


def ring_down(t, amplitude, frequency, phase, decay):
    return amplitude * np.exp(-t / decay) * np.cos(2 * np.pi * frequency * t + phase)


t = np.linspace(0, 10, 300)
data = ring_down(t, 2.0, 3.7, 0.5, 4.0) + np.random.default_rng(0).normal(0, 0.1, t.size)

model = lmfit.Model(ring_down)
start = model.make_params(
    amplitude={"value": 1, "min": 0, "max": 10},
    frequency={"value": 1, "min": 0.1, "max": 10},
    phase={"value": 0, "min": -np.pi, "max": np.pi},
    decay={"value": 5, "min": 0.1, "max": 20},
)
local = model.fit(data, start, t=t)

names = model.param_names
guess, *bounds = zip(*((start[k].value, start[k].min, start[k].max) for k in names), strict=True)
found, _ = fastapp.curve_fit(ring_down, t, data, guess, bounds=bounds)
fit = model.fit(data, start, t=t, **dict(zip(names, found, strict=True)))

for name, result in (("least squares alone", local), ("after fastapp", fit)):
    frequency = result.params["frequency"]
    print(f"{name}: frequency {frequency.value:.2f}, chi-square {result.chisqr:.1f}")
print(lmfit.fit_report(fit.params, show_correl=False))
