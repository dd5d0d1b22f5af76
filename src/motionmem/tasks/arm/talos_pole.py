"""Talos reaches round a pole with its left hand: the experiment of Dantec's thesis (2023), chapter 7.

Positions are in the frame of Talos's base, which is fixed 1.02 m above the floor.
"""

from collections.abc import Sequence

import numpy as np

from motionmem.motion import Obstacle, Query, Scene
from motionmem.tasks.arm.base import ArmSpec
from motionmem.tasks.arm.pictures import PolePictures
from motionmem.tasks.arm.problem import Margins, Weights
from motionmem.tasks.arm.regions import GoalSpec, Region
from motionmem.tasks.arm.scenarios import PoleScenario, jumping_target, rising_ball
from motionmem.tasks.arm.task import ArmTask
from motionmem.tasks.control import Scenario
from motionmem.tasks.settings import Box
from motionmem.world.robots.collider import SWEEP_STEP
from motionmem.world.robots.robot import RobotSpec, load_robot

FREE_JOINTS = ["torso_1_joint", "torso_2_joint", *(f"arm_left_{i}_joint" for i in range(1, 5))]
HAND = "gripper_left_base_link"
POLE = Obstacle("cylinder", (0.02, 2.0), (0.6, 0.3, -0.02), name="pole")
# The source's grid (x = 0.7, y from 0.1 to 0.5, z within 0.2) and its sweep (x = 0.65, y from -0.1 to 0.7).
TARGETS = Box(min=(0.65, -0.1, -0.2), max=(0.7, 0.7, 0.2))


class PoleTask(ArmTask):
    """An arm task whose first obstacle is a vertical pole, with one side to its left and one to its right."""

    kind = "pole"
    recalled_neighbours = 12  # the scene is always the same, so the nearest mostly fit

    def query_tags(self, query: Query) -> Sequence[str]:
        start = query.x0[: self.arm.n]
        pole = self.scene.obstacles[0].position[1]
        if (self.goal_at(start)[1] - pole) * (self.goal_of(query)[1] - pole) >= 0:
            return ()
        collider = self.collider(query)
        end = self.straight_path(query)[-1]
        way = np.linspace(start, end, int(np.abs(end - start).max() / SWEEP_STEP) + 2)
        return ("crossing",) if any(collider.nearest(q, False)[0] < 0 for q in way) else ()

    def task_pictures(self) -> PolePictures:
        return PolePictures(self)

    def scenario_names(self) -> Sequence[str]:
        return "sweep", "moving-obstacle", "goals"

    def make_scenario(self, name: str, rng: np.random.Generator) -> Scenario:
        if name == "moving-obstacle":
            return PoleScenario(self, rng, jumping_target, rising_ball(self.scene), seconds=4.0)
        return PoleScenario(self, rng) if name == "sweep" else super().make_scenario(name, rng)


def talos_pole() -> PoleTask:
    spec = ArmSpec(
        name="talos-pole",
        start=Region(region=[TARGETS]),
        goal=GoalSpec(type="position", frame=HAND, region=[TARGETS]),
        weights=Weights(joints={"torso_1_joint": 3.0, "torso_2_joint": 3.0}),
        margins=Margins(scene=0.03),
    )
    return PoleTask(load_robot(RobotSpec(name="talos", free=FREE_JOINTS)), Scene([POLE]), spec)
