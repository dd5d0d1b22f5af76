"""Pictures of an arm, and the iteration map of one that reaches round a pole."""

import numpy as np

from motionmem.motion import Array, Query, Trajectory
from motionmem.tasks.arm.base import ArmBase
from motionmem.tasks.pictures import DrawnSpheres, Grid, Mark, Part, Pictures, Stage
from motionmem.world.robots.collider import SWEEP_STEP, make_collider
from motionmem.world.robots.robot import Robot

_HALVINGS = 8  # of the step between two knots, in the search for a contact
# The map of Dantec's thesis, chapter 7: targets in the plane x = 0.7, in metres from the base.
MAP_X = 0.7
MAP_YS = np.linspace(0.1, 0.5, 13)
MAP_ZS = np.linspace(-0.2, 0.2, 9)
MAP_START = np.array([0.65, 0.6, 0.0])  # the hand, on the pole's left


class ArmPictures(Pictures):
    """An arm in its scene, with the body nearest its hand marked."""

    trace_labels = ("hand x, m", "hand y, m")

    def __init__(self, task: ArmBase) -> None:
        self.task = task
        robot = task.arm.robot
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
        return self.task.arm_for(query).robot

    def trace(self, query: Query, xs: Array) -> Array:
        return self.task.arm_for(query).hand.poses(xs[:, : self.task.arm.n])[:, :3]

    def stage(self, query: Query) -> Stage:
        target = self._target(query)
        ahead = target - self.robot(query).base_pose[:3]
        # From behind the arm's shoulder, where a shelf shows its open side.
        azimuth = float(np.degrees(np.arctan2(ahead[1], ahead[0]))) - 125
        return Stage(self.task.scene_of(query), target[None], view=(azimuth, 22.0))

    def first_contact(self, query: Query, trajectory: Trajectory) -> tuple[float, Array] | None:
        collider = self.task.collider(query)
        path = trajectory.xs[:, : self.task.arm.n]
        found = collider.first_collision(path, SWEEP_STEP)
        if found < 0:
            return None
        knot = min(found, len(path) - 2)
        step = path[knot + 1] - path[knot]
        free, touching = 0.0, 1.0
        for _ in range(_HALVINGS):
            share = (free + touching) / 2
            if collider.first_collision(np.array([path[knot], path[knot] + share * step]), SWEEP_STEP) < 0:
                free = share
            else:
                touching = share
        q = path[knot] + touching * step
        centres = collider.centres(q)
        sphere = collider.nearest(q, True)[1]
        # The spheres of a held object come after the robot's, and the hand stands for them.
        point = centres[sphere] if 0 <= sphere < len(centres) else self.trace(query, q[None])[0]
        return float(trajectory.times[knot] + touching * trajectory.dts[knot]), point

    def _target(self, query: Query) -> Array:
        """Return where the goal puts the hand, shape (3,)."""
        goal = self.task.goal_of(query)
        return self.trace(query, goal[None])[0] if self.task.in_joints else goal[:3]


class PolePictures(ArmPictures):
    """Talos and its pole, with a view from above and the iteration map."""

    trace_axes = (1, 0)
    trace_labels = ("hand y, m", "hand x, m")

    def __init__(self, task: ArmBase) -> None:
        super().__init__(task)
        in_hand, in_arm = (np.char.startswith(task.arm.robot.spheres.link, n) for n in ("gripper_left", "arm_left"))
        self._parts = np.select([in_hand, in_arm], [Part.TIP, Part.LIMB], Part.BODY)
        self._pole = task.scene.obstacles[0]

    def stage(self, query: Query) -> Stage:
        foot = self._pole.position[2] - self._pole.size[1] / 2
        return Stage(self.task.scene_of(query), self._target(query)[None], floor=foot, view=(25.0, 22.0), close_up=True)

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
