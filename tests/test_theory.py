import math

import numpy as np
import pytest

from fastapp import theory


def test_the_formulas_as_printed():
    lam, low, high, d, m, c = 0.2, 1.5, 4.0, 3, 7.0, 2.0
    step = 10 * lam**2 * high ** (d / 2) / low ** (d / 2 + 2) * math.exp(lam**2 * m / (2 * low))
    assert theory.rho_lambda(lam, low, high, d, m) == pytest.approx(step)
    n = c**2 * (high + lam) ** d / (2 * lam * high) ** (d / 2) * math.exp(lam * m / 2)
    n *= max(1, 2 * low**2 / (5 * lam**2))
    assert theory.sample_size(lam, low, high, d, m, c) == pytest.approx(n)

    noise = 6 * low * d / (5 * lam**2)
    bound = 0.9**8 * 0.3**2 / 0.6 * noise + 0.3**8 * 5
    assert theory.error_bound(8, 0.9, 0.3, lam, low, d, 5) == pytest.approx(bound)
    bound = 0.9**9 / 2 * noise + 0.9**8 * 5
    assert theory.error_bound_with_repeats(8, 0.9, 3, lam, low, d, 5) == pytest.approx(bound)

    small = 2 * lam / (high * d * math.sqrt(3 + 6 * m * lam + m**2 * lam**2))
    large = 2 * lam / (low * math.sqrt(3 * d))
    bounds = theory.moment_bounds(8, 0.9, lam, low, high, d, m)
    assert bounds == pytest.approx((0.9**8 / large, 0.9**8 / small))


def test_logarithms_where_the_values_overflow():
    assert theory.sample_size(0.002, 2, 130, 500, 500, 2) == math.inf
    assert theory.sample_size(0.002, 2, 130, 500, 500, 2, log=True) == pytest.approx(
        2612.05, abs=0.1
    )
    assert theory.error_bound(10**5, 0.9, 0.3, 1, 1, 1, 0, log=True) == pytest.approx(
        -10537.8, abs=0.1
    )


def test_theorem_3_2_as_printed_does_not_follow_from_theorem_3_1():
    settings, error = (0.9, 0.3, 1.0, 1.0, 2, 5.0), 5.0
    for k in range(1, 60):
        error = 0.9**k * 0.3 * 2.4 + 0.3 * error  # Theorem 3.1, with equality
        assert error <= theory.error_bound(k, *settings, corrected=True) * (1 + 1e-12)
    assert error == pytest.approx(3 * theory.error_bound(k, *settings))


@pytest.mark.parametrize(("alpha", "beta", "gamma"), [(1.0, 1.0, 2.0), (3.0, -0.2, 1.5)])
def test_lemma_3_1(alpha, beta, gamma):
    u, v, d = np.array([0.3, -1.0]), np.array([1.0, 0.5]), 2
    grid = np.stack(np.meshgrid(*[np.linspace(-8, 8, 401)] * 2), axis=-1)
    to_u, to_v, gap = ((grid - u) ** 2).sum(-1), ((grid - v) ** 2).sum(-1), ((u - v) ** 2).sum()
    phi, total = np.exp(-alpha * (beta * to_u + gamma * to_v) / 2) * 0.04**2, beta + gamma
    mass = np.exp(-alpha * beta * gamma * gap / (2 * total)) * (2 * np.pi / (alpha * total)) ** (
        d / 2
    )
    assert phi.sum() == pytest.approx(mass, rel=1e-10)
    moment = d / (alpha * total) + gamma**2 * gap / total**2
    assert (to_u * phi).sum() == pytest.approx(mass * moment, rel=1e-10)


@pytest.mark.parametrize("d", [1, 3, 40])
@pytest.mark.parametrize("k", [1, 30, 150])
def test_theorem_3_4(d, k):
    rho, lam, m = 0.9, 0.5, 4.0
    z = np.random.default_rng(0).normal(size=(20_000, d))
    for distance in (0, math.sqrt(rho**k * m)):
        x = distance / math.sqrt(d) + math.sqrt(rho**k / lam) * z
        values = (x**2 * (1 + np.cos(5 * np.pi * x) / 2)).sum(axis=1)  # l = 1, L = 3
        lower, upper = theory.moment_bounds(k, rho, lam, 1, 3, d, m)
        assert lower <= np.sqrt(np.mean(values**2)) <= upper


def test_bad_input():
    with pytest.raises(ValueError, match="L must be"):
        theory.rho_lambda(1, 2, 1, 1, 1)
    with pytest.raises(ValueError, match="rho_lambda must be"):
        theory.error_bound(1, 0.5, 0.6, 1, 1, 1, 1)
