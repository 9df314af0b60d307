"""How large the batches and the requests are, and how many searches run at once."""

import functools
import math
from typing import NamedTuple

from fastapp.kernels.engine.ledger import MOST_PARTS

from .stages.task import LEAST_CAPACITY

MAX_PAIRS = 128  # restarts grow no further, nor beyond MAX_COORDINATES in all directions together
MAX_COORDINATES = 2**17
MAX_RESIDUALS = 2**22  # in a batch, likewise
JACOBIANS, MAX_HELD = 4, 2**27  # tables of that size in a search; numbers in those of all searches
FEWEST_SEARCHES = 4  # with a batch size: a finish, a descent, and two to fill the gaps
# Searches that wait for their slowest points leave their other workers to as many again.
OVERLAP = 2
WIDENING = 2  # pairs of a descent, against its equal share of a huge batch: finishes ask for few


class Sizes(NamedTuple):
    pairs: int  # in the first descent
    request: int  # the most rows that a stage may ask for
    least: int  # rows in a batch
    room: int  # and the most
    searches: int  # at once
    is_capped: bool = False  # whether those are too few to fill a batch in the usual way


@functools.lru_cache(maxsize=64)
def sizes(
    dim: int,
    given_pairs: int | None,
    batch_size: int | None,
    noisy: bool = False,
    residuals: int = 0,
    asynchronous: bool = False,
) -> Sizes:
    pairs = given_pairs or min(3 + math.isqrt(dim), (dim + 5) // 2, 32)
    most = min(MAX_PAIRS, MAX_COORDINATES // dim, MAX_RESIDUALS // max(2 * residuals, 1))
    request = max(2 * max(pairs, most) + 1, LEAST_CAPACITY)
    least = 2 * pairs + 1 if given_pairs else 0
    if not batch_size:
        return Sizes(pairs, request, least, request, 1)
    batch_size *= OVERLAP if asynchronous else 1
    rows = -(-max(least, 1) // batch_size) * batch_size
    if noisy:  # averaging gains from every row, so one descent takes them all
        return Sizes(pairs, max(request, 2 * rows + 1), rows, rows, 1)
    # A finish's batches have about d / 2 rows, and the spare rows are a part too.
    wanted, held = FEWEST_SEARCHES + 2 * rows // (dim + 4), residuals * JACOBIANS * (dim + 2)
    searches = min(wanted, MOST_PARTS - 1, max(MAX_HELD // max(held, 1), 1))
    if is_capped := wanted >= MOST_PARTS and not residuals:
        request = max(request, 2 * min(WIDENING * rows // searches, MAX_COORDINATES // dim) + 1)
    return Sizes(pairs, request, rows, rows, searches, is_capped)
