"""The default with one part taken out. Each figure has its standard error over the seeds."""

import functools

import numpy as np

import fastapp

from ..runs import variant
from . import landscapes, suites
from .solvers import run_fastapp

ABLATIONS = {
    "nothing": {},
    "opening": {"reach": 0},
    "gentle weights (beta = 1.5)": {"beta": 1.5},
    "drift": {"drift": 0.0},
    "orthogonal directions": {"orthogonal_up_to": 0},
    "metric": {"diagonal_rate": 0.0, "full_rate": 0.0},
    "growing restarts": {"growth": 1},
    "held radius": {"hold": False},
    "finish after descents": {"pause": 0.0},
    "ripple test": {"sharpness": np.inf},
    "random starts": {"without": ("random_start",)},
    "scans": {"without": ("axis_scan",)},
    "hops": {"without": ("hop",)},
    "population": {"without": ("population",)},
    "rewards": {"reward": 0.0},
}
COLUMNS = (
    "funnels, free",
    "in the box",
    "BBOB, 1,000 d",
    "5,000 d",
    "SciPy",
    "13 atoms",
    "missions",
)


def _mean(values):
    return np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values))


def _share(values):
    return "{:.1f} ± {:.1f}".format(*_mean(100 * np.array(values)))


def _geometric(values):
    mean, error = _mean(np.log(values))
    return f"{np.exp(mean):,.{0 if mean > 4 else 2}f} ± {error:.0%}"


def without(part, functions, seeds):
    """A row of COLUMNS. SciPy's functions get the first seed alone, and are many enough."""
    design = dict(ABLATIONS[part])
    reach = design.pop("reach", fastapp.Adaptive.reach)
    solver = functools.partial(run_fastapp, method=variant(**design)(reach=reach))
    for boxed in (False, True):
        yield _geometric([suites.score(suites.funnels(solver, 50, [s], boxed)) for s in seeds])
    counts = np.array([list(landscapes.bbob(solver, 10, [s]).values()) for s in seeds])
    for budget in (10_000, 50_000):
        yield _share([np.mean(each <= budget) for each in counts])
    yield f"{100 * landscapes.summary(landscapes.scipy_suite(solver, functions, seeds[:1]))[0]:.1f}"
    more_seeds = range(seeds.start, seeds.start + 3 * len(seeds))
    runs = landscapes.molecules(solver, more_seeds, only=["13 atoms"])["13 atoms"][0]
    yield _geometric([run.evaluations for run in runs])
    missions = [landscapes.trajectories(solver, [s], ["Rosetta", "Messenger"]) for s in seeds]
    yield _geometric([np.sqrt(np.prod(list(each.values()))) for each in missions])
