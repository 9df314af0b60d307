"""Why a stage has ended."""

GOING = 0  # it has not
PROMISING = 1  # at a point that a finish should take from here
PAUSED = 2  # the same, and it can be resumed if the finish fails
DONE = 3  # with nothing to finish
SETTLED = 4  # at a local minimum, to full accuracy
LOCATED = 5  # at a local minimum no better than its rival, so only to a few digits
BEHIND = 6  # on the way to a minimum that will not beat its rival
STALLED = 7  # it looked widely and gains no more, yet has closed in on no one point
ROUGH = 8  # a kink, a jump, noise or a plateau stopped it
RIPPLED = 9  # f is smooth only far below the radius that it was asked about
RAN_AWAY = 10  # still falling, absurdly far from where it began
MOVED = 11  # at a lower point, where other variables may now gain too
UNMOVED = 12  # where it began
PREFERRED = 13  # under noise: at a point that replaces the incumbent, though not clearly better
SOLVED = 14  # as PROMISING, at the proven minimum of a model that has held at every point tried
CHECKED = 15  # where it began, having measured something there
UNMEASURED = 16  # it can be resumed once the check has measured the Jacobian there
SAME_BASIN = 17  # where it began, which is in the basin of a known minimum

# What all finishes judge their endings by.
EPSILON = 2.0**-52
ROUNDINGS = 1e3  # in the accuracy of a value
HOPE = 50.0  # one that is this many times its recent gains behind will not catch up
SHORT = 1e-4  # in scales: Newton steps this short have located a minimum
ASTRAY = 2.0**52  # in scales: so far out, rounding blurs a constraint or an integer
IN_REACH = 1e3  # a target within this many gains is worth going on for, whatever `tol` says
