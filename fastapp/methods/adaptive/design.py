"""The constants of the default method that the ablation benchmark changes. Users never do."""

from typing import NamedTuple


class Design(NamedTuple):
    # The descent
    beta: float = 0.5  # weights are exp(-beta * normal score of the rank)
    drift: float = 0.15  # with no signal, the radius contracts at this rate
    diagonal_rate: float = 0.2
    full_rate: float = 2.0
    orthogonal_up_to: int = 100  # in more dimensions, random directions are nearly orthogonal
    growth: int = 2  # of the pairs, at each wide restart
    hold: bool = True  # wide restarts shorten the step before the radius
    # The finish
    pause: float = 0.2  # it first tries to end a descent whose radius has shrunk by this factor
    sharpness: float = 4.0  # a dip that is this many times too sharp for its bowl is a ripple
    # The descent under constraints
    stiffness: float = 10.0  # the penalty a radius outside, against the spread of values over d
    follow: float = 0.5  # how fast the multipliers move, against the path
    # Each way's share of the evaluations, before it has earned more
    fresh_share: float = 0.25
    scan_share: float = 0.5
    hop_share: float = 0.6
    wide_share: float = 0.8
    flock_share: float = 6.0
    reward: float = 10.0  # a way that set all the recent records gets this many shares more
