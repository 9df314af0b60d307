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
    narrow_share: float = 1.0  # evaluations in narrow restarts for each one in wide runs
