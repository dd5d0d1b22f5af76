"""A task of your own in three methods: a point mass goes round a disc.

Run this file, or pass `examples/own_task.py:RoundTheDisc` to the commands. docs/own-task.md explains it.
"""

import tempfile

import crocoddyl
import numpy as np

import motionmem as mm

DT = 0.1  # s
KNOTS = 30
RADIUS, MARGIN = 0.5, 0.1  # m. The cost is soft, so it begins a margin before the disc does.
EFFORT, OBSTACLE, ARRIVAL = 0.1, 1e3, 1e3  # weights
A = np.eye(4) + DT * np.eye(4, k=2)
B = np.vstack([DT**2 * np.eye(2), DT * np.eye(2)])


class Knot(crocoddyl.ActionModelAbstract):
    """x is the position and the velocity in the plane, and u the acceleration."""

    def __init__(self, goal: np.ndarray, pull: float) -> None:
        super().__init__(crocoddyl.StateVector(4), 2)
        self.target = np.append(goal, [0, 0])
        self.pull = pull

    def calc(self, data: crocoddyl.ActionDataAbstract, x: np.ndarray, u: np.ndarray | None = None) -> None:
        u = np.zeros(2) if u is None else u  # the terminal knot has no control
        miss = x - self.target
        depth = max(RADIUS + MARGIN - np.hypot(x[0], x[1]), 0)
        data.xnext = A @ x + B @ u
        data.cost = (self.pull * miss @ miss + EFFORT * u @ u + OBSTACLE * depth**2) / 2

    def calcDiff(self, data: crocoddyl.ActionDataAbstract, x: np.ndarray, u: np.ndarray | None = None) -> None:
        distance = np.hypot(x[0], x[1]) + 1e-12
        depth = max(RADIUS + MARGIN - distance, 0)
        outward = x * [1, 1, 0, 0] / distance
        data.Lx = self.pull * (x - self.target) - OBSTACLE * depth * outward
        data.Lxx = self.pull * np.eye(4) + OBSTACLE * (depth > 0) * np.outer(outward, outward)
        if u is not None:
            data.Fx, data.Fu = A, B
            data.Lu = EFFORT * u
            data.Luu = EFFORT * np.eye(2)


class RoundTheDisc(mm.Task):
    def sample(self, rng: np.random.Generator) -> mm.Query:
        start, goal = rng.uniform([-2, -0.5], [-1, 0.5]), rng.uniform([1, -0.5], [2, 0.5])
        return mm.Query(x0=[*start, 0, 0], goal=goal)

    def problem(self, query: mm.Query) -> crocoddyl.ShootingProblem:
        return crocoddyl.ShootingProblem(query.x0, [Knot(query.goal, 0)] * KNOTS, Knot(query.goal, ARRIVAL))

    def solved(self, query: mm.Query, trajectory: mm.Trajectory) -> bool:
        path = trajectory.xs[:, :2]
        swept = np.linspace(path[:-1], path[1:], 10)  # between the knots too, or they could hop over the disc
        return np.linalg.norm(path[-1] - query.goal) < 0.02 and np.linalg.norm(swept, axis=-1).min() > RADIUS


def main() -> None:
    task = RoundTheDisc()
    with tempfile.TemporaryDirectory() as folder:
        memory = mm.train(mm.generate(task, 60, out=folder), model="mixture")

    query = mm.Query(x0=[-1.5, 0, 0, 0], goal=[1.5, 0])
    plan = mm.Planner(memory).plan(query)
    print(f"Planner: valid {plan.valid}, cost {plan.cost:.2f}")

    # Or take only the guess, for a solver of your own.
    guess = memory.warm_start(query)
    problem = task.problem(query)
    solver = crocoddyl.SolverFDDP(problem)
    solver.solve(list(guess.xs), guess.controls_for(problem), 20, False)  # False: a guess may have gaps
    found = mm.Trajectory(solver.xs.tolist(), solver.us.tolist(), guess.dts)
    print(f"Your solver: valid {task.solved(query, found)}, cost {solver.cost:.2f}")


if __name__ == "__main__":
    main()
