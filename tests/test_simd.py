import runpy

import mpmath
import numpy as np
import pytest
from numba import njit

from fastapp import simd
from fastapp.kernels.numerics import coefficients

from .helpers import ROOT

every = pytest.mark.parametrize("name", simd.__all__)


def arguments(name, count=500):
    rng = np.random.default_rng(0)
    top = {"sin": 12, "cos": 12, "exp": 2.85, "expm1": 2.85}.get(name, 308)
    x = [rng.uniform(0, high, count) for high in (1, 4, 45)]
    x += [10 ** rng.uniform(low, top, count) for low in (-323, -3)]
    x += [1 + 10 ** rng.uniform(-16, 0, count), 1 - 10 ** rng.uniform(-16, 0, count)]
    if name in ("sin", "cos"):  # the doubles nearest to zeros of the function
        with mpmath.workprec(200):
            x += [[float(int(k) * mpmath.pi / 2) for k in 10 ** rng.uniform(0, 11.8, count)]]
    if name == "exp":  # subnormal results
        x += [-rng.uniform(705, 746, count)]
    x = np.concatenate(x)
    return {"log": x, "log1p": np.r_[x, -x[x < 1]], "exp": np.r_[x, -x[x > 0]]}.get(
        name, np.r_[x, -x]
    )


def worst_error(name, x):
    """In units in the last place."""
    with mpmath.workprec(150):
        exact = [getattr(mpmath, name)(mpmath.mpf(v)) for v in x.tolist()]
        pairs = zip(getattr(simd, name)(x).tolist(), exact, strict=True)
        return max(float(abs(y - e) / np.spacing(abs(float(e)))) for y, e in pairs)


@every
def test_error_is_within_two_ulp(name):
    assert worst_error(name, arguments(name)) <= 2


@every
def test_special_values(name):
    x = np.array([0.0, -0.0, np.inf, -np.inf, np.nan, 5e-324, -5e-324])
    if name in ("exp", "expm1", "tanh"):
        x = np.r_[x, 709.79, -746, 1e308, -1e308]
    if name in ("log", "log1p"):
        x = np.r_[x, -1, -2, -1e308]
    with np.errstate(all="ignore"):
        expected = getattr(np, name[:3])(np.pi * x) if "pi" in name else getattr(np, name)(x)
    with np.errstate(all="raise"):
        y = getattr(simd, name)(x)
    np.testing.assert_allclose(y, expected, rtol=3e-16)
    np.testing.assert_array_equal(np.signbit(y[expected == 0]), np.signbit(expected[expected == 0]))


def test_exact_values():
    x = np.array([0.5, 1, 1.5, -1, 2.0**52 + 1, 1e300])
    np.testing.assert_array_equal(simd.sinpi(x), [1, 0, -1, 0, 0, 0])
    np.testing.assert_array_equal(simd.cospi(x), [0, -1, 0, -1, -1, 1])
    assert np.signbit(simd.sinpi(-1.0))


def test_out_of_range_is_nan_rather_than_wrong():
    assert np.isnan([simd.sin(1.1e12), simd.cos(-1e300)]).all()


@every
def test_a_callers_fastmath_does_not_leak_in(name):
    function, x = getattr(simd, name), arguments(name)

    @njit(fastmath=True)
    def loop(x):
        out = np.empty_like(x)
        for i in range(x.size):
            out[i] = function(x[i])
        return out

    np.testing.assert_array_equal(loop(x), function(x))


@pytest.mark.parametrize(
    "x", [2, np.float32(2), np.arange(6).reshape(2, 3), np.ones((3, 4)).T[::2]]
)
def test_numbers_and_arrays_from_python_and_compiled_code(x):
    for y in (simd.exp(x), njit(lambda x: simd.exp(x))(x)):
        np.testing.assert_allclose(y, np.exp(np.float64(x)), rtol=3e-16, strict=True)


def test_complex_numbers_are_refused():
    with pytest.raises(TypeError, match="real numbers"):
        simd.log(1j)


def test_the_script_derives_the_coefficients_in_use():
    with mpmath.workdps(15):  # restores the precision that the script sets
        for name, _, values in runpy.run_path(str(ROOT / "tools" / "coefficients.py"))["tables"]():
            assert getattr(coefficients, name) == tuple(values)


if __name__ == "__main__":
    for name in simd.__all__:
        print(name, f"{worst_error(name, arguments(name, 5000)):.2f} ulp")
