"""What Python can ask of a fitter. It is one kernel, since all the verbs share most of the code."""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import inner, kernel
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.numerics.linearization import write_inverse
from fastapp.kernels.numerics.weighting import dot

from . import local, neighbours, search, ties
from .endings import SETTLED, UNDECIDED
from .guess import guess
from .model import value_at, write_arguments
from .residuals import leaves_a_feature, leaves_only_noise
from .state import Fitter

(
    START,  # the current curve, with a guess if it needs one
    SEARCH,  # returns whether that has decided
    OFFER,  # the trial, which another search has found
    DOWNHILL,
    MIRROR,
    FINISH,  # returns the ending
    LEAVES_ONLY_NOISE,
    LEAVES_A_FEATURE,
    FIT_ALL,  # from the current curve on, those whose ending is UNDECIDED
) = range(9)


@inner()
def _start(fitter: Fitter) -> None:
    """Nothing of the last curve's fit is to matter."""
    run, curves = fitter.run, fitter.curves
    run.draws = run.care = run.starts = run.returns = run.found_at = 0
    run.is_guessed, run.noise, run.rival, fitter.task.run.wrong = False, 0.0, math.inf, -1
    fitter.best.run.value, fitter.best.run.accuracy = math.inf, 0.0
    fitter.best.run.is_minimum, fitter.offsets[:] = False, 0.0
    curves.run.spread = dot(curves.deviations[curves.run.row], curves.deviations[curves.run.row])
    copy(curves.arguments, curves.starts[curves.run.row])
    for i in range(fitter.axes.size):
        fitter.centre[i] = curves.arguments[fitter.axes[i].place]
    ties.set_anchor(fitter)
    guess(fitter)
    copy(fitter.best.x, fitter.centre)
    ties.set_anchor(fitter)


@inner()
def _write_result(fitter: Fitter) -> None:
    best, results, row, axes = fitter.best, fitter.results, fitter.curves.run.row, fitter.axes
    neighbours.linearize(fitter)
    outcome, freedom = results.outcomes[row], best.residuals.size - fitter.linear.run.rank
    outcome.calls, outcome.value = fitter.run.calls, best.run.value
    outcome.rank, is_absolute = fitter.linear.run.rank, fitter.settings.absolute_sigma
    write_inverse(
        fitter.linear, 1.0 if is_absolute else best.run.value / freedom, fitter.covariance
    )
    write_arguments(fitter, best.x)
    copy(results.popt[row], fitter.curves.arguments)
    for i in range(axes.size):
        for j in range(axes.size):
            entry = fitter.covariance[i, j] if is_absolute or freedom else math.inf
            results.pcov[row, axes[i].place * results.popt.shape[1] + axes[j].place] = entry


@inner()
def _finish(fitter: Fitter) -> int:
    best, fitter.run.limit = fitter.best, fitter.settings.budget
    local.move_to_record(fitter)
    if best.run.value == math.inf and fitter.run.calls < fitter.run.limit:  # no search has run
        local.move(fitter, best.x, value_at(fitter, best.x))
    ending = local.converge(fitter, fitter.curves.run.report)
    if ending == SETTLED:
        neighbours.keep(fitter)
        neighbours.move_to_best(fitter)
        _write_result(fitter)
    return ending


@inner()
def _fit_all(fitter: Fitter) -> None:
    run = fitter.curves.run
    while run.row < run.rows:
        outcome = fitter.results.outcomes[run.row]
        if outcome.ending == UNDECIDED:
            fitter.run.calls = 0
            _start(fitter)
            if search.search(fitter):
                ties.try_symmetries(fitter)
                outcome.ending = _finish(fitter)
        run.row += 1


@kernel()
def perform(fitter: Fitter, verb: int) -> int:
    if verb == START:
        _start(fitter)
    elif verb == SEARCH:
        return int(search.search(fitter))
    elif verb == OFFER:
        local.move(fitter, fitter.trial, value_at(fitter, fitter.trial))
        fitter.task.run.accuracy = 0.0
        search.file(fitter, SETTLED)
    elif verb == DOWNHILL:
        fitter.run.limit = fitter.settings.spare
        if fitter.run.calls < fitter.run.limit:
            search.fit_from_centre(fitter)
    elif verb == MIRROR:
        ties.try_symmetries(fitter)
    elif verb == FINISH:
        return _finish(fitter)
    elif verb == LEAVES_ONLY_NOISE:
        return int(leaves_only_noise(fitter.curves, fitter.best.residuals))
    elif verb == LEAVES_A_FEATURE:
        return int(leaves_a_feature(fitter.curves, fitter.best.residuals))
    else:
        _fit_all(fitter)
    return 0
