"""The default method: local searches side by side, under one planner. See docs/method.md."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fastapp._input.checks import integer, real
from fastapp.kernels.engine.ledger import Ledger
from fastapp.kernels.glue.jit import Floats, Record, bind, kind_of
from fastapp.kernels.glue.prototype import Prototype
from fastapp.kernels.glue.struct import record

from ..base import BatchSizes, Collector, Kernels, Method, Setup
from .design import Design
from .linking import link, list_units
from .planning import coordinates, prior, routing
from .planning.derivatives import SAME_JACOBIAN
from .planning.state import RAW, State, new_state
from .planning.stopping import describe
from .searches.calling import serve
from .sizes import Sizes, sizes
from .stages.task import Shape
from .steps import propose, start, update, work
from .table import TABLE

CLEARLY = 1e-6  # a relative difference that no order of summation explains
NEARLY_THERE = 2.0 * SAME_JACOBIAN  # a check's own probes may have moved the best point


@dataclass(frozen=True, kw_only=True)
class Adaptive(Method):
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
    _revision: ClassVar = 9
    _routing: ClassVar[Any] = routing
    _takes_all_options: ClassVar = True
    _judges_values: ClassVar = True

    def __post_init__(self) -> None:
        pairs = None if self.pairs is None else integer("pairs", self.pairs, least=2, most=10_000)
        vars(self).update(pairs=pairs, reach=real("reach", self.reach, least=0))

    def _sizes(
        self,
        dim: int,
        batch_size: int | None = None,
        residuals: int = 0,
        asynchronous: bool = False,
    ) -> BatchSizes:
        size = sizes(dim, self.pairs, batch_size, False, residuals, asynchronous)
        mean = size.least or size.pairs + 1  # a finish's short batches make it half a descent's
        return BatchSizes(size.least or 2 * size.pairs + 1, mean, size.room, size.searches)

    def _kernels(self, setup: Setup, ledger: Any) -> Kernels:
        state = _model(self, setup)
        return Kernels(kind_of(state), list_units(self, state, ledger))

    def _start(self, ledger: Ledger, setup: Setup, known: Floats | None) -> State:
        prototype, fill = _prototype(self, setup, kind_of(ledger))
        fill(state := prototype.clone(), ledger)
        if state.coordinates is not None:
            coordinates.set_up(state.coordinates, ledger, state.problem, state.origin, state.scale)
            state.first_scale[:] = state.scale
        if known is not None:
            prior.adopt(state, known)
        if ledger.constraints is not None:
            ours, theirs = state.problem.ranges, ledger.constraints.ranges
            ours.low[:], ours.high[:], ours.kept[:] = theirs.low, theirs.high, theirs.kept
        return state

    def _collector(self, dim: int, within: float) -> Collector:
        from .niching import Niching  # a process that helps to compile has no SciPy

        return Niching(dim, within)

    def _serve(self, state: State, ledger: Ledger) -> bool:
        return all(serve(state.searches[slot]) for slot in state.queue[: state.run["queued"]])

    def _new_tolerances(self, state: State) -> Floats | None:
        return state.tolerances if state.run["new_tolerances"] else None

    def _reconsider(self, state: State, every_value: bool) -> None:
        state.run["is_void"] |= every_value
        state.evidence["best_is"] = RAW

    def _evidence(self, state: State, ledger: Ledger, label: Callable[[int], str]) -> str | None:
        return describe(state.evidence, int(ledger.tally["nfev"]), ledger.noise is not None, label)

    def _wrong_derivative(self, state: State) -> tuple[int, int] | None:
        variable, column = int(state.run["wrong"]), int(state.run["wrong_column"])
        return None if variable < 0 else (variable, column)

    def _multipliers(self, state: State, ledger: Ledger, x: Floats) -> Floats | None:
        there = state.multipliers_x
        is_near = np.abs(_encoded(state, x, there) - there) < NEARLY_THERE * state.scale
        return state.multipliers if is_near.all() else None

    def _jacobian(self, state: State, x: Floats) -> tuple[Floats, Floats] | None:
        known, units = state.jacobian, np.ones(x.size)
        if state.coordinates is not None:
            coordinates.stretch(state.coordinates, x, units)
        is_near = np.abs(known.x - _encoded(state, x, known.x)) < NEARLY_THERE * known.scale
        return (known.slopes / units[:, None], known.errors) if is_near.all() else None

    def _noise(self, state: State, ledger: Ledger) -> float:
        noise = float(state.evidence["noise"])
        return noise if noise > CLEARLY * abs(float(ledger.tally["best"])) else 0.0


def _encoded(state: State, x: Floats, near: Floats) -> Floats:
    if state.coordinates is not None:
        coordinates.encode(state.coordinates, x := x.copy())
        coordinates.turn_toward(state.coordinates, x, near)
    return x


def design_record(method: Adaptive, setup: Setup, size: Sizes) -> Record:
    design = method._design._asdict()
    broad = int(method._design.broad_share * size.room) if size.searches > 1 else size.least
    design |= size._asdict() | {
        "reach": method.reach,
        "guessed": setup.guessed,
        "constrained": setup.columns > 0,
        "batched": bool(setup.batch_size),
        "impatience": method._design.impatience * setup.asynchronous,
        "residuals": setup.residuals > 0 and not setup.columns,  # whether a finish uses them
        "jac": setup.jac and not setup.columns,
        "broad_rows": min(broad, size.request),  # for each descent
        "most_broad": max(broad // size.request, 1),  # descents at once
    }
    del design["without"]
    return record(**design)


@functools.lru_cache(maxsize=1)  # from `_kernels` until `_start`
def _model(method: Adaptive, setup: Setup) -> State:
    dim, noisy, residuals = setup.dim, setup.noisy, setup.residuals
    size = sizes(dim, method.pairs, setup.batch_size, noisy, residuals, setup.asynchronous)
    shape = Shape(dim, size.request, *(getattr(setup, name) for name in Shape._fields[2:]))
    design = design_record(method, setup, size)
    design["regression"] &= TABLE["regression"].exists(shape)
    return new_state(design, shape, size.searches, size.room, method._design.without)


@functools.lru_cache(maxsize=32)
def _prototype(method: Adaptive, setup: Setup, ledger: Any) -> tuple[Prototype[State], Any]:
    """Also the code of `start`."""
    link(state := _model(method, setup), ledger)
    return Prototype(state), bind(start, kind_of(state), ledger)
