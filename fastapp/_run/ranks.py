"""Noticing that each batch is told its ranks or standard scores, which compare only within it."""

import numpy as np

from ..kernels.glue.jit import Floats, Record

FEWEST = 4  # values, all distinct, for a batch to show anything
ALIKE = 1e-6  # of their range: as near as single precision gets
# Probes of a symmetric function are alike too, but not for a whole search.
LEAST_BATCHES, LEAST_A_VARIABLE = 4, 100
EXCEPTIONS = 0.1  # rounding spoils the scores of values that are nearly equal


@np.errstate(all="ignore")
def compare_with_last(tally: Record, values: Floats) -> None:
    """Such batches, if as large, have the same sum or the same ends. Counts them in the tally."""
    ordered = np.unique(values)
    if ordered.size < values.size or not np.isfinite(total := ordered.sum()):
        return
    low, high = ordered[[0, -1]]
    if tally["last_count"] == values.size:
        same_sum = abs(total - tally["last_sum"]) <= ALIKE * (high - low)
        same_ends = low == tally["last_low"] and high == tally["last_high"]
        tally["alike" if same_sum or same_ends else "unlike"] += 1
    tally["last_count"], tally["last_sum"] = values.size, total
    tally["last_low"], tally["last_high"] = low, high


def may_be_ranks(tally: Record) -> bool:
    return bool(tally["unlike"] <= tally["alike"])


def were_ranks(tally: Record, nfev: int, dim: int) -> bool:
    enough = nfev >= LEAST_A_VARIABLE * dim and tally["alike"] >= LEAST_BATCHES
    return bool(enough and tally["unlike"] <= EXCEPTIONS * tally["alike"])
