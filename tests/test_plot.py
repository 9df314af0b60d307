import numpy as np
import pytest
from matplotlib import pyplot

import fastapp
from fastapp import plot

from .helpers import bowl


@pytest.fixture
def result():
    yield fastapp.solve(bowl, [1, 2], method="stable", max_iter=30, history=True, seed=0)
    pyplot.close("all")


def test_convergence(result):
    ax = plot.convergence(result)
    np.testing.assert_array_equal(ax.lines[0].get_data(), [result.history.nfev, result.history.fun])
    assert ax.get_yscale() == "log"
    assert plot.convergence({"a": result, "b": result}, ax) is ax
    assert [text.get_text() for text in ax.get_legend().texts] == ["a", "b"]
    assert plot.convergence([result], minimum=1).get_yscale() == "linear"


def test_path(result):
    ax = plot.path(bowl, result, resolution=20)
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), result.history.center)
    assert plot.path(bowl, [result], ax, bounds=[(-3, 3), (0, 1)], resolution=20) is ax
    assert ax.get_xlim() == (-3, 3)


def test_what_cannot_be_drawn_is_named():
    with pytest.raises(ValueError, match="history=True"):
        plot.convergence(fastapp.solve(bowl, [1], max_iter=2))
    with pytest.raises(ValueError, match="2 variables, got 1"):
        plot.path(bowl, fastapp.solve(bowl, [1], max_iter=2, history=True))


def test_evaluations_against_each_variable():
    fun = lambda x: np.nan if x[0] > 4 else x @ x  # noqa: E731
    result = fastapp.solve(fun, bounds=[(-5, 6)] * 5, seed=0, keep_evaluations=True)
    axes, kept = fastapp.plot.evaluations(result, names="abcde"), result.evaluations
    drawn = np.column_stack([kept.x[:, 4], kept.fun])[~np.isnan(kept.fun)]
    assert [ax.get_xlabel() for ax in axes] == list("abcde")
    np.testing.assert_array_equal(axes[4].collections[0].get_offsets(), drawn)
    assert min(axes[0].lines[0].get_xdata()) > 4
    with pytest.raises(ValueError, match="keep_evaluations=True"):
        fastapp.plot.evaluations(fastapp.solve(fun, [1, 1], max_evals=5))
