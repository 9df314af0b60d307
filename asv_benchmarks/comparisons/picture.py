"""The manual's picture: the share of SciPy's test functions solved, against evaluations."""

import numpy as np

STYLES = {
    "fastapp": ("fastapp", "#0b5cad"),
    "annealing": ("dual_annealing", "#5b8c5a"),
    "de": ("differential_evolution", "#777777"),
    "biteopt": ("BiteOpt", "#8e5bb5"),
    "jso": ("jSO", "#e08a1e"),
}


def draw_solved(trials, path):
    """`trials` is {solver: landscapes.scipy_suite(...)}."""
    from matplotlib.figure import Figure  # asv imports this module where there is none

    figure = Figure(figsize=(7.5, 4), layout="constrained")
    ax, budgets = figure.subplots(), np.geomspace(3, 30_000, 200)
    for name, runs in trials.items():
        label, color = STYLES.get(name, (name, None))
        costs = np.array([run.solved_at / run.dim for run in runs])
        solved = 100 * (costs <= budgets[:, None]).mean(axis=1)
        ax.plot(budgets, solved, label=label, color=color, lw=2.5 if name == "fastapp" else 1.3)
    ax.set(xscale="log", xlabel="evaluations a variable", ylabel="runs solved, %", ylim=(0, 100))
    ax.set_title("SciPy's 190 global test functions; each solver stops by its own rule")
    ax.grid(color="0.9")
    ax.legend(loc="lower right", frameon=False)
    figure.savefig(path, dpi=100)
