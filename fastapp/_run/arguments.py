"""The arguments that every entry point shares, checked once and made into a plan."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from .._input.checks import MEMORY_LIMIT, check_size, flag, integer, real
from .._input.constraints import read_constraints
from .._input.known import Known, read_start
from .._input.objective import Check
from .._input.outputs import Gives
from .._input.problem import Region
from .._input.seeds import Seed, read_seed
from .._input.space import Space, read_space
from ..kernels.engine.observations import MOST_VARIABLES
from ..methods import resolve
from .plan import Limits, Niches, Plan, check_batch, require_default, variables

DEFAULT_TOL = 1e-10
BUDGET, BUDGET_A_VARIABLE = 200_000, 20_000  # evaluations, if no limit is given


class Arguments(NamedTuple):
    """As the user gave them. `solve` describes each."""

    x0: Any
    bounds: Any
    sigma: Any
    integrality: Any
    known: Any
    constraints: Any
    constraint_tol: Any
    method: Any
    seed: Seed
    noisy: Any
    costly: Any
    batch_size: Any
    history: Any
    keep_evaluations: Any
    max_evals: Any
    max_iter: Any
    max_time: Any
    target: Any
    tol: Any

    @classmethod
    def among(cls, parameters: Mapping[str, Any]) -> Self:
        return cls._make(map(parameters.__getitem__, cls._fields))


class Checked(NamedTuple):
    plan: Plan
    checks: tuple[Check, ...]  # the constraints' functions
    known: Known | None


def _is_open(limit: Any) -> bool:
    return limit is None or (isinstance(limit, float | np.floating) and limit == math.inf)


def _read_limits(given: Arguments) -> Limits:
    return Limits(
        None if _is_open(given.max_evals) else integer("max_evals", given.max_evals, least=1),
        None if _is_open(given.max_iter) else integer("max_iter", given.max_iter, least=1),
        None if _is_open(given.max_time) else real("max_time", given.max_time, above=0),
        None if given.target is None else real("target", given.target, least=-math.inf),
        DEFAULT_TOL if given.tol is None else real("tol", given.tol, least=0),
    )


def _fit_history(limits: Limits, batch: int, dim: int) -> Limits:
    """Refuse limits that ask for too long a history, and cap the iterations at what fits."""
    row = 8 * (dim + 3)
    asked = [limits.max_iter, limits.max_evals and -(-limits.max_evals // batch)]
    rows = min(filter(None, asked), default=0)
    what = f"history=True for {rows} iterations in {dim} variables"
    check_size(what, rows * row, "lower max_iter or max_evals, or use a callback")
    fits = MEMORY_LIMIT // row
    return limits._replace(max_iter=min(limits.max_iter or fits, fits))


def _check_space(plan: Plan, space: Space) -> None:
    for i in np.flatnonzero(space.whole | space.log | space.periodic).tolist():
        require_default(plan.method, f"{space.label('bounds', i)} = {space.parameters[i]!r}")
    is_binding = np.isfinite([plan.rules.linear.low, plan.rules.linear.high]).any(axis=0)
    for i, choice in space.choices.items():
        if not choice.is_numeric and plan.rules.matrix[is_binding, i].any():
            raise ValueError(
                f"a linear constraint has a coefficient for {space.label('bounds', i)}, "
                "whose values are not numbers"
            )


def _check_niching(plan: Plan) -> None:
    require_default(plan.method, "find_minima")
    if plan.noisy:
        raise ValueError("find_minima takes no noisy=True: noise hides which points are minima")
    if plan.limits.target not in (None, -math.inf):
        raise ValueError(
            "find_minima takes no target but -inf, which spends the whole budget; "
            f"got {plan.limits.target}. To limit the values, use within"
        )


def _check_costly(plan: Plan) -> None:
    require_default(plan.method, "costly=True")
    if plan.niches:
        raise ValueError("find_minima takes no costly=True: it needs thousands of calls")


def _check_derivatives(plan: Plan) -> None:
    name = "jac" if plan.gives.jac else "a constraint's jac"
    if plan.costly:
        raise ValueError(
            f"costly=True cannot be combined with {name}, which its models do not use. With "
            "derivatives the default needs few calls too, so leave out one of the two"
        )
    if len(plan.integers) == plan.free.size and not plan.all_fixed:
        raise ValueError(f"{name} is of no use, since every variable is discrete; leave it out")


def _check_options(plan: Plan) -> None:
    informed = {"residuals=True": plan.gives.residuals, "jac": plan.gives.jac}
    if plan.noisy and any(informed.values()):
        raise ValueError(
            f"noisy=True cannot be combined with {max(informed, key=informed.__getitem__)}, which "
            "serves only an exact function; let fun return f alone"
        )
    if plan.costly:
        _check_costly(plan)
    if plan.gives.derivatives:
        _check_derivatives(plan)
    if plan.niches:
        _check_niching(plan)
    if space := plan.problem.space:
        _check_space(plan, space)
    whole = np.count_nonzero(plan.problem.whole) > 0
    options = {"constraints": plan.rules.any, "integrality": whole, "noisy=True": plan.noisy}
    for name, is_used in (options | informed | {"batch_size": bool(plan.batch_size)}).items():
        if is_used:
            require_default(plan.method, name)


def _fit_limits(plan: Plan) -> Limits:
    """Refuse what would not fit in memory."""
    limits, dim = plan.limits, plan.problem.x0.size
    sizes = plan.method._sizes(plan.free.size, plan.batch_size)
    if 8 * sizes.most * dim > MEMORY_LIMIT:
        smaller = "batch_size" if plan.batch_size else f"batch than method={plan.method!r}"
        check_batch(sizes.most, dim, f"use a smaller {smaller}")
    if plan.keep_evaluations and limits.max_evals:
        what = f"keep_evaluations=True for {limits.max_evals} points in {dim} variables"
        check_size(what, 8 * (dim + 2) * limits.max_evals, "lower max_evals, or log them in fun")
    return _fit_history(limits, sizes.usual, dim) if plan.history else limits


def read_arguments(given: Arguments, gives: Gives, niches: Niches | None = None) -> Checked:
    bounds = list(given.bounds) if isinstance(given.bounds, Iterator) else given.bounds
    space, key = read_space(bounds, given.x0, given.integrality), read_seed(given.seed)
    region = Region(bounds, given.sigma, given.integrality, space, key)
    problem, known = read_start(
        given.x0, given.known, region, gives.residuals, given.constraint_tol
    )
    rules, checks = read_constraints(given.constraints, given.constraint_tol, problem.x0.size)
    (free, integers), guessed, rows = variables(problem), given.sigma is None, given.batch_size
    plan = Plan(
        problem=problem,
        free=free,
        integers=integers,
        method=resolve(given.method, problem, free, not guessed),
        key=key,
        limits=_read_limits(given),
        history=flag("history", given.history),
        guessed=guessed,
        rules=rules,
        noisy=flag("noisy", given.noisy),
        batch_size=None if rows is None else integer("batch_size", rows, least=1),
        gives=gives._replace(normals=any(check.jac for check in checks)),
        keep_evaluations=flag("keep_evaluations", given.keep_evaluations),
        niches=niches,
        costly=flag("costly", given.costly),
    )
    _check_options(plan)
    if known:
        require_default(plan.method, "known")
    limits = _fit_limits(plan)
    if given.max_evals is None and plan.limits.max_iter is plan.limits.max_time is None:
        limits = limits._replace(max_evals=BUDGET + BUDGET_A_VARIABLE * free.size)
    is_modelled = plan.costly and free.size <= MOST_VARIABLES and not plan.all_fixed
    return Checked(plan._replace(limits=limits, is_modelled=is_modelled), checks, known)
