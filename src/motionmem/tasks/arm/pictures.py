"""Pictures of an arm, and the iteration map of one that reaches round a pole."""

import numpy as np

from motionmem.motion import Array, Query, Trajectory
from motionmem.tasks.arm.base import ArmBase
from motionmem.tasks.pictures import DrawnSpheres, Grid, Mark, Part, Pictures, Stage
from motionmem.world.robots.collider import SWEEP_STEP, make_collider
from motionmem.world.robots.robot import Robot

MOST_STEPS = 200  # between two knots, in the search for a contact
# The map of Dantec's thesis, chapter 7: targets in the plane x = 0.7, in metres from the base.
MAP_X, MAP_YS, MAP_ZS = 0.7, np.linspace(0.1, 0.5, 13), np.linspace(-0.2, 0.2, 9)
MAP_START = np.array([0.65, 0.6, 0.0])  # the hand, on the pole's left


class ArmPictures(Pictures):
    trace_labels = ("hand x, m", "hand y, m")

    def __init__(self, task: ArmBase) -> None:
        self.task, robot = task, task.arm.robot
        self._collider = make_collider(robot)
        joints = robot.spheres.joint
        hand = task.arm.hand.poses(robot.home[None])[0, :3]
        tip = joints[np.linalg.norm(self._collider.centres(robot.home) - hand, axis=1).argmin()] if len(joints) else 0
        self._parts = np.select([joints == 0, joints == tip], [Part.BODY, Part.TIP], Part.LIMB)

    def spheres(self, x: Array) -> DrawnSpheres:
        return DrawnSpheres(
            self._collider.centres(x[: self.task.arm.n]), self.task.arm.robot.spheres.radius, self._parts
        )

    def robot(self, query: Query) -> Robot:
        return self.task.arm.robot

    def stage(self, query: Query) -> Stage:
        goal = self.task.arm.hand.poses(query.goal[None])[0] if self.task.in_joints else query.goal
        # From behind the arm's shoulder, where a shelf shows its open side.
        azimuth = float(np.degrees(np.arctan2(goal[1], goal[0]))) - 125
        return Stage(self.task.scene_of(query), goal[None, :3], view=(azimuth, 22.0))

    def first_contact(self, query: Query, trajectory: Trajectory) -> tuple[float, Array] | None:
        collider, path, times = self.task.collider(query), trajectory.xs[:, : self.task.arm.n], trajectory.times
        for knot in range(len(path) - 1):
            steps = min(int(np.abs(path[knot + 1] - path[knot]).max() / SWEEP_STEP) + 2, MOST_STEPS)
            for share in np.linspace(0, 1, steps):
                q = path[knot] + share * (path[knot + 1] - path[knot])
                distance, sphere, _, _ = collider.nearest(q, False)
                if distance < 0:
                    return float(times[knot] + share * trajectory.dts[knot]), collider.centres(q)[sphere]
        return None


class PolePictures(ArmPictures):
    trace_axes, trace_labels = (1, 0), ("hand y, m", "hand x, m")

    def __init__(self, task: ArmBase) -> None:
        super().__init__(task)
        in_hand, in_arm = (np.char.startswith(task.arm.robot.spheres.link, n) for n in ("gripper_left", "arm_left"))
        self._parts = np.select([in_hand, in_arm], [Part.TIP, Part.LIMB], Part.BODY)
        self._pole = task.scene.obstacles[0]

    def stage(self, query: Query) -> Stage:
        foot = self._pole.position[2] - self._pole.size[1] / 2
        return Stage(self.task.scene_of(query), query.goal[None], floor=foot, view=(25.0, 22.0), close_up=True)

    def grid(self) -> Grid | None:
        task = self.task
        postures = task.ik.solutions(task.ik.likely_seeds(MAP_START), MAP_START, task.arm.collider(task.scene))
        start = min(
            postures, key=lambda q: np.square(q - task.arm.robot.home) @ task.shaper.joint_weights, default=None
        )
        if start is None:
            return None
        x0 = np.concatenate([start, np.zeros_like(start)])
        left, right = self._pole.position[1] + self._pole.size[0] * np.array([-1, 1])
        pole = np.array([[left, -1], [right, -1], [right, 1], [left, 1]])
        return Grid(
            caption=f"The hand starts on the right of the map, at y = {MAP_START[1]} m. Each cell is a target in the "
            f"plane x = {MAP_X} m, just beyond the pole.",
            x_label="target y, m",
            y_label="target z, m",
            xs=MAP_YS,
            ys=MAP_ZS,
            queries=[[Query(x0, (MAP_X, y, z)) for y in MAP_YS] for z in MAP_ZS],
            marks=[Mark("polygon", pole, "pole")],
        )
