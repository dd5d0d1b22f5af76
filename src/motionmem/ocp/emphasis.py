"""Weighing a problem's terminal cost more heavily.

Hard constraints push against a soft goal, so the optimum may end too far from it for the task's `solved`. A motion
that costs a little more then does the job.
"""

import crocoddyl

from motionmem.motion import Array, Trajectory
from motionmem.ocp.descent import Step, Watcher

EMPHASES = (4.0, 30.0)  # of the terminal cost, tried in turn


class _Emphasised(crocoddyl.ActionModelAbstract):
    """A terminal knot with its cost multiplied, and its constraints as they are."""

    def __init__(self, model: crocoddyl.ActionModelAbstract, factor: float) -> None:
        super().__init__(model.state, model.nu, 1, model.ng_T, model.nh_T, model.ng_T, model.nh_T)
        self.model = model
        self.factor = factor
        self.inner = model.createData()

    def calc(self, data: crocoddyl.ActionDataAbstract, x: Array, u: Array | None = None) -> None:
        self.model.calc(self.inner, x)
        data.cost = self.factor * self.inner.cost
        if count := self.ng_T:
            data.g[:] = self.inner.g[:count]
            self.g_lb = self.model.g_lb[:count]
            self.g_ub = self.model.g_ub[:count]
        if count := self.nh_T:
            data.h[:] = self.inner.h[:count]

    def calcDiff(self, data: crocoddyl.ActionDataAbstract, x: Array, u: Array | None = None) -> None:
        self.model.calcDiff(self.inner, x)
        data.Lx[:] = self.factor * self.inner.Lx
        data.Lxx[:] = self.factor * self.inner.Lxx
        for name, count in ("Gx", self.ng_T), ("Hx", self.nh_T):
            if count:
                rows = getattr(self.inner, name).reshape(-1, self.state.ndx)[:count]
                getattr(data, name)[:] = rows.reshape(getattr(data, name).shape)


class Settling(Watcher):
    """Stops a descent once it has converged, and keeps its last feasible iterate."""

    def __init__(self, share: float, trajectory: Trajectory) -> None:
        self.share = share
        self.trajectory = trajectory
        self.iterations = 0

    def tolerance(self) -> float:
        return self.share

    def should_stop(self, step: Step) -> bool:
        self.iterations += 1
        if step.infeasibility == 0:
            self.trajectory = step.trajectory
        return step.left < self.share * abs(step.cost)


def emphasised(problem: crocoddyl.ShootingProblem, factor: float) -> crocoddyl.ShootingProblem:
    """Return a problem with the same running models, and the terminal cost multiplied."""
    terminal = _Emphasised(problem.terminalModel, factor)
    return crocoddyl.ShootingProblem(problem.x0, problem.runningModels.tolist(), terminal)
