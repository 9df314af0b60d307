"""How much the first half of a run's evaluations saves a search with another seed."""

import functools
import runpy

import numpy as np

import fastapp

from .. import problems
from . import fits
from .landscapes import EXAMPLES


def funnel(seed, name="revised_rastrigin"):
    p = problems.make(name, 20, seed)
    return {"fun": p.fun, "args": p.args, "bounds": p.bounds, "target": problems.TARGET}


def fit(seed, name="staircase"):
    fun, args, bounds, target = fits.problem(name)
    return {"fun": fun, "args": args, "bounds": bounds, "target": target, "residuals": True}


@functools.cache
def _atoms():
    return runpy.run_path(str(EXAMPLES / "lennard_jones.py"))


def cluster(seed, jac=True):
    atoms = _atoms()
    fun, target = atoms["energy_and_gradient" if jac else "energy"], atoms["PUBLISHED"][13] + 1e-4
    return {"fun": fun, "bounds": atoms["box"](13), "target": target, "jac": jac}


PROBLEMS = {
    "revised Rastrigin, d = 20": funnel,
    "Rastrigin, d = 20": functools.partial(funnel, name="rastrigin"),
    "the staircase fit": fit,
    "the coating fit": functools.partial(fit, name="coating"),
    "13 atoms": functools.partial(cluster, jac=False),
    "13 atoms with the gradient": cluster,
}


def fresh(problem, seed):
    x0 = np.random.default_rng(seed).uniform(*np.transpose(problem["bounds"]))
    return fastapp.solve(x0=x0, seed=seed, keep_evaluations=True, **problem)


def ratios(make, seeds):
    """The warm search's evaluations over the fresh one's. Runs that fail count in full."""
    found = []
    for seed in seeds:
        first = fresh(problem := make(seed), seed)
        half = [first.evaluations[name][: first.nfev // 2] for name in ("x", "fun")]
        found.append(fastapp.solve(known=half, seed=seed + 10_000, **problem).nfev / first.nfev)
    return found
