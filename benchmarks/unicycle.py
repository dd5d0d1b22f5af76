"""A three-method task on which a cold start is slow: a unicycle with bounded controls parks beyond three discs.

Pass `benchmarks/unicycle.py:Parking` to the commands.
"""

import crocoddyl
import numpy as np

import motionmem as mm

DT, KNOTS = 0.1, 40  # s
CENTRES, RADII = np.array([[0, 0.55], [0, -0.6], [1, 0]]), np.array([0.45, 0.4, 0.3])  # m
MARGIN, TOLERANCE = 0.08, 0.03  # m
EFFORT, OBSTACLE, ARRIVAL = 0.1, 500.0, 300.0  # weights


def intrusion(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How deep the unicycle is in each disc's margin, and the Jacobian of that."""
    offsets = x[:2] - CENTRES
    distances = np.linalg.norm(offsets, axis=1) + 1e-9
    depths = np.maximum(RADII + MARGIN - distances, 0)
    return depths, np.column_stack([-offsets * ((depths > 0) / distances)[:, None], np.zeros(len(RADII))])


class Knot(crocoddyl.ActionModelAbstract):
    """x is the position and the heading, and u the speed and the rate of turn."""

    def __init__(self, goal: np.ndarray, pull: float) -> None:
        super().__init__(crocoddyl.StateVector(3), 2)
        self.goal = goal
        self.pull = pull
        self.u_lb = np.array([-0.5, -2.0])
        self.u_ub = np.array([2.0, 2.0])

    def calc(self, data: crocoddyl.ActionDataAbstract, x: np.ndarray, u: np.ndarray | None = None) -> None:
        u = np.zeros(2) if u is None else u
        miss = x - self.goal
        depths = intrusion(x)[0]
        data.xnext = x + DT * np.array([u[0] * np.cos(x[2]), u[0] * np.sin(x[2]), u[1]])
        data.cost = (self.pull * miss @ miss + EFFORT * u @ u + OBSTACLE * depths @ depths) / 2

    def calcDiff(self, data: crocoddyl.ActionDataAbstract, x: np.ndarray, u: np.ndarray | None = None) -> None:
        depths, J = intrusion(x)
        data.Lx = self.pull * (x - self.goal) + OBSTACLE * depths @ J
        data.Lxx = self.pull * np.eye(3) + OBSTACLE * J.T @ J
        if u is not None:
            cos = np.cos(x[2])
            sin = np.sin(x[2])
            data.Fx = np.array([[1, 0, -DT * u[0] * sin], [0, 1, DT * u[0] * cos], [0, 0, 1]])
            data.Fu = DT * np.array([[cos, 0], [sin, 0], [0, 1]])
            data.Lu = EFFORT * u
            data.Luu = EFFORT * np.eye(2)


class Parking(mm.Task):
    def sample(self, rng: np.random.Generator) -> mm.Query:
        return mm.Query(rng.uniform([-2, -1, -1], [-1.2, 1, 1]), rng.uniform([1.7, -1, -1], [2.3, 1, 1]))

    def problem(self, query: mm.Query) -> crocoddyl.ShootingProblem:
        return crocoddyl.ShootingProblem(query.x0, [Knot(query.goal, 0)] * KNOTS, Knot(query.goal, ARRIVAL))

    def solved(self, query: mm.Query, trajectory: mm.Trajectory) -> bool:
        path = trajectory.xs[:, None, :2]
        distances = np.linalg.norm(np.linspace(path[:-1], path[1:], 6) - CENTRES, axis=-1)
        return np.abs(trajectory.xs[-1] - query.goal).max() < TOLERANCE and (distances > RADII).all()
