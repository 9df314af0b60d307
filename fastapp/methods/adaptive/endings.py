"""Why a stage hands back."""

GOING = 0  # it does not: another batch is open
SETTLED = 1  # at a local minimum, to full accuracy
FOUND = 2  # at a local minimum no better than its rival, so located only to a few digits
BEHIND = 3  # on the way to a minimum that will not beat its rival
ROUGH = 4  # a kink, a jump, noise or a plateau stopped it
RIPPLED = 5  # the function is smooth only far below the radius that it was asked about
RAN_AWAY = 6  # still falling, absurdly far from where it began

HOPE = 50.0  # a finish that is this many times its recent gains behind will not catch up
SHORT = 1e-4  # in scales: Newton steps this short have located a minimum
ASTRAY = 2.0**52  # in scales: so far out, rounding blurs a constraint or an integer
