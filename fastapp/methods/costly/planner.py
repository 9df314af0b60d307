"""A turn in Python: make the proposals that the next batch waits for.

After a step along each axis, local and global steps share the calls by how often each succeeds.
"""

from time import monotonic

import numpy as np

from fastapp.kernels.engine.ledger import Ledger
from fastapp.kernels.engine.observations import MOST_OBSERVATIONS
from fastapp.kernels.glue.jit import Floats

from . import constrained, repeats, trust_region
from .cube import Cube
from .exploration import Exploration
from .neighbourhood import Neighbourhood
from .observations import Observations
from .outcomes import count_try, file_outcomes
from .state import FIRST_RADIUS, GLOBAL, LOCAL, REPEAT, START, State
from .trust_region import Step

TURN = 0.05  # seconds, after which Ctrl-C and the clock get theirs
LEAST_SHARE = 0.15  # of either kind
IN_A_RIPPLE = 0.25  # the most for local steps, which succeed there as often as anywhere
PATIENCE = 4  # global failures a variable, after which the ripple is the best that there is
SETTLED = 1e-9  # a radius at which local steps have nothing more to give
DISCRETE_START = 8  # spread-out points: discrete variables take no steps along the axes
SPREAD_OUT = 100  # random points, of which the farthest from all others is taken


class Planner:
    """Of one proposal."""

    def __init__(self, state: State, ledger: Ledger, cube: Cube, seen: Observations) -> None:
        self._state, self._ledger, self._cube, self._seen = state, ledger, cube, seen
        place = int(state.run["proposed"])
        self._rng = np.random.default_rng([int(ledger.tally["key"]), 3, place, seen.count])
        self._pending = cube.encode(state.points[state.proposals["is_awaited"]])
        self._taken = np.vstack([seen.u, cube.encode(state.points[state.proposals["is_open"]])])
        self._centre = seen.best(state.run)

    def _is_new(self, u: Floats) -> bool:
        is_other = self._cube.decode(self._taken) != self._cube.decode(u)
        return bool(is_other.any(axis=1).all() and np.isfinite(u).all())

    def _spread_out(self) -> Step | None:
        draws = self._cube.draw(self._rng, SPREAD_OUT)
        u = draws[self._cube.gaps(draws, self._taken).min(axis=1).argmax()]
        return Step(u) if self._is_new(u) else None

    def _along_axis(self) -> Step | None:
        """Along one in which no point has moved yet, toward the middle."""
        cube, rng, u = self._cube, self._rng, self._taken[self._centre].copy()
        if not (unmoved := np.flatnonzero((np.ptp(self._taken, axis=0) == 0) & ~cube.whole)).size:
            return None
        i = rng.choice(unmoved)
        way = np.sign(np.round(cube.region[:, i].mean() - u[i], 9)) or rng.choice([-1.0, 1.0])
        u[i] += FIRST_RADIUS * way
        return Step(cube.snap(u))

    def _is_local_due(self) -> bool:
        run, region = self._state.run, self._state.region
        if region["radius"] < SETTLED or self._cube.whole.all():
            return False
        share = np.nan_to_num(run["local_rate"] / (run["local_rate"] + run["global_rate"]))
        may_leave = region["in_ripple"] and run["global_failures"] < PATIENCE * self._cube.low.size
        share = np.clip(share, LEAST_SHARE, IN_A_RIPPLE if may_leave else 1 - LEAST_SHARE)
        run["balance"], is_due = np.modf(run["balance"] + share)
        return bool(is_due)

    def _local(self) -> Step | None:
        state, local = self._state, constrained if self._seen.limits.low.size else trust_region
        if self._seen.is_noisy:  # the lowest value is only the luckiest
            trust_region.outgrow_noise(state.region)
            self._centre = Exploration(state, self._cube, self._seen).best(self._rng)
        near = Neighbourhood(state, self._cube, self._seen, self._centre)
        if self._is_new((step := local.step(near, self._rng, self._pending)).u):
            return step
        state.region["radius"] *= trust_region.FASTEST
        count_try(state.run, "local_rate", False)
        return None

    def _choose(self) -> tuple[int, Step | None]:
        """No step, if every point that it can think of has been asked for."""
        state, cube, seen = self._state, self._cube, self._seen
        has_centre = seen.count and seen.merits(state.run["penalty"])[self._centre] < np.inf
        is_flat = seen.count > 2 and not (np.ptp(seen.values) or seen.violations.any())
        if (has_centre or not seen.count) and not is_flat and (step := self._along_axis()):
            return START, step
        if not has_centre or is_flat or len(self._taken) < DISCRETE_START * cube.whole.any():
            return START, self._spread_out()
        if self._is_local_due() and (step := self._local()):
            return LOCAL, step
        u = Exploration(state, cube, seen).step(self._rng, self._pending)
        return GLOBAL, None if u is None else Step(u)

    def _enter(self, kind: int, x: Floats, promise: float = 0.0, length: float = 0.0) -> None:
        state, ledger, proposals = self._state, self._ledger, self._state.proposals
        company = np.count_nonzero(proposals["is_awaited"] & (proposals["kind"] == kind))
        state.points[place := state.run["proposed"]] = x
        proposals[place] = kind, True, True, self._centre, promise, length, company
        ledger.radius[:] = state.region["radius"] * self._cube.slopes(ledger.best_x)
        state.run["proposed"] += 1

    def propose(self) -> None:
        state, ledger, cube, seen = self._state, self._ledger, self._cube, self._seen
        if not (state.run["proposed"] or ledger.tally["nit"] or ledger.tally["dispatches"]):
            self._enter(START, ledger.template[ledger.free])
        elif seen.is_noisy and (x := repeats.next_point(state, cube, seen, self._rng)) is not None:
            self._enter(REPEAT, x)
        else:
            kind, step = self._choose()
            state.run["is_spent"] = step is None
            if step:
                self._enter(kind, cube.decode(step.u), step.promise, step.length)


@np.errstate(all="ignore")
def take_turn(state: State, ledger: Ledger) -> bool:
    """Returns whether it is over."""
    run, end = state.run, monotonic() + TURN
    seen = Observations(ledger, cube := Cube(state, ledger))
    file_outcomes(state, ledger, cube, seen)
    needed = run["issued"] + run["wanted"]
    rows = max(seen.count + state.proposals["is_open"].sum(), run["proposed"])
    run["is_spent"] |= rows + needed - run["proposed"] > MOST_OBSERVATIONS
    while run["proposed"] < needed and not (run["is_spent"] or run["new_tolerances"]):
        if monotonic() > end:
            return False
        Planner(state, ledger, cube, seen).propose()
    return True
