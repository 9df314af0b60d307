"""The default method: local searches side by side, under one planner. See docs/method.md."""

import functools
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fastapp._input.checks import integer, real
from fastapp.kernels.engine.ledger import Ledger
from fastapp.kernels.glue.jit import Floats, Record, bind, kind_of
from fastapp.kernels.glue.prototype import Prototype
from fastapp.kernels.glue.struct import record

from ..base import Setup
from .design import Design
from .linking import link
from .planning.derivatives import SAME_JACOBIAN
from .planning.state import State, new_state
from .planning.stopping import describe
from .searches.calling import serve
from .sizes import Sizes, sizes
from .stages.task import Shape
from .steps import propose, start, update, work

CLEARLY = 1e-6  # a relative difference that no order of summation explains


@dataclass(frozen=True, kw_only=True)
class Adaptive:
    """The default method, which chooses lam, rho, n, its metric and where to go next as it runs.

    Parameters
    ----------
    pairs : int, optional
        Mirrored pairs in a descent's batch; restarts use more. By default about ``3 + sqrt(d)``,
        at most 32. If given, every batch after `x0` has at least ``2 * pairs + 1`` points. To keep
        workers busy, `batch_size` does better.
    reach : float
        The opening first probes this many times `sigma` away from `x0`, as far as the bounds
        allow, and farther while that helps. 0 turns the opening off, and keeps random starts
        within twice `sigma` of `x0`.
    """

    pairs: int | None = None
    reach: float = 20.0

    _design: ClassVar = Design()
    _propose: ClassVar[Any] = staticmethod(propose)
    _update: ClassVar[Any] = staticmethod(update)
    _work: ClassVar[Any] = staticmethod(work)
    _revision: ClassVar = 6

    def __post_init__(self) -> None:
        pairs = None if self.pairs is None else integer("pairs", self.pairs, least=2, most=10_000)
        vars(self).update(pairs=pairs, reach=real("reach", self.reach, least=0))

    def _batch_sizes(self, dim: int, batch_size: int | None = None) -> tuple[int, int]:
        size = sizes(dim, self.pairs, batch_size)
        return size.least or 2 * size.pairs + 1, size.room

    def _mean_batch(self, dim: int, batch_size: int | None) -> int:
        """Roughly: the short batches of a finish make it about half of a descent's."""
        size = sizes(dim, self.pairs, batch_size)
        return size.least or size.pairs + 1

    def _start(self, ledger: Ledger, setup: Setup) -> State:
        columns = 0 if ledger.constraints is None else ledger.constraints.best.size
        kind = setup.noisy, setup.residuals, setup.asynchronous
        size = sizes(setup.scale.size, self.pairs, setup.batch_size, *kind)
        shape = Shape(
            setup.scale.size,
            size.request,
            setup.integers,
            columns,
            setup.noisy,
            setup.residuals,
            setup.jac,
        )
        linear = ledger.constraints is not None and ledger.constraints.shift.size == columns - 1
        mode = setup.guessed, bool(setup.batch_size), setup.asynchronous, linear
        prototype, fill = _prototype(self, shape, size, mode, kind_of(ledger))
        fill(state := prototype.clone(), ledger)
        if ledger.constraints is not None:
            ours, theirs = state.problem.ranges, ledger.constraints.ranges
            ours.low[:], ours.high[:], ours.kept[:] = theirs.low, theirs.high, theirs.kept
        return state

    def _serve(self, state: State) -> bool:
        return all(serve(state.searches[slot]) for slot in state.queue[: state.run["queued"]])

    def _new_tolerances(self, state: State) -> Floats | None:
        """Those that the constraints are to have, if it waits for others."""
        return state.tolerances if state.run["new_tolerances"] else None

    def _void_evidence(self, state: State) -> None:
        state.run["is_void"] = True

    def _evidence(self, state: State, ledger: Ledger) -> str | None:
        return describe(
            state.evidence, int(ledger.tally["nfev"]), ledger.noise is not None, ledger.free
        )

    def _wrong_variable(self, state: State) -> int | None:
        return None if (wrong := int(state.run["wrong"])) < 0 else wrong

    def _jacobian(self, state: State, x: Floats) -> tuple[Floats, Floats] | None:
        """(d, m), and each variable's relative error; None unless it was measured near x."""
        known = state.jacobian
        # The check's own probes may have moved the best point, so allow more than the planner.
        is_near = np.abs(known.x - x) < 2.0 * SAME_JACOBIAN * known.scale
        return (known.slopes, known.errors) if is_near.all() else None

    def _noise(self, state: State, ledger: Ledger) -> float:
        noise = float(state.evidence["noise"])
        return noise if noise > CLEARLY * abs(float(ledger.tally["best"])) else 0.0


def design_record(
    method: Adaptive,
    shape: Shape,
    size: Sizes,
    guessed: bool = False,
    batched: bool = False,
    asynchronous: bool = False,
    linear: bool = False,
) -> Record:
    design = method._design._asdict()
    broad = int(method._design.broad_share * size.room) if size.searches > 1 else size.least
    design |= size._asdict() | {
        "reach": method.reach,
        "guessed": guessed,
        "constrained": shape.columns > 0,
        "batched": batched,
        "impatience": method._design.impatience * asynchronous,
        "linear": linear,  # whether all constraints are
        "residuals": shape.residuals > 0 and not shape.columns,  # whether a finish uses them
        "jac": shape.jac and not shape.columns,
        "broad_rows": min(broad, size.request),  # for each descent
        "most_broad": max(broad // size.request, 1),  # descents at once
    }
    del design["without"]
    return record(**design)


@functools.lru_cache(maxsize=32)
def _prototype(
    method: Adaptive, shape: Shape, size: Sizes, mode: tuple[bool, ...], ledger: Any
) -> tuple[Prototype[State], Any]:
    """Also the code of `start`."""
    design = design_record(method, shape, size, *mode)
    state = new_state(design, shape, size.searches, size.room, method._design.without)
    link(method, state, ledger)
    return Prototype(state), bind(start, kind_of(state), ledger)
