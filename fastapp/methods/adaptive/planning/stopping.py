"""When the evidence suffices, and what it was."""

from collections.abc import Callable

from fastapp.kernels.engine.constraints import UNFIT
from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Record, inner
from fastapp.kernels.numerics.placing import clip
from fastapp.kernels.status import CONVERGED, FLAT

from ..stages.flat_test import ALL_FLAT, WIDE_FLAT
from .state import SMOOTH

QUORUM = 3  # returns to the only minimum seen
LEAST_LOOK = 1700.0  # evaluations before even that is believed
# Evaluations a variable to wait for a better record. Each return to it shortens the wait.
SHORTEST_WAIT, DOUBT, LONGEST_WAIT = 500.0, 23_000.0, 10_000.0
NEARBY = 0.25  # the weight of a return that began at a known minimum
LONE_RETURN, AGREED_RETURN = 0.5, 2.0  # that of any other; and more, if all searches return
SMALL = 3.0  # variables, in which a broad search's return weighs one more
UNCONFIRMED, CONFIRMATIONS = 20_000.0, 2  # more, at a kink, until so many independent returns
# Where so many searches have ended elsewhere, and a smooth record is unconfirmed likewise, it must
# outlast this many a variable, however costly they are.
RUGGED, RIVALS = 5, 4.0
HOPELESS = 2000.0  # evaluations a variable to wait for a tenth less violation
STEADY = 2000.0  # and for a gain that shows through noise
# In more variables than this, a valley's one slope is diluted among them, and takes longer to show.
DILUTED, MOST_DILUTED = 7.0, 3.0
OUTLASTING, NOISY_DESCENTS = 2.0, 3  # against the time that the last gain took; one of each kind
BROAD_SEARCHES = 2  # since the record
# With residuals, searches are so many that a share of them will do.
INDEPENDENT_QUORUM, MAJORITY, LASTING = 4, 0.2, 3.0
HASTIEST = 0.2  # of any wait


@inner()
def thoroughness(tol: float) -> float:
    """1 at the default `tol`. Whoever asks for fewer digits is in a hurry."""
    return clip(-0.1 * math.log10(tol), HASTIEST, 1.0)


@inner()
def patience(evidence: Record, dim: int) -> float:
    """How long a record must stand; at least as long as it took to find."""
    if evidence.solved:
        return SHORTEST_WAIT * dim
    if evidence.flatness >= WIDE_FLAT:  # searches agree there wherever they begin
        return LONGEST_WAIT * dim
    returns = evidence.independent + NEARBY * (evidence.returns - evidence.independent)
    # A return says less among many searches that went elsewhere.
    agreement = evidence.returns / max(evidence.ends_since, 1)
    weight = 1.0 + returns * (LONE_RETURN + AGREED_RETURN * agreement)
    # In many variables, a broad search that returns has seen far more than any one start.
    weight += evidence.broad_returns * (dim / SMALL) ** 2
    wait = min(SHORTEST_WAIT + DOUBT / weight, LONGEST_WAIT) * dim
    may_be_cusp = evidence.best_is != SMOOTH  # where searches stall anywhere
    return wait + UNCONFIRMED * (may_be_cusp and evidence.independent < CONFIRMATIONS)


@inner()
def record_has_stood(evidence: Record, design: Record, dim: int, tol: float) -> bool:
    wait = design.patience * patience(evidence, dim)
    if design.constrained and evidence.record > UNFIT:
        wait = min(wait, HOPELESS * dim)
    is_confirmed = evidence.independent >= CONFIRMATIONS or evidence.solved
    elsewhere = evidence.ends_since - evidence.returns
    has_few_rivals = RUGGED <= elsewhere < thoroughness(tol) * RIVALS * dim
    if evidence.best_is == SMOOTH and has_few_rivals and not is_confirmed:
        return False
    return evidence.clock - evidence.record_at >= thoroughness(tol) * max(wait, evidence.record_at)


@inner()
def looked_broadly(evidence: Record) -> bool:
    return evidence.broad_since >= BROAD_SEARCHES


@inner()
def vanishes(evidence: Record) -> bool:
    """No sum of squares is below 0."""
    return evidence.is_fit and evidence.best_is == SMOOTH and evidence.record <= evidence.accuracy


@inner()
def finding(evidence: Record) -> int:
    """Once the evidence suffices. A flat that is nearly all of an axis leads to no well in it."""
    is_proven = evidence.solved or (evidence.is_fit and evidence.record <= evidence.accuracy)
    return FLAT if evidence.flatness == ALL_FLAT and not is_proven else CONVERGED


@inner()
def suffices(
    evidence: Record, design: Record, tol: float, has_stood: bool, cheap_searches_are_due: bool
) -> bool:
    if vanishes(evidence):
        return True
    is_exact = evidence.is_fit and evidence.best_is == SMOOTH
    is_point = evidence.flatness < WIDE_FLAT and design.quorum
    is_agreed = is_point and evidence.independent >= INDEPENDENT_QUORUM
    if is_exact and is_agreed and evidence.returns >= MAJORITY * evidence.ends_since:
        return evidence.clock >= thoroughness(tol) * max(LEAST_LOOK, LASTING * evidence.record_at)
    looked_around = evidence.surveyed and (evidence.best_is == SMOOTH or evidence.broad_since > 0)
    if is_point and evidence.unanimous and evidence.returns >= QUORUM and looked_around:
        return evidence.clock >= thoroughness(tol) * LEAST_LOOK
    return has_stood and looked_broadly(evidence) and not cheap_searches_are_due


@inner()
def steady_wait(dim: int, tol: float) -> float:
    return thoroughness(tol) * STEADY * dim * clip(dim / DILUTED, 1.0, MOST_DILUTED)


@inner()
def is_steady(evidence: Record, dim: int, tol: float) -> bool:
    """The rule under noise, where no two searches can be seen to agree."""
    wait = max(steady_wait(dim, tol), thoroughness(tol) * OUTLASTING * evidence.record_at)
    return evidence.clock - evidence.record_at >= wait and evidence.broad_since >= NOISY_DESCENTS


def describe(evidence: Record, nfev: int, noisy: bool, label: Callable[[int], str]) -> str | None:
    if not evidence.clock:  # the search ended under another release
        return None
    if noisy:
        return (
            f"The search converged: in the last {nfev - evidence.record_nfev:,} evaluations, no "
            "point was better by more than the noise. For a finer estimate, give target=-inf and "
            "a budget."
        )
    if evidence.solved:
        return (
            "The search converged: fun and the constraints were linear wherever that was tested, "
            "and milp proves that x is then the minimum. Nothing better turned up in the last "
            f"{nfev - evidence.record_nfev:,} evaluations."
        )
    if evidence.is_fit and evidence.record <= evidence.accuracy:
        return "The search converged: the residuals vanish, within rounding."
    if evidence.flatness == ALL_FLAT:
        return (
            f"The best point lies on a flat: {label(evidence.flat_in)} changes nothing there, "
            "over nearly all of its range, though it does elsewhere. So the search cannot tell "
            "whether a lower value is hidden. Give a target, or narrower bounds."
        )
    if evidence.flatness == WIDE_FLAT:
        return (
            "The search converged: nothing better turned up in the last "
            f"{nfev - evidence.record_nfev:,} evaluations. The best point lies on a flat, so a "
            f"wide range of {label(evidence.flat_in)} is as good."
        )
    if evidence.unanimous and evidence.returns:
        count = evidence.returns + 1
        return f"The search converged: all {count} local searches led to this minimum."
    return (
        "The search converged: nothing better turned up in the last "
        f"{nfev - evidence.record_nfev:,} evaluations, in which {evidence.returns} of "
        f"{evidence.ends_since} local searches came back to this value, {evidence.independent} of "
        "them from independent starts. To look for longer, give target=-inf and a budget."
    )
