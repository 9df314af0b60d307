"""The manual's pictures. As a script, draws the output of the `funnels` command:

python -m asv_benchmarks funnels --dims 50 | python -m asv_benchmarks.picture docs/comparison.png
"""

import re
import sys

import numpy as np

STYLES = {
    ("fastapp", "free"): ("fastapp, free", "o", "#0b5cad"),
    ("fastapp", "box"): ("fastapp, in the box", "o", "#6db3f2"),
    ("crfmnes", "box"): ("CR-FM-NES", "s", "#e08a1e"),
    ("cma", "box"): ("IPOP-CMA-ES", "D", "#b03a2e"),
    ("annealing", "box"): ("dual_annealing", "^", "#5b8c5a"),
    ("de", "box"): ("differential_evolution", "v", "#777777"),
}


def draw(lines, path):
    from matplotlib.figure import Figure  # asv imports this module where there is none

    figure = Figure(figsize=(8.5, 4.2), layout="constrained")
    ax = figure.subplots()
    rows = {(cells[0], cells[2]): cells for cells in (s.strip("| \n").split(" | ") for s in lines)}
    for k, (key, (label, marker, color)) in enumerate(STYLES.items()):
        dim, found = rows[key][1], re.findall(r"(\w+) ([\d,]+) \((\d+)/", " ".join(rows[key]))
        ax.scatter(
            [float(cost.replace(",", "")) for _, cost, _ in found],
            [j + 0.1 * (k - 2.5) for j in range(len(found))],
            facecolors=[color if int(wins) else "none" for *_, wins in found],
            edgecolors=color,
            marker=marker,
        )
        ax.scatter([], [], color=color, marker=marker, label=label)
    ax.set_yticks(range(len(found)), [name.replace("_", " ") for name, *_ in found])
    ax.set(xscale="log", xlabel="evaluations for each success (hollow: never solved)")
    ax.set_title(f"Ten funnels in {dim} variables; the peers run in the box")
    ax.invert_yaxis()
    ax.grid(axis="y", color="0.9")
    ax.set_axisbelow(True)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=100)


def draw_solved(trials, path):
    """The share of runs solved against evaluations, from {solver: landscapes.scipy_suite(...)}."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 4), layout="constrained")
    ax, budgets = figure.subplots(), np.geomspace(3, 30_000, 200)
    styles = {name: (label, color) for (name, _), (label, _, color) in STYLES.items()}
    styles |= {"fastapp": ("fastapp", "#0b5cad"), "biteopt": ("BiteOpt", "#8e5bb5")}
    for name, runs in trials.items():
        label, color = (styles | {"jso": ("jSO", "#e08a1e")}).get(name, (name, None))
        costs = np.array([run.solved_at / run.dim for run in runs])
        solved = 100 * (costs <= budgets[:, None]).mean(axis=1)
        ax.plot(budgets, solved, label=label, color=color, lw=2.5 if name == "fastapp" else 1.3)
    ax.set(xscale="log", xlabel="evaluations a variable", ylabel="runs solved, %", ylim=(0, 100))
    ax.set_title("SciPy's 190 global test functions; each solver stops by its own rule")
    ax.grid(color="0.9")
    ax.legend(loc="lower right", frameon=False)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    draw(sys.stdin, sys.argv[1])
