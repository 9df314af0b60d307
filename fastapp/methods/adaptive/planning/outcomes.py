"""Filing the end of a search: in the archive, as evidence, and for the next hop."""

from typing import NamedTuple

from fastapp.kernels.engine import archive
from fastapp.kernels.engine.constraints import UNFIT
from fastapp.kernels.engine.ledger import Core
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Floats, Record, inline, inner
from fastapp.kernels.glue.machine import copy
from fastapp.kernels.numerics.placing import clip
from fastapp.kernels.status import UNBOUNDED

from ..searches import magnitudes
from ..searches.state import LocalSearch
from ..stages.endings import ASTRAY, BEHIND, LOCATED, RAN_AWAY, SETTLED, SOLVED, STALLED
from ..stages.flat_test import ORDINARY
from ..stages.task import SURE_DIGITS, WORTHWHILE, to_go
from ..table import BEST, CHAIN
from . import coordinates, decades, portfolio
from .state import EXPLORE, RAW, SMOOTH, TRIED, State

NEGLIGIBLE = 1e-11  # a difference, against how far f has fallen from the baseline
RETRIES = 4  # of a finish that gains, though it fails
LESS_VIOLATION = 0.9
SAME = 10.0  # accuracies
FOUND = 10.0 * archive.DISTINCT  # in scales: as far as a descent that has closed in samples
DIVERGING, RUNAWAY = 10.0, 1e6  # in scales from the origin
FAILURES, FAILURES_A_VARIABLE = 15, 1.2  # of hops in a row, after which their funnel is spent
CHEAP_FAILURES = 2.5  # times as many, with a given derivative
# Hops should just reach the next basin, however wide the box: so this share is to fall back.
RETURNS, ADAPTATION = 0.22, 0.2
SHORTEST_STRIDE, LONGEST_STRIDE = 0.05, 0.8  # in scales


class Outcome(NamedTuple):
    value: float
    accuracy: float
    finished: bool  # whether a finish has had its try there
    settled: bool  # and got all the digits
    located: bool  # whether the point is a local minimum
    conclusive: bool  # whether the search found out where it was going
    held: bool  # whether only its own coordinates have stopped it


@inline
def lowest_running(state: State) -> float:
    lowest = math.inf
    for slot in state.queue[: state.run.queued]:
        lowest = min(lowest, state.searches[slot].run.lowest)
    return lowest


@inner()
def _read(state: State, ledger: Core, search: LocalSearch) -> Outcome:
    """Where it ended; or the best point, if that is lower and no other search is still there."""
    evidence, task, ending, best = state.evidence, search.task, search.run.ending, ledger.tally.best
    value, accuracy, finished = (
        task.run.value,
        task.run.accuracy,
        search.run.stage != search.run.lead,
    )
    if best < min(value - accuracy, evidence.record - evidence.accuracy, lowest_running(state)):
        copy(task.x, state.best_x)
        gained = evidence.record - best > WORTHWHILE * to_go(state.problem, best)
        finished &= not gained or state.run.follow_ups >= RETRIES
        return Outcome(
            best, accuracy, finished, finished and ending == SETTLED, False, False, False
        )
    is_held = magnitudes.is_held(search, ledger.low, ledger.high, state.best_x)
    if state.coordinates is not None:
        is_held |= coordinates.has_run_out(state.coordinates, task)
        coordinates.turn_toward(state.coordinates, task.x, state.best_x)
    if is_held:
        return Outcome(value, accuracy, False, False, False, False, True)
    located = ending in (SETTLED, LOCATED)
    conclusive = located or ending in (BEHIND, STALLED)
    settled = finished and ending == SETTLED
    return Outcome(value, accuracy, finished, settled, located, conclusive, False)


@inner()
def _is_unbounded(state: State, ledger: Core, ending: int, value: float) -> bool:
    if not state.problem.design.constrained and not state.problem.integers.size:
        return ending == RAN_AWAY and value <= ledger.tally.best
    # Rounding keeps the best point, which must be feasible and whole, far behind a runaway.
    strayed, state.run.ran_away = False, state.run.ran_away or ending == RAN_AWAY
    for i in range(state.scale.size):
        way = (state.best_x[i] - state.origin[i]) / state.scale[i]
        is_open = math.isinf(ledger.high[i] if way > 0 else ledger.low[i])
        strayed |= is_open and abs(way) > (RUNAWAY if state.run.ran_away else ASTRAY)
    return strayed and ledger.tally.best < UNFIT


@inner()
def restart_wait(evidence: Record, nfev: int) -> None:
    evidence.record_at, evidence.record_nfev = evidence.clock, nfev
    evidence.broad_since = evidence.ends_since = evidence.returns = 0
    evidence.independent = evidence.broad_returns = 0


@inner()
def void_evidence(state: State, nfev: int) -> None:
    """For when the searches so far have not seen the objective as it is."""
    restart_wait(state.evidence, nfev)
    state.evidence.unanimous, state.evidence.best_is = False, RAW
    state.run.forgets = True


@inner()
def _credit(state: State, ledger: Core, strategy: int, outcome: Outcome) -> bool:
    """Reward a record in a new basin. Returns whether it is worth waiting anew for a better."""
    old, value = state.evidence.record, outcome.value
    if old == math.inf:
        return True
    # Searches from a singular start may stall at any height, which is no measure of a gain.
    typical = min(ledger.depths[ledger.tally.minima // 2], state.evidence.baseline)
    worth = (old - value) / (max(typical, old) - value)
    if outcome.located or not state.evidence.diverging:  # an asymptote earns nothing
        portfolio.reward(state.portfolio, strategy, worth)
    return worth > WORTHWHILE


@inner()
def weigh(
    evidence: Record, use: Record, outcome: Outcome, same: bool, near: bool, twin: bool
) -> None:
    """Count a search that set no record of worth, as evidence for the one that stands.

    It has ended at the `same` value, as it may anywhere on a plateau, or `near` the same place.
    """
    evidence.broad_since += use.broad
    use.credit *= use.fading
    evidence.ends_since += outcome.conclusive or same
    is_elsewhere = (
        use.survey and use.independent and evidence.best_is == SMOOTH and not outcome.held
    )
    if same or (outcome.conclusive and near):
        evidence.returns += 1
        evidence.independent += use.independent and not twin
        evidence.broad_returns += use.broad and not twin
    elif outcome.conclusive or (is_elsewhere and outcome.value < math.inf):
        evidence.unanimous = False


@inner()
def _extend_chain(state: State, x: Floats, outcome: Outcome, is_hop: bool, record: bool) -> None:
    """Hops go on from the record, or from any lower minimum that they find, until they fail."""
    run = state.run
    if record or (is_hop and outcome.value < run.chain - outcome.accuracy):
        copy(state.chain, x)
        run.chain, run.failures = outcome.value, 0
    elif is_hop:
        run.failures += 1
        allowed = FAILURES + FAILURES_A_VARIABLE * x.size
        if run.failures > allowed * (CHEAP_FAILURES if state.problem.design.jac else 1.0):
            run.chain = math.inf


@inner()
def _adapt_stride(run: Record, start: float, end: float, margin: float) -> None:
    has_returned = abs(end - start) <= max(SAME * margin, SURE_DIGITS * abs(end))
    factor = math.exp(ADAPTATION * (has_returned - RETURNS))
    run.stride = clip(factor * run.stride, SHORTEST_STRIDE, LONGEST_STRIDE)


@inner()
def _share_minima(state: State, ledger: Core) -> None:
    problem = state.problem
    for k in range(min(ledger.tally.minima, len(problem.minima))):
        copy(problem.minima[k], ledger.minima[k])
        problem.limits.minima = k + 1
        if state.coordinates is not None:
            coordinates.encode(state.coordinates, problem.minima[k])


@inner()
def has_evaluated_its_end(state: State, search: LocalSearch) -> bool:
    found = search.found[0]
    if state.coordinates is not None:
        found = state.coordinates.spare[0]
        copy(found, search.found[0])
        coordinates.encode(state.coordinates, found)
        coordinates.turn_toward(state.coordinates, found, search.task.x)
    is_there = archive.distance(found, search.task.x, state.scale) < FOUND
    return is_there and search.run.found < (UNFIT if state.reading.size else math.inf)


@inner()
def _archive(state: State, ledger: Core, search: LocalSearch, outcome: Outcome) -> bool:
    """A minimum goes in as the lowest point that was evaluated there. Returns whether it is new."""
    x, value, located, units = search.task.x, outcome.value, outcome.located, state.resolution
    if state.coordinates is not None:
        x, units = state.coordinates.spare[1], state.coordinates.spare[2]
        copy(x, search.task.x)
        copy(units, state.resolution)
        coordinates.decode(state.coordinates, x)
        coordinates.stretch(state.coordinates, x, units)
    if located and state.problem.reals.size:  # on a grid, a stage's point is that already
        located = has_evaluated_its_end(state, search)
        if located:
            x, value = search.found[0], search.run.found
    return archive.enter(ledger, x, units, value, outcome.accuracy, located)


@inner()
def file(state: State, ledger: Core, search: LocalSearch, plan: Record) -> None:
    evidence, task, use = state.evidence, search.task, state.portfolio[plan.strategy]
    if _is_unbounded(state, ledger, search.run.ending, task.run.value):
        ledger.tally.outcome = UNBOUNDED
    outcome = _read(state, ledger, search)
    value, accuracy = outcome.value, outcome.accuracy
    by_magnitude = search.run.by_magnitude or state.run.by_magnitude
    decades.write_resolution(state, task.x, by_magnitude, state.resolution)
    if state.problem.design.constrained and value > UNFIT:  # no minimum, but it may be progress
        new, accuracy = value < LESS_VIOLATION * evidence.record, 0.0
    else:
        new = value < math.inf and _archive(state, ledger, search, outcome)
        _share_minima(state, ledger)
    accuracy = max(accuracy, 2.0 * evidence.noise)
    # Where a finish has failed, as at a singular start, its accuracy says nothing of other basins.
    margin = accuracy if new and evidence.best_is != SMOOTH else max(accuracy, evidence.accuracy)
    record = value < evidence.record - margin
    is_graded = state.problem.design.constrained and search.run.lead_value > UNFIT  # and so no f
    if use.independent and use.survey and not is_graded:  # not before: the start may be singular
        evidence.baseline = min(evidence.baseline, search.run.lead_value, state.run.prelude_value)
    # At the bottom of a flat valley, digits go on improving long after they have ceased to matter.
    fallen = evidence.baseline - evidence.record
    margin = max(margin, NEGLIGIBLE * fallen) if fallen < math.inf else margin

    if new and value < evidence.record - margin and _credit(state, ledger, plan.strategy, outcome):
        evidence.unanimous &= evidence.ends == 0
        restart_wait(evidence, ledger.tally.nfev)
        decades.reward(state, search, plan.purpose == EXPLORE)
    else:
        second_minimum = new and outcome.located and evidence.ends > 0  # though it be as low
        evidence.unanimous &= not second_minimum
        if plan.purpose == EXPLORE:
            near = archive.distance(task.x, state.best_x, state.resolution) < archive.DISTINCT
            # Among decades, asymptotes abound, and many searches end somewhere along one.
            by_place = state.run.has_decades and decades.is_far_down(state, state.best_x)
            same = value <= evidence.record + SAME * margin < math.inf and (near or not by_place)
            weigh(evidence, use, outcome, same, near, plan.twin)
    evidence.ends += outcome.conclusive
    evidence.surveyed |= use.survey and not use.independent and use.start == BEST
    evidence.record = min(evidence.record, value)

    if record:
        evidence.best_is, evidence.accuracy = TRIED if outcome.finished else RAW, accuracy
        is_far = archive.distance(task.x, state.origin, state.scale) > DIVERGING
        evidence.diverging = is_far or (evidence.diverging and not outcome.located)
        state.run.rescaled = state.run.polished = evidence.solved = state.run.checked = False
        state.run.surveyed, state.run.sized, evidence.flatness = False, False, ORDINARY
        state.run.by_magnitude = search.run.by_magnitude and outcome.finished
    evidence.solved |= (
        search.run.lead_ending == SOLVED and value <= evidence.record + margin < UNFIT
    )
    if outcome.settled and value <= evidence.record + accuracy:
        evidence.best_is, evidence.accuracy = SMOOTH, accuracy
    if value <= evidence.record:
        copy(state.record_radius, task.radius)
        state.run.strategy = plan.strategy
    if task.run.stride:
        _adapt_stride(state.run, plan.rival, value, margin)
    _extend_chain(state, task.x, outcome, use.start == CHAIN, record)
