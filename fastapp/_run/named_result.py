"""A result in terms of the user's parameters."""

from typing import Any

from scipy.optimize import OptimizeResult

from .._input.space import Space


class _Named(OptimizeResult):
    """SciPy would print a chosen dict as if it were a result, and fail on most."""

    def __repr__(self) -> str:
        points = {name: repr(self[name]) for name in ("x", "center") if name in self}
        return repr(OptimizeResult(self | points))

    def __reduce__(self) -> tuple[Any, ...]:
        return OptimizeResult, (dict(self),)


def in_terms_of(space: Space, result: OptimizeResult) -> OptimizeResult:
    result.bounds, result.sigma[space.unordered] = space.bounds, 0.0
    if not space.names:
        return result
    result.x, result.center = space.point(result.x), space.point(result.center)
    result.sigma = dict(zip(space.names, result.sigma.tolist(), strict=True))
    result.minima.x = space.points(result.minima.x)
    if kept := result.get("evaluations"):
        result.evaluations = OptimizeResult(space.columns(kept.pop("x")))
        result.evaluations.update({space.beside(name): column for name, column in kept.items()})
    return _Named(result)
