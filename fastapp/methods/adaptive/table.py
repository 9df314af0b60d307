"""The table of stages: when each exists, and how the planner is to use it."""

from collections import namedtuple
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from fastapp.kernels.glue.ieee import math

from .stages import (
    assessment,
    axis_scan,
    basin_test,
    constraint_check,
    derivative_check,
    descent,
    evaluation,
    flat_test,
    gauss_newton,
    given_point,
    hop,
    lagrangian,
    opening,
    population,
    probes,
    quasi_newton,
    random_start,
    regression,
    scale_test,
    smoothness,
    sqp,
)
from .stages.descent import polish
from .stages.integers import exchanges, linear_program, nudge, steps, swap
from .stages.quasi_newton import given_gradient
from .stages.sqp import restoration
from .stages.task import DENSE, Shape, is_mixed

BEST, CHAIN, BEST_OR_X0 = range(3)  # where a search begins
NONE = -1  # in place of a stage


class Use(NamedTuple):
    """How the planner uses the searches that begin with a stage."""

    share: float = 0.0  # of the evaluations, before it has earned more
    start: int = BEST
    single: bool = False  # whether all searches share one state, and so must take turns
    rare: bool = False  # whether it runs so seldom that its code is hardly worth optimizing
    independent: bool = False  # whether its way to a minimum owes nothing to the known ones
    broad: bool = False  # whether it sees a whole funnel, as a wide Gaussian does
    wide: bool = False  # whether it would take any number of rows, and so is held to a share
    cheap: bool = False  # whether a turn costs about 10 d evaluations rather than 100 d
    survey: bool = False  # whether it can cheaply show that a second basin exists
    by_magnitude: bool = False  # whether it can search variables that span decades so
    fading: float = 1.0  # of its credit, at each turn that finds nothing
    if_unanimous: float = 1.0  # factors on the share
    if_rough: float = 1.0
    if_batched: float = 1.0
    if_residuals: float = 1.0  # finishes are then cheap, and cheaper still with a gradient
    if_jac: float = 1.0
    from_dim: float = 1.0  # the share falls outside this range of variables
    to_dim: float = math.inf
    from_evaluations: float = 0.0  # and before so many evaluations for each


class Row(NamedTuple):
    stage: ModuleType
    exists: Callable[[Shape], Any]
    use: Use = Use()


def _always(shape: Shape) -> bool:
    return True


def _exact(shape: Shape) -> bool:
    return not shape.noisy


def _has_reals(shape: Shape) -> bool:
    return len(shape.integers) < shape.dim


def is_combinatorial(shape: Shape) -> bool:
    return bool(shape.integers and shape.columns) and _exact(shape)


def _is_tuning(shape: Shape) -> bool:
    return shape.tuning and _exact(shape) and shape.dim <= regression.MOST_VARIABLES


def _fits(shape: Shape) -> bool:
    return shape.residuals > 0 and _has_reals(shape) and not shape.columns and shape.dim <= DENSE


def _has_gradient(shape: Shape) -> bool:
    return shape.jac and _has_reals(shape) and not shape.columns and not _fits(shape)


ALONE = Use(single=True, rare=True)
TABLE = {
    # What the portfolio chooses from; at a tie, the first.
    "random_start": Row(
        random_start,
        _exact,
        Use(0.25, independent=True, cheap=True, survey=True, by_magnitude=True, if_unanimous=6.0),
    ),
    # The axes through one point are soon exhausted.
    "axis_scan": Row(
        axis_scan,
        _exact,
        Use(0.5, single=True, cheap=True, survey=True, by_magnitude=True, fading=0.9),
    ),
    # Hops that run at once cannot build on each other.
    "hop": Row(
        hop,
        _exact,
        Use(
            0.6, CHAIN, cheap=True, by_magnitude=True, if_batched=0.3, if_residuals=1.5, if_jac=5.0
        ),
    ),
    "nudge": Row(nudge, is_mixed, Use(1.0, CHAIN, cheap=True)),
    "swap": Row(swap, is_combinatorial, Use(3.0, CHAIN, cheap=True)),
    # A turn takes far more time than evaluations.
    "linear_program": Row(
        linear_program, is_combinatorial, Use(0.05, single=True, independent=True, cheap=True)
    ),
    # In few variables, sampling finds what smoothing would.
    "descent": Row(
        descent,
        _always,
        Use(
            0.8,
            BEST_OR_X0,
            independent=True,
            broad=True,
            wide=True,
            by_magnitude=True,
            from_dim=8,
            if_residuals=0.2,
            if_jac=0.4,
        ),
    ),
    # It pays late, cannot span many variables, and needs no finish.
    "population": Row(
        population,
        _exact,
        Use(
            6.0,
            single=True,
            independent=True,
            if_rough=3.0,
            to_dim=25,
            from_evaluations=7000,
            if_residuals=0.1,
            if_jac=0.2,
        ),
    ),
    # What the planner does at the best point.
    "regression": Row(regression, _is_tuning, Use(single=True)),
    "evaluation": Row(evaluation, _always, ALONE),
    "scale_test": Row(scale_test, _always, ALONE),
    "flat_test": Row(flat_test, _exact, ALONE),
    "constraint_check": Row(constraint_check, lambda shape: shape.columns, ALONE),
    # Under constraints, nothing is feasible far out.
    "opening": Row(opening, lambda shape: not shape.columns, Use(single=True)),
    "smoothness": Row(smoothness, lambda shape: _exact(shape) and not shape.columns, ALONE),
    "given_point": Row(given_point, _exact, Use(rare=True)),
    "polish": Row(polish, _exact, Use(single=True, wide=True)),
    # What only orders begin with.
    "basin_test": Row(basin_test, lambda shape: shape.niching),
    "ordered_polish": Row(polish, lambda shape: shape.niching),
}
# A search uses the one of each group that exists; searches/recipe.py has their order.
FINISHES = (
    {"lagrangian": Row(lagrangian, lambda shape: shape.columns)},  # ranks the lead's rows
    {
        "gauss_newton": Row(gauss_newton, _fits),
        "given_gradient": Row(given_gradient, _has_gradient),
    },
    {
        "derivative_check": Row(
            derivative_check, lambda shape: (shape.residuals or shape.jac) and _has_reals(shape)
        )
    },
    {
        "restoration": Row(restoration, lambda shape: shape.columns and shape.noisy),
        "sqp": Row(sqp, lambda shape: shape.columns and _has_reals(shape) and _exact(shape)),
        "quasi_newton": Row(
            quasi_newton, lambda shape: not shape.columns and _has_reals(shape) and _exact(shape)
        ),
    },
    {
        "assessment": Row(assessment, lambda shape: shape.noisy),
        "exchanges": Row(exchanges, is_combinatorial),
        "integer_steps": Row(steps, lambda shape: shape.integers and _exact(shape)),
    },
)
for group in FINISHES:
    TABLE |= group

STAGE: Any = namedtuple("Stage", TABLE)(*range(len(TABLE)))  # their numbers
# Those for which `probes.amend` can tell from the rows whether they lie along the axes.
ONLY_PROBES = np.array(
    [row.stage.write in (probes.write, quasi_newton.write) for row in TABLE.values()]
)
