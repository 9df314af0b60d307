"""What new observations mean for the trust region, the shares, the merit and the tolerances."""

import numpy as np

from fastapp.kernels.engine import tolerances
from fastapp.kernels.engine.ledger import Ledger
from fastapp.kernels.glue.jit import Record

from . import exploration, repeats, trust_region
from .cube import Cube
from .observations import Observations
from .state import FIRST_RADIUS, GLOBAL, LOCAL, REPEAT, State

MEMORY = 0.7  # of a rate of success, at each try
FIRST_PENALTY = 10.0  # against the spread of the first values


def count_try(run: Record, rate: str, is_success: bool) -> None:
    run[rate] += (1 - MEMORY) * (is_success - run[rate])


def _file(state: State, cube: Cube, seen: Observations, row: int) -> None:
    """It answers the nearest open proposal: a point may have been rounded, or projected."""
    run = state.run
    places = np.flatnonzero(state.proposals["is_open"][: run["issued"]])
    if not (seen.is_ours[row] and places.size):
        return
    gaps = cube.gaps(cube.encode(state.points[places]), seen.u[[row]])
    proposal, merits = state.proposals[places[gaps.argmin()]], seen.merits(run["penalty"])
    proposal["is_open"] = proposal["is_awaited"] = False
    gain = np.nan_to_num(merits[proposal["centre"]] - merits[row])
    if proposal["kind"] == LOCAL:
        trust_region.resize(state.region, proposal, gain)
        count_try(run, "local_rate", gain > 0)
    elif proposal["kind"] == REPEAT:
        repeats.file(state, seen, row)
    elif proposal["kind"] == GLOBAL:
        exploration.resize(run, proposal, gain)
        count_try(run, "global_rate", gain > 0)
        run["global_failures"] = 0 if gain > 0 else run["global_failures"] + 1
        if merits[row] < merits[:row].min(initial=np.inf):  # the region must reach what is known
            way = cube.offsets(seen.u[row], seen.u[proposal["centre"]]) @ state.metric
            reach = min(0.5 * float(np.linalg.norm(way)), FIRST_RADIUS)
            state.region["radius"] = max(state.region["radius"], reach)


def _adopt(state: State, cube: Cube, seen: Observations, centre: int) -> None:
    """The best point is another search's: the region is to reach as many as a slope takes."""
    ways = cube.offsets(seen.u, seen.u[centre])[:, cube.ordered]
    lengths = np.linalg.norm(ways @ state.metric[np.ix_(cube.ordered, cube.ordered)], axis=1)
    if (lengths := np.sort(lengths[lengths > 0])).size > ways.shape[1]:
        state.region["radius"] = min(lengths[ways.shape[1]], FIRST_RADIUS)
    state.run["balance"] = seen.count % 2 / 2  # so searches of one step each take turns too


def _size_constraints(state: State, ledger: Ledger, seen: Observations) -> None:
    """The default tolerances are to suit the constraints' units, which a few points show."""
    run, known = state.run, ledger.constraints
    if known is None or run["is_sized"] or seen.has_readings.sum() <= seen.x.shape[1]:
        return
    sizes, tol = np.abs(seen.readings[seen.has_readings]).max(axis=0), known.ranges.tol
    suitable = np.array([tolerances.suitable(known.ranges, 1 + k, s) for k, s in enumerate(sizes)])
    is_off = (suitable > 0) & (np.abs(np.log(suitable / tol[1:])) > np.log(tolerances.MARGIN))
    state.tolerances[:] = tol[0], *np.where(is_off, suitable, tol[1:])
    run["new_tolerances"] = known.run["relative"] and is_off.any()
    run["is_sized"] = not run["new_tolerances"]


def file_outcomes(state: State, ledger: Ledger, cube: Cube, seen: Observations) -> None:
    run, values = state.run, seen.values[seen.has_value]
    if values.size and not run["fitted_at"]:  # until the models know better
        spread = np.median(np.abs(values - np.median(values)))
        run["penalty"] = max(run["penalty"], FIRST_PENALTY * spread)
    for row in range(run["filed"], seen.count):
        _file(state, cube, seen, row)
    if not seen.is_ours[(first := run["filed"]) :].all() and (best := seen.best(run)) >= first:
        _adopt(state, cube, seen, best)
    run["filed"] = seen.count
    _size_constraints(state, ledger, seen)
