"""Pictures of searches and of fits. Drawing needs the `plot` extra."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ._input.categories import to_text
from ._input.checks import integer, optional_module, vector
from ._input.naming import by_name
from ._input.objective import read_objective
from ._input.parameters import Choice
from ._input.problem import read_bounds
from ._input.reals import Floats
from ._input.space import Space, read_space

__all__ = ["convergence", "evaluations", "fit", "minima", "path"]

MOST_PANELS, MOST_VECTORS = 24, 5000  # variables; dots that are not drawn as an image
SLACK = 1e-6  # a violation that no picture could show
LITERAL = {"parse_math": False, "usetex": False}  # for the user's own text

Results: TypeAlias = OptimizeResult | Sequence[OptimizeResult] | Mapping[str, OptimizeResult]


def _with_history(results: Results) -> list[tuple[str | None, Any]]:
    labelled: list[tuple[Any, Any]]
    if isinstance(results, OptimizeResult):
        labelled = [(None, results)]
    elif isinstance(results, Mapping):
        labelled = list(results.items())
    else:
        labelled = [(None, result) for result in results]
    if not labelled or not all("history" in result for _, result in labelled):
        raise ValueError("results must have a history: pass history=True to solve")
    return labelled


def _pyplot() -> Any:
    return optional_module("matplotlib.pyplot", "plot", "fastapp.plot")


def _axes(ax: Any) -> Any:
    return _pyplot().subplots()[1] if ax is None else ax


def _legend(ax: Any, lines: list[Any], labelled: list[tuple[str | None, Any]]) -> None:
    if labelled[0][0] is not None:
        legend = ax.legend(lines, ["label"] * len(lines))  # some labels would hide their lines
        for text, (label, _) in zip(legend.get_texts(), labelled, strict=True):
            text.set(text=label, **LITERAL)


def _positions(space: Space | None, i: int, column: Floats) -> Floats:
    """Along an axis. The values of a choice are evenly spaced, in the order given."""
    return space.choices[i].places(column) if space and i in space.choices else column


def _dress(axis: Any, space: Space | None, i: int, name: str) -> None:
    axis.set_label_text(name, **LITERAL)
    if space and space.log[i]:
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    elif space and i in space.choices:
        labels = [str(getattr(value, "__name__", value)) for value in space.choices[i].values]
        axis.set_ticks(range(len(labels)), labels, rotation=30, ha="right", **LITERAL)
    elif space and space.periodic[i]:
        margin = 0.03 * (space.high[i] - space.low[i])
        axis.axes.set(**{f"{axis.axis_name}lim": (space.low[i] - margin, space.high[i] + margin)})
    elif space and space.whole[i]:
        axis.get_major_locator().set_params(integer=True)


def _names(space: Space | None, dim: int) -> list[str]:
    return list(space.names) if space and space.names else [f"x[{i}]" for i in range(dim)]


def convergence(results: Results, ax: Any = None, *, minimum: float = 0.0) -> Any:
    """Draw the best value against evaluations, and return the axes.

    Parameters
    ----------
    results : a result, a sequence of them, or a dict of them by label
    ax : matplotlib.axes.Axes, optional
    minimum : float
        Subtracted from the values. The axis is logarithmic unless some value lies below it.
    """
    labelled, ax = _with_history(results), _axes(ax)
    histories = [result.history for _, result in labelled]
    lines = [ax.plot(h.nfev, h.fun - minimum, drawstyle="steps-post")[0] for h in histories]
    gaps = np.concatenate([history.fun for history in histories]) - minimum
    if gaps.min() >= 0 and gaps.max() > 0:
        ax.set_yscale("log")
    ax.set(
        xlabel="evaluations", ylabel=f"best value above {minimum:g}" if minimum else "best value"
    )
    ax.locator_params(axis="x", nbins=5)
    _legend(ax, lines, labelled)
    return ax


def _grid_line(space: Space | None, i: int, low: float, high: float, count: int) -> Floats:
    if space and i in space.choices:
        return space.choices[i].numbers
    line = (np.geomspace if space and space.log[i] else np.linspace)(low, high, count)
    return np.unique(np.rint(line)) if space and space.whole[i] else line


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
    bounds : optional
        The region to show, as for `solve`; by default, all the iterates.
    """
    labelled = _with_history(results)
    searched, shown = read_space(labelled[0][1].get("bounds")), read_space(bounds)
    space = shown or searched
    objective = read_objective(by_name("fun", fun, searched), args, vectorized)
    resolution = integer("resolution", resolution, least=2, most=10_000)
    centers = np.concatenate([result.history.center for _, result in labelled])
    if centers.shape[1] != 2:
        raise ValueError(f"results must be of 2 variables, got {centers.shape[1]}")
    if shown and searched and shown.names != searched.names:
        raise ValueError(f"bounds must have the results' names, {searched.names}")
    extent = np.ptp(centers, axis=0)
    margin = np.where(extent > 0, 0.1 * extent, 1.0)
    low, high = centers.min(axis=0) - margin, centers.max(axis=0) + margin
    if space:
        low, high = np.where(np.isfinite(ends := [space.low, space.high]), ends, [low, high])
    if bounds is not None and not shown:
        low, high = read_bounds(bounds, 2)

    lines = [_grid_line(space, i, low[i], high[i], resolution) for i in range(2)]
    x, y = np.meshgrid(*lines)
    values = objective(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)
    ax, paths = _axes(ax), []
    x, y = (_positions(space, i, line) for i, line in enumerate(lines))
    ax.contourf(x, y, np.ma.masked_invalid(values), levels=24, cmap="Greys_r", alpha=0.6)
    for _, result in labelled:
        steps = np.array([_positions(space, i, c) for i, c in enumerate(result.history.center.T)])
        paths += ax.plot(*steps, ".-", linewidth=1, markersize=4)
        ax.plot(*steps[:, 0], "o", color=(color := paths[-1].get_color()))
        ax.plot(*steps[:, -1], "*", color=color, markersize=13, markeredgecolor="w")
    for i, (axis, name) in enumerate(zip((ax.xaxis, ax.yaxis), _names(space, 2), strict=True)):
        _dress(axis, space, i, name)
    ax.set(xlim=x[[0, -1]], ylim=y[[0, -1]])
    _legend(ax, paths, labelled)
    return ax


def _panels(space: Space | None, x: Floats, axes: Any, names: Any) -> list[tuple[Any, Floats]]:
    """Axes for each of the first variables, and the points' positions along them."""
    dim = x.shape[1]
    names = _names(space, dim) if names is None else list(names)
    if len(names) != dim:
        raise ValueError(f"names must have {dim} entries, one a variable, got {len(names)}")
    axes = _grid(min(dim, MOST_PANELS)) if axes is None else np.ravel(axes)[:dim]
    for i, ax in enumerate(axes):
        _dress(ax.xaxis, space, i, names[i])
    return [(ax, _positions(space, i, x[:, i])) for i, ax in enumerate(axes)]


def _space_of_columns(kept: Any) -> Space:
    """Without the result, only the columns say what the parameters are."""
    last = list(kept)[-1]
    columns = list(kept.items())[: -2 if last.rstrip("_") == "maxcv" else -1]
    return Space(
        {
            name: Choice({to_text(value): value for value in column}.values())
            if column.dtype.kind in "Ob"
            else (None, None)
            for name, column in columns
        }
    )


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
    if isinstance(result.get("minima"), Mapping):
        if "evaluations" not in result:
            raise ValueError("result must have evaluations: pass keep_evaluations=True to solve")
        kept, space = result.evaluations, read_space(result.get("bounds"))
    else:
        kept, space = result, None if np.ndim(result.get("x")) == 2 else _space_of_columns(result)
    x = space.read_rows("result", kept) if space and space.names else kept["x"]
    f, maxcv = (kept.get(space.beside(name) if space else name) for name in ("fun", "maxcv"))
    infeasible = np.zeros(f.size, bool) if maxcv is None else maxcv > SLACK
    failed, shown = ~np.isfinite(f), np.isfinite(f) & ~infeasible
    dots = {"s": 8, "linewidths": 0, "rasterized": f.size > MOST_VECTORS}
    for ax, column in (panels := _panels(space, x, axes, names)):
        ax.scatter(column[shown], f[shown], c=np.flatnonzero(shown), cmap="viridis_r", **dots)
        ax.scatter(column[infeasible], f[infeasible], color="0.8", zorder=0, **dots)
        top = np.ones(np.count_nonzero(failed))
        ax.plot(column[failed], top, "r|", transform=ax.get_xaxis_transform())
    axes = np.array([ax for ax, _ in panels])
    if (values := f[~failed]).size and 0 <= 100 * values.min() < values.max():
        # Linear near 0, or the last digits of a minimum would fill the picture.
        linear = 10 ** np.floor(np.log10(max(values.min(), 1e-5 * values.max())))
        for ax in axes:
            ax.set_yscale("symlog", linthresh=linear)
            ax.set_ylim(0, 2 * values.max())
    axes[0].set(ylabel="value")
    return axes


def minima(result: OptimizeResult, axes: Any = None, *, names: Any = None) -> Any:
    """Draw how far each minimum lies above the best, against each variable; return those axes.

    Parameters
    ----------
    result : OptimizeResult
        Of `find_minima` or `solve`.
    axes, names
        As for `evaluations`.
    """
    if not isinstance(found := result.get("minima"), OptimizeResult) or not found.fun.size:
        raise ValueError("result must have minima, as that of find_minima has")
    space, rise = read_space(result.get("bounds")), found.fun - found.fun[0]
    x = space.read_rows("result", found.x) if space and space.names else found.x
    for ax, column in (panels := _panels(space, x, axes, names)):
        ax.scatter(column, rise, marker="_", s=120, rasterized=rise.size > MOST_VECTORS)
        ax.plot(column[0], 0.0, "*", color="C1", markersize=11)
    panels[0][0].set(ylabel="value above the best")
    return np.array([ax for ax, _ in panels])


def _grid(count: int) -> Any:
    columns = count if count <= 5 else 4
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
    popt: Any,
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
    x, y = vector("xdata", xdata), vector("ydata", ydata)
    popt = popt if np.asarray(popt).dtype == object else vector("popt", popt)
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
