"""A Robot as the native core sees it: kinematics, collision spheres and frames."""

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from motionmem import _native
from motionmem.errors import InputError, suggest
from motionmem.motion import Array, Scene
from motionmem.world.robots.robot import Robot

SWEEP_STEP = 0.01  # rad between collision checks along a path

_KINDS = ("fixed", "revolute", "prismatic", "floating")


def make_kinematics(robot: Robot) -> _native.Kinematics:
    """Over the independent joints, after the floating base's coordinates if there is one."""
    model = robot.model
    base_q, base_v = (7, 6) if "floating" in robot.joint_kinds else (0, 0)
    rows = []
    for j, kind in enumerate(robot.joint_kinds):
        source = [0.0, 0.0, 0.0, 0.0]
        if kind in ("revolute", "prismatic"):
            row = model.idx_vs[j] - base_v
            leader = int(np.abs(robot.coupling[row]).argmax())
            source = [base_q + leader, base_v + leader, robot.coupling[row, leader], robot.offset[row]]
        placement = pin.SE3ToXYZQUAT(model.jointPlacements[j])
        rows.append([_KINDS.index(kind), model.parents[j], *source, *robot.axes[j], *placement])
    n = len(robot.joint_names)
    return _native.Kinematics(np.array(rows, dtype=np.float64), base_q + n, base_v + n)


class Collider(_native.Collider):
    """A robot's collision checks and collision cost, in one scene at a time."""

    def __init__(self, robot: Robot) -> None:
        spheres = robot.spheres
        table = np.column_stack([spheres.joint, spheres.centre.reshape(-1, 3), spheres.radius]).astype(np.float64)
        super().__init__(make_kinematics(robot), table, robot.pairs.reshape(-1, 2).astype(np.float64))
        self.links, self.scene = spheres.link, Scene()

    def set_scene(self, scene: Scene, table: Array | None = None, sources: ArrayLike | None = None) -> None:
        if scene.held or scene.padding or (scene.table[:, 0] > 3).any():
            raise InputError("Only boxes, cylinders, spheres and capsules can be checked.")
        self.set_obstacles(scene.table if table is None else table)
        self.scene = scene

    def first_collision(self, qs: Array, step: float, deviation: Array | None = None, /) -> int:
        return super().first_collision(qs, step)

    def allow_near(self, qs: Array) -> None:
        pass

    def covers(self, q: Array, points: Array, margin: float) -> Array:
        raise InputError("Only boxes, cylinders, spheres and capsules can be checked.")

    def clearance(self, q: Array) -> float:
        return self.nearest(q, False)[0]

    def contact(self, q: Array) -> str | None:
        distance, sphere, other, with_self = self.nearest(q, True)
        if distance >= 0:
            return None
        if with_self:
            return f"{self.links[sphere]} touches the robot's own {self.links[other]}"
        obstacle = self.scene.obstacles[other]
        return f"{self.links[sphere]} touches the {obstacle.shape} '{obstacle.name or other}'"


def make_collider(robot: Robot, scene: Scene | None = None) -> Collider:
    collider = Collider(robot)
    if scene:
        collider.set_scene(scene)
    return collider


def make_hand(robot: Robot, frame: str | None = None) -> _native.Hand:
    """The named link or joint; by default, the middle of the body that the most joints carry."""
    model = robot.model
    if frame is None:
        joint = max(range(model.njoints), key=lambda j: len(model.supports[j]))
        centres = robot.spheres.centre[robot.spheres.joint == joint]
        placement = pin.SE3(np.eye(3), centres.mean(axis=0) if len(centres) else np.zeros(3))
    else:
        frames = {each.name: each for each in model.frames}
        if frame not in frames:
            raise InputError(f"{robot.name} has no frame '{frame}'. {suggest(frame, frames)}")
        joint, placement = frames[frame].parentJoint, frames[frame].placement
    return _native.Hand(make_kinematics(robot), joint, pin.SE3ToXYZQUAT(placement))
