"""What the driver needs from a method."""

from typing import Any, ClassVar, NamedTuple, Protocol

from numba import boolean, int64

from ..kernels.engine.ledger import Core, Ledger
from ..kernels.glue.building import Unit
from ..kernels.glue.jit import DOUBLES, Floats


class Setup(NamedTuple):
    """What a method is told of the problem, besides the ledger. It sees only the free variables."""

    scale: Floats
    guessed: bool  # whether the scale is a default, not the user's `sigma`
    integers: tuple[int, ...]
    noisy: bool
    batch_size: int | None
    residuals: int  # how many; 0 for none
    jac: bool
    asynchronous: bool  # whether values come back in any order; so many points are out at once


class Method(Protocol):
    """Frozen settings that can build a state, and the kernels that work on it.

    `_propose(state, ledger, first, last, out, intact)` writes those rows of the batch at the top of
    `out`. It may run on several threads at once, and again for the same rows, so it neither reads
    nor changes anything that it makes for other rows. It sees only the ledger's `Core`. If
    `intact`, `out` still holds the `len(out)` rows before `first`, and only what differs need be
    written.

    `_update(state, ledger)` takes a complete batch's values, from `close_batch` to `open_batch`,
    and returns NO_JOB. If `_work` is not None, it may instead return a job: `_work(state, ledger,
    job)` is then called, and `_update` again. A job that the ledger's `parts` name may also be
    called early, on any thread, once its part has values; `_propose` must then leave those rows.

    A state is a `Struct`, which is all that a checkpoint needs to know. A new one must be able to
    take over a ledger at any point, even with a batch open.
    """

    _propose: ClassVar[Any]
    _update: ClassVar[Any]
    _work: ClassVar[Any]
    _revision: ClassVar[int]  # raised whenever a saved state would no longer mean the same

    def _batch_sizes(self, dim: int, batch_size: int | None = None) -> tuple[int, int]:
        """The rows of an ordinary batch, and the most that any batch has."""

    def _start(self, ledger: Ledger, setup: Setup) -> Any:
        """Build the state. The ledger's radius is the scale, unless this changes it."""

    def _serve(self, state: Any) -> bool:
        """Called while tally.waiting, for a short turn in Python. Returns whether that is over."""

    def _evidence(self, state: Any, ledger: Ledger) -> str | None:
        """Why the search counts as converged, if there is more to say than that it did."""

    def _noise(self, state: Any, ledger: Ledger) -> float:
        """How much one point's value has changed when evaluated again; 0 unless it clearly has."""

    def _wrong_variable(self, state: Any) -> int | None:
        """One in which the user's derivative has proved not to be that of the values."""


def kernels_of(method: Any, state: Any, ledger: Any) -> list[Unit]:
    """Its `_propose`, `_update` and any `_work`, for a state and a ledger of these types."""
    units = [
        (method._propose, (state, Core.type_within(ledger), int64, int64, DOUBLES[1], boolean)),
        (method._update, (state, ledger)),
        (method._work, (state, ledger, int64)),
    ]
    return [unit for unit in units if unit[0]]
