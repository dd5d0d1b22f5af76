"""DDP's iterations on an arm's problem, taken on the path alone.

While no velocity or torque is near its limit, the cost depends only on the configurations. A step then needs no
dynamics and no Crocoddyl problem. Each iterate is timed afterwards, which makes it obey the dynamics.
"""

from motionmem.motion import Query, Trajectory
from motionmem.motion.trajectory import adopted
from motionmem.ocp import work
from motionmem.ocp.descent import Descent, Step, Watcher
from motionmem.ocp.validity import Defects
from motionmem.tasks.arm.base import ArmBase
from motionmem.tasks.arm.goals import ArmGoal, HandGoal, JointGoal

ROUNDING = 1e-9  # the most by which a motion that obeys the dynamics misses them, in rad or Nm
NO_DEFECTS = Defects(0.0, 0.0, 0.0, 0.0, 0, 0)
BROKEN = NO_DEFECTS._replace(gap=1.0)


def own_descent(task: ArmBase, query: Query, guess: Trajectory) -> Descent | None:
    """Return the descent on the path. None for a moving start, for constraints, and for a guess near its limits."""
    goal = task.goal_for(query)
    if not (goal.at_rest and isinstance(goal, JointGoal | HandGoal)):
        return None
    residual, load = goal.arm.timing.examine(guess.xs, guess.us, guess.dts, query.x0)
    obeys = residual <= ROUNDING
    if (obeys and load > task.spec.margins.share) or not residual < float("inf"):
        return None
    return _PathDescent(goal, guess, obeys)


class _PathDescent(Descent):
    def __init__(self, goal: ArmGoal, guess: Trajectory, obeys: bool) -> None:
        super().__init__(guess)
        self._goal = goal
        self._obeys = obeys
        self.has_final_costs = goal.only_end is not None  # the cost lets the arm come as near to things as its end does
        self._solver = goal.variant.path_solver

    def examine_guess(self, will_run: bool) -> Defects:
        return NO_DEFECTS if self._obeys else BROKEN

    def price_guess(self) -> float:
        goal = self._goal
        path = self.guess.xs[:, : goal.arm.n]
        if not self._obeys:
            path = path.copy()
            path[0] = goal.start
        end = goal.only_end
        goal.collider_near(path[-1] if end is None else end)
        self.work += work.PATH_ITERATION / 2
        return self._solver.start(path, goal.query.goal if end is None else end, end is not None)

    def run(self, watcher: Watcher, feasible: bool, most: int) -> bool:
        solver = self._solver
        arm = self._goal.arm
        settings = self._goal.variant.settings
        v0 = self._goal.query.x0[arm.n :]
        for _ in range(most):
            self.work += work.PATH_ITERATION
            # A guess that breaks the dynamics gains from being timed, even if its path stays as it is.
            if not solver.step(watcher.tolerance()) and feasible:
                break
            xs, us, dts, load = arm.timing.follow(solver.path(), v0, settings.pace, settings.shortest)
            trajectory = adopted(xs, us, dts)
            if load > settings.margins.share:
                self.handed_over = trajectory
                return True
            left = solver.promised if feasible else float("inf")
            if watcher.should_stop(Step(trajectory, solver.cost, 0.0, solver.promised, left, NO_DEFECTS)):
                return True
            feasible = True
        return False
