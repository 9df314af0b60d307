"""The paper's figures, and a table of what was measured."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .. import plot
from .._input.checks import optional_module
from ..functions import revised_rastrigin
from ..methods import Adaptive
from .experiments import (
    PLANAR_SHRINKS,
    PLANAR_STARTS,
    SETTINGS,
    authors,
    evolve,
    fitted_rho,
    on_sphere,
    run,
    squared_errors,
)

RATES = "| d | n | rho | fitted rho | ratio of their logarithms | evaluations to f <= 1e-6 |"
VERSUS = "| d | APP | DE/rand/1/bin | adaptive | adaptive in DE's box |"


def _figure(rows: int, columns: int) -> tuple[Any, Any]:
    figures = optional_module("matplotlib.figure", "plot", "python -m fastapp paper")
    figure = figures.Figure(figsize=(4.4 * columns, 3.4 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def _bowls() -> Any:
    figure, axes = _figure(1, 2)
    x = np.linspace(-1, 1, 800)
    wave = np.cos(5 * np.pi * x) / 2
    examples = (
        (r"$x^2 + x^2 \cos(5\pi x)/2$", x**2 + x**2 * wave, 0.5, 1.5),
        (r"$x^2 - \cos(5\pi x)/2 + 1/2$", x**2 - wave + 0.5, 1, 65),
    )
    for ax, (title, values, low, high) in zip(axes.flat, examples, strict=True):
        ax.plot(x, values, label="f")
        ax.plot(x, low * x**2, "--", label=f"${low} x^2$")
        ax.plot(x, high * x**2, "-.", label=f"${high} x^2$")
        ax.set(title=title, xlabel="x", ylim=(0, 1.25 * values.max()))
        ax.legend(loc="upper right")
    return figure


def _rate(ax: Any, x0: Any, n: int, shrink: float, budget: int) -> tuple[OptimizeResult, str]:
    """The authors' own run: its error is drawn, and its rate fitted."""
    method = authors(len(x0), n, shrink, skip=1)
    result = run(x0, method, budget, history=True)
    errors = squared_errors(result)
    ax.semilogy(result.history.nfev, errors, label=f"rho = {shrink}$^2$", linewidth=1)
    ax.set(title=f"d = {len(x0)}, n = {n}", xlabel="evaluations", ylabel="$|x_k - x_*|^2$")
    ax.locator_params(axis="x", nbins=4)
    ax.legend()
    cells = f"| {len(x0)} | {n} | {method.rho:.5f} |"
    if not result.success:
        return result, f"{cells} | | ends in a local minimum |"
    fitted = fitted_rho(errors)
    ratio = np.log(fitted) / np.log(method.rho)
    return result, f"{cells} {fitted:.5f} | {ratio:.3f} | {result.nfev:,} |"


def _plane(table: list[str]) -> Any:
    figure, ((landscape, errors),) = _figure(1, 2)
    results = []
    for x0, shrink in zip(PLANAR_STARTS, PLANAR_SHRINKS, strict=True):
        result, line = _rate(errors, x0, 5, shrink, 5000)
        result.history.center = np.vstack([x0, result.history.center])
        results.append(result)
        table.append(line)
    plot.path(revised_rastrigin, results, landscape, bounds=[(-2, 2)] * 2, vectorized=True)
    return figure


def _summary(results: Sequence[OptimizeResult]) -> str:
    counts = [result.nfev for result in results if result.success]
    median = f"{np.median(counts):,.0f} " if counts else ""
    return f"{median}({len(counts)}/{len(results)})"


def _versus(axes: Any, dim: int, seeds: int) -> str:
    """APP against DE, with DE's F and CR each varied in both directions."""
    n, shrinks, budget, (size, f, cr) = SETTINGS[dim]
    in_box = np.random.default_rng(dim).uniform(-1, 1, (seeds, dim))
    app, box = authors(dim, n, shrinks[-1]), [(-1, 1)] * dim
    runs: dict[str, list[OptimizeResult]] = {
        "APP": [],
        "DE": [],
        "adaptive": [],
        "adaptive, box": [],
    }
    for seed in range(seeds):
        x0, drawn = on_sphere(dim, seed), seed == 0
        runs["APP"].append(run(x0, app, budget, seed, history=drawn))
        runs["adaptive"].append(run(x0, Adaptive(), budget, seed, history=drawn))
        runs["adaptive, box"].append(
            run(in_box[seed], Adaptive(), budget, seed, history=drawn, bounds=box)
        )
        if seed < max(1, seeds // 6):  # DE takes thirty times as long
            runs["DE"].append(evolve(dim, size, f, cr, budget, seed))
    plot.convergence({label: results[0] for label, results in runs.items()}, axes[0])

    by_f = {f"F = {g:g}": (g, cr) for g in (f - 0.2, f, f + 0.2)}
    by_cr = {f"CR = {c:g}": (f, c) for c in (cr / 2, cr, 2 * cr)}
    for ax, sweep in zip(axes[1:], (by_f, by_cr), strict=True):
        swept = {
            label: runs["DE"][0] if pair == (f, cr) else evolve(dim, size, *pair, budget, 0)
            for label, pair in sweep.items()
        }
        plot.convergence(swept, ax)
    for ax, title in zip(axes, ("first seed", "DE by F", "DE by CR"), strict=True):
        ax.set(title=f"d = {dim}: {title}", ylim=(1e-7, 30))
    return f"| {dim} | {' | '.join(map(_summary, runs.values()))} |"


def reproduce(folder: Path, quick: bool) -> None:
    dims, seeds = ([50], 3) if quick else (list(SETTINGS), 20)
    pictures = {"bowls": _bowls()}
    folder.mkdir(parents=True, exist_ok=True)
    rates, versus = ([head, "| --- " * (head.count(" | ") + 1) + "|"] for head in (RATES, VERSUS))

    print(f"[1/{len(dims) + 1}] d = 2", flush=True)
    pictures["plane"] = _plane(rates)
    pictures["convergence"], panels = _figure(1, 1) if quick else _figure(2, 3)
    pictures["versus_de"], rows = _figure(len(dims), 3)
    for step, (dim, panel, row) in enumerate(zip(dims, panels.flat, rows, strict=True), 2):
        print(f"[{step}/{len(dims) + 1}] d = {dim}", flush=True)
        n, shrinks, budget, _ = SETTINGS[dim]
        rates += [_rate(panel, on_sphere(dim, 0), n, shrink, budget)[1] for shrink in shrinks]
        versus.append(_versus(row, dim, seeds))

    for name, figure in pictures.items():
        figure.savefig(folder / f"{name}.png", dpi=80)
    legend = "Median evaluations to f <= 1e-6 (successes/seeds):"
    table = "\n".join(["The authors' runs (skip=1):", "", *rates, "", legend, "", *versus, ""])
    (folder / "table.md").write_text(table)
    print(f"\n{table}\nWrote {len(pictures)} pictures and table.md to {folder}")
