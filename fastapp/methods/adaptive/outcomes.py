"""Entering the end of a local search: in the archive, in the books, and for the next hop."""

from ...kernels.engine import archive
from ...kernels.engine.constraints import UNFIT
from ...kernels.engine.ledger import Ledger, evaluations, to_go
from ...kernels.glue.ieee import math
from ...kernels.glue.jit import inner
from ...kernels.numerics.placing import copy
from ...kernels.status import RUNNING, UNBOUNDED
from .books import FLOCK, FRESH, HOP, RAW, SCAN, SMOOTH, TRIED, WIDE, reward
from .endings import ASTRAY, BEHIND, FOUND, RAN_AWAY, SETTLED
from .state import DESCENDING, FINISHING, State

NEGLIGIBLE = 1e-11  # a difference, against how far f has fallen since the opening
RETRIES = 4  # of a finish that gains, though it fails
WORTHWHILE = 1e-3  # a gain, against how far f has to go


@inner()
def _count(state: State, ledger: Ledger, value: float, accuracy: float, conclusive: bool) -> None:
    """Weigh a local search that set no record of worth, as evidence for the one that stands."""
    books, way = state.books.run, state.schedule.run.way
    if state.schedule.run.follow_ups:
        return
    books.wide_since += way == WIDE
    if way == SCAN:  # the axes through one point are soon exhausted
        state.books.credit[SCAN] *= 0.9
    # On a plateau, the value is all that can come back.
    same = value <= books.record + 10.0 * accuracy < math.inf
    near = archive.distance(ledger.center, ledger.best_x, state.schedule.scale) < archive.DISTINCT
    books.ends_since += conclusive or same
    if same or (conclusive and near):
        books.returns += 1
        books.independent += way in (FRESH, WIDE, FLOCK)
        books.wide_returns += way == WIDE
    elif conclusive or (way == FRESH and books.best_is == SMOOTH and value < math.inf):
        books.unanimous = False


@inner()
def _walk(state: State, ledger: Ledger, value: float, accuracy: float, record: bool) -> None:
    """Hops go on from the record, or from any lower minimum that they find, until they fail."""
    plan, run = state.schedule, state.schedule.run
    if record or (run.way == HOP and value < run.walker - accuracy):
        copy(plan.walker, ledger.center)
        run.walker, run.failures = value, 0
    elif run.way == HOP:
        run.failures += 1
        if run.failures > 20 + 2 * plan.scale.size:
            run.walker = math.inf  # this funnel is spent: the next hop starts afresh


@inner()
def _has_strayed(state: State, ledger: Ledger, scales: float) -> bool:
    """Whether the best point is feasible, and so far out in a direction that has no bound."""
    plan, strayed = state.schedule, False
    for i in range(plan.scale.size):
        way = (ledger.best_x[i] - plan.origin[i]) / plan.scale[i]
        strayed |= abs(way) > scales and math.isinf(ledger.high[i] if way > 0 else ledger.low[i])
    return strayed and ledger.tally.best < UNFIT


@inner()
def conclude(state: State, ledger: Ledger, ending: int, value: float, accuracy: float) -> None:
    """Enter a local search that has ended at the ledger's centre; nowhere, if `value` is inf."""
    plan, run, books, tally = state.schedule, state.schedule.run, state.books.run, ledger.tally
    if books.record < math.inf or run.wide:  # the first finish is on the house
        state.books.spent[run.way] += tally.nfev - run.first_eval
    run.first_eval, run.paused = tally.nfev, False
    ran_away = ending == RAN_AWAY and value <= tally.best
    if ledger.constraints is not None or ledger.grid is not None:
        ran_away = _has_strayed(state, ledger, 1e6 if ending == RAN_AWAY else ASTRAY)
    tally.outcome = UNBOUNDED if ran_away else RUNNING

    located, finished = ending in (SETTLED, FOUND), run.stage == FINISHING
    conclusive = located or ending == BEHIND or run.stage == DESCENDING
    if tally.best < min(value - accuracy, books.record - books.accuracy):
        copy(ledger.center, ledger.best_x)  # it passed a lower point on its way
        gained = books.record - tally.best > WORTHWHILE * to_go(ledger, tally.best)
        finished &= not gained or run.follow_ups >= RETRIES
        value, located, conclusive = tally.best, False, False
    if ledger.constraints is not None and value > UNFIT:  # no minimum, but it may be progress
        new, accuracy = value < 0.9 * books.record, 0.0
    else:
        new = value < math.inf and archive.enter(ledger, plan.scale, value, accuracy, located)

    accuracy = max(accuracy, 2.0 * books.noise)
    either = max(accuracy, books.accuracy)
    record = value < books.record - either
    # At the bottom of a flat valley, digits go on improving long after they have ceased to matter.
    fallen = state.opening.run.value - books.record
    if fallen < math.inf:
        either = max(either, NEGLIGIBLE * fallen)
    if new and value < books.record - either and reward(state.books, ledger, run.way, value):
        books.unanimous &= books.ends == 0
        books.record_at, books.paid_at = tally.nfev, evaluations(ledger)
        books.wide_since = books.ends_since = books.returns = 0
        books.independent = books.wide_returns = 0
    else:
        books.unanimous &= not (new and located and books.ends > 0)  # though it be as low
        _count(state, ledger, value, either, conclusive)
    books.ends += conclusive
    books.record = min(books.record, value)

    if record:
        books.best_is, books.accuracy, run.gauged = TRIED if finished else RAW, accuracy, False
        books.adrift = archive.distance(ledger.center, plan.origin, plan.scale) > 10.0
    if ending == SETTLED and finished and value <= books.record + accuracy:
        books.best_is, books.accuracy = SMOOTH, accuracy
    if value <= books.record:
        copy(plan.record_radius, ledger.radius)
    _walk(state, ledger, value, accuracy, record)
