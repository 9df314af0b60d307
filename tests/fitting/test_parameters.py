"""`p0` and `bounds` by the model's argument names."""

import numpy as np
import pytest
import scipy.optimize

from fastapp import Choice, Integer, Real, curve_fit

T = np.linspace(0, 2e-3, 80)
NOISE = np.random.default_rng(0).normal(0, 0.02, T.size)


def ring(t, height, time, phase, order=3, shape=np.sin):
    return height * np.exp(-t / time) * shape(3000 * order * t + phase)


def three(t, height, time, phase):
    assert -np.pi <= phase < np.pi
    return ring(t, height, time, phase)


BOUNDS = {"phase": Real(-np.pi, np.pi, periodic=True), "time": Real(1e-9, 1e3, log=True)}


@pytest.mark.parametrize("phase", [1.0, 3.14, -3.14])
@pytest.mark.parametrize("p0", [None, {"height": 5}, [1, 1, 7]], ids=str)
def test_the_fit_is_scipys_from_the_truth(phase, p0):
    y, free = three(T, 2, 1e-3, phase) + NOISE, lambda t, *p: ring(t, *p)
    popt, pcov = curve_fit(three, T, y, p0, bounds=BOUNDS | {"height": (0, None)})
    expected, covariance = scipy.optimize.curve_fit(free, T, y, [2, 1e-3, phase])
    expected[2] = (expected[2] + np.pi) % (2 * np.pi) - np.pi
    np.testing.assert_allclose(popt, expected, rtol=1e-5)
    np.testing.assert_allclose(np.diag(pcov), np.diag(covariance), rtol=0.01)


def test_discrete_and_fixed_parameters_have_no_error():
    y = three(T, 2, 1e-3, 1) + NOISE
    more = {"order": Integer(1, 9), "shape": Choice([np.tan, np.sin, np.sign]), "height": (2, 2)}
    popt, pcov = curve_fit(ring, T, y, bounds=BOUNDS | more)
    assert list(popt[[0, 3, 4]]) == [2, 3, np.sin]
    held = lambda t, time, phase: ring(t, 2, time, phase)  # noqa: E731
    expected, covariance = scipy.optimize.curve_fit(held, T, y, [1e-3, 1])
    np.testing.assert_allclose(popt[1:3].astype(float), expected, rtol=1e-5)
    np.testing.assert_allclose(pcov, np.pad(covariance, (1, 2)), rtol=0.01)


def test_only_discrete_parameters():
    x = np.arange(1.0, 9)
    popt, pcov = curve_fit(
        lambda x, n, c: c * x**n, x, x**3 / 2, bounds=[Integer(0, 9), Choice([2, 0.5])]
    )
    assert (popt.tolist(), pcov.tolist()) == ([3, 0.5], [[0, 0], [0, 0]])


@pytest.mark.parametrize("jac", ["cs", lambda x, a, n: np.column_stack([x**n, 0 * x])])
def test_a_jacobian_beside_an_integer(jac):
    x = np.arange(1.0, 9)
    popt, _ = curve_fit(
        lambda x, a, n: a * x**n, x, 0.3 * x**2, bounds={"n": Integer(0, 5)}, jac=jac
    )
    np.testing.assert_allclose(popt, [0.3, 2])


def test_p0_by_name_picks_among_ties():
    square = lambda x, a, b: a * a * x + b  # noqa: E731
    np.testing.assert_allclose(curve_fit(square, T, 4 * T + 1, {"b": 0, "a": -1})[0], [-2, 1])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"p0": {"hight": 1}}, "p0 has 'hight'"),
        ({"bounds": {"t": (0, 1)}}, "bounds has 't'"),
        ({"bounds": {"time": Real(0, 1, log=True)}}, r"bounds\['time'\]"),
        ({"bounds": BOUNDS, "p0": {"time": 0}}, r"p0\['time'\]"),
        ({"bounds": [Real(0, 1)]}, "3 entries"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        curve_fit(three, T, NOISE, **options)
