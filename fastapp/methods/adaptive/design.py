"""The default method's constants."""

from typing import NamedTuple


class Design(NamedTuple):
    """Users never set them; the ablation benchmark switches each off."""

    beta: float = 0.5  # weights are exp(-beta * normal score of the rank)
    drift: float = 0.15  # with no signal, the radius contracts at this rate
    diagonal_rate: float = 0.2
    full_rate: float = 2.0
    orthogonal_up_to: int = 100  # in more dimensions, random directions are nearly orthogonal
    growth: int = 2  # of the pairs, at each wide restart
    hold: bool = True  # wide restarts shorten the step before the radius
    narrow_share: float = 0.25  # evaluations in narrow restarts for each one in wide runs
    fresh_share: float = 0.25
    scan_share: float = 0.4
    hop_share: float = 0.25
    reward: float = 10.0
    memory: float = 0.6
    patience: float = 700.0
    doubt: float = 40.0
    least_look: float = 1700.0
    polish: float = 1.5
    enough: float = 1e-4
    worthwhile: float = 1e-3
    few: int = 6
    early_tests: int = 1000000
    sharpness: float = 4.0
    span: float = 2.0
    pause: float = 0.2
    backoff: float = 0.4
    hope: float = 50.0
    guesses: int = 4
    redraws: float = 0.4
    differences: float = 0.2
    hop: float = 0.6
    hop_range: float = 2.0
    failures: float = 2.0
    sample: int = 30
    grid: int = 24
    polish_drift: float = 0.3
    flock_share: float = 2.0
    flock: float = 5.0
    flock_growth: float = 1.5
    leaders: float = 0.15
    jitter: float = 0.3
    factor: float = 0.6
    rate: float = 0.9
    learning: float = 0.1
    gather: float = 0.01
    stall: int = 150
    wide_share: float = 0.8
    rough: float = 3.0
    late: float = 4000.0
    unconfirmed: float = 25000.0
    longest: float = 8000.0
    lean: float = 0.8
    flock_dims: float = 25.0
    pairwise: float = 0.0
    generosity: float = 0.25
    wide_dims: float = 8.0
