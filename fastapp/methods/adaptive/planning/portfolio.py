"""What each kind of search has cost and earned, and whose turn is next."""

from fastapp.kernels.glue.ieee import math
from fastapp.kernels.glue.jit import Array, Record, inner

from ..table import NONE
from .state import SMOOTH

FORGETTING = 0.4  # of all credit, at a record of full worth
CHEAP_TURN, COSTLY_TURN = 10.0, 100.0  # evaluations a variable
MANY = 200.0  # variables; in more, where no finish works, only smoothing gets far
FEWEST_VARIABLES = 16  # that a late start is reckoned for


@inner()
def reward(portfolio: Array, stage: int, worth: float) -> None:
    """Credit a record. `worth` is its gain against the spread of the known minima."""
    for k in range(portfolio.size):
        use = portfolio[k]
        use.credit += FORGETTING * math.sqrt(math.sqrt(worth)) * ((k == stage) - use.credit)


@inner()
def share(use: Record, evidence: Record, design: Record, dim: int) -> float:
    lateness = min(1.0, evidence.clock / (use.from_evaluations * max(dim, FEWEST_VARIABLES)))
    share = use.share * min(dim / use.from_dim, 1.0) * (lateness * min(use.to_dim / dim, 1.0)) ** 2
    if evidence.unanimous or evidence.diverging:
        share *= use.if_unanimous
    share *= use.if_jac if design.jac else use.if_residuals if design.residuals else 1.0
    if design.batched:
        share *= use.if_batched
    if evidence.best_is != SMOOTH and not evidence.diverging:  # an asymptote is not rough
        share *= use.if_rough * (max(dim / MANY, 1.0) ** 2 if use.broad else 1.0)
    return share * (1.0 + design.reward * use.credit)


@inner()
def farthest_behind(
    portfolio: Array, evidence: Record, design: Record, dim: int, only_free: bool
) -> int:
    """The stage that has had the least for its share, counting its next turn and any it is in."""
    one_smooth_basin = evidence.unanimous and evidence.best_is == SMOOTH
    chosen, lowest = NONE, math.inf
    for k in range(portfolio.size):
        use = portfolio[k]
        if use.share == 0.0 or (only_free and not is_free(use, design)):
            continue
        turns = (1 + use.running) * (CHEAP_TURN if use.cheap else COSTLY_TURN) * dim
        cost = (use.spent + turns) / share(use, evidence, design, dim)
        cost *= 1.0 if use.survey or not one_smooth_basin else 1e30
        if cost < lowest:
            chosen, lowest = k, cost
    return chosen


@inner()
def is_free(use: Record, design: Record) -> bool:
    """Whether another search of this kind may run beside those that do."""
    return use.running < (1 if use.single else design.most_broad if use.broad else math.inf)
