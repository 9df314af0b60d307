"""The commands for budgets of tens to hundreds of calls. Starts are random, unless --central."""

import functools

import numpy as np

from . import costly, designs
from .rows import chosen, row

DIMS = 2, 5, 10
TIE = 1e-8  # regrets below it count as equal


def _bbob(solver, dim, budget, options, **more):
    return costly.bbob(solver, dim, budget, options.seeds, central=options.central, **more)


def _share(regrets):
    return f"{costly.share_of_targets(regrets):.1%}"


def few(options):
    """The share of BBOB's targets reached in 10 d and 30 d calls."""
    for name, solver in chosen(costly.SOLVERS, options):
        runs = {dim: _bbob(solver, dim, 30 * dim, options) for dim in options.dims or DIMS}
        cells = (f"{_share(r[..., 10 * d - 1])}, {_share(r[..., -1])}" for d, r in runs.items())
        row(name, *cells)


def duels(options):
    """On BBOB's multimodal functions after 30 d calls: runs won and lost against DYCORS."""

    def ends(solver):
        dims, numbers = options.dims or DIMS, costly.MULTIMODAL
        runs = [_bbob(solver, dim, 30 * dim, options, numbers=numbers)[..., -1] for dim in dims]
        return np.maximum(runs, TIE)

    theirs = ends(costly.dycors)
    for name, solver in chosen(costly.SOLVERS, options):
        if solver is not costly.dycors:
            pairs = zip(ends(solver), theirs, strict=True)
            row(name, *(f"{np.sum(a < b)} to {np.sum(a > b)}" for a, b in pairs))


def classics(options):
    """The median regret's log10 after 100 calls; and a classifier's mean error after 30."""
    for name, solver in chosen(costly.SOLVERS, options):
        cells = [f"{k} {costly.log_regret(solver, k, options.seeds):.1f}" for k in costly.CLASSICS]
        row(name, *cells, f"SVC {np.mean(costly.svc_errors(solver, options.seeds)):.1%}")


def precision(options):
    """BBOB's targets at d = 5 after 150 calls, if the values are imprecise."""
    row("", *costly.PRECISIONS)
    for name, solver in chosen(costly.SOLVERS, options):
        runs = (_bbob(solver, 5, 150, options, precision=kind) for kind in costly.PRECISIONS)
        row(name, *(_share(regrets[..., -1]) for regrets in runs))


def together(options):
    """BBOB's targets with costly=True: after 50 calls of one worker, and 12 rounds of eight."""
    for workers, rounds in ((1, 50), (8, 12)):
        solver = functools.partial(costly.SOLVERS["costly"], batch_size=workers)
        runs = (_bbob(solver, dim, workers * rounds, options) for dim in options.dims or DIMS)
        row(f"{rounds} rounds of {workers}", *(_share(regrets[..., -1]) for regrets in runs))


def design(options):
    """Design problems under constraints, with derivatives: median (mean) calls to 1e-4."""
    row("", *designs.DESIGNS)
    for name, solver in chosen(designs.SOLVERS, options):
        runs = [[designs.calls(solver, k, seed) for seed in options.seeds] for k in designs.DESIGNS]
        row(name, *(f"{np.median(calls):,.0f} ({np.mean(calls):,.0f})" for calls in runs))


COMMANDS = few, duels, classics, precision, together, design
SOLVERS = costly.SOLVERS | designs.SOLVERS
