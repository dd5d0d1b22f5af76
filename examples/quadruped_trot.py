"""A quadruped's trot, written as three methods, is learned and then run for many strides by the controller.

python examples/quadruped_trot.py [strides]

The robot is played by Crocoddyl's rigid contact dynamics, with 2 kg on its back that the controller is not told of.
"""

import sys
import tempfile

import crocoddyl
import example_robot_data
import numpy as np
import pinocchio as pin
from crocoddyl.utils.quadruped import SimpleQuadrupedalGaitProblem

import motionmem as mm

FEET = "LF_FOOT", "RF_FOOT", "LH_FOOT", "RH_FOOT"
DT = 0.02  # s
SWING_KNOTS = 12
STANCE_KNOTS = 2
LIFT = 0.08  # m


class LevelGait(SimpleQuadrupedalGaitProblem):
    """Crocoddyl's gait builder ends each swing one knot above the ground, so stride after stride it would climb."""

    def createFootstepModels(self, com: np.ndarray, feet: list[np.ndarray], *others: object) -> list[object]:
        lowered = [foot - [0, 0, 2 * LIFT / SWING_KNOTS] for foot in feet]
        return super().createFootstepModels(com, lowered, *others)


class Trot(mm.Task):
    """One stride: each diagonal pair of feet swings once and lands with an impulse. A goal is its length, m."""

    def __init__(self, load: float = 0.0) -> None:
        self.model = example_robot_data.load("anymal").model
        self.model.inertias[1].mass += load
        self.standing = np.concatenate([self.model.referenceConfigurations["standing"], np.zeros(self.model.nv)])

    def sample(self, rng: np.random.Generator) -> mm.Query:
        x0 = self.standing.copy()
        x0[7 : self.model.nq] += rng.normal(0, 0.02, 12)
        return mm.Query(x0, [rng.uniform(0.0, 0.25)])

    def problem(self, query: mm.Query) -> crocoddyl.ShootingProblem:
        builder = LevelGait(self.model, *FEET)
        builder.firstStep = False
        return builder.createTrottingProblem(query.x0, query.goal[0], LIFT, DT, SWING_KNOTS, STANCE_KNOTS)

    def solved(self, query: mm.Query, trajectory: mm.Trajectory) -> bool:
        travel = self.footholds(trajectory.xs[-1]) - self.footholds(query.x0)
        return np.allclose(travel, [query.goal[0], 0, 0], atol=0.02)

    def footholds(self, x: np.ndarray) -> np.ndarray:
        data = self.model.createData()
        pin.framesForwardKinematics(self.model, data, x[: self.model.nq])
        return np.array([data.oMf[self.model.getFrameId(foot)].translation for foot in FEET])


def main(strides: str = "10") -> None:
    with tempfile.TemporaryDirectory() as folder:
        memory = mm.train(mm.generate(Trot(), 12, out=folder, workers=1), model="nearest")

    robot = Trot(load=2.0)
    x = robot.standing
    now = 0.0
    contact_schedule = robot.problem(mm.Query(x, [0.0]))
    with mm.Controller(memory) as controller:
        for stride in range(int(strides)):
            goal = [0.1 if stride < 3 else 0.2]
            for knot, data in zip(contact_schedule.runningModels, contact_schedule.runningDatas, strict=True):
                u = np.empty(0)  # an impulse takes no control and no time
                if knot.nu:
                    u = controller.step(x, goal, time=now)(x)
                    now += controller.period
                knot.calc(data, x, u)
                x = data.xnext.copy()
            print(f"After {now:.2f} s the trunk is at x = {x[0]:.2f} m, y = {x[1]:.2f} m, z = {x[2]:.2f} m")
    print(f"{len(controller.faults)} faults")


if __name__ == "__main__":
    main(*sys.argv[1:])
