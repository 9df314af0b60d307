"""What a search reports."""

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..kernels.glue.jit import Floats
from ..kernels.status import Status

MESSAGES = {
    Status.RUNNING: "The search is still running.",
    Status.CONVERGED: "The search converged, and further search found nothing better.",
    Status.TARGET: "The target was reached.",
    Status.MAX_EVALS: "The budget of evaluations ran out first; raise max_evals to go on.",
    Status.MAX_ITER: "The limit on iterations was reached first; raise max_iter to go on.",
    Status.MAX_TIME: "The time ran out first; raise max_time to go on.",
    Status.CALLBACK: "The callback stopped the search.",
    Status.INTERRUPTED: "The search was interrupted.",
    Status.ERROR: "An exception ended the search.",
    Status.NO_FINITE_VALUE: (
        "No finite value was found: the objective returned only NaN or +inf. "
        "Check it at x0, or give bounds within which it is defined."
    ),
    Status.UNBOUNDED: (
        "The objective seems unbounded below: it returned -inf, or was still falling when the "
        "search could follow it no farther. Give bounds, or a larger sigma."
    ),
    Status.FLAT: (
        "The objective was flat: every point gave the same value, however far the search looked."
    ),
}


def report(status: Status, **fields: Any) -> OptimizeResult:
    success = status in (Status.CONVERGED, Status.TARGET)
    return OptimizeResult(message=MESSAGES[status], success=success, status=status, **fields)


def history(trace: Floats) -> OptimizeResult:
    """Name the columns of a ledger's trace. OptimizeResult allows both h.fun and h["fun"]."""
    return OptimizeResult(
        nfev=trace[:, 0].astype(np.int64),
        fun=trace[:, 1].copy(),
        sigma=trace[:, 2].copy(),
        center=trace[:, 3:].copy(),
    )
