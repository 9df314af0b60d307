"""Several funnels: SciPy's test functions, BBOB, CEC 2022, molecules, trajectories."""

import contextlib
import importlib
import runpy
import sys
import types
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .solvers import Run, Task, with_start

EXAMPLES = Path(__file__).parents[2] / "examples"
TARGETS = np.logspace(2, -8, 51)
# Two are random, and three have a wrong reference value.
LEFT_OUT = ("Stochastic", "XinSheYang01", "Csendes", "Damavandi", "Meyer")
# The best values known to ESA's GTOP database.
TRAJECTORIES = {
    "Cassini1": 4.9307,
    "Cassini2": 8.383,
    "Rosetta": 1.3433,
    "Messenger": 8.6299,
    "Sagas": 18.188,
    "Gtoc1": -1_581_950,
}


class Recorder:
    """Wraps a function, and notes the evaluation at which each value was first reached."""

    def __init__(self, fun):
        self.fun, self.count, self.records = fun, 0, [(0, np.inf)]

    def __call__(self, x):
        value, self.count = self.fun(x), self.count + 1
        if value < self.records[-1][1]:
            self.records.append((self.count, value))
        return value

    def reached(self, level):
        return next((count for count, value in self.records if value <= level), np.inf)


def _ioh(solver, problem, half_width, budget, rng):
    fun, dim, lowest = Recorder(problem), problem.meta_data.n_variables, problem.optimum.y
    x0, box = rng.uniform(-0.8, 0.8, dim) * half_width, np.tile([-1.0, 1.0], (dim, 1)) * half_width
    solver(Task(fun, (), x0, None, box, budget, lowest + TARGETS[-1], int(rng.integers(2**31))))
    return [fun.reached(lowest + target) for target in TARGETS]


def bbob(solver, dim, seeds, instances=(1, 2, 3), numbers=range(1, 25), budget=None):
    """{function: evaluations to each of TARGETS, a row a run}; by default within 5,000 d."""
    import ioh

    def run(number, instance, seed):
        rng = np.random.default_rng([seed, number, instance])
        return _ioh(solver, ioh.get_problem(number, instance, dim), 5.0, budget or 5000 * dim, rng)

    return {k: np.array([run(k, i, s) for i in instances for s in seeds]) for k in numbers}


def cec2022(solver, dim, seeds, budget=None):
    """As `bbob`."""
    import ioh

    def run(number, seed):
        problem = ioh.get_problem(1000 + number, 1, dim, ioh.ProblemClass.CEC2022)
        rng = np.random.default_rng([seed, number])
        return _ioh(solver, problem, 100.0, budget or 5000 * dim, rng)

    return {k: np.array([run(k, seed) for seed in seeds]) for k in range(1, 13)}


def scipy_functions(folder):
    """{name: problem} from the folder go_benchmark_functions of SciPy's source distribution."""
    folder = Path(folder).resolve()
    parent, common = types.ModuleType("scipy_suite"), types.ModuleType("scipy_suite.common")
    parent.__path__, common.safe_import = [str(folder.parent)], contextlib.nullcontext
    sys.modules.update({parent.__name__: parent, common.__name__: common})
    suite = importlib.import_module(f"scipy_suite.{folder.name}")
    return {
        name: kind()
        for name, kind in sorted(vars(suite).items())
        if isinstance(kind, type) and suite.Benchmark in kind.__mro__[1:]
        if not name.startswith("Problem") and name not in LEFT_OUT
    }


class Trial(NamedTuple):
    name: str
    dim: int
    solved_at: float  # evaluations; inf if never
    run: Run


@np.errstate(all="ignore")
def scipy_suite(solver, problems, seeds):
    """Each solver stops by its own rule, or at 60,000 evaluations. Solved means within 1e-5."""
    trials = []
    for name, problem in problems.items():
        box = np.array(problem.bounds, float)
        for seed in seeds:
            fun, rng = Recorder(problem.fun), np.random.default_rng([seed, *name.encode()])
            x0, own_seed = rng.uniform(*box.T), int(rng.integers(2**31))
            run = solver(Task(fun, (), x0, None, box, 60_000, None, own_seed))
            trials.append(Trial(name, len(box), fun.reached(problem.fglob + 1e-5), run))
    return trials


def summary(trials):
    """Shares: solved, within 100 d, success but wrong, right but not success; mean evaluations."""
    rows = [
        (solved, t.solved_at <= 100 * t.dim, t.run.claimed > solved, solved > t.run.claimed)
        for t in trials
        for solved in [t.solved_at < np.inf]
    ]
    return *np.mean(rows, axis=0), np.mean([t.run.evaluations for t in trials])


def molecules(solver, seeds, budget=2_000_000, only=None):
    """{molecule: (runs, published energy)}, from the bounds alone unless it says otherwise."""
    cluster = runpy.run_path(str(EXAMPLES / "lennard_jones.py"))
    protein = runpy.run_path(str(EXAMPLES / "ab_protein.py"))
    cases = {
        f"{atoms} atoms": (cluster["energy"], (), cluster["box"](atoms), published)
        for atoms, published in cluster["PUBLISHED"].items()
        if atoms <= 19
    }
    cases["13 atoms, loosely"] = (cluster["energy"], (), [(-3.3, 3.3)] * 39, cases["13 atoms"][3])
    cases["19 atoms, from a random x0"] = cases["19 atoms"]
    folding = (protein["energy"], (protein["KINDS"],), protein["BOX"], protein["PUBLISHED"])
    table = {}
    for name, (fun, args, box, published) in (cases | {"AB protein": folding}).items():
        if only is None or name in only:
            box, target = np.array(box), published + 1e-4
            tasks = [Task(fun, args, None, None, box, budget, target, seed) for seed in seeds]
            tasks = map(with_start, tasks) if "x0" in name else tasks
            table[name] = list(map(solver, tasks)), published
    return table


def trajectories(solver, seeds, names=TRAJECTORIES):
    """{mission: the median after 200,000 evaluations, over the best known value}."""
    from fcmaes import astro

    table = {}
    for name in names:
        mission, best = getattr(astro, name)(), TRAJECTORIES[name]
        box, found = np.column_stack([mission.bounds.lb, mission.bounds.ub]), []
        for seed in seeds:
            x0 = np.random.default_rng(seed).uniform(*box.T)
            found.append(solver(Task(mission.fun, (), x0, None, box, 200_000, best, seed)).lowest)
        table[name] = (np.median(found) / best) ** np.sign(best)
    return table
