"""Pictures of searches and of fits. Drawing needs the `plot` extra."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ._input.checks import integer, optional_module, vector
from ._input.objective import read_objective
from ._input.problem import read_bounds

__all__ = ["convergence", "evaluations", "fit", "path"]

MOST_PANELS, MOST_VECTORS = 24, 5000  # variables; dots that are not drawn as an image
SLACK = 1e-6  # a violation that no picture could show

Results: TypeAlias = OptimizeResult | Sequence[OptimizeResult] | Mapping[str, OptimizeResult]


def _histories(results: Results) -> list[tuple[str | None, Any]]:
    labelled: list[tuple[Any, Any]]
    if isinstance(results, OptimizeResult):
        labelled = [(None, results)]
    elif isinstance(results, Mapping):
        labelled = list(results.items())
    else:
        labelled = [(None, result) for result in results]
    if not labelled or not all("history" in result for _, result in labelled):
        raise ValueError("results must have a history: pass history=True to solve")
    return [(label, result.history) for label, result in labelled]


def _pyplot() -> Any:
    return optional_module("matplotlib.pyplot", "plot", "fastapp.plot")


def _axes(ax: Any) -> Any:
    return _pyplot().subplots()[1] if ax is None else ax


def convergence(results: Results, ax: Any = None, *, minimum: float = 0.0) -> Any:
    """Draw the best value against evaluations, and return the axes.

    Parameters
    ----------
    results : a result, a sequence of them, or a dict of them by label
    ax : matplotlib.axes.Axes, optional
    minimum : float
        Subtracted from the values. The axis is logarithmic unless some value lies below it.
    """
    histories, ax = _histories(results), _axes(ax)
    for label, history in histories:
        ax.plot(history.nfev, history.fun - minimum, label=label, drawstyle="steps-post")
    gaps = np.concatenate([history.fun for _, history in histories]) - minimum
    if gaps.min() >= 0 and gaps.max() > 0:
        ax.set_yscale("log")
    ax.set(
        xlabel="evaluations", ylabel=f"best value above {minimum:g}" if minimum else "best value"
    )
    ax.locator_params(axis="x", nbins=5)
    if histories[0][0] is not None:
        ax.legend()
    return ax


def path(
    fun: Callable[..., Any],
    results: Results,
    ax: Any = None,
    *,
    bounds: Any = None,
    args: Any = (),
    vectorized: bool = False,
    resolution: int = 150,
) -> Any:
    """Draw the iterates over a 2-D landscape, and return the axes.

    Parameters
    ----------
    fun, args, vectorized
        As for `solve`. `fun` is evaluated at ``resolution ** 2`` points.
    results, ax
        As for `convergence`.
    bounds : two (low, high) pairs, optional
        The region to show; by default, all the iterates.
    """
    histories, objective = _histories(results), read_objective(fun, args, vectorized)
    resolution = integer("resolution", resolution, least=2, most=10_000)
    centers = np.concatenate([history.center for _, history in histories])
    if centers.shape[1] != 2:
        raise ValueError(f"results must be of 2 variables, got {centers.shape[1]}")
    if bounds is None:
        extent = np.ptp(centers, axis=0)
        margin = np.where(extent > 0, 0.1 * extent, 1.0)
        low, high = centers.min(axis=0) - margin, centers.max(axis=0) + margin
    else:
        low, high = read_bounds(bounds, 2)

    x, y = np.meshgrid(*np.linspace(low, high, resolution).T)
    values = objective(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)
    ax = _axes(ax)
    ax.contourf(x, y, np.ma.masked_invalid(values), levels=24, cmap="Greys_r", alpha=0.6)
    for label, history in histories:
        (line,) = ax.plot(*history.center.T, ".-", linewidth=1, markersize=4, label=label)
        ax.plot(*history.center[0], "o", color=line.get_color())
        ax.plot(
            *history.center[-1], "*", color=line.get_color(), markersize=13, markeredgecolor="w"
        )
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="$x_1$", ylabel="$x_2$")
    if histories[0][0] is not None:
        ax.legend()
    return ax


def evaluations(result: OptimizeResult, axes: Any = None, *, names: Any = None) -> Any:
    """Draw the values against each variable, and return those axes.

    Later points are darker, infeasible ones grey, and failures are ticks along the top.

    Parameters
    ----------
    result : OptimizeResult
        Of a search with ``keep_evaluations=True``, or its `evaluations`.
    axes : sequence of matplotlib.axes.Axes, optional
        One for each of the first variables. By default, for up to 24.
    names : sequence of str, optional
        Of the variables.
    """
    kept = result.get("evaluations", result)
    if np.ndim(kept.get("x")) != 2:
        raise ValueError("result must have evaluations: pass keep_evaluations=True to solve")
    x, f, dim = kept["x"], kept["fun"], kept["x"].shape[1]
    names = [f"x[{i}]" for i in range(dim)] if names is None else list(names)
    if len(names) != dim:
        raise ValueError(f"names must have {dim} entries, one a variable, got {len(names)}")
    axes = _grid(min(dim, MOST_PANELS)) if axes is None else np.ravel(axes)
    infeasible = np.greater(kept.get("maxcv", np.zeros(f.size)), SLACK)
    failed, shown = ~np.isfinite(f), np.isfinite(f) & ~infeasible
    dots = {"s": 8, "linewidths": 0, "rasterized": f.size > MOST_VECTORS}
    for ax, column, name in zip(axes, x.T, names, strict=False):
        ax.scatter(column[shown], f[shown], c=np.flatnonzero(shown), cmap="viridis_r", **dots)
        ax.scatter(column[infeasible], f[infeasible], color="0.8", zorder=0, **dots)
        top = np.ones(np.count_nonzero(failed))
        ax.plot(column[failed], top, "r|", transform=ax.get_xaxis_transform())
        ax.set(xlabel=name)
    if (values := f[~failed]).size and 0 <= 100 * values.min() < values.max():
        # Linear near 0, or the last digits of a minimum would fill the picture.
        linear = 10 ** np.floor(np.log10(max(values.min(), 1e-5 * values.max())))
        for ax in axes:
            ax.set_yscale("symlog", linthresh=linear)
            ax.set_ylim(0, 2 * values.max())
    axes[0].set(ylabel="value")
    return axes


def _grid(count: int) -> Any:
    columns = min(count, 4)
    rows = -(-count // columns)
    layout = {"figsize": (1 + 2.6 * columns, 2.6 * rows), "layout": "constrained", "sharey": True}
    axes = _pyplot().subplots(rows, columns, squeeze=False, **layout)[1].ravel()
    for ax in axes[count:]:
        ax.remove()
    return axes[:count]


def fit(
    f: Callable[..., Any],
    xdata: ArrayLike,
    ydata: ArrayLike,
    popt: ArrayLike,
    sigma: ArrayLike | None = None,
    axes: Any = None,
) -> Any:
    """Draw the data and the model above their residuals, and return those two axes.

    Parameters
    ----------
    f, xdata, ydata, sigma
        As for `curve_fit`, with one independent variable.
    popt : array_like
        The parameters.
    axes : two matplotlib.axes.Axes, optional
    """
    x, y, popt = vector("xdata", xdata), vector("ydata", ydata), vector("popt", popt)
    if x.size != y.size:
        raise ValueError(f"xdata has {x.size} values, but ydata has {y.size}")
    errors = None if sigma is None else np.asarray(sigma, float)
    if errors is not None and errors.ndim == 2:
        errors = np.sqrt(np.diag(errors))
    if axes is None:
        axes = _pyplot().subplots(2, sharex=True, height_ratios=(3, 1))[1]
    (top, bottom), dots = axes, {"fmt": ".", "color": "0.35", "elinewidth": 0.6, "zorder": 1}
    dense = np.linspace(np.nanmin(x), np.nanmax(x), max(1000, 4 * x.size))
    top.errorbar(x, y, errors, label="data", **dots)
    top.plot(dense, f(dense, *popt) + 0 * dense, label="model")
    top.set(ylabel="y")
    top.legend()
    bottom.errorbar(x, y - f(x, *popt), errors, **dots)
    bottom.axhline(0)
    bottom.set(xlabel="x", ylabel="data - model")
    return top, bottom
