"""The constants of the default method that the ablation benchmark changes. Users never do."""

from typing import NamedTuple


class Design(NamedTuple):
    # The descent
    beta: float = 0.5  # weights are exp(-beta * normal score of the rank)
    drift: float = 0.15  # with no signal, the radius contracts at this rate
    diagonal_rate: float = 0.2
    full_rate: float = 2.7
    orthogonal_up_to: int = 100  # in more dimensions, random directions are nearly orthogonal
    growth: int = 2  # of the pairs, at each restart
    hold: bool = True  # restarts shorten the step before the radius
    # The finish
    pause: float = 0.2  # it first tries to end a descent whose radius has shrunk by this factor
    sharpness: float = 4.0  # a dip that is this many times too sharp for its bowl is a ripple
    # Under constraints
    stiffness: float = 10.0  # the penalty a radius outside, against the spread of values over d
    follow: float = 0.5  # how fast the multipliers move, against the path
    # The portfolio
    reward: float = 10.0  # a stage that set all the recent records gets this many shares more
    without: tuple[str, ...] = ()  # stages that get no share
    # The stopping rule
    patience: float = 1.0  # a factor on the time that a record must stand
    # With a batch size
    broad_share: float = 0.66  # of each batch, for the descents
    greed: float = 2.5  # the most that spare pairs raise a descent's beta and drift by
    impatience: float = 0.15  # the share of its points that an asynchronous stage may leave behind
    speculate: bool = True  # a line search probes the next slope too
    # Mechanisms that can only be turned off
    quorum: bool = True  # searches that all agree end the whole early
    directions: bool = True  # a first finish in few variables probes along conjugate ones
    retries: bool = True  # of points that have failed
    outages: bool = True  # the best point is evaluated again after many failures
    recall: bool = True  # of points that come again, with integers
    cuts: bool = True  # at a constraint's kink
    walls: bool = True  # hidden bounds are found
    magnitudes: bool = True  # variables that span decades are also searched so
    regression: bool = True  # a tuning problem begins with it
    windows: bool = True  # a fit's variables that lie far from zero are also searched nearby
    noise_floor: bool = True  # a noisy descent stops contracting there
