"""A robot with two flat feet, and the symmetries of its motions.

A foothold is the x, y, z of a level sole's centre, m, and its yaw, rad. A stance is the left foot's, then the right's.
"""

import dataclasses
from typing import Annotated

import crocoddyl
import numpy as np
import pinocchio as pin
from pydantic import BaseModel, ConfigDict, Field

from motionmem.errors import InputError, suggest
from motionmem.motion import Array, Scene, Trajectory
from motionmem.world.robots.collider import Collider, make_collider
from motionmem.world.robots.robot import Robot

LEFT, RIGHT = 0, 1
SIDES = ("left", "right")
GRAVITY = 9.81
REFLECT = np.array([1.0, -1.0, 1.0])
REFLECT_FOOTHOLD = np.array([1.0, -1.0, 1.0, -1.0])
ASYMMETRY = 0.01  # m, by which a joint may miss its partner's mirror image

Length = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class Feet(BaseModel):
    """What makes a robot a biped.

    Attributes:
        left: A link or joint of the left foot.
        right: Likewise.
        sole: Length and width of the rectangle that bears weight, m.
        offset: From the left frame to its sole's centre, m: forward, left, up.
        apart: The distance between the soles' centres in an easy stance, m.
        friction: The coefficient between sole and ground.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    left: str
    right: str
    sole: tuple[Length, Length]
    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)
    apart: Length
    friction: Length = 0.7


class Biped:
    """A state is (q, v): the base's position and x, y, z, w quaternion, the joints, then the velocities.

    Attributes:
        soles: The frames at the soles' centres, with x forward and z up.
        legs: For each side, the model's joints from hip to ankle.
        home: A symmetric standing configuration that faces along x, with the soles either side of the origin.
        height: Of the centre of mass at home, m.
        weight: N.
    """

    def __init__(self, robot: Robot, feet: Feet) -> None:
        if not robot.floating or robot.model.nv != 6 + len(robot.joint_names):
            raise InputError(f"{robot.name} needs `floating: true` and no free mimic joint to be a biped.")
        self.robot = robot
        self.feet = feet
        self.model = model = robot.model.copy()
        self.nq = model.nq
        self.nv = model.nv
        self.nu = model.nv - 6
        self.weight = GRAVITY * pin.computeTotalMass(model)
        names = [frame.name for frame in model.frames]
        for side, name in zip(SIDES, (feet.left, feet.right), strict=True):
            if name not in names:
                raise InputError(f"feet.{side}: {robot.name} has no frame '{name}'. {suggest(name, names)}")
        frames = [names.index(feet.left), names.index(feet.right)]
        chains = [set(model.supports[model.frames[frame].parentJoint]) for frame in frames]
        self.legs = sorted(chains[LEFT] - chains[RIGHT]), sorted(chains[RIGHT] - chains[LEFT])
        if min(map(len, self.legs)) < 6:
            raise InputError(
                f"A flat foot needs six free joints in its leg, but '{feet.left}' has {len(self.legs[LEFT])} "
                f"and '{feet.right}' has {len(self.legs[RIGHT])}."
            )

        self.data = model.createData()
        q = self._facing_forward(frames)
        self._partner, self._sign = self._mirror_map(q)
        q[7:] = (q[7:] + self.mirror_joints(q[7:])) / 2
        pin.framesForwardKinematics(model, self.data, q)
        self.soles = tuple(self._add_sole(side, frame) for side, frame in enumerate(frames))
        self.data = model.createData()
        q[:3] -= self.sole_poses(q[None])[0][0].mean(axis=0)
        self.home = q
        self.height = float(self.centre_of_mass(q)[2])
        self.state = crocoddyl.StateMultibody(model)
        self.actuation = crocoddyl.ActuationModelFloatingBase(self.state)

    def __reduce__(self) -> tuple[type, tuple[Robot, Feet]]:
        return Biped, (self.robot, self.feet)

    def sole_poses(self, xs: Array) -> tuple[Array, Array]:
        """Return the soles' world positions, m, shape (n, 2, 3), and rotations, (n, 2, 3, 3), for n states."""
        poses = np.empty((len(xs), 2, 4, 4))
        for pose, x in zip(poses, xs, strict=True):
            pin.forwardKinematics(self.model, self.data, x[: self.nq])
            pose[:] = [pin.updateFramePlacement(self.model, self.data, sole).homogeneous for sole in self.soles]
        return poses[..., :3, 3], poses[..., :3, :3]

    def sole_speeds(self, x: Array) -> Array:
        """The largest component of each sole's twist, m/s or rad/s, shape (2,)."""
        pin.forwardKinematics(self.model, self.data, x[: self.nq], x[self.nq :])
        return np.abs([pin.getFrameVelocity(self.model, self.data, sole).vector for sole in self.soles]).max(axis=1)

    def stance(self, x: Array) -> Array:
        """The footholds under a state's soles, shape (2, 4)."""
        (positions,), (rotations,) = self.sole_poses(x[None])
        left, right = np.arctan2(rotations[:, 1, 0], rotations[:, 0, 0])
        return np.column_stack([positions, [left, left + wrap(right - left)]])

    def easy_stance(self) -> Array:
        """Feet side by side about the origin, shape (2, 4)."""
        return np.outer([0.5, -0.5], [0, self.feet.apart, 0, 0])

    def centre_of_mass(self, x: Array) -> Array:
        return pin.centerOfMass(self.model, self.data, x[: self.nq]).copy()

    def centre_of_mass_velocity(self, x: Array) -> Array:
        pin.centerOfMass(self.model, self.data, x[: self.nq], x[self.nq :])
        return self.data.vcom[0].copy()

    def postures(self, stances: Array) -> Array:
        """The home state at rest, carried to the middle of each stance: (n, 2, 4) to (n, nx)."""
        home = np.concatenate([self.home, np.zeros(self.nv)])
        return carry(np.tile(home, (len(stances), 1)), np.zeros(4), stances.mean(axis=1))

    def mirror_joints(self, values: Array) -> Array:
        """Joint positions, speeds or torques with left and right exchanged."""
        return values[..., self._partner] * self._sign

    def mirror_states(self, xs: Array) -> Array:
        """Reflect states in the world's x-z plane, and exchange left and right."""
        base, joints, twist, speeds = np.split(xs, [7, self.nq, self.nq + 6], axis=-1)
        parts = base * [*REFLECT, *-REFLECT, 1], self.mirror_joints(joints), twist * [*REFLECT, *-REFLECT]
        return np.concatenate([*parts, self.mirror_joints(speeds)], axis=-1)

    def mirror(self, trajectory: Trajectory) -> Trajectory:
        return Trajectory(self.mirror_states(trajectory.xs), self.mirror_joints(trajectory.us), trajectory.dts)

    def collider(self, scene: Scene | None = None) -> Collider:
        """The whole robot against the scene, and one leg against the other."""
        spheres = self.robot.spheres
        pairs = self.robot.pairs.reshape(-1, 2)
        left, right = (np.isin(spheres.joint[pairs], leg).any(axis=1) for leg in self.legs)
        return make_collider(dataclasses.replace(self.robot, pairs=pairs[left & right]), scene)

    def _facing_forward(self, frames: list[int]) -> Array:
        q = np.concatenate([self.robot.base_pose, self.robot.home])
        pin.framesForwardKinematics(self.model, self.data, q)
        across = self.data.oMf[frames[LEFT]].translation - self.data.oMf[frames[RIGHT]].translation
        heading = np.round(np.arctan2(-across[0], across[1]) / (np.pi / 2)) * np.pi / 2
        q = carry(q[None], np.array([*q[:3], heading]), np.zeros(4))[0]
        if abs(pin.Quaternion(q[3:7]).matrix()[1, 1]) < 0.999:
            raise InputError(f"The y axis of {self.robot.name}'s root link must point to its left or right.")
        return q

    def _mirror_map(self, q: Array) -> tuple[np.ndarray, Array]:
        """Return each joint's partner, as deep in the tree and with the mirrored axis, and the sign between them."""
        pin.forwardKinematics(self.model, self.data, q)
        joints = range(2, self.model.njoints)
        places = np.array([self.data.oMi[j].translation for j in joints])
        axes = np.array([self.data.oMi[j].rotation @ self.robot.axes[j] for j in joints])
        depths = np.array([len(self.model.supports[j]) for j in joints])
        turning = np.array([self.robot.joint_kinds[j] == "revolute" for j in joints])
        agreement = (axes * REFLECT * np.where(turning, -1, 1)[:, None]) @ axes.T
        # Joints on one axis are alike wherever their origins lie along it.
        offsets = np.linalg.norm(np.cross((places * REFLECT)[:, None] - places, axes), axis=2)
        misses = offsets + (1 - np.abs(agreement)) + (depths[:, None] != depths)
        side = np.array([(j in self.legs[LEFT]) - (j in self.legs[RIGHT]) for j in joints])
        partner = (misses + (side[:, None] != -side)).argmin(axis=1)
        rows = np.arange(len(partner))
        for row in np.flatnonzero((misses[rows, partner] > ASYMMETRY) | (partner[partner] != rows)):
            raise InputError(
                f"The joint '{self.robot.joint_names[row]}' has no mirror image in {self.robot.name}'s posture. "
                "Give a symmetric posture, and free or lock joints in pairs."
            )
        return partner, np.sign(agreement[rows, partner])

    def _add_sole(self, side: int, frame_id: int) -> int:
        frame = self.model.frames[frame_id]
        rotation = self.data.oMf[frame_id].rotation
        upright = np.round(rotation).T  # relabels the frame's axes as forward, left and up
        if np.abs(rotation @ upright - np.eye(3)).max() > 0.1:
            raise InputError(f"The frame '{frame.name}' is tilted in the robot's posture. Give one with flat feet.")
        offset = np.array(self.feet.offset) * (1 if side == LEFT else REFLECT)
        placement = frame.placement * pin.SE3(upright, upright @ offset)
        sole = pin.Frame(f"{SIDES[side]} sole", frame.parentJoint, frame_id, placement, pin.FrameType.OP_FRAME)
        return int(self.model.addFrame(sole))


def wrap(angle: Array) -> Array:
    """Return the same angle between -pi and pi, rad."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


def turn(points: Array, yaw: Array | float) -> Array:
    """Rotate the first two coordinates about the vertical."""
    cos, sin, turned = np.cos(yaw), np.sin(yaw), np.array(points, dtype=np.float64)
    turned[..., 0], turned[..., 1] = (
        cos * turned[..., 0] - sin * turned[..., 1],
        sin * turned[..., 0] + cos * turned[..., 1],
    )
    return turned


def seen_from(origin: Array, footholds: Array) -> Array:
    """Footholds in the frame of the foothold `origin`."""
    local = turn(footholds - origin, -origin[..., 3])
    local[..., 3] = wrap(local[..., 3])
    return local


def placed_at(origin: Array, footholds: Array) -> Array:
    """The inverse of `seen_from`."""
    return origin + turn(footholds, origin[3])


def carry(xs: Array, source: Array, target: Array) -> Array:
    """Move states, shape (n, nx), rigidly so that the foothold `source` comes to `target`."""
    yaw = target[..., 3] - source[..., 3]
    moved = xs.copy()
    moved[:, :3] = turn(xs[:, :3] - source[..., :3], yaw) + target[..., :3]
    moved[:, 3:5], moved[:, 5:7] = turn(xs[:, 3:5], yaw / 2), turn(xs[:, 5:7], -yaw / 2)
    return moved


def placement(foothold: Array) -> pin.SE3:
    return pin.SE3(pin.rpy.rpyToMatrix(0.0, 0.0, foothold[3]), foothold[:3])
