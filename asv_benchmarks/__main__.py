"""Compare fastapp with its peers, and print Markdown tables. Needs the `compare` extra."""

import argparse
import functools
import runpy
from types import SimpleNamespace

import numpy as np

import fastapp

from . import problems, speed, suites
from .solvers import NEED_BOUNDS, SOLVERS, run_fastapp

ABLATIONS = {
    "nothing": {},
    "opening": {"reach": 0},
    "gentle weights (beta = 1.5)": {"beta": 1.5},
    "drift": {"drift": 0.0},
    "orthogonal directions": {"orthogonal_up_to": 0},
    "metric": {"diagonal_rate": 0.0, "full_rate": 0.0},
    "growing restarts": {"growth": 1},
    "held radius": {"hold": False},
    "narrow restarts": {"narrow_share": 0.0},
}


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def costs(table, seeds):
    return [f"{name} {cost:,.0f} ({wins}/{len(seeds)})" for name, (cost, wins) in table.items()]


def funnels(options):
    """Evaluations to f <= 1e-6 on ten funnels."""
    source = SimpleNamespace(**runpy.run_path(options.problems)) if options.problems else problems
    for dim in options.dims or (10, 50):
        for name in options.solvers:
            modes = options.modes or ["box"] * (name in NEED_BOUNDS) or ["free", "box"]
            for mode in modes:
                table = suites.funnels(SOLVERS[name], dim, options.seeds, mode == "box", source)
                row(name, dim, mode, f"{suites.score(table):,.0f}", *costs(table, options.seeds))


def untuned(options):
    """The paper's function with a shifted minimizer, and nothing set but the target."""
    for method, dims in (("adaptive", (2, 50, 500, 5000)), ("stable", (2, 50, 100, 200, 500))):
        for dim in options.dims or dims:
            runs = suites.untuned(dim, options.seeds, method)
            counts = [run.nfev for run in runs if run.success]
            spent = f"median {np.median(counts):,.0f}, most {max(counts):,}" if counts else ""
            row(method, dim, f"{len(counts)}/{len(runs)}", spent)


def bbob(options):
    """The share of BBOB targets reached in 5,000 d evaluations."""
    for dim in options.dims or (10,):
        for name in options.solvers:
            table = suites.bbob(SOLVERS[name], dim, options.seeds)
            missed = [f"f{k} {share:.0%}" for k, share in table.items() if share < 1]
            row(name, dim, f"{np.mean(list(table.values())):.1%}", *missed)


def nist(options):
    """Curve fits from NIST's Statistical Reference Datasets; needs --data."""
    if not options.data:
        raise SystemExit(
            f"give --data, a folder with NIST's .dat files of {list(suites.NIST_MODELS)}"
        )
    for name in options.solvers:
        if name not in NEED_BOUNDS:
            row(
                name, *costs(suites.nist(SOLVERS[name], options.data, options.seeds), options.seeds)
            )


def molecules(options):
    """Lennard-Jones clusters and the AB protein, against the published minima."""
    for name in options.solvers:
        for molecule, (wins, median, best) in suites.molecules(
            SOLVERS[name], options.seeds
        ).items():
            row(name, molecule, f"{wins}/{len(options.seeds)}", f"median {median:.4f} of {best}")


def ablation(options):
    """The default with one part taken out."""
    for part, change in ABLATIONS.items():
        design = {key: value for key, value in change.items() if key != "reach"}
        variant = type(
            "Variant", (fastapp.Adaptive,), {"_design": fastapp.Adaptive._design._replace(**design)}
        )
        method = variant(reach=change.get("reach", fastapp.Adaptive.reach))
        solver = functools.partial(run_fastapp, method=method)
        scores = [
            f"{suites.score(suites.funnels(solver, dim, options.seeds, boxed)):,.0f}"
            for dim in options.dims or (10, 50)
            for boxed in (False, True)
        ]
        share = np.mean(list(suites.bbob(solver, 10, [0]).values()))
        clusters = suites.molecules(solver, options.seeds, only="13 atoms")["13 atoms"][0]
        row(part, *scores, f"{share:.0%}", f"{clusters}/{len(options.seeds)}")


def timing(options):
    """Speed, as ratios within this run."""
    for name, measure in speed.MEASURES.items():
        if not options.only or name in options.only:
            for line in measure():
                row(*line)


def main():
    commands = (funnels, untuned, bbob, nist, molecules, ablation, timing)
    parser = argparse.ArgumentParser(
        "python -m asv_benchmarks",
        description=__doc__,
        epilog="\n".join(f"{c.__name__:10} {c.__doc__}" for c in commands),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("command", choices=[c.__name__ for c in commands])
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--dims", nargs="+", type=int)
    parser.add_argument("--modes", nargs="+", choices=("free", "box"))
    parser.add_argument("--seeds", type=lambda n: range(int(n)), default="5", help="how many")
    parser.add_argument("--problems", help="a file like problems.py, to use in its place")
    parser.add_argument("--data", help="the folder of NIST's files")
    parser.add_argument("--only", nargs="+", choices=speed.MEASURES, help="these timings")
    options = parser.parse_args()
    next(c for c in commands if c.__name__ == options.command)(options)


if __name__ == "__main__":
    main()
