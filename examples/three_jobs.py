"""Minimize, fit and tune, and draw all three in jobs.png. Needs the extra `plot`."""

import numpy as np
from matplotlib.figure import Figure

import fastapp

OURS, OTHER = "#0b5cad", "#e08a1e"
figure = Figure(figsize=(10.5, 3.3), layout="constrained")
left, middle, right = figure.subplots(1, 3)


def rugged(x):
    return np.sum((x - 1) ** 2 + 10 * np.sin(np.pi * (x - 1)) ** 2, axis=-1)


result = fastapp.solve(rugged, [-4.2, -3.1], bounds=[(-5, 5)] * 2, seed=0)
grid = np.meshgrid(*[np.linspace(-5, 5, 200)] * 2)
left.contourf(*grid, rugged(np.stack(grid, axis=-1)), 20, cmap="Greys")
left.plot(-4.2, -3.1, "o", color=OTHER, label="start")
left.plot(*result.x, "*", color=OURS, markersize=15, label="found")
left.set(title="Minimize", xlabel="x[0]", ylabel="x[1]")


def wave(t, a, k, w):
    return a * np.exp(-k * t) * np.sin(w * t)


t, fine, box = np.linspace(0, 5, 70), np.linspace(0, 5, 400), (0, [5, 5, 20])
y = wave(t, 2, 0.4, 5.5) + np.random.default_rng(0).normal(0, 0.15, t.size)
popt, _ = fastapp.curve_fit(wave, t, y, bounds=box)
middle.plot(t, y, ".", color="0.4", label="data")
middle.plot(fine, wave(fine, *popt), color=OURS, label="fit")
middle.set(title="Fit, without a guess", xlabel="t", ylabel="y")


def loss(p):
    return (np.log10(p["rate"]) + 4) ** 2 + abs(p["layers"] - 3)


space = {"rate": fastapp.Real(1e-6, 1, log=True), "layers": fastapp.Integer(1, 8)}
tuned = fastapp.solve(loss, bounds=space, costly=True, max_evals=30, keep_evaluations=True, seed=0)
right.semilogx(
    tuned.evaluations["rate"], tuned.evaluations["layers"], "o", color="0.6", label="calls"
)
right.plot(tuned.x["rate"], tuned.x["layers"], "*", color=OURS, markersize=15, label="best")
right.set(title="Tune, in 30 calls", xlabel="rate", ylabel="layers")

for ax in figure.axes:
    ax.legend(loc="upper right")
figure.savefig("jobs.png", dpi=90)
print(f"minimum {result.fun:.6f}, frequency {popt[2]:.1f}, layers {tuned.x['layers']}")
