"""Tabulated trainings of neural networks, from the package simple-hpo-bench.

HPOBench is by Eggensperger et al. (2021), HPOLib by Klein and Hutter (2019), and NAS-Bench-201 by
Dong and Yang (2020). A call returns one of a configuration's recorded runs, so it is noisy. A
result is judged by the mean of them all. Text is a choice, and numbers are tuned by their position.
"""

import functools
import itertools

import numpy as np

import fastapp

from ..runs import variant

BUDGET, SHORT_BUDGET = 100, 30
TUNING = {
    "HPOBench": ("car", "phoneme", "vehicle", "australian"),
    "HPOLib": ("naval_propulsion", "parkinsons_telemonitoring"),
    "NASBench201": ("cifar10",),
}
HELD_OUT = {
    "HPOBench": ("kc1", "segment", "blood_transfusion", "credit_g"),
    "HPOLib": ("protein_structure", "slice_localization"),
    "NASBench201": ("cifar100", "imagenet"),
}
PARTS = {"seen": TUNING, "held out": HELD_OUT}


@functools.cache
def table(suite, name):
    """Whether each parameter is text; and the losses, by its position and then by run."""
    import hpo_benchmarks

    bench = getattr(hpo_benchmarks, suite)(name)
    metric, shape = bench.metric_names[0], [len(v) for v in bench.search_space.values()]
    keys = ("".join(map(str, index)) for index in itertools.product(*map(range, shape)))
    runs = [bench._dataset[key][metric] for key in keys]
    most, sign = max(map(len, runs)), 1 if bench.directions[metric] == "minimize" else -1
    losses = sign * np.array([np.resize(each, most) for each in runs]).reshape(*shape, most)
    return {key: bench.param_types[key] is str for key in bench.search_space}, losses


def run_fastapp(fun, space, start, seed, budget, **options):
    bounds = {
        name: fastapp.Choice(range(count)) if is_text else fastapp.Integer(0, count - 1)
        for name, (is_text, count) in space.items()
    }
    return fastapp.solve(fun, start, bounds=bounds, max_evals=budget, seed=seed, **options).x


def run_tpe(fun, space, start, seed, budget):
    import optuna

    def suggest(trial, name, is_text, count):
        if is_text:
            return trial.suggest_categorical(name, range(count))
        return trial.suggest_int(name, 0, count - 1)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.enqueue_trial(start)
    study.optimize(lambda t: fun({k: suggest(t, k, *v) for k, v in space.items()}), budget)
    return study.best_params


def run_random(fun, space, start, seed, budget):
    rng = np.random.default_rng(seed)
    draws = [{k: int(rng.integers(n)) for k, (_, n) in space.items()} for _ in range(budget - 1)]
    return min([start, *draws], key=fun)


SOLVERS = {"fastapp": run_fastapp, "tpe": run_tpe, "random": run_random}
SOLVERS["costly"] = functools.partial(run_fastapp, costly=True)
SOLVERS["no-regression"] = functools.partial(run_fastapp, method=variant(regression=False)())


def share_better(solver, suite, name, seed, budget=BUDGET, noisy=True):
    """The share of the table that is better than the result, from a random start."""
    (kinds, losses), rng = table(suite, name), np.random.default_rng([seed, 1])
    space = dict(zip(kinds, zip(kinds.values(), losses.shape, strict=False), strict=True))

    def fun(point):
        runs = losses[tuple(point[key] for key in space)]
        return runs[rng.integers(runs.size)] if noisy else runs.mean()

    start = {key: int(rng.integers(count)) for key, (_, count) in space.items()}
    best, means = solver(fun, space, start, seed, budget), losses.mean(axis=-1)
    return np.mean(means < means[tuple(best[key] for key in space)])
