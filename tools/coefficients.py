"""Derive every polynomial and split constant that the kernels use.

    python tools/coefficients.py > fastapp/kernels/numerics/coefficients.py

Each polynomial interpolates its function at Chebyshev nodes in 60-digit arithmetic, which comes
within a fraction of a bit of the minimax fit. Coefficients are listed highest power first.
"""

import mpmath as mp

mp.mp.dps = 60


def fit(function, low, high, terms):
    angles = [mp.mpf(2 * i + 1) / (2 * terms) for i in range(terms)]
    nodes = [low + (high - low) * (1 + mp.cospi(angle)) / 2 for angle in angles]
    powers = mp.matrix([[x**k for k in reversed(range(terms))] for x in nodes])
    return [float(c) for c in mp.lu_solve(powers, [function(x) for x in nodes])]


def split(value, parts):
    """Doubles whose sum is `value` to `parts` times double precision."""
    pieces = []
    for _ in range(parts):
        pieces.append(float(value - mp.fsum(pieces)))
    return pieces


def of_square(function):
    return lambda s: function(mp.sqrt(s))


def normal_quantile(t):
    w = t * t - 1
    x = mp.sqrt(-mp.expm1(-w))
    return mp.sqrt(2) * mp.erfinv(x) / x


def tables():
    """Yield (name, meaning, values)."""
    eighth = (mp.pi / 4 + 0.001) ** 2
    half_ln2 = mp.log(2) / 2 + 0.0001
    root2 = mp.sqrt(2)
    yield "HALF_PI", "pi / 2 as a sum", split(mp.pi / 2, 3)
    yield "LN2", "log(2) as a sum", split(mp.log(2), 2)
    yield (
        "SINPI",
        "sin(pi r) = 2 r + r (1/4 - r^2) P(r^2), |r| <= 1/2",
        fit(of_square(lambda r: (mp.sinpi(r) / r - 2) / (0.25 - r * r)), 0, 0.25, 8),
    )
    yield (
        "SIN",
        "sin(r) = r + r^3 P(r^2), |r| <= pi/4",
        fit(of_square(lambda r: (mp.sin(r) - r) / r**3), 0, eighth, 6),
    )
    yield (
        "COS",
        "cos(r) = 1 + r^2 (r^2 P(r^2) - 1/2), |r| <= pi/4",
        fit(of_square(lambda r: (mp.cos(r) - 1 + r * r / 2) / r**4), 0, eighth, 6),
    )
    yield (
        "EXPM1",
        "exp(r) - 1 = r + r^2 P(r), |r| <= log(2)/2",
        fit(lambda r: (mp.expm1(r) - r) / r**2, -half_ln2, half_ln2, 12),
    )
    yield (
        "ATANH",
        "2 atanh(s) = 2 s + s^3 P(s^2), |s| <= 3 - 2 sqrt(2)",
        fit(of_square(lambda s: 2 * (mp.atanh(s) - s) / s**3), 0, (3 - 2 * root2) ** 2, 7),
    )
    yield (
        "LOG_SINGLE",
        "log(1 + f) = f P(f), sqrt(1/2) <= 1 + f <= sqrt(2); single precision",
        fit(lambda f: mp.log1p(f) / f, 1 / root2 - 1, root2 - 1, 7),
    )
    yield (
        "QUANTILE",
        "sqrt(2) erfinv(x) = x P(sqrt(1 - log(1 - x^2)) - 3), to 6.3 sigma; single precision",
        fit(lambda t: normal_quantile(t + 3), -2, mp.sqrt(1 + 31 * mp.log(2)) - 3, 14),
    )


def module() -> str:
    lines = ['"""Written by tools/coefficients.py: edit that script, not this file."""']
    for name, meaning, values in tables():
        lines += ["", f"# {meaning}", f"{name} = (", *(f"    {v!r}," for v in values), ")"]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(module(), end="")
