"""The horizon on which a task is controlled: its own, or else its planning problem."""

import numpy as np

from motionmem import _native
from motionmem.errors import TaskError
from motionmem.motion import Query, Trajectory
from motionmem.mpc.gait import GaitHorizon, has_schedule
from motionmem.ocp import problems
from motionmem.ocp.horizon import Horizon
from motionmem.tasks.capabilities import Controlled
from motionmem.tasks.checked import CheckedTask


def make_horizon(task: CheckedTask) -> Horizon:
    """Return a new horizon for the task."""
    if not isinstance(task.task, Controlled):
        return GaitHorizon(task) if has_schedule(task.problem(task.example)) else PlanningHorizon(task)
    horizon = task.task.make_horizon()
    if not isinstance(horizon, Horizon):
        raise TaskError(f"{type(task.task).__name__}.make_horizon() returned {type(horizon).__name__}, not a Horizon.")
    return horizon


def improve(horizon: Horizon, guess: Trajectory, iterations: int) -> Trajectory:
    """Return the plan that DDP makes from a guess. Raises ArithmeticError if it diverges."""
    horizon.fit_problem_to(guess)
    solver = horizon.solver
    _native.solve(solver, guess.xs, guess.us, iterations, False, horizon.regularisation)
    xs, us = _native.iterate(solver)
    if not np.isfinite(xs.sum() + us.sum() + solver.cost) or solver.preg >= solver.reg_max:
        raise ArithmeticError("the solver diverged")
    return horizon.improved_plan(guess, xs, us)


class PlanningHorizon(Horizon):
    """The task's planning problem, begun anew from each measured state, with a cycle for each of its time steps.

    The problem is rebuilt only when the goal or the scene changes.
    """

    def __init__(self, task: CheckedTask) -> None:
        self._task = CheckedTask(task.task)  # its own, because it changes the problem that this one keeps
        self.goal_size = len(task.example.goal)
        self._build(task.example)
        self.period = float(self.dts[0])

    def aim(self, now: Query, time: float) -> None:
        if now.scene != self._built.scene or not np.array_equal(now.goal, self._built.goal):
            self._build(now)
        self.solver.problem.x0 = now.x0

    def _build(self, query: Query) -> None:
        problem = self._task.problem(query)
        self.solver = self._task.task.make_solver(problem)
        self.dts = problems.time_steps(problem)
        self._built = query
