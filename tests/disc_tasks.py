"""The guide's example task, a dataset of it that the tests share, and variants of it."""

import functools
from pathlib import Path

import crocoddyl
import numpy as np

import motionmem as mm

EXAMPLE = Path(__file__).parents[1] / "examples" / "own_task.py"
SPEC = f"{EXAMPLE}:RoundTheDisc"


def disc_dataset(tmp_path_factory):
    """Made once for all the tests. Do not change it."""
    return _generated(tmp_path_factory.getbasetemp() / "disc")


@functools.cache
def _generated(folder):
    return mm.generate(SPEC, 80, folder, workers=1)


def first_samples(dataset, count, folder):
    part = mm.create_dataset(dataset.task, folder)
    for number in range(count):
        part.add(*dataset[number])
    return part


def passes_above(trajectory):
    return bool(trajectory.xs[np.abs(trajectory.xs[:, 0]).argmin(), 1] > 0)


CUP = np.array([[-0.7, 0.8], [0.3, 0.8], [0.3, -0.8], [-0.7, -0.8]])


def from_cup(points):
    """The offset of each point from each of the cup's three sides."""
    offsets = points[..., None, :] - CUP[:-1]
    sides = np.diff(CUP, axis=0)
    return offsets - np.clip((offsets * sides).sum(-1) / (sides**2).sum(-1), 0, 1)[..., None] * sides


class CupKnot(crocoddyl.DifferentialActionModelAbstract):
    def __init__(self, goal, pull, drag):
        super().__init__(crocoddyl.StateVector(4), 2, 1)
        self.target = np.append(goal, [0, 0])
        self.weights = np.repeat([pull, drag], 2)

    def intrusion(self, x):
        offsets = from_cup(x[:2])
        distances = np.linalg.norm(offsets, axis=1) + 1e-12
        depths = np.maximum(0.35 - distances, 0)
        return 100 * depths, np.pad(-100 * offsets * ((depths > 0) / distances)[:, None], ((0, 0), (0, 2)))

    def calc(self, data, x, u=None):
        data.xout = u = np.zeros(2) if u is None else u
        data.cost = (self.weights @ (x - self.target) ** 2 + u @ u + np.square(self.intrusion(x)[0]).sum()) / 2

    def calcDiff(self, data, x, u=None):
        residual, jacobian = self.intrusion(x)
        data.Lx = self.weights * (x - self.target) + residual @ jacobian
        data.Lxx = np.diag(self.weights) + jacobian.T @ jacobian
        if u is not None:
            data.Fu = np.eye(2)
            data.Lu = u
            data.Luu = np.eye(2)


class Cup(mm.Task):
    """A cup opens toward the start, and all lies on one line, so no gradient points round it."""

    def sample(self, rng):
        return mm.Query([rng.uniform(-2, -1.5), 0, 0, 0], [rng.uniform(1.5, 2), 0])

    def problem(self, query):
        running = crocoddyl.IntegratedActionModelEuler(CupKnot(query.goal, 0, 0), 0.1)
        terminal = crocoddyl.IntegratedActionModelEuler(CupKnot(query.goal, 1e3, 1e3), 0.0)
        return crocoddyl.ShootingProblem(query.x0, [running] * 30, terminal)

    def solved(self, query, trajectory):
        path = trajectory.xs[:, :2]
        clearance = np.linalg.norm(from_cup(np.linspace(path[:-1], path[1:], 8)), axis=-1).min()
        return np.linalg.norm(path[-1] - query.goal) < 0.05 and clearance > 0.2


class RunningGoal(Cup):
    """Its terminal cost says nothing of the goal, and its horizon depends on the query."""

    def problem(self, query):
        running = crocoddyl.IntegratedActionModelEuler(CupKnot(query.goal, 3, 3), 0.1)
        terminal = crocoddyl.IntegratedActionModelEuler(CupKnot(query.goal, 0, 0), 0.0)
        return crocoddyl.ShootingProblem(query.x0, [running] * int(20 * (query.goal[0] - query.x0[0])), terminal)


class PendulumKnot(crocoddyl.ActionModelAbstract):
    """It has one control, a third of what would hold it level, and no dt."""

    def __init__(self, weight):
        super().__init__(crocoddyl.StateVector(2), 1)
        self.weight = weight
        self.u_lb = np.array([-3.3])
        self.u_ub = np.array([3.3])

    def calc(self, data, x, u=None):
        torque = 0 if u is None else u[0]
        speed = x[1] + 0.08 * (torque - 9.81 * np.sin(x[0]))
        data.xnext = np.array([x[0] + 0.08 * speed, speed])
        data.cost = self.weight * (1 + np.cos(x[0]) + 0.1 * x[1] ** 2) + 0.01 * torque**2

    def calcDiff(self, data, x, u=None):
        data.Lx = self.weight * np.array([-np.sin(x[0]), 0.2 * x[1]])
        data.Lxx = self.weight * np.diag([1, 0.2])
        if u is not None:
            slope = -0.08 * 9.81 * np.cos(x[0])
            data.Fx = np.array([[1 + 0.08 * slope, 0.08], [slope, 1]])
            data.Fu[:] = [0.08**2, 0.08]
            data.Lu[:] = 0.02 * u
            data.Luu[:] = 0.02


class Pendulum(mm.Task):
    def sample(self, rng):
        return mm.Query(rng.uniform(-0.5, 0.5, 2), [])

    def problem(self, query):
        return crocoddyl.ShootingProblem(query.x0, [PendulumKnot(0)] * 60, PendulumKnot(200))

    def solved(self, query, trajectory):
        return np.cos(trajectory.xs[-1, 0]) < -0.99 and abs(trajectory.xs[-1, 1]) < 0.2
