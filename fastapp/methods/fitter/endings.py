"""How a fit has ended, if not as SETTLED. The numbers are apart from the stages' own."""

from ..adaptive.stages.endings import SETTLED

__all__ = ["SETTLED"]

UNDECIDED = 0  # the quick search has too little evidence, or has not run
SPENT = -1  # its calls
NOT_FINITE = -2
NOT_FINITE_BESIDE = -3
STILL_IMPROVING = -4
