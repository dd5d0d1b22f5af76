"""Obstacles and scenes."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from motionmem.errors import InputError, suggest
from motionmem.motion.arrays import Array, finite_vector

# A shape's position here is its code in Scene.table, which native/ and the stored formats rely on.
SHAPES = {
    "box": ("x", "y", "z"),
    "cylinder": ("radius", "length"),
    "sphere": ("radius",),
    "capsule": ("radius", "length"),
}
MAX_OBSTACLES = 10_000


@dataclass(frozen=True, init=False)
class Obstacle:
    """A primitive shape in the world frame, centred on its position. Cylinders and capsules lie along their z axis.

    Attributes:
        shape: "box", "cylinder", "sphere" or "capsule".
        size: In metres. A box's three full sides; a sphere's radius; otherwise radius, then length. A capsule's
            length leaves out its caps.
        position: In metres.
        orientation: A quaternion, x, y, z, w.
        name: Used in messages.
    """

    shape: str
    size: tuple[float, ...]
    position: tuple[float, ...]
    orientation: tuple[float, ...]
    name: str

    def __init__(
        self,
        shape: str,
        size: ArrayLike,
        position: ArrayLike = (0, 0, 0),
        orientation: ArrayLike = (0, 0, 0, 1),
        name: str = "",
    ) -> None:
        if shape not in SHAPES:
            raise InputError(f"The shape '{shape}' is not supported. {suggest(str(shape), SHAPES)}")
        label = f"{shape} '{name}'" if name else shape
        sizes = finite_vector(size, f"The size ({', '.join(SHAPES[shape])}) of {label}", len(SHAPES[shape]))
        if (sizes < 0).any() or not sizes.any():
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
        )


@dataclass(frozen=True, init=False)
class Scene:
    """A set of obstacles."""

    obstacles: tuple[Obstacle, ...]

    def __init__(self, obstacles: Iterable[Obstacle] = ()) -> None:
        items = tuple(obstacles) if isinstance(obstacles, Iterable) else (obstacles,)
        if not all(isinstance(item, Obstacle) for item in items):
            raise InputError("A scene is made of Obstacle objects. To read one from a file, call load_scene(path).")
        if len(items) > MAX_OBSTACLES:
            raise InputError(f"The scene has {len(items)} obstacles, and the limit is {MAX_OBSTACLES}.")
        vars(self).update(obstacles=items)

    def __iter__(self) -> Iterator[Obstacle]:
        return iter(self.obstacles)

    def __len__(self) -> int:
        return len(self.obstacles)

    @cached_property
    def table(self) -> Array:
        """A row per obstacle, shape (n, 11): shape code, size padded to three, position, orientation."""
        codes = list(SHAPES)
        rows = [(codes.index(o.shape), *(*o.size, 0, 0)[:3], *o.position, *o.orientation) for o in self.obstacles]
        return np.array(rows, dtype=np.float64).reshape(-1, 11)

    @classmethod
    def from_table(cls, table: ArrayLike, names: Sequence[str] | None = None) -> "Scene":
        """The inverse of `table`."""
        rows = np.asarray(table, dtype=np.float64).reshape(-1, 11)
        shapes = [list(SHAPES)[int(code)] for code in rows[:, 0]]
        return cls(
            Obstacle(shape, row[1 : 1 + len(SHAPES[shape])], row[4:7], row[7:], name)
            for shape, row, name in zip(shapes, rows, names or [""] * len(rows), strict=True)
        )
