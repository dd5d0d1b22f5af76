"""The plain data that every part of motionmem passes round."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from motionmem.errors import InputError, suggest

Array = NDArray[np.float64]

# A shape's position here is its code in Scene.table, which native/ and the stored formats rely on.
SHAPES = {
    "box": ("x", "y", "z"),
    "cylinder": ("radius", "length"),
    "sphere": ("radius",),
    "capsule": ("radius", "length"),
}
MAX_OBSTACLES = 10_000
MAX_KNOTS = 100_000


def as_array(value: Any, name: str, ndim: int = 1) -> Array:
    """A float64 copy of `value`, or an error that calls it `name`."""
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error
    if array.ndim == 0 and ndim == 1:
        return array.reshape(1)
    if array.ndim != ndim:
        raise InputError(f"{name} must be a {'vector' if ndim == 1 else 'matrix'}, but has shape {array.shape}.")
    return array


def finite_vector(value: Any, name: str, size: int | None = None) -> Array:
    """Like `as_array`, for a vector that must be finite and, if `size` is given, of that size."""
    vector = as_array(value, name)
    if size is not None and len(vector) != size:
        raise InputError(f"{name} has {len(vector)} values, but needs {size}.")
    if not np.isfinite(vector).all():
        index = int(np.argmin(np.isfinite(vector)))
        found = "NaN" if np.isnan(vector[index]) else "infinite"
        raise InputError(f"{name}[{index}] is {found}. Every value must be finite.")
    return vector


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


@dataclass(frozen=True, init=False, eq=False)
class Query:
    """One motion to find.

    Attributes:
        x0: The start state, shape (nx,).
        goal: A vector whose meaning the task gives.
        scene: The obstacles, in place of the task's own. None keeps the task's.
    """

    x0: Array
    goal: Array
    scene: Scene | None

    def __init__(self, x0: ArrayLike, goal: ArrayLike, scene: Iterable[Obstacle] | None = None) -> None:
        vars(self).update(
            x0=finite_vector(x0, "The start x0"),
            goal=finite_vector(goal, "The goal"),
            scene=scene if scene is None or isinstance(scene, Scene) else Scene(scene),
        )

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Query)
            and np.array_equal(self.x0, other.x0)
            and np.array_equal(self.goal, other.goal)
            and self.scene == other.scene
        )

    def __hash__(self) -> int:
        return hash((*self.x0.tolist(), *self.goal.tolist()))


@dataclass(frozen=True, init=False, eq=False)
class Trajectory:
    """States and controls over T knots. Control `us[k]` takes `xs[k]` to `xs[k + 1]` in `dts[k]` seconds.

    Attributes:
        xs: States, shape (T + 1, nx).
        us: Controls, shape (T, nu). A knot with fewer controls than the others pads its row with zeros.
        dts: Time steps, s, shape (T,).
    """

    xs: Array
    us: Array
    dts: Array

    def __init__(self, xs: ArrayLike, us: ArrayLike, dts: ArrayLike) -> None:
        states, controls, steps = as_array(xs, "xs", 2), as_array(us, "us", 2), as_array(dts, "dts")
        if not len(states) - 1 == len(controls) == len(steps) > 0:
            raise InputError(
                "A trajectory needs shapes (T+1, nx), (T, nu) and (T,) with T at least 1, "
                f"but xs, us and dts have {states.shape}, {controls.shape} and {steps.shape}."
            )
        if len(steps) > MAX_KNOTS:
            raise InputError(f"The trajectory has {len(steps)} knots, and the limit is {MAX_KNOTS}.")
        vars(self).update(xs=states, us=controls, dts=steps)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trajectory) and all(
            np.array_equal(getattr(self, field), getattr(other, field)) for field in ("xs", "us", "dts")
        )

    @property
    def duration(self) -> float:
        """In seconds."""
        return float(self.dts.sum())

    @property
    def times(self) -> Array:
        """The time of each state, s, shape (T + 1,)."""
        return np.concatenate([[0.0], np.cumsum(self.dts)])


class Sample(NamedTuple):
    """A query with a valid trajectory for it."""

    query: Query
    trajectory: Trajectory
