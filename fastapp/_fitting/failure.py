"""The error of a fit that has not converged."""


class NotConverged(RuntimeError):
    """A class of its own, so that no RuntimeError of a model's is taken for it."""

    def __str__(self) -> str:
        return f"Optimal parameters not found: {super().__str__()}"  # as SciPy's begins
