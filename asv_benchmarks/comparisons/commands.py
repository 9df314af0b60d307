"""Each command runs one comparison, and prints it as rows of a Markdown table."""

import functools
import importlib.util
import itertools
import sys

import numpy as np

from .. import problems
from . import ablation as parts
from . import choices as families
from . import (
    constrained,
    costly_commands,
    informed,
    integers,
    landscapes,
    noisy,
    picture,
    suites,
    uneven,
    warm_starts,
)
from . import decades as wide
from . import fits as own_fits
from . import mechanisms as special
from . import niching as many
from . import tuning as tables
from .manual import manual
from .rows import chosen, row
from .solvers import NEED_BOUNDS, SOLVERS
from .timing import MEASURES


def costs(table, seeds):
    return [f"{name} {cost:,.0f} ({wins}/{len(seeds)})" for name, (cost, wins) in table.items()]


def problem_source(options, own):
    """The file of --problems as a module with a name, by which Numba's cache will look for it."""
    if not options.problems:
        return own
    spec = importlib.util.spec_from_file_location("given_problems", options.problems)
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def funnels(options):
    """Evaluations to f <= 1e-6 on ten funnels."""
    source = problem_source(options, problems)
    for dim in options.dims or (10, 50):
        for name, solver in chosen(SOLVERS, options):
            modes = options.modes or ["box"] * (name in NEED_BOUNDS) or ["free", "box"]
            for mode in modes:
                table = suites.funnels(solver, dim, options.seeds, mode == "box", source)
                row(name, dim, mode, f"{suites.score(table):,.0f}", *costs(table, options.seeds))


def untuned(options):
    """The paper's function with a shifted minimizer, and nothing set but the target."""
    for method, dims in (("adaptive", (2, 50, 500, 5000)), ("stable", (2, 50, 100, 200, 500))):
        for dim in options.dims or dims:
            runs = suites.untuned(dim, options.seeds, method)
            counts = [run.nfev for run in runs if run.success]
            spent = f"median {np.median(counts):,.0f}, most {max(counts):,}" if counts else ""
            row(method, dim, f"{len(counts)}/{len(runs)}", spent)


def smooth(options):
    """Evaluations to f <= 1e-6 on smooth functions of coupled variables."""
    for dim in options.dims or (50,):
        for name, solver in chosen(SOLVERS, options):
            table = {
                k: suites.smooth(solver, k, dim, options.seeds)
                for k in suites.SMOOTH
                if not options.only or k in options.only
            }
            row(name, dim, *costs(table, options.seeds))


def shares(table, dim):
    counts = np.array(list(table.values()))
    return [f"{np.mean(counts <= budget * dim):.1%}" for budget in (100, 1000, 5000)]


def bbob(options):
    """The share of BBOB targets reached in 100 d, 1,000 d and 5,000 d evaluations."""
    for dim in options.dims or (10,):
        for name, solver in chosen(SOLVERS, options):
            table = landscapes.bbob(solver, dim, options.seeds)
            f10 = np.median(table[10][:, np.isclose(landscapes.TARGETS, 1e-5, atol=0)])
            row(name, dim, *shares(table, dim), f"f10 to 1e-5: {f10:,.0f}")


def cec2022(options):
    """The same on the CEC 2022 suite."""
    for dim in options.dims or (10,):
        for name, solver in chosen(SOLVERS, options):
            row(name, dim, *shares(landscapes.cec2022(solver, dim, options.seeds), dim))


def rounds(options):
    """The share of targets reached after 30, 100 and 300 rounds of W points at once."""
    suites = {
        "bbob": functools.partial(landscapes.bbob, instances=(1, 2)),
        "cec2022": landscapes.cec2022,
    }
    solvers = chosen({name: SOLVERS[name] for name in ("fastapp", "cma")}, options)
    cases = itertools.product(
        options.only or ["bbob"], options.dims or (10,), options.widths, solvers
    )
    for suite, dim, width, (name, solver) in cases:
        batched = functools.partial(solver, batch_size=width)  # so every batch is one round
        table = suites[suite](batched, dim, options.seeds, budget=300 * width)
        counts = np.array(list(table.values()))
        row(
            name,
            suite,
            dim,
            width,
            *(f"{np.mean(counts <= n * width):.1%}" for n in (30, 100, 300)),
        )


def stragglers(options):
    """BBOB's targets reached in 300 mean times of 32 uneven workers. --only busy: real ones."""
    if options.only:
        for line in uneven.occupancy():
            row(*line)
        return
    for name, solver in chosen(uneven.SOLVERS, options):
        counts = np.array(list(landscapes.bbob(solver, 10, options.seeds, (1, 2)).values()))
        row(name, f"{np.mean(counts < np.inf):.1%}")


def warm(options):
    """Evaluations to the target given the first half of another run, over that whole run's."""
    for name, make in warm_starts.PROBLEMS.items():
        row(name, f"{np.exp(np.log(warm_starts.ratios(make, options.seeds)).mean()):.2f}")


def scipy_functions(options):
    if not options.scipy:
        raise SystemExit("give --scipy, the folder go_benchmark_functions of SciPy's source")
    return landscapes.scipy_functions(options.scipy)


def scipy(options):
    """SciPy's global test functions; needs --scipy, and draws to --picture."""
    functions, trials = scipy_functions(options), {}
    row("", "solved", "within 100 d", "success but wrong", "right but not success", "evaluations")
    for name, solver in chosen(SOLVERS, options):
        trials[name] = landscapes.scipy_suite(solver, functions, options.seeds)
        *rates, mean = landscapes.summary(trials[name])
        row(name, *(f"{rate:.1%}" for rate in rates), f"{mean:,.0f}")
    if options.picture:
        picture.draw_solved(trials, options.picture)


def trajectories(options):
    """ESA's GTOP missions: the median result over the best known, and their geometric mean."""
    for name, solver in chosen(SOLVERS, options):
        table = landscapes.trajectories(solver, options.seeds)
        score = np.exp(np.mean(np.log(list(table.values()))))
        row(name, f"{score:.2f}", *(f"{mission} {ratio:.2f}" for mission, ratio in table.items()))


def nist(options):
    """Curve fits from NIST's Statistical Reference Datasets; needs --data."""
    if not options.data:
        raise SystemExit(
            f"give --data, a folder with NIST's .dat files of {list(suites.NIST_MODELS)}"
        )
    for name, solver in chosen(SOLVERS, options):
        if name not in NEED_BOUNDS:
            row(name, *costs(suites.nist(solver, options.data, options.seeds), options.seeds))


def folded(runs, published):
    wins = sum(run.lowest <= published + 1e-4 for run in runs)
    return f"{wins}/{len(runs)}, {np.median([run.evaluations for run in runs]):,.0f}"


def molecules(options):
    """Lennard-Jones clusters and the AB protein: successes, median evaluations, median energy."""
    for name, solver in chosen(SOLVERS, options):
        table = landscapes.molecules(solver, options.seeds, only=options.only)
        for molecule, (runs, published) in table.items():
            energy = np.median([run.lowest for run in runs])
            row(name, molecule, folded(runs, published), f"{energy:.4f} of {published}")


def cec2006(options):
    """Constrained problems: runs solved and median points; then with one constraint times 1e6."""
    for name, solver in chosen(constrained.SOLVERS, options):
        for scaled in (False, True):
            table = constrained.cec2006(solver, options.seeds, scaled)
            spent = np.array(list(table.values()))
            missed = [problem for problem, runs in table.items() if np.isinf(runs).any()]
            solved = f"{np.isfinite(spent).sum()}/{spent.size}"
            row(name, "scaled" * scaled, solved, f"{np.median(spent):,.0f}", " ".join(missed))


def tilted(options):
    """The funnels on an equality and an active inequality."""
    source = problem_source(options, problems)
    for dim in options.dims or (10, 50):
        for name, solver in chosen(constrained.SOLVERS, options):
            table = constrained.tilted_funnels(solver, dim, options.seeds, source)
            row(name, dim, f"{suites.score(table):,.0f}", *costs(table, options.seeds))


def mixint(options):
    """Runs on bbob-mixint that reach the final target."""
    for dim in options.dims or (10,):
        for name, solver in chosen(integers.SOLVERS, options):
            spent = np.array(list(integers.mixint(solver, dim, options.seeds).values()))
            row(name, dim, f"{np.isfinite(spent).sum()}/{spent.size}")


def choices(options):
    """Integers under constraints: optimal runs, wrong claims, points. --only tuning, opaque."""
    only = options.only or ()
    cases = families.TUNING if "tuning" in only else families.HELD_OUT
    for name, solver in chosen(families.SOLVERS, options):
        table = families.choices(solver, cases, options.seeds, "opaque" in only)
        for case, (right, wrong, points) in table.items():
            row(name, *case, f"{right}/{len(options.seeds)}", f"{wrong} wrong", f"{points:,.0f}")


def noise(options):
    """The true value at the answer under noise, ours / CMA-ES's, and how often fun_error holds."""
    ours, theirs = (noisy.noisy(solver, options.seeds) for solver in noisy.SOLVERS.values())

    def cell(keys):
        a, b = (np.exp(np.mean([np.log(t[key][:, 0]) for key in keys])) for t in (ours, theirs))
        return f"{a:.1e} / {b:.1e} = {a / b:.2g}"

    row("", *noisy.NOISES)
    for name in dict.fromkeys(name for name, _ in ours):
        row(name, *(cell([(name, kind)]) for kind in noisy.NOISES))
    row("all", *(cell([key for key in ours if key[1] == kind]) for kind in noisy.NOISES))
    within = np.mean([ours[key][:, 1] <= 3 for key in ours if key[1] != "heavy-tailed"])
    row("in all", cell(ours), f"within three fun_error: {within:.1%}")


def budgets(options):
    """Moré and Wild's problems: the share solved within 5, 10, 25 and 100 (d + 1) evaluations."""
    for name, solver in chosen(informed.SMALL_BUDGETS, options):
        spent = np.array(list(informed.more_wild(solver, options.seeds).values()))
        row(name, *(f"{np.mean(spent <= units):.0%}" for units in informed.UNITS))


def fits(options):
    """Evaluations to the best sum of squares of fits with many minima."""
    source = problem_source(options, own_fits)
    for name, solver in chosen(informed.FITTERS, options):
        table = informed.fits(solver, options.seeds, source)
        row(name, f"{suites.score(table):,.0f}", *costs(table, options.seeds))


def clusters(options):
    """Lennard-Jones clusters with their gradient: successes, median evaluations. --dims: atoms."""
    for name, solver in chosen(informed.RELAXERS, options):
        table = informed.clusters(solver, options.dims or (13, 19, 38), options.seeds)
        row(name, *(f"{atoms} atoms {folded(*runs)}" for atoms, runs in table.items()))


def claims(options):
    """The same clusters without a target: right answers, and wrong claims of success."""
    sizes, relax = options.dims or (13, 19, 26), informed.RELAXERS["fastapp"]
    for atoms, (runs, lowest) in informed.clusters(relax, sizes, options.seeds, False).items():
        wrong = sum(run.claimed and run.lowest > lowest + 1e-4 for run in runs)
        row(f"{atoms} atoms", folded(runs, lowest), f"{wrong} wrong")


def decades(options):
    """Fits within bounds that span decades: median evaluations, and wrong claims of success."""
    for name, unit in itertools.product(options.only or wide.FITS, (1.0, 1e-9)):
        spent, wrong = wide.decades(name, options.seeds, unit)
        reached = f"{np.isfinite(spent).sum()}/{spent.size}, {np.median(spent):,.0f}"
        row(name, f"times {unit:g}", reached, f"{wrong} wrong")


def tuning(options):
    """Tuning tables: the mean (median) share that beats the result. --only exact, short."""
    only = options.only or ()
    budget, is_noisy = (
        tables.SHORT_BUDGET if "short" in only else tables.BUDGET,
        "exact" not in only,
    )
    for (name, solver), part in itertools.product(chosen(tables.SOLVERS, options), tables.PARTS):
        cells = []
        for suite, names in tables.PARTS[part].items():
            runs = itertools.product(names, options.seeds)
            found = [tables.share_better(solver, suite, *run, budget, is_noisy) for run in runs]
            cells.append(f"{suite} {np.mean(found):.3%} ({np.median(found):.3%})")
        row(name, part, *cells)


def niching(options):
    """CEC 2013's peak ratios at 1e-4. --only short: in 50,000 calls; angles; own: compositions."""
    only, seeds = options.only or (), options.seeds
    for name, solver in chosen(many.ANGLES, options) if "angles" in only else ():
        *counts, calls = np.transpose([solver(seed) for seed in seeds])
        row(name, "found, twice, false", *(sum(c) for c in counts), f"{np.median(calls):,.0f}")
    for name, solver in chosen(many.SOLVERS, options):
        for title, number in many.SHORT.items() if "short" in only else ():
            row(name, title, *(many.peaks(solver, number, s, many.SHORT_BUDGET)[0] for s in seeds))
        if "own" in only:
            row(name, *(f"{ratio:.2f}" for ratio in many.own_peak_ratios(solver, seeds)))
        if not only:
            counts = [[many.peaks(solver, k, s) for s in seeds] for k in range(1, 21)]
            ratios = np.divide(*np.mean(counts, axis=1).T)
            held = np.isin(range(1, 21), many.HELD_OUT)
            means = ratios.mean(), ratios[~held].mean(), ratios[held].mean()
            row(name, "all, seen, held out", *(f"{mean:.3f}" for mean in means), ratios.round(2))


def ablation(options):
    """The default with one part taken out; needs --scipy."""
    row("without", *parts.COLUMNS)
    for part in options.only or parts.ABLATIONS:
        row(part, *parts.without(part, scipy_functions(options), options.seeds))


def mechanisms(options):
    """The default with and without one mechanism, on a problem that it is for."""
    row("mechanism", "problem", "with", "without")
    for name in options.only or special.MECHANISMS:
        method, case = special.MECHANISMS[name]
        both = (special.trial(each, case, options.seeds) for each in ("adaptive", method))
        row(name, case.__name__.replace("_", " "), *both)


def timing(options):
    """Speed, as ratios within this run."""
    for name, measure in MEASURES.items():
        if not options.only or name in options.only:
            for line in measure():
                row(*line)


COMMANDS = (funnels, untuned, smooth, nist, bbob, cec2022, scipy, molecules, trajectories, rounds)
COMMANDS += (cec2006, tilted, mixint, choices, noise, budgets, fits, clusters, stragglers, warm)
COMMANDS += (claims, decades, tuning, niching, *costly_commands.COMMANDS)
COMMANDS += (ablation, mechanisms, timing, manual)
SOLVER_NAMES = list(
    SOLVERS
    | constrained.SOLVERS
    | informed.SMALL_BUDGETS
    | informed.FITTERS
    | informed.RELAXERS
    | uneven.SOLVERS
    | tables.SOLVERS
    | many.SOLVERS
    | costly_commands.SOLVERS
)
