"""A small descent that closes in on a minimum where no finish can: at a kink, or along a wall."""

from ..task import Shape
from . import Descent, begin, tell, write
from . import new as new_descent

__all__ = ["begin", "new", "tell", "write"]


def new(shape: Shape) -> Descent:
    state = new_descent(shape)
    state.run["polishing"] = True
    return state
