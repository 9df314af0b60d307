"""What the driver needs from a method."""

from typing import Any, ClassVar, Protocol

from ..kernels.engine.ledger import Ledger
from ..kernels.glue.jit import Floats


class Method(Protocol):
    """Frozen settings that can build a state, and the two kernels that work on it.

    `_propose(state, ledger, first, last)` writes those rows of the batch. It may run on several
    threads at once, and again for the same rows, so it changes nothing that belongs to other rows.
    `_update(state, ledger)` takes a complete batch, from `close_batch` to `open_batch`.

    A state is a `Struct`, which is all that a checkpoint needs to know.
    """

    _propose: ClassVar[Any]
    _update: ClassVar[Any]

    def _batch_sizes(self, dim: int) -> tuple[int, int]:
        """The rows of an ordinary batch, and the most that any batch has."""

    def _start(self, ledger: Ledger, scale: Floats) -> Any:
        """Build the state, and set the first batch's size and radius in the ledger."""
