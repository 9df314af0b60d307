"""Random numbers for choices. Like a batch's, they depend only on the seed and the iteration."""

import numpy as np

from ...kernels.engine.ledger import Ledger
from ...kernels.glue.jit import inner
from ...kernels.numerics.normal import stream, uniform

SPARE_ROW = 1 << 40  # streams that no descent uses


@inner()
def name(ledger: Ledger, k: int) -> np.uint64:
    """This iteration's k-th spare stream."""
    return stream(ledger.tally.key, ledger.tally.steps, SPARE_ROW + k)


@inner()
def draw(ledger: Ledger, k: int) -> float:
    """This iteration's k-th number in [0, 1)."""
    return uniform(name(ledger, k))
