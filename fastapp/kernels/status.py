"""Why a search ended."""

from enum import IntEnum


class Status(IntEnum):
    """The numbers are stable: users compare them, and checkpoints store them."""

    RUNNING = -1
    CONVERGED = 0
    TARGET = 1
    MAX_EVALS = 2
    MAX_ITER = 3
    MAX_TIME = 4
    CALLBACK = 5
    INTERRUPTED = 6
    ERROR = 7
    NO_FINITE_VALUE = 8
    UNBOUNDED = 9
    FLAT = 10
    INFEASIBLE = 11
    INCOMPARABLE = 12
    FAILING = 13


# Plain integers for the kernels.
RUNNING, CONVERGED, TARGET = int(Status.RUNNING), int(Status.CONVERGED), int(Status.TARGET)
MAX_EVALS, MAX_ITER, UNBOUNDED = int(Status.MAX_EVALS), int(Status.MAX_ITER), int(Status.UNBOUNDED)
FLAT, FAILING = int(Status.FLAT), int(Status.FAILING)
