"""A robot: its dynamics, limits and collision geometry."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike, NDArray

from motionmem.errors import InputError
from motionmem.motion import Array
from motionmem.world.robots import link_pairs, variants
from motionmem.world.robots.assembly import describe, unit_pose
from motionmem.world.robots.description import (
    Description,
    LinkFit,
    Spheres,
    VirtualJoint,
    build_model,
    coordinates,
    coupling,
    independent,
    unpack_pairs,
)
from motionmem.world.robots.shapes import LinkShape, check_shapes, link_shapes
from motionmem.world.robots.spec import RobotSpec
from motionmem.world.schema import parse

__all__ = ["LinkFit", "LinkShape", "Robot", "RobotSpec", "Spheres", "load_robot"]


@dataclass(frozen=True, eq=False, repr=False)
class Robot:
    """A robot with n independent joints of one degree of freedom each, on a fixed or floating base.

    Attributes:
        name: The URDF's.
        model: Locked joints are welded in, and every link and joint of the URDF has a frame. Each joint has one
            coordinate, a continuous one too; a floating base is the first joint, "root_joint".
        axes: Each model joint's unit axis in its own frame, shape (model.njoints, 3). Zero where it has none.
        joint_kinds: For each model joint: "fixed" (the world), "floating", "revolute" or "prismatic".
        joint_names: The independent joints, in the model's order.
        lower: Position limits, rad or m, shape (n,). Where the URDF has soft limits, these are they.
        upper: Likewise.
        velocity: Speed limits, rad/s or m/s, shape (n,).
        effort: Torque or force limits, Nm or N, shape (n,).
        continuous: Which joints turn without end, shape (n,). Their position limits are one turn each way.
        coupling: The model's joint positions, root aside, are `coupling @ q + offset`. It is the identity unless a
            joint mimics a free one.
        offset: See `coupling`.
        home: A posture within the limits, shape (n,).
        base_pose: The root link's position and x, y, z, w quaternion in the world, at home, shape (7,).
        locked: Every movable joint of the URDF that the model lacks, and the position it is held at.
        spheres: They cover the collision geometry.
        pairs: The spheres that the collision cost keeps apart, shape (m, 2). No pair is on one joint.
        notes: The assumptions made, as sentences for the user.
        fit: How well the spheres fit, by link.
    """

    name: str
    model: pin.Model
    axes: Array
    joint_kinds: tuple[str, ...]
    joint_names: tuple[str, ...]
    lower: Array
    upper: Array
    velocity: Array
    effort: Array
    continuous: NDArray[np.bool_]
    coupling: Array
    offset: Array
    home: Array
    base_pose: Array
    locked: Mapping[str, float]
    spheres: Spheres
    pairs: NDArray[np.int64]
    notes: tuple[str, ...]
    fit: Mapping[str, LinkFit]
    _description: Description = field(kw_only=True)

    @property
    def floating(self) -> bool:
        """Whether the base is free in space."""
        return "floating" in self.joint_kinds

    @cached_property
    def acceleration(self) -> Array:
        """Acceleration limits, rad/s^2 or m/s^2, shape (n,). Infinite where there is none."""
        return np.array([joint.acceleration or np.inf for joint in independent(self._description)])

    @cached_property
    def jerk(self) -> Array:
        """Jerk limits, rad/s^3 or m/s^3, shape (n,). Infinite where there is none."""
        return np.array([joint.jerk or np.inf for joint in independent(self._description)])

    @property
    def velocity_scaling(self) -> float:
        """The factor on `velocity` for a query that gives none: MoveIt's default, or 1."""
        return self._description.scaling[0]

    @property
    def acceleration_scaling(self) -> float:
        """The factor on `acceleration` for a query that gives none: MoveIt's default, or 1."""
        return self._description.scaling[1]

    @cached_property
    def hard_lower(self) -> Array:
        """The lower position limits without the soft ones, shape (n,)."""
        return np.array([joint.lower for joint in independent(self._description)])

    @cached_property
    def hard_upper(self) -> Array:
        """The upper position limits without the soft ones, shape (n,)."""
        return np.array([joint.upper for joint in independent(self._description)])

    def limit_words(self, joint: int) -> str:
        """Return the position limits of the independent joint with this index, for a message."""
        ends = f"[{self.lower[joint]:.5g}, {self.upper[joint]:.5g}]"
        is_soft = self.lower[joint] > self.hard_lower[joint] or self.upper[joint] < self.hard_upper[joint]
        return f"soft limits {ends} (safety_controller)" if is_soft else f"joint limits {ends}"

    @cached_property
    def friction(self) -> Array:
        """Dry friction, Nm or N, shape (n,), with that of each joint's followers. `model` has none."""
        return np.array([body.friction for body in coordinates(self._description)]) @ np.abs(self.coupling)

    @cached_property
    def damping(self) -> Array:
        """Viscous damping, Nm s/rad or N s/m, shape (n,), with that of each joint's followers. `model` has none."""
        return np.array([body.damping for body in coordinates(self._description)]) @ self.coupling**2

    @cached_property
    def shapes(self) -> tuple[LinkShape, ...]:
        """The true collision geometry, sorted by joint and then link. For a robot stored without it, the spheres."""
        return link_shapes(self._description)

    @cached_property
    def link_pairs(self) -> tuple[tuple[str, str], ...]:
        """The links whose shapes may not touch each other."""
        return link_pairs.link_pairs(self._description)

    @cached_property
    def screen_pairs(self) -> NDArray[np.int64]:
        """Sphere pairs, shape (m, 2), of which at least one overlaps whenever two links of `link_pairs` touch."""
        return self.pairs if self._description.shapes is None else link_pairs.screen_pairs(self._description)

    @cached_property
    def links(self) -> tuple[str, ...]:
        """Every link's name, the root's first."""
        return tuple(frame.name for frame in self._description.frames if frame.kind == "link")

    @cached_property
    def fixed_joints(self) -> tuple[str, ...]:
        """The joints that the URDF itself fixes."""
        welded = (frame.name for frame in self._description.frames if frame.kind == "fixed")
        return tuple(name for name in welded if name not in self.locked)

    @cached_property
    def locked_limits(self) -> Mapping[str, tuple[float, float]]:
        """Each locked joint's lower and upper position limit. They are infinite where unknown."""
        joints = self._description.locked_joints.items()
        known = {name: (j.lower, j.upper) for name, j in joints if not j.continuous and (j.lower or j.upper)}
        return {name: known.get(name, (-np.inf, np.inf)) for name in self.locked}

    @cached_property
    def mimics(self) -> Mapping[str, tuple[str, float, float]]:
        """For each joint that follows another, moving or locked: its leader, multiplier and offset."""
        return variants.mimics(self._description)

    @property
    def passive(self) -> tuple[str, ...]:
        """The locked joints that the SRDF calls passive."""
        return self._description.passive

    @property
    def groups(self) -> Mapping[str, tuple[str, ...]]:
        """The SRDF's planning groups, each with its movable joints, whether they move or are locked."""
        return self._description.groups

    @property
    def group(self) -> str | None:
        """The planning group that the robot was loaded for, if any."""
        return self._description.group

    @property
    def virtual_joint(self) -> VirtualJoint | None:
        """The SRDF's joint from the world to the root link, if any."""
        return self._description.virtual_joint

    @property
    def planar_joints(self) -> tuple[str, ...]:
        """The planar joints. The coordinates of one named J are the joints J/x, J/y and J/theta."""
        return self._description.planar_joints

    def with_locked(self, positions: Mapping[str, float]) -> "Robot":
        """Return the robot with these joints locked at these positions, whether they moved or were locked before.

        Followers go with their leaders. Limits are not checked. If nothing changes, this robot itself is returned.
        """
        return self._variant(variants.with_locked(self._description, positions))

    def with_base(self, pose: ArrayLike) -> "Robot":
        """Return the robot with its root link at a position and x, y, z, w quaternion in the world, shape (7,)."""
        return self._variant(variants.with_base(self._description, unit_pose(pose, "the base's pose")))

    def _variant(self, description: Description) -> "Robot":
        return self if description is self._description else _build(description)

    def to_json(self) -> dict[str, Any]:
        """Return the whole robot as plain data, which refers to no file."""
        return self._description.model_dump(mode="json")

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Robot":
        """The inverse of `to_json`, exact to the bit."""
        description = parse(Description, data, "The stored robot")
        try:
            _check_indices(description)
            check_shapes(description)
            return _build(description)
        except (KeyError, ValueError) as error:
            raise InputError(f"The stored robot is damaged ({error}). Restore it from a copy.") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return Robot.from_json, (self.to_json(),)

    def __repr__(self) -> str:
        return f"Robot({self.name!r}, {len(self.joint_names)} joints, {len(self.spheres)} spheres)"


def load_robot(spec: RobotSpec, base: Path = Path(), *, need_meshes: bool = True) -> Robot:
    """Read a robot's files, whose paths are relative to `base`, and fit spheres to it.

    With `need_meshes` off, a missing collision mesh is a note and not an error. Such a robot can be described, but is
    not safe to plan for.
    """
    return _build(describe(spec, Path(base), need_meshes))


def _build(description: Description) -> Robot:
    joints = independent(description)
    matrix, offset = coupling(description)

    def column(name: str) -> Array:
        return np.array([getattr(joint, name) for joint in joints], dtype=np.float64)

    lower, upper = np.array([joint.soft_limits or (joint.lower, joint.upper) for joint in joints]).reshape(-1, 2).T
    return Robot(
        name=description.name,
        model=build_model(description),
        axes=np.array([body.axis for body in description.bodies], dtype=np.float64),
        joint_kinds=tuple(body.kind for body in description.bodies),
        joint_names=tuple(joint.name for joint in joints),
        lower=lower.copy(),
        upper=upper.copy(),
        velocity=column("velocity"),
        effort=column("effort"),
        continuous=column("continuous").astype(bool),
        coupling=matrix,
        offset=offset,
        home=np.clip(column("home"), lower, upper),
        base_pose=np.array(description.base_pose, dtype=np.float64),
        locked=dict(description.locked),
        spheres=Spheres.from_rows(description.spheres),
        pairs=unpack_pairs(description.partners),
        notes=description.notes,
        fit=dict(description.fit),
        _description=description,
    )


def _check_indices(description: Description) -> None:
    """Raise ValueError for an index that is out of range, since native code follows them unchecked."""
    bodies = description.bodies
    frames = description.frames
    if [body.kind == "fixed" for body in bodies] != [True] + [False] * (len(bodies) - 1):
        raise ValueError("only its first joint may be the world")
    if not all(0 <= body.parent < max(index, 1) for index, body in enumerate(bodies)):
        raise ValueError("a joint comes before its parent")
    if not all(0 <= frame.parent <= index for index, frame in enumerate(frames)):
        raise ValueError("a frame comes before its parent")
    carriers = [frame.joint for frame in frames] + [joint for _, joint, _, _ in description.spheres]
    if not all(0 <= joint < len(bodies) for joint in carriers):
        raise ValueError("a frame or sphere is on a joint that does not exist")
    if len(description.partners) != len(description.spheres):
        raise ValueError("its pairs do not match its spheres")
    links = {frame.name for frame in frames if frame.kind == "link"}
    if description.link_partners is not None and len(description.link_partners) != len(links):
        raise ValueError("its link pairs do not match its links")
