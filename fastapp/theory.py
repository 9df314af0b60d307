"""The bounds of Luo, Xu and Rabitz, as functions. The names are the paper's.

They hold for a function between two bowls (Assumption 1):
``l/2 |x - x*|^2 <= f(x) - f* <= L/2 |x - x*|^2`` in `d` variables, while the iterates keep
``|x_k - x*|^2 <= rho^k M``. Most overflow in a few dozen variables, and then return inf or 0;
``log=True`` gives the natural logarithm instead. docs/paper.md says how far to trust them.

>>> from fastapp import theory
>>> round(theory.rho_lambda(lam=0.01, l=1, L=2, d=2, M=100), 6)
0.00201
"""

# ruff: noqa: E741
import math

import numpy as np

from ._input.checks import integer, real

__all__ = ["error_bound", "error_bound_with_repeats", "moment_bounds", "rho_lambda", "sample_size"]


def _check(lam: float, l: float, L: float, d: int, M: float) -> None:
    real("lam", lam, above=0)
    real("L", L, least=real("l", l, above=0))
    integer("d", d, least=1)
    real("M", M, least=0)


def _check_run(k: int, rho: float, lam: float, l: float, d: int, initial: float) -> None:
    _check(lam, l, l, d, real("initial", initial, least=0))
    integer("k", k, least=0)
    real("rho", rho, above=0, below=1)


def _answer(logarithm: float, log: bool) -> float:
    with np.errstate(all="ignore"):
        return float(logarithm if log else np.exp(logarithm))


def _log_sum(*terms: tuple[float, float]) -> float:
    """The logarithm of the sum of factor * exp(exponent)."""
    return float(np.logaddexp.reduce([math.log(f) + e for f, e in terms if f > 0]))


def _log_noise(lam: float, l: float, d: int) -> float:
    """log(6 l d / (5 lam^2)), the error that sampling adds in each step of Theorem 3.1."""
    return math.log(1.2 * l * d) - 2 * math.log(lam)


def rho_lambda(lam: float, l: float, L: float, d: int, M: float, *, log: bool = False) -> float:
    """The contraction of one exact step. The theorems need it below rho."""
    _check(lam, l, L, d, M)
    conditioning = d / 2 * math.log(L / l)
    return _answer(math.log(10) + 2 * math.log(lam / l) + conditioning + lam**2 * M / (2 * l), log)


def sample_size(
    lam: float, l: float, L: float, d: int, M: float, C: float, *, log: bool = False
) -> float:
    """The n for which Theorem 3.1's step holds with probability at least 1 - 1 / C^2."""
    _check(lam, l, L, d, M)
    real("C", C, above=0)
    volume = d * (math.log(L + lam) - math.log(2 * lam * L) / 2)
    flatness = max(0.0, math.log(0.4) + 2 * math.log(l / lam))
    return _answer(2 * math.log(C) + volume + lam * M / 2 + flatness, log)


def error_bound(
    k: int,
    rho: float,
    rho_lambda: float,
    lam: float,
    l: float,
    d: int,
    initial: float,
    *,
    corrected: bool = False,
    log: bool = False,
) -> float:
    """Theorem 3.2's bound on ``|x_{k+1} - x*|^2``, where `initial` is ``|x_1 - x*|^2``.

    As printed, its first term is too small by the factor ``rho_lambda / rho``.
    ``corrected=True`` gives what Theorem 3.1 implies.
    """
    _check_run(k, rho, lam, l, d, initial)
    real("rho_lambda", rho_lambda, above=0, below=rho)
    log_step = math.log(rho_lambda)
    series = (rho if corrected else rho_lambda) / (rho - rho_lambda)
    sampling = (series, k * math.log(rho) + log_step + _log_noise(lam, l, d))
    return _answer(_log_sum(sampling, (initial, k * log_step)), log)


def error_bound_with_repeats(
    k: int,
    rho: float,
    gamma: float,
    lam: float,
    l: float,
    d: int,
    initial: float,
    *,
    log: bool = False,
) -> float:
    """Theorem 3.3's bound on ``|x_{ks} - x*|^2``, if no step multiplies it by more than gamma."""
    _check_run(k, rho, lam, l, d, initial)
    real("gamma", gamma, above=1)
    total = _log_sum((rho / (gamma - 1), _log_noise(lam, l, d)), (initial, 0.0))
    return _answer(k * math.log(rho) + total, log)


def moment_bounds(
    k: int, rho: float, lam: float, l: float, L: float, d: int, M: float, *, log: bool = False
) -> tuple[float, float]:
    """Theorem 3.4's lower and upper bound on m_k, the temperature of Algorithm 2."""
    _check(lam, l, L, d, M)
    _check_run(k, rho, lam, l, d, M)
    common = k * math.log(rho) - math.log(2 * lam)
    lower = math.log(l * math.sqrt(3 * d))
    upper = math.log(L * d * math.hypot(M * lam, math.sqrt(3 + 6 * M * lam)))
    return _answer(common + lower, log), _answer(common + upper, log)
