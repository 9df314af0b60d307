"""The runs. Settings are those of the authors' figures and of their MATLAB program."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, differential_evolution

from .._solve import solve
from ..functions import revised_rastrigin
from ..kernels.glue.jit import Floats
from ..methods import Adaptive, Stable

TARGET = 1e-6


class Setting(NamedTuple):
    n: int
    shrinks: tuple[float, float, float]  # of the standard deviation, so rho is the square
    budget: int
    evolution: tuple[int, float, float]  # DE's population, F and CR


SETTINGS = {
    50: Setting(20, (0.993, 0.991, 0.988), 150_000, (20, 0.95, 0.06)),
    100: Setting(20, (0.997, 0.996, 0.995), 250_000, (20, 0.95, 0.03)),
    200: Setting(30, (0.998, 0.9976, 0.9972), 500_000, (20, 0.95, 0.015)),
    300: Setting(40, (0.9986, 0.9982, 0.9976), 800_000, (25, 0.95, 0.01)),
    400: Setting(45, (0.9988, 0.9985, 0.9982), 1_000_000, (25, 0.95, 0.01)),
    500: Setting(50, (0.999, 0.9988, 0.9986), 1_200_000, (25, 1.0, 0.005)),
}
PLANAR_STARTS = ((0.0, 2**0.5), (-1.0, -1.0), (1.0, -1.0))
PLANAR_SHRINKS = (0.97, 0.95, 0.93)


def on_sphere(dim: int, seed: int) -> Floats:
    direction = np.random.default_rng(seed).standard_normal(dim)
    return direction * np.sqrt(dim) / np.linalg.norm(direction)


def authors(dim: int, n: int, shrink: float, skip: int | None = None) -> Stable:
    """Their program's run in the paper's terms: it starts at a standard deviation of sqrt(d)."""
    return Stable(shrink**2 / dim, shrink**2, n, skip=skip, include_center=True)


def run(
    x0: Floats, method: Stable | Adaptive, budget: int, seed: int = 0, **options: object
) -> OptimizeResult:
    settings = {"max_evals": budget, "target": TARGET, "seed": seed} | options
    return solve(revised_rastrigin, x0, method=method, **settings)  # type: ignore[arg-type]


def squared_errors(result: OptimizeResult) -> Floats:
    return np.asarray(np.einsum("ki,ki->k", result.history.center, result.history.center))


def fitted_rho(errors: Floats) -> float:
    """The factor an iteration of the least-squares line through log |x_k - x*|^2."""
    return float(np.exp(np.polyfit(np.arange(errors.size), np.log(errors), 1)[0]))


def evolve(dim: int, size: int, f: float, cr: float, budget: int, seed: int) -> OptimizeResult:
    """SciPy's DE/rand/1/bin in [-1, 1]^d, reported as `solve` would."""
    lowest: list[float] = []

    def objective(columns: Floats) -> Floats:
        values = revised_rastrigin(columns.T)
        lowest.append(values.min())
        return np.asarray(values)

    rng = np.random.default_rng(seed)
    differential_evolution(
        objective,
        [(-1, 1)] * dim,
        strategy="rand1bin",
        init=rng.uniform(-1, 1, (size, dim)),
        mutation=f,
        recombination=cr,
        maxiter=budget // size - 1,
        tol=0,
        polish=False,
        updating="deferred",
        vectorized=True,
        callback=lambda intermediate_result: intermediate_result.fun <= TARGET,
        rng=int(rng.integers(2**31)),
    )
    best, nfev = np.minimum.accumulate(lowest), size * np.arange(1, len(lowest) + 1)
    history = OptimizeResult(nfev=nfev, fun=best)
    return OptimizeResult(nfev=int(nfev[-1]), success=best[-1] <= TARGET, history=history)
