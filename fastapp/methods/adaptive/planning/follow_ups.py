"""What the best point needs next, before a verdict may rest on it."""

import numpy as np

from fastapp.kernels.engine.ledger import Core
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner
from fastapp.kernels.numerics.differences import FINE_ERROR

from ..searches.state import FIRST, NEVER, ONLY
from ..stages.task import is_near_target
from ..table import NONE, STAGE
from . import decades, derivatives, scales, stopping
from .starts import start
from .state import (
    MEASURE,
    POLISHED,
    RAW,
    REFINE,
    REPEAT,
    REPEATED,
    RESCALE,
    SMOOTH,
    SURVEY,
    TRIED,
    State,
)

LASTED = 1.5  # against the time it took to find: such a record's digits are worth having
UNDISTURBED = 100.0  # evaluations a variable: a budget may end first, so its Jacobian is measured
FIRST_SURVEY = 150.0  # evaluations a variable before a flat test, which takes 2; then twice as many
ALL_SCALES = 50  # variables, up to which a verdict waits for a test of them all, at 30 a variable

FINISH, AGAIN, CHECK_CONSTRAINTS, POLISH, CHECK_DERIVATIVE = range(5)
TEST_FLATS, TEST_SCALES, JACOBIAN = range(5, 8)
STEPS = np.array(  # the stage that each begins with, its purpose, and when it checks the derivative
    [
        (STAGE.given_point, REFINE, NEVER),
        (STAGE.evaluation, REPEAT, NEVER),
        (STAGE.constraint_check, REFINE, NEVER),
        (STAGE.polish, REFINE, NEVER),
        (STAGE.given_point, REFINE, FIRST),
        (STAGE.flat_test, SURVEY, NEVER),
        (STAGE.scale_test, RESCALE, NEVER),
        (STAGE.given_point, MEASURE, ONLY),
    ]
)


@inner()
def _refinement(state: State, ledger: Core, enough: bool) -> int:
    """The next step that may lower its value; it is then noted as taken."""
    run, evidence = state.run, state.evidence
    if evidence.best_is == RAW and ledger.tally.best < math.inf:
        evidence.best_is = TRIED
        return FINISH
    if evidence.best_is == TRIED:  # was it noise that stopped the finish?
        evidence.best_is = REPEATED
        return AGAIN
    if run.is_coarse and not (run.repeated or evidence.best_is == RAW):  # rounding, or noise?
        run.repeated = True
        return AGAIN
    has_lasted = enough or evidence.clock > LASTED * evidence.record_at
    if not has_lasted or evidence.best_is == RAW:
        return NONE
    if state.searches[0].finish.first == STAGE.sqp and not run.sized:
        run.sized = True
        return CHECK_CONSTRAINTS
    if evidence.best_is == REPEATED:
        evidence.best_is, run.strategy = POLISHED, STAGE.polish
        return POLISH
    lacks_digits = is_near_target(state.problem, evidence.record) or run.is_coarse
    if evidence.best_is == SMOOTH and lacks_digits and not run.polished:
        run.polished, run.strategy = True, STAGE.polish
        return POLISH
    if evidence.best_is == SMOOTH and derivatives.is_unchecked(state):
        evidence.best_is, run.checked = TRIED, True
        return CHECK_DERIVATIVE
    return NONE


@inner()
def _test(state: State, ledger: Core, enough: bool) -> int:
    """The next that looks around it, likewise."""
    run, evidence, dim = state.run, state.evidence, state.scale.size
    is_sure = stopping.vanishes(evidence) or ledger.tally.best == math.inf
    is_time = enough or evidence.clock > max(FIRST_SURVEY * dim, 2.0 * run.surveyed_at)
    if is_time and not (run.surveyed or is_sure):
        run.surveyed, run.surveyed_at = True, evidence.clock
        return TEST_FLATS
    may_rescale = (enough or evidence.best_is == POLISHED) and not run.rescaled
    doubts_all = evidence.best_is != SMOOTH or (dim <= ALL_SCALES and not is_sure)
    if may_rescale and scales.doubt_vast(state, ledger, doubts_all):
        run.rescaled = True
        return TEST_SCALES
    is_undisturbed = evidence.clock > evidence.record_at + UNDISTURBED * dim
    may_measure = enough or (is_undisturbed and derivatives.may_check(state))
    return JACOBIAN if may_measure and derivatives.has_moved(state, ledger) else NONE


@inner()
def start_next(state: State, ledger: Core, enough: bool) -> bool:
    """`enough` says that the evidence suffices otherwise. Returns whether any step was needed."""
    run, step = state.run, _refinement(state, ledger, enough)
    step = _test(state, ledger, enough) if step == NONE else step
    if step == NONE:
        return False
    purpose, check = STEPS[step, 1], STEPS[step, 2]
    search = start(state, ledger, STEPS[step, 0], purpose, run.strategy)
    if run.by_magnitude and purpose in (REFINE, MEASURE):
        decades.go_by_magnitude(state, search, 0.0)
    search.task.run.careful = step == CHECK_CONSTRAINTS
    if check != NEVER:
        search.run.check, search.task.run.enough = check, FINE_ERROR
    run.follow_ups += 1
    return True
