"""The default without one mechanism, on a problem of the kind that it is for.

`ablation` has those that serve every problem. No run here has a target, so the verdict counts too.
"""

import functools
import itertools
import warnings
import zlib
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der

import fastapp
from fastapp.functions import rastrigin
from fastapp.kernels.glue.jit import kernel
from fastapp.kernels.glue.switch import address
from fastapp.methods.adaptive.searches.calling import units
from fastapp.methods.adaptive.stages.endings import CHECKED, DONE, PROMISING, UNMOVED
from fastapp.methods.adaptive.table import NONE, STAGE

from ..runs import variant
from . import choices, decades, uneven
from .solvers import Task

BUDGET = 60_000
DATE = 1.7e9


class Case(NamedTuple):
    options: dict[str, Any]  # of `solve`
    enough: float  # a value that counts as right
    truth: Any = None  # the function without its noise


def _rotated(rng, dim, condition):
    return np.linalg.qr(rng.normal(size=(dim, dim)))[0] * np.logspace(0, np.log10(condition), dim)


def _boxed(fun, dim, enough, rng, **options):
    x0 = rng.uniform(-5, 5, dim)
    return Case({"fun": fun, "x0": x0, "bounds": [(-5, 5)] * dim} | options, enough)


def bowl(rng):
    centre, axes = rng.uniform(-3, 3, 6), _rotated(rng, 6, 30)
    return _boxed(lambda x: np.sum(((x - centre) @ axes) ** 2), 6, 1e-8, rng)


def ripples(rng, dim=4, **options):
    centre, axes = rng.uniform(-3, 3, dim), _rotated(rng, dim, 1)
    return _boxed(lambda x: rastrigin((x - centre) @ axes), dim, 1e-6, rng, **options)


def wide_funnel(rng):
    centre = rng.uniform(-3, 3, 100)
    return Case(
        {"fun": lambda x: rastrigin(x - centre), "x0": centre + rng.normal(0, 3, 100)}, 1e-6
    )


def kinks(rng, **options):
    centre, axes = rng.uniform(-3, 3, 8), _rotated(rng, 8, 10)
    return _boxed(lambda x: np.abs((x - centre) @ axes).max(), 8, 1e-7, rng, **options)


def vast_bounds(rng):
    centre = rng.uniform(1, 3, 3)
    fun = lambda x: np.log1p(np.sum((x - centre) ** 2)) + np.sum(np.sin(3 * (x - centre)) ** 2)  # noqa: E731
    return Case({"fun": fun, "x0": np.zeros(3), "bounds": [(-1e12, 2e12)] * 3}, 1e-6)


def well_in_a_flat(rng):
    """It lies far down a range that is too narrow to show that it spans decades."""
    centre = rng.uniform(0.03, 0.07, 2)
    fun = lambda x: np.sum(1 - np.exp(-(np.log(x / centre) ** 2)))  # noqa: E731
    return Case({"fun": fun, "bounds": [(0, 900)] * 2}, 1e-6)


def over_decades(rng):
    options, level = decades.problem("drug", int(rng.integers(1000)))
    return Case(options, level)


def flaky(rng):
    fun = lambda x: np.nan if zlib.crc32(x.tobytes()) < 0.2 * 2**32 else rosen(x)  # noqa: E731
    return _boxed(fun, 10, 1e-8, rng)


def kinked_constraint(rng):
    rule = NonlinearConstraint(lambda x: np.abs(x * np.arange(1, 13)).sum(), -np.inf, 3)
    return _boxed(np.sum, 12, -3 + 1e-6, rng, constraints=rule)


def price_bracket(rng):
    fun = lambda x: np.sum((x - [3, 1, 0]) ** 2) + 50 * (x[0] > 2)  # noqa: E731
    return _boxed(fun, 3, 1.5 + 1e-5, rng, constraints=LinearConstraint([1, 1, 1], ub=2))


def constrained_date(rng):
    origin, goal = np.array([DATE, 0, 0]), np.array([1.0, 2.0, 3.0])
    rule = NonlinearConstraint(lambda x: np.sum((x - origin) ** 2), -np.inf, 1)
    options = {"fun": lambda x: np.sum((x - origin - goal) ** 2), "constraints": rule}
    least = (np.linalg.norm(goal) - 1) ** 2
    return Case(options | {"x0": origin + rng.uniform(-0.5, 0.5, 3)}, least + 1e-4)


def ripples_on_a_plane(rng):
    centre, normal = rng.uniform(-3, 3, 10), rng.normal(size=10)
    rule = LinearConstraint(normal, normal @ centre, normal @ centre)
    return _boxed(lambda x: rastrigin(x - centre), 10, 1e-6, rng, constraints=rule)


def mixed_valley(rng, whole=6, dim=8, condition=1000):
    axes = _rotated(rng, dim, condition)
    best = np.append(rng.integers(-4, 5, whole), rng.uniform(-4, 4, dim - whole))
    fun = lambda x: np.sum(((x - best) @ axes) ** 2)  # noqa: E731
    return _boxed(fun, dim, 1e-8, rng, integrality=np.arange(dim) < whole)


def whole_bowl(rng):
    return mixed_valley(rng, 30, 30, 3)


def _choice(family, *size):
    def case(rng):
        one = family(rng, *size)
        options = {"fun": one.fun, "bounds": Bounds(0 * one.upper, one.upper)}
        options |= {"constraints": one.rules, "integrality": one.whole}
        return Case(options, one.best + 1e-6 * abs(one.best))

    case.__name__ = family.__name__
    return case


def noisy_bowl(rng, enough=0.02, **options):
    centre = rng.uniform(-2, 2, 6)
    truth = lambda x: np.sum((x - centre) ** 2)  # noqa: E731
    fun = lambda x: truth(x) + rng.normal()  # noqa: E731
    return _boxed(fun, 6, enough, rng, noisy=True, **options)._replace(truth=truth)


def noisy_on_a_sphere(rng):
    truth = lambda x: np.sum((x - 1) ** 2)  # noqa: E731
    rule = NonlinearConstraint(lambda x: x @ x, 1, 1)
    case = _boxed(
        lambda x: truth(x) + 0.3 * rng.normal(), 4, 1.02, rng, noisy=True, constraints=rule
    )
    return case._replace(truth=truth)


def printed_valley(rng):
    root = _rotated(rng, 6, 1000)
    return _boxed(lambda x: float(f"{np.sum(((x - 1) @ root) ** 2):.4f}"), 6, 1e-3, rng)


def residuals(rng):
    fun = lambda x: np.append(10 * (x[1:] - x[:-1] ** 2), 1 - x[:-1])  # noqa: E731
    return _boxed(fun, 10, 1e-8, rng, residuals=True)


def peak_on_a_date(rng):
    t, place = DATE + np.arange(0, 3600, 30.0), DATE + rng.uniform(500, 1500)
    peak = lambda p: p[0] * np.exp(-0.5 * ((t - p[1]) / p[2]) ** 2)  # noqa: E731
    data = peak([5, place, 60]) + peak([2, DATE + 2800, 100])
    options = {"fun": lambda p: peak(p) - data, "x0": [4, DATE + 2700, 100], "residuals": True}
    return Case(options, 1.001 * np.sum((peak([5, place, 60]) - data) ** 2))


def gradient(rng):
    return _boxed(rosen, 20, 1e-8, rng, jac=rosen_der)


def in_batches(rng):
    """Too many variables for conjugate directions, which do not speculate."""
    return _boxed(rosen, 20, 1e-8, rng, batch_size=32)


def kinks_in_batches(rng):
    return kinks(rng, batch_size=128)


def uneven_workers(rng):
    """Each value is told by itself, which is slow to simulate; so two digits have to do."""
    case = kinks(rng, batch_size=uneven.WORKERS, asynchronous=True, max_evals=15_000)
    return case._replace(enough=1e-2)


def outage(rng):
    """The objective stops working long before the search could be right."""
    case, calls = ripples(rng, 10), itertools.count()
    fun = lambda x: case.options["fun"](x) if next(calls) < 300 else np.nan  # noqa: E731
    return case._replace(options=case.options | {"fun": fun, "max_evals": 200_000})


def wrong_gradient(rng):
    return _boxed(rosen, 5, 1e-8, rng, jac=lambda x: rosen_der(x) + 0.1)


def with_known(rng):
    case = ripples(rng, 10)
    first = fastapp.solve(**case.options, max_evals=3000, keep_evaluations=True, seed=rng)
    return case._replace(options=case.options | {"known": first.evaluations})


@functools.cache
def _idle_stage(ending):
    def idle(state, task, verb, first, last, out):
        task.doubts[:] = 0.0
        return ending

    idle.__qualname__ = f"idle_{ending}"  # names its file in the cache
    return kernel(no_cpython_wrapper=True)(idle)


def changing(change):
    """A method whose states are changed so, before they begin."""

    class Changed(fastapp.Adaptive):
        def _start(self, ledger, setup, known):
            state = super()._start(ledger, setup, known if change else None)
            if change:
                change(state.searches[0])
            return state

    return Changed()


def idle(name, ending):
    """That stage ends at once."""

    def change(search):
        if (unit := units(search).get(stage := getattr(STAGE, name))) is not None:
            search.code[stage] = address(_idle_stage(ending), unit[1])

    return changing(change)


def unfinished(*roles):
    """The finish lacks the stages in these roles."""

    def change(search):
        for role in roles:
            search.finish[role] = NONE
        search.finish["fits"] &= "informed" not in roles

    return changing(change)


def design(**constants):
    return variant(**constants)()


MECHANISMS = {
    "quorum": (design(quorum=False), bowl),
    "waiting (a tenth as long)": (design(patience=0.1), ripples),
    "smoothness test": (idle("smoothness", PROMISING), wide_funnel),
    "polish": (idle("polish", DONE), kinks),
    "conjugate directions": (design(directions=False), printed_valley),
    "scale test": (idle("scale_test", UNMOVED), vast_bounds),
    "flat test": (idle("flat_test", CHECKED), well_in_a_flat),
    "magnitudes": (design(magnitudes=False), over_decades),
    "retries": (design(retries=False), flaky),
    "test for an outage": (design(outages=False), outage),
    "cuts": (design(cuts=False), kinked_constraint),
    "walls": (design(walls=False), price_bracket),
    "constraint check": (idle("constraint_check", CHECKED), constrained_date),
    "Lagrangian": (unfinished("merit"), ripples_on_a_plane),
    "integer steps": (unfinished("second"), whole_bowl),
    "memory of points": (design(recall=False), mixed_valley),
    "nudges": (design(without=("nudge",)), mixed_valley),
    "exchanges": (unfinished("second"), _choice(choices.quadratic_assignment, 7)),
    "swaps": (design(without=("swap",)), _choice(choices.assets, 20, 5)),
    "linear program": (design(without=("linear_program",)), _choice(choices.knapsack, 100)),
    "noise floor": (design(noise_floor=False), noisy_bowl),
    "assessment": (unfinished("second"), noisy_bowl),
    "restoration": (unfinished("first"), noisy_on_a_sphere),
    "Gauss-Newton": (unfinished("informed", "check"), residuals),
    "check of a fit": (unfinished("check"), peak_on_a_date),
    "windows": (design(windows=False), peak_on_a_date),
    "given gradient": (unfinished("informed", "check"), gradient),
    "test of a gradient": (unfinished("check"), wrong_gradient),
    "speculation": (design(speculate=False), in_batches),
    "greed": (design(greed=1.0), kinks_in_batches),
    "impatience": (design(impatience=0.0), uneven_workers),
    "prior": (changing(None), with_known),
}


def _solve(fun, asynchronous=False, **options):
    """Uneven workers are simulated: each value that comes back is an iteration."""
    if not asynchronous:
        return fastapp.solve(fun, **options)
    optimizer = fastapp.Optimizer(**options)
    uneven.overlap(optimizer, Task(fun, (), None, None, None, 0, None, options["seed"]), np.inf)
    return optimizer.result()


def trial(method, make, seeds):
    """Right answers, wrong claims, and the median cost of a right answer and of the whole run.

    With a batch size the costs are batches. Under noise no moment of being right is known.
    """
    rows = []
    for seed in seeds:
        case = make(np.random.default_rng(seed))
        options = {"seed": seed, "max_evals": BUDGET, "history": True} | case.options
        with warnings.catch_warnings(action="ignore"):
            result = _solve(method=method, **options)
        value = case.truth(result.x) if case.truth else result.fun
        is_right = value <= case.enough and result.status is not fastapp.Status.INFEASIBLE
        costs = 1 + np.arange(result.nit) if "batch_size" in options else result.history.nfev
        until = costs[np.argmax(result.history.fun <= case.enough)] if is_right else np.inf
        rows.append((is_right, result.success and not is_right, until, costs[-1]))
    right, wrong, until, whole = np.transpose(rows)
    first = "" if case.truth else f"{np.median(until):,.0f}; ".replace("inf", "never")
    return f"{right.sum():.0f} right, {wrong.sum():.0f} wrong; {first}{np.median(whole):,.0f}"
