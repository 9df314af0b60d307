"""What the paper's two algorithms share: samples from N(x_k, rho^k / lam) on a fixed schedule."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from .._input.checks import choice, integer, real
from ..kernels.engine.ledger import Core, Ledger, open_batch
from ..kernels.glue.ieee import math
from ..kernels.glue.jit import REORDER, Floats, Record, Singles, inner, kernel, kind_of
from ..kernels.glue.machine import select
from ..kernels.glue.struct import Struct, record, zeros
from ..kernels.numerics.halton import Halton, fill_halton, halton, random_index
from ..kernels.numerics.normal import fill_normal, stream
from ..kernels.numerics.placing import clip, confine, place
from ..kernels.numerics.weighting import argmin, weighted_mean
from ..kernels.status import CONVERGED, RUNNING, UNBOUNDED
from .base import BatchSizes, Kernels, Method, Setup, kernels_of

SAMPLERS = ("halton", "normal", "mirrored")
HALTON, NORMAL, MIRRORED = range(3)
MAX_WIDENINGS = 20
INSTALMENT = 2**22  # Halton coordinates, drawn in some hundredths of a second
# Squared distance travelled, over what a random walk with the same steps would cover. Around a
# minimum the steps cancel and this is below 1; down a slope it grows with their number.
STILL_FALLING = 4.0


class State(Struct):
    run: Record
    scale: Floats
    squeeze: Floats  # 1, or less for a variable that presses against a bound
    z: Singles  # standard normals, a row a point; a row of zeros stands for the centre
    sequence: Halton
    weights: Floats
    mean: Floats  # of z
    travel: Floats  # the recent steps, summed, in units of the radius


@kernel()
def propose(state: State, ledger: Core, first: int, last: int, out: Floats, intact: bool) -> None:
    run, tally = state.run, ledger.tally
    for j in range(first, last):
        point, z = out[j - first], state.z[j]
        if j == run.n or run.sampler == HALTON:
            pass  # already drawn
        elif run.sampler == MIRRORED and j % 2:
            if j == first:  # the other half may be another thread's
                fill_normal(z, stream(tally.key, tally.nit, j - 1))
            other = z if j == first else state.z[j - 1]
            for i in range(z.size):
                z[i] = -other[i]
        else:
            fill_normal(z, stream(tally.key, tally.nit, j))
        place(point, ledger.center, ledger.radius, 1.0, z)
        if tally.bounded:
            confine(point, ledger.low, ledger.high)


@inner()
def contraction(run: Record) -> float:
    """rho^k, where k starts at 1 and grows once in `repeats` iterations (Theorem 3.3)."""
    return run.rho ** float(1 + run.steps // run.repeats)


@inner()
def draw(state: State, ledger: Ledger) -> None:
    """Open the batch, or an empty one while some of its Halton points are still to be drawn."""
    run = state.run
    if run.sampler == HALTON:
        first, run.drawn = run.drawn, min(run.drawn + 1 + INSTALMENT // state.mean.size, run.n)
        fill_halton(state.z[first : run.drawn], state.sequence)
    open_batch(ledger, 0 if run.sampler == HALTON and run.drawn < run.n else state.weights.size)


@kernel()
def _prepare(state: State, ledger: Ledger) -> None:
    run = state.run
    deviation, run.drawn = 2.0**run.widenings * math.sqrt(contraction(run) / run.lam), 0
    for i in range(state.scale.size):
        ledger.radius[i] = deviation * state.scale[i] * state.squeeze[i]
    draw(state, ledger)


@inner(fastmath=REORDER)
def _move(state: State, ledger: Ledger) -> bool:
    """Move to the mean; return whether recent steps have kept heading where no bound stops them."""
    run = state.run
    keep = run.rho ** (0.25 / run.repeats)
    press, release = keep**16, keep**-2
    step_squared, travel_squared = 0.0, 0.0
    for i in range(state.mean.size):
        step, low, high = state.mean[i], ledger.low[i], ledger.high[i]
        wanted = ledger.center[i] + ledger.radius[i] * step
        ledger.center[i] = x = clip(wanted, low, high)
        # At a bound f has a slope, which would drown the other variables' curvature unless that
        # variable's radius shrinks faster than theirs.
        state.squeeze[i] = min(state.squeeze[i] * select(x == wanted, release, press), 1.0)
        state.travel[i] = travel = keep * state.travel[i] + step
        step_squared += step * step
        travel_squared += select(math.isinf(select(travel > 0.0, high, low)), travel * travel, 0.0)
    run.walk = keep * keep * run.walk + step_squared
    return travel_squared > STILL_FALLING * run.walk


@inner()
def iterate(state: State, ledger: Ledger, temperature: float) -> None:
    """Finish an iteration at the temperature that the algorithm chose."""
    run, tally = state.run, ledger.tally
    if not tally.rows:
        draw(state, ledger)
        return
    if not tally.varied and run.widenings < MAX_WIDENINGS:
        run.widenings += 1  # a plateau says nothing: look farther before the schedule begins
    else:
        falling = False
        if math.isfinite(ledger.values[argmin(ledger.values[: tally.rows])]):
            values = ledger.values[: tally.rows]
            weighted_mean(state.mean, state.z, values, temperature, state.weights)
            falling = _move(state, ledger)
        run.steps += 1
        tally.outcome = RUNNING
        if 2.0**run.widenings * math.sqrt(contraction(run) / run.rho) < ledger.limits.tol:
            tally.outcome = UNBOUNDED if falling else CONVERGED
    _prepare(state, ledger)


@dataclass(frozen=True)
class Schedule(Method):
    """The settings of both algorithms; `Original` documents them."""

    lam: float
    rho: float
    n: int
    _: KW_ONLY
    sampler: str = "halton"
    skip: int | None = None
    repeats: int = 1

    _propose: ClassVar[Any] = staticmethod(propose)
    _revision: ClassVar = 1

    def __post_init__(self) -> None:
        checked = {
            "lam": real("lam", self.lam, above=0),
            "rho": real("rho", self.rho, above=0, below=1),
            "n": integer("n", self.n, least=1),
            "sampler": choice("sampler", self.sampler, SAMPLERS),
            "skip": None if self.skip is None else integer("skip", self.skip, least=0),
            "repeats": integer("repeats", self.repeats, least=1),
        }
        if self.skip is not None and self.sampler != "halton":
            raise ValueError(f"skip={self.skip} needs sampler='halton', got {self.sampler!r}")
        vars(self).update(checked)

    @property
    def _rows(self) -> int:
        return self.n

    def _sizes(self, *_: Any, **__: Any) -> BatchSizes:
        return BatchSizes(self._rows, self._rows, self._rows, 0)

    @np.errstate(all="ignore")
    def _new_state(self, rows: int, scale: Floats, skip: int) -> State:
        sampler, dim = SAMPLERS.index(self.sampler), scale.size
        settings = {"lam": self.lam, "rho": self.rho, "n": self.n, "repeats": self.repeats}
        return State(
            run=record(**settings, sampler=sampler, steps=0, drawn=0, widenings=0, walk=0.0),
            scale=scale,
            squeeze=np.ones(dim),
            z=zeros(rows, dim, dtype=np.float32),
            sequence=halton(dim if sampler == HALTON else 0, skip),
            weights=zeros(rows),
            mean=zeros(dim),
            travel=zeros(dim),
        )

    def _kernels(self, setup: Setup, ledger: Any) -> Kernels:
        state = kind_of(self._new_state(1, np.ones(1), 0))
        return Kernels(state, [*kernels_of(self, state, ledger), (_prepare, (state, ledger))])

    def _start(self, ledger: Ledger, setup: Setup, known: Floats | None) -> State:
        skip = random_index(int(ledger.tally.key)) if self.skip is None else self.skip
        _prepare(state := self._new_state(len(ledger.points), ledger.radius.copy(), skip), ledger)
        return state
