"""The distinct minima found so far, which the ledger keeps in order of value."""

from ..glue.jit import Floats, inner
from ..glue.machine import copy
from .ledger import Core

DISTINCT = 2e-3  # minima differ by this many scales in some variable


@inner()
def distance(a: Floats, b: Floats, scale: Floats) -> float:
    """The largest difference in any variable, in scales."""
    largest = 0.0
    for i in range(a.size):
        largest = max(largest, abs(a[i] - b[i]) / scale[i])
    return largest


@inner()
def distance_to(ledger: Core, k: int, x: Floats, scale: Floats) -> float:
    """The same for the k-th minimum, and the shorter way round in a periodic variable."""
    largest = 0.0
    for i in range(x.size):
        apart = abs(ledger.minima[k, i] - x[i])
        largest = max(largest, min(apart, abs(ledger.periods[i] - apart)) / scale[i])
    return largest


@inner()
def _shift(ledger: Core, to: int, source: int) -> None:
    copy(ledger.minima[to], ledger.minima[source])
    ledger.depths[to], ledger.located[to] = ledger.depths[source], ledger.located[source]


@inner()
def _replace(ledger: Core, slot: int, x: Floats, value: float, located: bool) -> None:
    """Overwrite an entry, and keep the order."""
    while slot > 0 and ledger.depths[slot - 1] > value:
        _shift(ledger, slot, slot - 1)
        slot -= 1
    while slot + 1 < ledger.tally.minima and ledger.depths[slot + 1] < value:
        _shift(ledger, slot, slot + 1)
        slot += 1
    copy(ledger.minima[slot], x)
    ledger.depths[slot], ledger.located[slot] = value, located


@inner()
def enter(
    ledger: Core, x: Floats, scale: Floats, value: float, accuracy: float, located: bool
) -> bool:
    """Enter a point, in place of any worse entry for its basin. Returns whether new.

    One that is `located` gets reported, so `value` must be what the objective gave at `x`.
    """
    tally, depths = ledger.tally, ledger.depths
    slot, new = tally.minima, True
    for k in range(tally.minima):
        apart = distance_to(ledger, k, x, scale)
        # A flat bottom, or a search cut short, leaves the same minimum in different places.
        vague = abs(depths[k] - value) <= accuracy or not (located and ledger.located[k])
        if apart < DISTINCT * (10.0 if vague else 1.0):
            if depths[k] <= value:
                if located and not ledger.located[k] and depths[k] >= value - accuracy:
                    _replace(ledger, k, x, value, True)
                return False
            slot, new = k, False
            break
    if new and slot == depths.size:
        slot -= 1
        if depths[slot] <= value:
            return True
    elif new:
        tally.minima += 1
    _replace(ledger, slot, x, value, located)
    return new
