"""What the driver needs from a method."""

from typing import Any, ClassVar, Protocol

from ..kernels.engine.ledger import Ledger
from ..kernels.glue.jit import Floats


class Method(Protocol):
    """Frozen settings that can build a state, and the two kernels that work on it.

    `_propose(state, ledger, first, last, out)` writes those rows of the batch at the top of `out`.
    `first` is even, and it may write one row more to complete a pair. It may run on several threads
    at once, and again for the same rows, so it changes nothing that belongs to other rows.
    `_update(state, ledger)` takes a complete batch's values, from `close_batch` to `open_batch`.

    A state is a `Struct`, which is all that a checkpoint needs to know.
    """

    _propose: ClassVar[Any]
    _update: ClassVar[Any]
    _revision: ClassVar[int]  # raised whenever a saved state would no longer mean the same

    def _batch_sizes(self, dim: int) -> tuple[int, int]:
        """The rows of an ordinary batch, and the most that any batch has."""

    def _start(self, ledger: Ledger, scale: Floats, guessed: bool) -> Any:
        """Build the state, and set the first batch's size and radius in the ledger.

        `guessed` says that the scale is a default, not the user's `sigma`.
        """

    def _disown_batch(self, state: Any) -> None:
        """Let a state from another revision go on without knowing what its open batch was for."""

    def _evidence(self, state: Any, ledger: Ledger) -> str | None:
        """Why the search counts as converged, if there is more to say than that it did."""

    def _noise(self, state: Any, ledger: Ledger) -> float:
        """How much one point's value has changed when evaluated again; 0 unless it clearly has."""
