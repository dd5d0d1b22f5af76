"""A robot as it moves in the x-z plane: its joints, its contact points and their kinematics.

A configuration q is the root's x, z and pitch about y, then the joints. A state is q, its rate v, and the torques of
the step before. A place in the plane is the complex number x + iz, so angles count from x toward z.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray
from scipy.optimize import nnls

from motionmem import _native
from motionmem.errors import InputError, suggest
from motionmem.motion import Array
from motionmem.tasks.contact_implicit.settings import ContactPoint
from motionmem.world.robots.robot import Robot

BASE = 3  # coordinates without a motor
X, Z, PITCH = range(BASE)
COMPLIANCE = 2e-5  # m by which the floor yields to a body weight, which shares the load among redundant contacts
TOUCHING = 1e-3  # m
AIRBORNE = 5e-3  # m, above which a measured point has left the floor
ALIGNED = 1e-4  # how far a joint's unit axis may be from the plane, or from its normal

Places = NDArray[np.complex128]
Indices = NDArray[np.int64]


class Joint(NamedTuple):
    """A joint with its link. Its frame is parallel to the world's where q is zero.

    Attributes:
        parent: The place of the joint that carries it, or -1 for the world.
        spin: 1 or -1 if it turns, as its angle counts or against that; 0 if it slides.
        origin: In the parent's frame, m.
        slide: The direction in which it slides; 0 if it turns.
        centre: The link's centre of mass, m.
        inertia: About that centre, kg m^2.
    """

    name: str
    parent: int
    spin: float
    origin: complex = 0j
    slide: complex = 0j
    centre: complex = 0j
    mass: float = 0.0
    inertia: float = 0.0
    armature: float = 0.0


class Frames(NamedTuple):
    """Every joint's frame in the world, each of shape (..., n). `turns` holds exp(i angle)."""

    angles: Array
    turns: Places
    origins: Places


class Mechanism:
    """A planar robot with n coordinates, m = n - 3 motors and P contact points.

    Attributes:
        names: Of the contact points.
        carriers: The joint that carries each point, shape (P,).
        places: Each point in that joint's frame, shape (P,).
        spared: Which points must stay clear of the floor, shape (P,).
        carries: Whether joint i moves joint j's link, shape (n, n).
        weight: Of the whole robot, N.
    """

    def __init__(self, robot: Robot, contacts: Mapping[str, ContactPoint], friction: float) -> None:
        """`robot` has a floating base."""
        self.robot = robot
        self.friction = friction
        data = robot.model.createData()
        pin.framesForwardKinematics(robot.model, data, pin.neutral(robot.model))
        self.joints = _joints(robot, data)
        self.n = len(self.joints)
        self.names = tuple(contacts)
        located = [_locate(robot, data, name, point) for name, point in contacts.items()]
        self.carriers: Indices = np.array([carrier for carrier, _ in located])
        self.places: Places = np.array([place for _, place in located])
        self.spared = np.array([point.spare for point in contacts.values()])

        _, self.parents, self.spins, self._origins, self._slides, self._centres, self.masses, self._inertias, _ = map(
            np.array, zip(*self.joints, strict=True)
        )
        self.carries = np.eye(self.n)
        for j, parent in enumerate(self.parents[1:], 1):
            self.carries[:, j] += self.carries[:, parent]
        self._angles = self.spins[:, None] * self.carries
        self._above = np.maximum(self.parents, 0)  # the first joint slides, so its frame is as the world's
        self.gravity = -float(robot.model.gravity.linear[2])
        self.weight = self.gravity * float(self.masses.sum())

    def frames(self, q: Array) -> Frames:
        """Return the joints' frames for configurations, or states, of shape (..., n or more)."""
        q = q[..., : self.n]
        angles = q @ self._angles
        turns = np.exp(1j * angles)
        return Frames(angles, turns, (turns[..., self._above] * (self._origins + q * self._slides)) @ self.carries)

    def points(self, frames: Frames) -> Places:
        """Return the contact points in the world, m, shape (..., P)."""
        return frames.origins[..., self.carriers] + frames.turns[..., self.carriers] * self.places

    def heights(self, q: Array) -> Array:
        """Return the contact points' heights, m, shape (..., P)."""
        return self.points(self.frames(q)).imag

    def link_centres(self, frames: Frames) -> Places:
        """Return each link's centre of mass in the world, m, shape (..., n)."""
        return frames.origins + frames.turns * self._centres

    def centre_of_mass(self, frames: Frames) -> Places:
        """Return the robot's centre of mass in the world, m, shape (...)."""
        return self.link_centres(frames) @ self.masses / self.masses.sum()

    def slips(self, frames: Frames) -> Array:
        """Return how far each point's link moves along the floor's line between T + 1 frames, m, shape (T, P).

        For a point on the floor that is its own slip, and a link that rolls about such a point has none.
        """
        origins = frames.origins[:, self.carriers]
        angles = frames.angles[:, self.carriers]
        rolled = np.tan((angles[1:] - angles[:-1]) / 2) * (origins[1:] + origins[:-1]).imag
        return (origins[1:] - origins[:-1]).real + rolled

    def twists(self, frames: Frames) -> Places:
        """Return the velocity at the world's origin per unit speed of each joint, shape (..., n)."""
        return frames.turns * self._slides - 1j * self.spins * frames.origins

    def jacobian(self, frames: Frames) -> Places:
        """Return the derivative of the contact points by q, shape (..., P, n)."""
        velocities = self.twists(frames)[..., None, :] + 1j * self.spins * self.points(frames)[..., None]
        return velocities * self.carries[:, self.carriers].T

    def toppling_speed(self, frames: Frames, v: Array, height: float) -> Array:
        """Return the speed along x at which a point mass at this height has the robot's momentum about the floor, m/s.

        Unlike the centre of mass's own speed, it does not change as the feet grip.
        """
        centres = self.link_centres(frames)
        rates = v @ self._angles
        velocities = (v * self.twists(frames)) @ self.carries + 1j * rates * centres
        shares = self.masses / self.masses.sum()
        levers = centres - (centres @ shares)[..., None]
        angular = (levers.conj() * velocities).imag @ shares + rates @ self._inertias / self.masses.sum()
        return (velocities @ shares).real - angular / height

    def holding_torques(self, q: Array) -> Array:
        """Return small torques that hold a configuration on the points that touch the floor, shape (m,)."""
        frames = self.frames(q)
        jacobian = self.jacobian(frames)[self.points(frames).imag < TOUCHING]
        if not len(jacobian):  # SciPy's nnls corrupts memory if it has no unknowns
            return np.zeros(self.n - BASE)
        edges = np.vstack([jacobian.imag + sign * self.friction * jacobian.real for sign in (1, -1)]).T
        gravity = pin.computeGeneralizedGravity(self.model, self.data, q)
        scale = 1 / np.concatenate([np.full(BASE, 1e-4 * self.weight), self.robot.effort])
        # The small penalty on the forces keeps the feet from bracing against each other to save a little torque.
        rows = np.vstack([scale[:, None] * edges, np.eye(edges.shape[1]) / self.weight])
        forces = nnls(rows, np.pad(scale * gravity, (0, edges.shape[1])), maxiter=1000)[0]
        return np.clip((gravity - edges @ forces)[BASE:], -self.robot.effort, self.robot.effort)

    @cached_property
    def model(self) -> pin.Model:
        """The same robot for Pinocchio, which shares no code with the knots."""
        model = pin.Model()
        model.gravity = self.robot.model.gravity
        for joint in self.joints:
            kind = pin.JointModelRevoluteUnaligned if joint.spin else pin.JointModelPrismaticUnaligned
            placement = pin.SE3(np.eye(3), in_space(joint.origin))
            number = model.addJoint(joint.parent + 1, kind(axis_of(joint)), placement, joint.name)
            inertia = pin.Inertia(joint.mass, in_space(joint.centre), joint.inertia * np.eye(3))
            model.appendBodyToJoint(number, inertia, pin.SE3.Identity())
        model.armature = np.array([joint.armature for joint in self.joints])
        return model

    @cached_property
    def data(self) -> pin.Data:
        """Working memory for `model`."""
        return self.model.createData()

    @cached_property
    def native(self) -> "_native.PlanarMechanism":
        """The same robot for the knots."""
        return self.on_floor(COMPLIANCE)

    def on_floor(self, compliance: float) -> "_native.PlanarMechanism":
        """Return the robot for the knots, on a floor that yields this far to a body weight, m."""
        places = np.column_stack([self._origins, self._slides, self._centres]).view(np.float64)
        armatures = [joint.armature for joint in self.joints]
        joints = np.column_stack([self.parents, self.spins, places, self.masses, self._inertias, armatures])
        points = np.column_stack([self.carriers, self.places.real, self.places.imag])
        return _native.PlanarMechanism(joints, points, self.gravity, self.friction, compliance)


def in_space(places: complex | Places) -> Array:
    """Return places in the plane as x, y and z, shape (..., 3)."""
    array = np.asarray(places)
    return np.stack([array.real, np.zeros(array.shape), array.imag], axis=-1)


def axis_of(joint: Joint) -> Array:
    """Return a joint's unit axis in space, shape (3,)."""
    return np.array([joint.slide.real, -joint.spin, joint.slide.imag])


def _in_plane(vector: Array) -> complex:
    return complex(vector[0], vector[2])


def _joints(robot: Robot, data: pin.Data) -> list[Joint]:
    model = robot.model
    if not robot.joint_names:
        raise InputError("A planar robot needs at least one joint that moves.")
    if len(robot.joint_names) != model.njoints - 2:
        raise InputError("A planar robot may have no joint that mimics another. Lock it, or give it a motor.")
    joints = [Joint("root_x", -1, 0.0, slide=1 + 0j), Joint("root_z", 0, 0.0, slide=1j)]
    for j in range(1, model.njoints):
        pose = data.oMi[j]
        inertia = model.inertias[j]
        link = {
            "centre": _in_plane(pose.rotation @ inertia.lever),
            "mass": inertia.mass,
            "inertia": float((pose.rotation @ inertia.inertia @ pose.rotation.T)[1, 1]),
        }
        if j == 1:
            joints.append(Joint("root_pitch", 1, -1.0, **link))
            continue
        axis = pose.rotation @ robot.axes[j]
        turns = robot.joint_kinds[j] == "revolute"
        if abs(_in_plane(axis) if turns else axis[1]) > ALIGNED:
            raise InputError(
                f"The joint '{model.names[j]}' has the axis {axis.round(3).tolist()}, so it leaves the x-z plane. "
                "A planar robot's joints turn about y, or slide across it. List the others under robot: locked."
            )
        joints.append(
            Joint(
                name=model.names[j],
                parent=model.parents[j] + 1,
                spin=-float(np.sign(axis[1])) if turns else 0.0,
                origin=_in_plane(pose.translation - data.oMi[model.parents[j]].translation),
                slide=0j if turns else _in_plane(axis),
                armature=float(model.armature[model.idx_vs[j]]),
                **link,
            )
        )
    return joints


def _locate(robot: Robot, data: pin.Data, name: str, point: ContactPoint) -> tuple[int, complex]:
    """Return the joint that carries a contact point, and the point in that joint's frame."""
    if point.link not in robot.links:
        raise InputError(
            f"The contact '{name}' is on no link: there is no '{point.link}'. {suggest(point.link, robot.links)}"
        )
    frame = robot.model.getFrameId(point.link, pin.FrameType.BODY)
    joint = robot.model.frames[frame].parentJoint
    place = data.oMf[frame].act(in_space(complex(*point.at))) - data.oMi[joint].translation
    return joint + 1, _in_plane(place)
