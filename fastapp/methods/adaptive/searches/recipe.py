"""Which stage follows which, within one search.

lead --> first finish <--> second finish
  ^-----------'  if the lead has only paused, and f proves rough

With residuals or a gradient, an informed finish stands in for the first. Where it fails, the
derivative may be checked, and the first finish takes over. A fit first gets another try, on
Jacobians that the check measures.
"""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, inline, inner, kernel
from fastapp.kernels.numerics.weighting import argmin

from ..stages.endings import (
    BEHIND,
    CHECKED,
    GOING,
    MOVED,
    PAUSED,
    PROMISING,
    RIPPLED,
    ROUGH,
    SETTLED,
    SOLVED,
    UNMEASURED,
    UNMOVED,
)
from ..stages.probes import amend
from ..stages.task import RESUMED, ROUGH_THERE, round_integers
from ..table import NONE, ONLY_PROBES
from . import magnitudes, retries
from .calling import BEGIN, TELL, WRITE, call_stage
from .state import ENDED, FIRST, IF_ROUGH, NEVER, ONLY, RUNNING, STARTING, LocalSearch

MOST_CHECKS = 8  # in a search: a careful finish that needs more only creeps, at four times the cost


@inner()
def _start_finish(search: LocalSearch) -> int:
    run, task = search.run, search.task
    round_integers(task.problem, task.x)
    run.ending, task.run.accuracy, task.run.has_jacobian = SETTLED, 0.0, False
    task.run.careful = False
    task.run.closing_in, run.found = True, run.found if run.found == task.run.value else math.inf
    run.unrivalled = task.run.value <= min(run.best, run.lowest)
    if run.check in (FIRST, ONLY):
        return search.finish.check
    if task.run.informed and not task.run.cautious:  # only differences show ripples
        return search.finish.informed
    return search.finish.second if search.finish.first == NONE else search.finish.first


@inner()
def _after_lead(search: LocalSearch, ending: int) -> int:
    search.run.lead_ending = search.run.ending = ending
    search.run.lead_value = search.task.run.value
    search.task.run.cautious |= ending == PAUSED
    wanted = ending in (PROMISING, SOLVED, PAUSED) or (search.finish.always and ending != CHECKED)
    return _start_finish(search) if wanted else NONE


@inner()
def _after_first_finish(search: LocalSearch, ending: int) -> int:
    run, task = search.run, search.task
    if ending == PROMISING:
        task.run.cautious = False
        return search.finish.informed
    was_trial, task.run.cautious, run.ending = task.run.cautious, False, ending
    if was_trial and run.lead_ending == PAUSED and ending in (ROUGH, RIPPLED) and run.resumes:
        task.run.resume, run.unrivalled = ROUGH_THERE if ending == ROUGH else RESUMED, False
        task.run.closing_in, run.found = False, math.inf
        return run.lead
    return NONE if ending in (BEHIND, RIPPLED) else search.finish.second


@inner()
def _after_informed_finish(search: LocalSearch, ending: int) -> int:
    run, task = search.run, search.task
    if ending not in (ROUGH, UNMEASURED):
        return _after_first_finish(search, ending)
    task.run.wary &= ending == UNMEASURED
    if run.check == IF_ROUGH or (ending == UNMEASURED and run.checks < MOST_CHECKS):
        return search.finish.check
    task.run.informed = task.run.has_jacobian = False
    return search.finish.first


@inner()
def _after_check(search: LocalSearch) -> int:
    run, task, fits = search.run, search.task, search.finish.fits
    run.checks += 1
    if run.check == ONLY:
        return NONE
    task.run.resume = RESUMED if task.run.careful else 0
    if not (fits and task.run.wary):  # which lacked only the offsets
        run.check, task.run.careful = NEVER, fits
    task.run.informed, task.run.has_jacobian, task.run.wary = fits, fits, False
    return search.finish.informed if fits else search.finish.first


@inner()
def _after_second_finish(search: LocalSearch, ending: int) -> int:
    if ending == MOVED and search.finish.first != NONE:
        return _start_finish(search)
    if ending not in (MOVED, UNMOVED):  # which leave the first finish's word standing
        search.run.ending = ending
    return NONE


@inner()
def _next_stage(search: LocalSearch, ending: int) -> int:
    if search.run.stage == search.run.lead:
        return _after_lead(search, ending)
    if search.run.stage == search.finish.informed:
        return _after_informed_finish(search, ending)
    if search.run.stage == search.finish.check:
        return _after_check(search)
    if search.run.stage == search.finish.first:
        return _after_first_finish(search, ending)
    return _after_second_finish(search, ending)


@inner()
def _prepare(search: LocalSearch) -> None:
    task = search.task
    task.run.rows, task.run.dispensable, task.run.requests = 0, 0, task.run.requests + 1
    task.run.centre = NONE
    task.run.wants_residuals = task.run.wants_derivative = False
    task.run.rival = math.inf if search.run.unrivalled else search.run.rival


@kernel(no_cpython_wrapper=True)
def advance(search: LocalSearch) -> int:
    """Start, or take the values asked for, and go on until it needs more. Returns its status."""
    run, task = search.run, search.task
    stage = run.lead
    if run.status != STARTING:
        rows, has_failed, is_lower = task.run.rows, run.attempt > 0, False
        task.run.spent, run.outstanding = task.run.spent + run.rows, 0
        for j in range(rows):  # this vectorizes, and a running minimum would not
            is_lower |= task.values[j] < run.lowest
            has_failed |= task.values[j] == math.inf
        if is_lower:
            run.lowest = task.values[argmin(task.values[:rows])]
        if has_failed and task.problem.design.retries and retries.ask_again(search):
            return run.status
        if task.run.centre != NONE and search.finish.merit != NONE:
            call_stage(search, search.finish.merit, TELL, (0, rows), task.readings)
        _prepare(search)
        ending = call_stage(search, run.stage, TELL, (0, rows), task.readings)
        stage = NONE if ending == GOING else _next_stage(search, ending)
    while stage != NONE:
        run.stage = stage
        _prepare(search)
        ending = call_stage(search, stage, BEGIN, (0, 0), task.readings)
        stage = NONE if ending == GOING else _next_stage(search, ending)
    run.status, run.attempt = RUNNING if ending == GOING else ENDED, 0
    run.rows = run.missing = task.run.rows
    return run.status


@inline
def write(search: LocalSearch, first: int, last: int, out: Floats, intact: bool) -> None:
    problem, stage, attempt = search.task.problem, search.run.stage, search.run.attempt
    for j in range(last - first if attempt else 0):
        row = search.repeated[first + j]
        call_stage(search, stage, WRITE, (row, row + 1), out[j:])
        retries.shift(problem.reals, problem.low, problem.high, out[j], attempt)
    may_amend = intact and ONLY_PROBES[stage] and not search.run.by_magnitude
    if not (attempt or (may_amend and amend(search.task, first, last, out))):
        call_stage(search, stage, WRITE, (first, last), out)
    for j in range(last - first if problem.integers.size else 0):
        round_integers(problem, out[j])
    for j in range(last - first if search.run.by_magnitude else 0):
        magnitudes.from_magnitudes(search, out[j])
