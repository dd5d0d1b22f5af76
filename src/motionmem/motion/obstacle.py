"""Obstacles, and the objects that a robot holds."""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from motionmem.errors import InputError, suggest
from motionmem.motion.arrays import as_array, finite_vector
from motionmem.motion.geometry import Geometry

# What each shape's size holds. A shape's position here is its code in Scene.table, which native/ and the stored
# formats rely on, so a new one goes last.
ALL_SHAPES: dict[str, tuple[str, ...]] = {
    "box": ("x", "y", "z"),
    "cylinder": ("radius", "length"),
    "sphere": ("radius",),
    "capsule": ("radius", "length"),
    "cone": ("radius", "length"),
    "plane": (),
    "mesh": (),
    "voxels": (),
    "points": ("radius",),
}
# The shapes that have a Geometry, and how each is made.
MADE_OF_ARRAYS = {"mesh": "vertices, faces", "voxels": "centres, side", "points": "points, radius"}
# The shapes that a size describes in full.
SHAPES = {shape: size for shape, size in ALL_SHAPES.items() if shape not in MADE_OF_ARRAYS}
POINT_RADIUS = 0.005  # m

_CODES = {shape: code for code, shape in enumerate(ALL_SHAPES)}
_ORIGIN = (0, 0, 0)
_UPRIGHT = (0, 0, 0, 1)


@dataclass(frozen=True, init=False)
class Obstacle:
    """A shape at a pose in the world frame.

    A primitive is centred on its position. Cylinders, capsules and cones lie along their z axis, and a cone's tip
    points up it. A plane is z = 0 in its own frame, without thickness or end. Make the other shapes with `mesh`,
    `voxels` and `points`.

    Attributes:
        shape: "box", "cylinder", "sphere", "capsule", "cone", "plane", "mesh", "voxels" or "points".
        size: In metres. A box's three full sides; the radius of a sphere, or of each point; nothing for a plane, a
            mesh or voxels; otherwise radius, then length. A capsule's length leaves out its caps.
        position: In metres.
        orientation: A quaternion, x, y, z, w.
        name: Used in messages, diffs and allowed contacts. The parts of one object share a name.
        geometry: The arrays of a mesh, voxels or points, in the obstacle's own frame. None for the other shapes.
    """

    shape: str
    size: tuple[float, ...]
    position: tuple[float, ...]
    orientation: tuple[float, ...]
    name: str
    geometry: Geometry | None = field(default=None, repr=False)

    def __init__(
        self,
        shape: str,
        size: ArrayLike = (),
        position: ArrayLike = _ORIGIN,
        orientation: ArrayLike = _UPRIGHT,
        name: str = "",
        geometry: Geometry | None = None,
    ) -> None:
        if shape not in ALL_SHAPES:
            raise InputError(f"The shape '{shape}' is not supported. {suggest(str(shape), ALL_SHAPES)}")
        label = f"{shape} '{name}'" if name else shape
        if shape in MADE_OF_ARRAYS and not (isinstance(geometry, Geometry) and geometry.shape == shape):
            raise InputError(f"The {label} lacks its arrays. Make it with Obstacle.{shape}({MADE_OF_ARRAYS[shape]}).")
        if shape not in MADE_OF_ARRAYS and geometry is not None:
            raise InputError(f"The {label} is given by its size, and takes no geometry.")
        sizes = finite_vector(size, f"The size ({', '.join(ALL_SHAPES[shape])}) of {label}", len(ALL_SHAPES[shape]))
        if (sizes < 0).any() or (len(sizes) and not sizes.any()):
            raise InputError(f"The size of {label} is {sizes.tolist()}, but must be positive.")
        quaternion = finite_vector(orientation, f"The orientation (x, y, z, w) of {label}", 4)
        norm = float(np.linalg.norm(quaternion))
        if not 1e-6 < norm < 1e6:
            raise InputError(f"The orientation of {label} is no rotation. Write [0, 0, 0, 1] for none.")
        # A unit quaternion is left alone, so that storing an obstacle and reading it back changes no bit.
        if abs(norm - 1) > 1e-12:
            quaternion /= norm
        vars(self).update(
            shape=shape,
            size=tuple(sizes.tolist()),
            position=tuple(finite_vector(position, f"The position of {label}", 3).tolist()),
            orientation=tuple(quaternion.tolist()),
            name=name,
            geometry=geometry,
        )

    @classmethod
    def mesh(
        cls,
        vertices: ArrayLike,
        faces: ArrayLike,
        position: ArrayLike = _ORIGIN,
        orientation: ArrayLike = _UPRIGHT,
        name: str = "",
    ) -> "Obstacle":
        """Return a surface of triangles, concave or open too. `faces`, shape (m, 3), index `vertices`, shape (k, 3)."""
        return cls("mesh", (), position, orientation, name, Geometry(vertices, faces=faces))

    @classmethod
    def voxels(
        cls,
        centres: ArrayLike,
        side: ArrayLike,
        position: ArrayLike = _ORIGIN,
        orientation: ArrayLike = _UPRIGHT,
        name: str = "",
    ) -> "Obstacle":
        """Return solid cubes about `centres`, shape (k, 3). `side` is one length for all or one for each, m."""
        return cls("voxels", (), position, orientation, name, Geometry(centres, sides=side))

    @classmethod
    def points(
        cls,
        points: ArrayLike,
        radius: float = POINT_RADIUS,
        position: ArrayLike = _ORIGIN,
        orientation: ArrayLike = _UPRIGHT,
        name: str = "",
    ) -> "Obstacle":
        """Return a point cloud, shape (k, 3), in which each point is a ball of `radius`, m.

        Points that are not finite, which a depth camera gives where it saw nothing, are left out.
        """
        rows = as_array(points, "The points", 2)
        return cls("points", radius, position, orientation, name, Geometry(rows[np.isfinite(rows).all(axis=1)]))

    @property
    def pose(self) -> tuple[float, ...]:
        """The position, then the orientation."""
        return self.position + self.orientation

    @cached_property
    def row(self) -> bytes:
        """The obstacle's row of `Scene.table`, as 11 doubles."""
        return np.array([_CODES[self.shape], *(*self.size, 0, 0, 0)[:3], *self.pose], dtype=np.float64).tobytes()

    def moved(self, motion: ArrayLike) -> "Obstacle":
        """Return the obstacle after a rigid motion of its frame: x, y, z and a unit quaternion x, y, z, w."""
        pose = compose(tuple(finite_vector(motion, "The motion", 7).tolist()), self.pose)
        result = copy.copy(self)
        vars(result).pop("row", None)
        vars(result).update(position=pose[:3], orientation=pose[3:])
        return result


@dataclass(frozen=True, init=False)
class HeldObject:
    """An object that moves with one of the robot's links.

    Attributes:
        name: Used in messages, diffs and allowed contacts.
        link: The link that carries it.
        shapes: Its parts, placed in the link's frame. Any shape but a plane.
        touch_links: The links that it may touch. Those that are rigid with `link` always may.
        mass: In kg, spread evenly over its shapes. Zero leaves the dynamics as they are.
    """

    name: str
    link: str
    shapes: tuple[Obstacle, ...]
    touch_links: tuple[str, ...]
    mass: float

    def __init__(
        self,
        name: str,
        link: str,
        shapes: Obstacle | Iterable[Obstacle],
        touch_links: Iterable[str] = (),
        mass: float = 0.0,
    ) -> None:
        parts = tuple(shapes) if isinstance(shapes, Iterable) else (shapes,)
        if not parts or not all(isinstance(part, Obstacle) for part in parts):
            raise InputError(f"The held object '{name}' needs one or more Obstacle objects as its shapes.")
        if any(part.shape == "plane" for part in parts):
            raise InputError(f"The held object '{name}' has a plane, which has no end. Replace it with a thin box.")
        kilograms = float(finite_vector(mass, f"The mass of '{name}'", 1)[0])
        if kilograms < 0:
            raise InputError(f"The mass of '{name}' is {kilograms:g} kg, but cannot be negative.")
        touching = (touch_links,) if isinstance(touch_links, str) else tuple(touch_links)
        vars(self).update(name=name, link=link, shapes=parts, touch_links=touching, mass=kilograms)


def compose(outer: tuple[float, ...], inner: tuple[float, ...]) -> tuple[float, ...]:
    """Return the pose `inner`, given in the frame at `outer`, in that frame's parent: position, then quaternion."""
    norm = math.hypot(*outer[3:])
    if norm < 1e-6:
        raise InputError("The motion's quaternion is no rotation. Write [0, 0, 0, 1] for none.")
    x, y, z, w = (each / norm for each in outer[3:])
    px, py, pz, i, j, k, r = inner
    tx, ty, tz = 2 * (y * pz - z * py), 2 * (z * px - x * pz), 2 * (x * py - y * px)
    return (
        outer[0] + px + w * tx + y * tz - z * ty,
        outer[1] + py + w * ty + z * tx - x * tz,
        outer[2] + pz + w * tz + x * ty - y * tx,
        w * i + x * r + y * k - z * j,
        w * j - x * k + y * r + z * i,
        w * k + x * j - y * i + z * r,
        w * r - x * i - y * j - z * k,
    )
