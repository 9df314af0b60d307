"""The global search of a fit, which ends early if the data leave no room for a better one."""

import math
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._input.reals import Floats
from .._solve import solve
from .failure import NotConverged
from .guess import guess_start
from .keywords import Keywords
from .model import Model
from .nearest import nearest_tie, plainest_tie
from .whiteness import leaves_a_feature, leaves_only_noise

EASY = 2700  # calls of the model; with its last steps, an easy fit is to stay within 3,000
FIRST_LOOK, LEAST_LOOK, LOOK_A_PARAMETER = 2300, 1800, 100  # calls; the first counts a guess too
SOON, SAME = 0.3, 1e-6  # of that look; of the sum of squares
DECISIVE = 1e6  # the likelihood of the best fit, against that of any other minimum
GUESSING = 0.3  # the most of a budget that goes to a start
LONG_LOOK = 8000  # calls a parameter: a narrow peak's basin may be a thousandth of the box
_BINDING = {"target", "max_iter", "max_time", "checkpoint"}  # these allow for one search only
_DIRECTING = _BINDING | {"callback", "progress", "known"}


def _is_decisive(model: Model, look: OptimizeResult) -> bool:
    """Few data leave many minima alike by chance, and then the best may be any that is unseen."""
    found = look.history.nfev[np.argmax(look.history.fun <= look.fun * (1 + SAME))]
    if not (found < SOON * look.nfev and leaves_only_noise(model.data, look.residuals)):
        return False
    rival = look.minima.fun[look.minima.fun > look.fun * (1 + SAME)].min(initial=math.inf)
    freedom = look.residuals.size - look.x.size
    return freedom > 0 and bool(rival > look.fun * DECISIVE ** (2 / freedom))


def _solve(model: Model, start: Floats, options: dict[str, Any]) -> OptimizeResult:
    length = max(FIRST_LOOK - model.calls, LEAST_LOOK, LOOK_A_PARAMETER * model.start.size)
    look = None
    options = model.options | options
    if not _DIRECTING & set(options) and options.get("max_evals", math.inf) > 2 * length:
        brief: dict[str, Any] = options | {"max_evals": length, "history": True}
        look = model.count(solve(model.residuals, start, **brief))
        look.success = look.success or _is_decisive(model, look)
        if look.success:
            return look
        options |= {"max_evals": options["max_evals"] - length} if "max_evals" in options else {}
    result = model.count(solve(model.residuals, start, **options))
    return look if look and look.fun * (1 + SAME) < result.fun else result


def _look_longer(
    model: Model, start: Floats, result: OptimizeResult, options: dict[str, Any], limit: float
) -> OptimizeResult:
    """Searches agree on a broad feature long before any has hit a narrow one."""
    budget = min(LONG_LOOK * start.size, limit - model.calls)
    is_open = result.success and result.nfev < budget and not _BINDING & set(options)
    if not (is_open and leaves_a_feature(model.data, result.residuals)):
        return result
    settings: dict[str, Any] = model.options | options | {"max_evals": budget, "target": -math.inf}
    other = model.count(solve(model.residuals, start, **settings))
    other.success = True  # its budget has ended it, but only after the first had converged
    return other if other.fun * (1 + SAME) < result.fun else result


def find_best(model: Model, budget: float, keywords: Keywords, has_p0: bool) -> tuple[Floats, bool]:
    """The parameters, within so many calls; and whether the search came to an end by itself."""
    if budget < 1:
        minima = OptimizeResult(x=model.start[None], fun=np.zeros(1))
        return model.hold_discrete(OptimizeResult(x=model.start, minima=minima)).x, False
    options = keywords.search
    limit = min(budget, options.get("max_evals", math.inf))
    seconds = GUESSING * options.get("max_time", math.inf)
    start = model.start if has_p0 else guess_start(model, GUESSING * limit, seconds)
    if limit < math.inf:
        options = options | {"max_evals": limit - model.calls}
    result = _look_longer(model, start, _solve(model, start, options), options, limit)
    if not math.isfinite(result.fun):
        raise NotConverged("f gave no finite values, at p0 or anywhere else.")
    spare = min(budget - model.calls, EASY - model.calls if model.calls < EASY else model.calls)
    was_guessed, result = not np.array_equal(start, model.start), model.hold_discrete(result)
    if not result.x.size:
        return result.x, result.success
    if was_guessed:
        return plainest_tie(model, start[model.parameters.varies], result, spare), result.success
    return nearest_tie(model, result, keywords, spare), result.success
