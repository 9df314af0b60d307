"""The error of a fit that has not converged."""

from ..kernels.status import Status


class NotConverged(RuntimeError):
    """A class of its own, so that no RuntimeError of a model's is taken for it."""

    def __init__(self, reason: str, status: Status = Status.MAX_EVALS) -> None:
        super().__init__(reason)
        self.status = status

    def __str__(self) -> str:
        return f"Optimal parameters not found: {super().__str__()}"  # as SciPy's begins
