"""What the driver needs from a method."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, NamedTuple, Protocol

from numba import boolean, int64

from .._input.parameters import Axis
from ..kernels.engine.ledger import Core, Ledger
from ..kernels.glue.building import Unit
from ..kernels.glue.jit import DOUBLES, Array, Floats

Address = tuple[int, ...]  # where in a method's state a value is to go; only the method reads it


class Setup(NamedTuple):
    """What a method is told of the problem, besides the ledger. It sees only the free variables."""

    dim: int
    guessed: bool = False  # whether the scales are defaults, not the user's `sigma`
    integers: tuple[int, ...] = ()  # with the choices
    columns: int = 0  # of a reading; 0 without constraints
    noisy: bool = False
    residuals: int = 0  # how many
    jac: bool = False
    normals: bool = False  # whether any constraint function has a jac
    batch_size: int | None = None
    asynchronous: bool = False  # whether so many points are out at once, and return in any order
    axes: tuple[Axis, ...] = ()  # one a variable, unless all are plain
    tuning: bool = False  # whether any is an `Integer` or a `Choice`
    niching: bool = False  # whether every minimum is wanted


class BatchSizes(NamedTuple):
    usual: int  # rows
    mean: int
    most: int
    derivatives: int  # that one batch may ask for


class Kernels(NamedTuple):
    state: Any  # its type
    units: list[Unit]  # all that it needs compiled; the slowest first


class Routing(Protocol):
    """How a method takes values that come back in any order. No batch is being evaluated."""

    def capacity(self, state: Any) -> int:
        """The most addresses that one batch can serve."""

    def detach(self, state: Any, ledger: Ledger) -> list[tuple[int, Address]]:
        """Go on without the open batch's values, for now. Returns the addresses of its rows."""

    def is_awaited(self, state: Any, address: Address) -> bool: ...

    def attach(self, state: Any, ledger: Ledger, rows: Iterable[tuple[int, Address]]) -> None:
        """These rows of the open batch are for these addresses."""

    def abandon(self, state: Any, address: Address) -> None:
        """Go on as if that point had failed."""

    def carry_over(self, new: Any, old: Any) -> None:
        """Let a new state, for more points at once, go on from an old one and its addresses."""


class Collector(Protocol):
    """What a method keeps in Python, to find every minimum. It outlasts any one state."""

    def use_key(self, key: Callable[[Floats], Any], ledger: Ledger) -> bool:
        """Returns whether it agrees with the keys that are known."""

    def serve(self, state: Any, ledger: Ledger) -> None:
        """Called while tally.waiting."""

    def reconsider(self, state: Any, ledger: Ledger) -> None:
        """The search so far is no evidence that there are no more."""

    def forget(self) -> None:
        """Nor may those that it has be minima; a new state is to follow."""

    def minima(self, x: Floats, value: float, ledger: Ledger) -> Floats:
        """Rows of (value, *x), best first, but for the one at this best point."""

    def describe(self, state: Any, best: float, nfev: int) -> str:
        """How many there are, and whether new ones have stopped turning up."""

    def arrays(self) -> dict[str, Array]:
        """For a checkpoint. Those that a later revision may leave behind are named `state.*`."""

    def restore(self, arrays: dict[str, Array], has_state: bool) -> None: ...


class Method(ABC):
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
    _work: ClassVar[Any] = None
    _revision: ClassVar[int]  # raised whenever a saved state would no longer mean the same
    _routing: ClassVar[Routing | None] = None
    _takes_all_options: ClassVar[bool] = False  # or else only a plain f within bounds
    _judges_values: ClassVar[bool] = False  # or else it ends on a schedule, whatever they are

    @abstractmethod
    def _sizes(
        self,
        dim: int,
        batch_size: int | None = None,
        residuals: int = 0,
        asynchronous: bool = False,
    ) -> BatchSizes: ...

    @abstractmethod
    def _kernels(self, setup: Setup, ledger: Any) -> Kernels:
        """For a ledger of this type."""

    @abstractmethod
    def _start(self, ledger: Ledger, setup: Setup, known: Floats | None) -> Any:
        """Build the state, once the kernels are compiled.

        The ledger's radius is the scale, unless this changes it. `known` points come best first.
        """

    # What follows is for a method that has more to do or to say.

    def _collector(self, dim: int, within: float) -> Collector:
        """Only if it `_takes_all_options`."""
        raise NotImplementedError

    def _serve(self, state: Any, ledger: Ledger) -> bool:
        """Called while tally.waiting, for a short turn in Python. Returns whether that is over."""
        return True

    def _leaves(self, state: Any, ledger: Ledger) -> Floats | None:
        """Once the user's own method is to take over: the points for it, best first."""
        return None

    def _multipliers(self, state: Any, ledger: Ledger, x: Floats) -> Floats | None:
        """Lagrange's, for each column of a reading; None unless they were found near x."""
        return None

    def _new_tolerances(self, state: Any) -> Floats | None:
        """Those that the constraints are to have, if it waits for others."""
        return None

    def _reconsider(self, state: Any, every_value: bool) -> None:
        """The best point has come from outside; or `every_value` so far may be out of date."""
        return

    def _evidence(self, state: Any, ledger: Ledger, label: Callable[[int], str]) -> str | None:
        """Why the search counts as converged, if there is more to say. `label` names a variable."""
        return None

    def _noise(self, state: Any, ledger: Ledger) -> float:
        """How much one point's value has changed when evaluated again; 0 unless it clearly has."""
        return 0.0

    def _wrong_derivative(self, state: Any) -> tuple[int, int] | None:
        """A variable in which the user's has proved wrong, and the column of a reading."""
        return None

    def _jacobian(self, state: Any, x: Floats) -> tuple[Floats, Floats] | None:
        """(d, m), and each variable's relative error; None unless it was measured near x."""
        return None


def kernels_of(method: Any, state: Any, ledger: Any) -> list[Unit]:
    """Its `_propose`, `_update` and any `_work`, for a state and a ledger of these types."""
    units = [
        (method._propose, (state, Core.type_within(ledger), int64, int64, DOUBLES[1], boolean)),
        (method._update, (state, ledger)),
        (method._work, (state, ledger, int64)),
    ]
    return [unit for unit in units if unit[0]]
