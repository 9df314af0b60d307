"""A stage needs no planner and no ledger: a function and a loop can drive it."""

import functools

import numpy as np
from numba import njit

from fastapp.kernels.engine.constraints import grade
from fastapp.kernels.glue.jit import kind_of
from fastapp.kernels.glue.struct import record
from fastapp.kernels.glue.switch import address
from fastapp.methods.adaptive.design import Design
from fastapp.methods.adaptive.stages import sqp
from fastapp.methods.adaptive.stages.endings import GOING
from fastapp.methods.adaptive.stages.task import PROGRAM, Shape, new_problem, new_task


@functools.cache
def compiled(function):
    return njit(lambda *args: function(*args))


class Driver:
    """One stage on `fun`, from x. Any `constraints` must be <= 0. `orders` go to task.run."""

    def __init__(self, stage, fun, x, box=(-5, 5), constraints=None, shape=(), pairs=6, **orders):
        self.stage, self.fun, self.constraints, x = stage, fun, constraints, np.array(x, float)
        columns = 0 if constraints is None else 1 + len(constraints(x))
        shape = Shape(x.size, 257, columns=columns, **dict(shape))
        design = Design()._asdict() | {"reach": 20.0, "pairs": pairs, "guessed": True}
        design |= {"batched": "width" in orders, "without": 0}
        self.state = stage.new(shape)
        self.task = new_task(new_problem(record(**design), shape), shape)
        problem = self.task.problem
        problem.low[:], problem.high[:] = box
        problem.region[:] = problem.low, problem.high
        problem.ranges.low[:], problem.ranges.tol[:] = -np.inf, 1e-8
        problem.limits.tol, problem.limits.bounded = 1e-10, True
        if stage is sqp:
            kinds = kind_of(self.state), kind_of(self.task)
            problem.code[PROGRAM] = address(sqp.program.advance, kinds)
        self.task.x[:], self.task.scale[:], self.task.radius[:], self.task.doubts[:] = x, 1, 1, 1
        for name, value in ({"value": fun(x)} | orders).items():
            self.task.run[name] = value
        self.batches = []

    def _call(self, function, *args):
        self.task.run.rows, self.task.run.requests = 0, self.task.run.requests + 1
        return compiled(function)(self.state, self.task, *args)

    def begin(self):
        return self._call(self.stage.begin)

    def points(self, first=0, last=None):
        last = self.task.run.rows if last is None else last
        points = np.empty((last - first, self.task.x.size))
        compiled(self.stage.write)(self.state, self.task, first, last, points)
        return points

    def step(self):
        task, points = self.task, self.points()
        self.batches.append(points)
        for j, point in enumerate(points):
            task.values[j] = self.fun(point)
            if self.constraints is not None:
                task.readings[j] = task.values[j], *self.constraints(point)
                task.values[j] = compiled(grade)(task.problem.ranges, task.readings[j])
        task.run.spent += len(points)
        return self._call(self.stage.tell, len(points))

    def run(self):
        ending = self.begin()
        while ending == GOING:
            ending = self.step()
        return ending
