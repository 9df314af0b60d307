"""A small descent that closes in on a minimum where no finish can: at a kink, or along a wall."""

from fastapp.kernels.glue.jit import inner

from ..task import Task
from . import resume, start, tell
from .sampling import write
from .state import Descent, new

__all__ = ["begin", "new", "tell", "write"]

WIDTH = 0.01  # of the task's radius
GREED, SLOWNESS = 2.0, 0.3  # against a descent's beta and drift: it must follow a valley


@inner()
def begin(state: Descent, task: Task) -> int:
    if task.run.resume:
        return resume(state, task)
    run, design = state.run, task.problem.design
    run.beta, run.holding = GREED * design.beta, False
    run.polishing, run.pause_at = True, WIDTH * design.pause
    for i in range(task.radius.size):
        task.radius[i] *= WIDTH
    return start(state, task, max(design.pairs, (task.run.width - 1) // 2), SLOWNESS * design.drift)
