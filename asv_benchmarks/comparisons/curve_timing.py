"""Fits of everyday curves, from their bounds alone, against SciPy's and lmfit's local ones."""

import contextlib
import multiprocessing
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import optimize

import fastapp

from ..curves import BY_PARAMETERS, FAMILIES
from .racing import race

SAME = 1e-6  # of the lowest sum of squares that anything has found: a fit within it is right
LONG_SEARCH = {"target": -np.inf, "max_evals": 6000, "seed": 1}


def _each(fit, f, t, curves, bounds, starts=None):
    found = np.full((len(curves), len(bounds[0])), np.nan)
    for k, y in enumerate(curves):
        with contextlib.suppress(RuntimeError), warnings.catch_warnings(action="ignore"):
            found[k] = fit(f, t, y, None if starts is None else starts[k], bounds=bounds)[0]
    return found


def _by_lmfit(f, t, curves, bounds):
    import lmfit

    model = lmfit.Model(f)
    start = model.make_params()
    for parameter, low, high in zip(start.values(), *bounds, strict=True):
        parameter.set(value=(low + high) / 2, min=low, max=high)
    return np.array([list(model.fit(y, start, t=t).best_values.values()) for y in curves])


def _fitters(family, t):
    f, compiled, bounds = family.f, family.compiled, family.bounds
    return {
        "SciPy": lambda y: _each(optimize.curve_fit, f, t, y, bounds),
        "lmfit": lambda y: _by_lmfit(f, t, y, bounds),
        "curve_fit, Python": lambda y: _each(fastapp.curve_fit, f, t, y, bounds),
        "curve_fit, @njit": lambda y: _each(fastapp.curve_fit, compiled, t, y, bounds),
        "fit_curves, @njit": lambda y: _all(family, t, y).popt,
    }


def _all(family, t, curves, **options):
    options |= {"bounds": family.bounds, "progress": False}
    return fastapp.fit_curves(family.compiled, t, curves, **options)


def fitting(count=2000, timed=200):
    """The time a fit, that over SciPy's, and the share that are right."""
    for name, family in FAMILIES.items():
        t, curves, truths = family.draw(count, seed=100)
        fitters = _fitters(family, t)
        times = race(*(lambda f=f, y=curves: f(y[:timed]) for f in fitters.values()), turns=3)
        found = [fit(curves) for fit in fitters.values()]
        found.append(_each(optimize.curve_fit, family.f, t, curves, family.bounds, truths))
        found.append(_all(family, t, curves, **LONG_SEARCH).popt)
        sums = np.array([((family.f(t, *p.T[..., None]) - curves) ** 2).sum(axis=1) for p in found])
        rights = np.mean(sums <= np.nanmin(sums, axis=0) * (1 + SAME), axis=1)
        for title, spent, right in zip(fitters, times, rights, strict=False):
            each = f"{spent / timed * 1e3:.2f} ms"
            yield name, title, each, f"{spent / times[0]:.2f} of SciPy's", f"{right:.2%} right"


def _fit_family(name, workers=1, count=4000):
    _all(FAMILIES[name], *FAMILIES[name].draw(count)[:2], workers=workers)


def fitting_threads():
    """Two threads against two processes that each fit as many curves."""
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for name in FAMILIES:
            one, two, apart = race(
                lambda name=name: _fit_family(name),
                lambda name=name: _fit_family(name, 2),
                lambda name=name: list(pool.map(_fit_family, [name] * 2)),
                turns=4,
            )
            yield name, f"{one / two:.2f} times as fast", f"{apart / 2 / two:.2f} of two processes"


def _extra_memory(count):
    import psutil

    family, process, is_over = BY_PARAMETERS[2], psutil.Process(), threading.Event()
    t, some, _ = family.draw(1000)
    _all(family, t, some, workers=2)
    curves = np.tile(some.astype(np.float32), (count // len(some), 1))
    sizes = [process.memory_info().rss]

    def watch():
        while not is_over.wait(0.01):
            sizes[1:] = [max(process.memory_info().rss, *sizes)]

    (watcher := threading.Thread(target=watch)).start()
    result = _all(family, t, curves, workers=2)
    is_over.set()
    watcher.join()
    output = sum(each.nbytes for each in result.values() if isinstance(each, np.ndarray))
    return sizes[1] - sizes[0] - output, output


def fitting_memory():
    """The most that is resident beyond input and output, in a new process."""
    for count in (10**5, 10**6):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            extra, output = pool.submit(_extra_memory, count).result()
        yield (
            f"{count:,} curves",
            f"{extra / 1e6:.1f} MB",
            f"beside {output / 1e6:.0f} MB of output",
        )


MEASURES = fitting, fitting_threads, fitting_memory
