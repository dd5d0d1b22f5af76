"""What an arm's configuration must satisfy, at the end of a motion or all along it. They mean what MoveIt's do."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from motionmem.errors import InputError
from motionmem.motion.arrays import as_array, finite_vector
from motionmem.motion.scene import Obstacle

TOLERANCE = 0.01  # m or rad, where none is given
REGION_SHAPES = ("box", "cylinder", "sphere")


@dataclass(frozen=True, init=False)
class JointConstraint:
    """A joint lies near a position.

    Attributes:
        joint: The joint's name.
        position: In rad or m.
        tolerance: How far below it the joint may lie, and how far above. One number stands for both.
    """

    joint: str
    position: float
    tolerance: tuple[float, ...]

    def __init__(self, joint: str, position: float, tolerance: ArrayLike = TOLERANCE) -> None:
        vars(self).update(
            joint=_name(joint, "joint"),
            position=float(finite_vector(position, f"The position of '{joint}'", 1)[0]),
            tolerance=_tolerances(tolerance, 2, joint),
        )


@dataclass(frozen=True, init=False)
class PositionConstraint:
    """A point on a link lies within `tolerance` metres of `position`, or else inside `region`.

    Attributes:
        link: The link's name.
        region: Boxes, cylinders and spheres in the world frame. The point lies inside at least one.
        offset: The point in the link's frame, m.
    """

    link: str
    region: tuple[Obstacle, ...]
    offset: tuple[float, ...]

    def __init__(
        self,
        link: str,
        position: ArrayLike | None = None,
        tolerance: float = TOLERANCE,
        *,
        region: Obstacle | Iterable[Obstacle] = (),
        offset: ArrayLike = (0, 0, 0),
    ) -> None:
        shapes = tuple(region) if isinstance(region, Iterable) else (region,)
        if (position is None) == (not shapes):
            raise InputError(f"The position constraint on '{link}' needs either a position or a region.")
        if position is not None:
            centre = finite_vector(position, f"The position of '{link}'", 3)
            radius = float(np.clip(_tolerances(tolerance, 1, link)[0], 1e-12, 1e6))
            shapes = (Obstacle("sphere", radius, centre),)
        if not all(isinstance(each, Obstacle) and each.shape in REGION_SHAPES for each in shapes):
            raise InputError(f"The region of '{link}' must be made of Obstacle objects: boxes, cylinders or spheres.")
        point = finite_vector(offset, f"The offset on '{link}'", 3)
        vars(self).update(link=_name(link, "link"), region=shapes, offset=tuple(point.tolist()))


@dataclass(frozen=True, init=False)
class OrientationConstraint:
    """A link is turned nearly as `orientation` says.

    Attributes:
        link: The link's name.
        orientation: In the world frame, as a quaternion x, y, z, w.
        tolerance: The most that each of the error's three angles may be, rad. One number stands for all three, and
            3.14 or more frees an axis.
        axes: With None, the angles are intrinsic XYZ Euler angles from `orientation`. With a frame's quaternion, they
            are the components of the error's rotation vector along that frame's axes.
    """

    link: str
    orientation: tuple[float, ...]
    tolerance: tuple[float, ...]
    axes: tuple[float, ...] | None

    def __init__(
        self, link: str, orientation: ArrayLike, tolerance: ArrayLike = TOLERANCE, *, axes: ArrayLike | None = None
    ) -> None:
        vars(self).update(
            link=_name(link, "link"),
            orientation=unit_quaternion(orientation, f"The orientation of '{link}'"),
            tolerance=_tolerances(tolerance, 3, link),
            axes=None if axes is None else unit_quaternion(axes, f"The axes for '{link}'"),
        )


Constraint = JointConstraint | PositionConstraint | OrientationConstraint


def constraint_to_json(constraint: Constraint) -> dict[str, Any]:
    """Return the arguments that build the constraint again, as plain data."""
    data = dict(vars(constraint))
    if isinstance(constraint, PositionConstraint):
        data["region"] = [[o.shape, o.size, o.position, o.orientation, o.name] for o in constraint.region]
    return data


def constraint_from_json(data: Mapping[str, Any]) -> Constraint:
    """Return the constraint that `constraint_to_json` described."""
    if "region" in data:
        return PositionConstraint(
            data["link"], region=[Obstacle(*each) for each in data["region"]], offset=data["offset"]
        )
    return JointConstraint(**data) if "joint" in data else OrientationConstraint(**data)


def unit_quaternion(value: ArrayLike, name: str) -> tuple[float, ...]:
    """Return a quaternion at length 1, or raise an error that calls it `name`."""
    quaternion = finite_vector(value, f"{name} (x, y, z, w)", 4)
    norm = float(np.linalg.norm(quaternion))
    if not 1e-6 < norm < 1e6:
        raise InputError(f"{name} is no rotation. Write [0, 0, 0, 1] for none.")
    # A unit quaternion is left alone, so that storing it and reading it back changes no bit.
    return tuple((quaternion / norm if abs(norm - 1) > 1e-12 else quaternion).tolist())


def _name(name: str, kind: str) -> str:
    if not isinstance(name, str) or not name:
        raise InputError(f"A constraint begins with the name of its {kind}, but got {name!r:.80}.")
    return name


def _tolerances(value: ArrayLike, count: int, name: str) -> tuple[float, ...]:
    tolerances = as_array(value, f"The tolerance of '{name}'")
    if len(tolerances) not in (1, count) or not (tolerances >= 0).all():
        wanted = "one number" if count == 1 else f"one number or {count}"
        raise InputError(f"The tolerance of '{name}' is {tolerances.tolist()}, but must be {wanted}, none negative.")
    # JSON has no infinity.
    return tuple(np.broadcast_to(np.minimum(tolerances, 1e6), count).tolist())
