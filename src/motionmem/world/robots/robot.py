"""A robot: its dynamics, limits and collision spheres."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray

from motionmem.errors import InputError
from motionmem.motion import Array
from motionmem.world.robots.assembly import describe
from motionmem.world.robots.description import (
    Description,
    LinkFit,
    Spheres,
    build_model,
    coupling,
    independent,
    unpack_pairs,
)
from motionmem.world.robots.spec import RobotSpec
from motionmem.world.schema import parse

__all__ = ["LinkFit", "Robot", "RobotSpec", "Spheres", "load_robot"]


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
        lower: Position limits, rad or m, shape (n,).
        upper: Likewise.
        velocity: Speed limits, rad/s or m/s, shape (n,).
        effort: Torque or force limits, Nm or N, shape (n,).
        continuous: Which joints turn without end, shape (n,). Their position limits are one turn each way.
        coupling: The model's joint positions, root aside, are `coupling @ q + offset`. It is the identity unless a
            joint mimics a free one.
        offset: See `coupling`.
        home: A posture within the limits, shape (n,).
        base_pose: The root link's position and x, y, z, w quaternion at home, shape (7,). The origin if it is fixed.
        locked: Every movable joint of the URDF that the model lacks, and the position it is held at.
        spheres: They cover the collision geometry.
        pairs: The spheres to check against each other, shape (m, 2). No pair is on one joint.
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

    def to_json(self) -> dict[str, Any]:
        """The whole robot as plain data, which refers to no file."""
        return self._description.model_dump(mode="json")

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Robot":
        """The inverse of `to_json`, exact to the bit."""
        description = parse(Description, data, "The stored robot")
        try:
            _check_indices(description)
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

    return Robot(
        name=description.name,
        model=build_model(description),
        axes=np.array([body.axis for body in description.bodies], dtype=np.float64),
        joint_kinds=tuple(body.kind for body in description.bodies),
        joint_names=tuple(joint.name for joint in joints),
        lower=column("lower"),
        upper=column("upper"),
        velocity=column("velocity"),
        effort=column("effort"),
        continuous=column("continuous").astype(bool),
        coupling=matrix,
        offset=offset,
        home=column("home"),
        base_pose=np.array(description.base_pose, dtype=np.float64),
        locked=dict(description.locked),
        spheres=Spheres.from_rows(description.spheres),
        pairs=unpack_pairs(description.partners),
        notes=description.notes,
        fit=dict(description.fit),
        _description=description,
    )


def _check_indices(description: Description) -> None:
    """Native code follows these indices unchecked."""
    bodies, frames = description.bodies, description.frames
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
