"""Scenes: the obstacles round a robot, what it holds, and what it may touch."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from motionmem.errors import InputError
from motionmem.motion.arrays import Array, finite_vector
from motionmem.motion.geometry import Geometry
from motionmem.motion.obstacle import ALL_SHAPES, MADE_OF_ARRAYS, SHAPES, HeldObject, Obstacle, compose

__all__ = ["ANYTHING", "MAX_OBSTACLES", "OCTOMAP", "SHAPES", "Obstacle", "Scene", "SceneState"]

MAX_OBSTACLES = 10_000
ANYTHING = "*"  # in an allowed contact, stands for every link and object
OCTOMAP = "<octomap>"  # the name that MoveIt gives a scene's octomap


@dataclass(frozen=True)
class SceneState:
    """Where a scene says that the robot and the named frames are. A pose is x, y, z, qx, qy, qz, qw in the world.

    Attributes:
        positions: By joint name, rad or m. It may name any joints, or none.
        velocities: Likewise, rad/s or m/s.
        base_pose: The root link's pose. None if the scene does not say.
        frames: The poses of fixed frames, of subframes ("OBJECT/SUBFRAME"), and of objects where `Scene.frame` could
            not tell them from their shapes.
    """

    positions: Mapping[str, float] = field(default_factory=dict, hash=False)
    velocities: Mapping[str, float] = field(default_factory=dict, hash=False)
    base_pose: tuple[float, ...] | None = None
    frames: Mapping[str, tuple[float, ...]] = field(default_factory=dict, hash=False)

    def over(self, base: "SceneState") -> "SceneState":
        """Return this state, completed from `base`."""
        return SceneState(
            {**base.positions, **self.positions},
            {**base.velocities, **self.velocities},
            self.base_pose or base.base_pose,
            {**base.frames, **self.frames},
        )


_NO_STATE = SceneState()


@dataclass(frozen=True, init=False)
class Scene:
    """The obstacles round a robot. Iterating over a scene, and `len`, give its obstacles.

    Attributes:
        obstacles: In the world frame.
        held: The objects that move with the robot's links.
        padding: By link name, how much further than touching that link must stay from every obstacle, m.
        allowed: Pairs of names of links, obstacles or held objects that may touch. "*" stands for any.
        state: What the scene's file says of the robot and of named frames. Equality ignores it.
        is_diff: Whether the scene changes the task's own, instead of replacing it. See `over`.
        removed: For a diff, the names of the objects that it takes away. "*" stands for all but the octomap.
    """

    obstacles: tuple[Obstacle, ...]
    held: tuple[HeldObject, ...]
    padding: Mapping[str, float] = field(hash=False)
    allowed: frozenset[tuple[str, str]]
    state: SceneState = field(compare=False, repr=False)
    is_diff: bool
    removed: frozenset[str]

    def __init__(
        self,
        obstacles: Iterable[Obstacle] = (),
        *,
        held: Iterable[HeldObject] = (),
        padding: Mapping[str, float] | None = None,
        allowed: Iterable[Sequence[str]] = (),
        state: SceneState = _NO_STATE,
        is_diff: bool = False,
        removed: Iterable[str] = (),
    ) -> None:
        items = tuple(obstacles) if isinstance(obstacles, Iterable) else (obstacles,)
        if not all(issubclass(kind, Obstacle) for kind in set(map(type, items))):
            raise InputError("A scene is made of Obstacle objects. To read one from a file, call load_scene(path).")
        if len(items) > MAX_OBSTACLES:
            raise InputError(f"The scene has {len(items)} obstacles, and the limit is {MAX_OBSTACLES}.")
        carried = tuple(held) if isinstance(held, Iterable) else (held,)
        if not all(isinstance(item, HeldObject) for item in carried):
            raise InputError("What a scene holds must be HeldObject objects.")
        vars(self).update(
            obstacles=items,
            held=carried,
            padding={link: _padding(link, metres) for link, metres in (padding or {}).items() if is_diff or metres},
            allowed=frozenset(map(_pair, allowed)),
            state=state,
            is_diff=is_diff,
            removed=frozenset(removed if is_diff else ()),
        )

    def __iter__(self) -> Iterator[Obstacle]:
        return iter(self.obstacles)

    def __len__(self) -> int:
        return len(self.obstacles)

    def __bool__(self) -> bool:
        return bool(self.obstacles or self.held or self.padding or self.allowed)

    def replace(self, **changes: Any) -> "Scene":
        """Return a copy with the named attributes changed, and all others kept."""
        return dataclasses.replace(self, **changes)

    def moved(self, motion: ArrayLike) -> "Scene":
        """Return the scene with its obstacles and frames moved rigidly, by x, y, z and a quaternion x, y, z, w."""
        pose = tuple(finite_vector(motion, "The motion", 7).tolist())
        frames = {name: compose(pose, each) for name, each in self.state.frames.items()}
        state = dataclasses.replace(self.state, frames=frames)
        return self.replace(obstacles=[each.moved(pose) for each in self], state=state)

    def over(self, base: "Scene") -> "Scene":
        """Return the scene in effect where `base` is the task's own: this one, or if it is a diff, `base` changed.

        A diff's objects take the place of those of the same name.
        """
        if not self.is_diff:
            return self
        last: tuple[Scene, Scene] | None = vars(self).get("_applied")
        if last is None or last[0] is not base:
            gone = (self.removed | {each.name for each in self} | {each.name for each in self.held}) - {""}
            if ANYTHING in gone:
                gone |= {each.name for each in base} - {OCTOMAP}
            kept = [each for each in base if each.name not in gone]
            frames = {name: pose for name, pose in base.state.frames.items() if name.split("/")[0] not in gone}
            applied = Scene(
                [*kept, *self],
                held=[*(each for each in base.held if each.name not in gone), *self.held],
                padding={**base.padding, **self.padding},
                allowed=self.allowed or base.allowed,
                state=self.state.over(dataclasses.replace(base.state, frames=frames)),
                is_diff=base.is_diff,
                removed=base.removed | self.removed,
            )
            last = vars(self)["_applied"] = (base, applied)
        return last[1]

    def frame(self, name: str) -> tuple[float, ...] | None:
        """Return the pose in the world of a fixed frame, an object or a subframe, or None if there is no such name."""
        if name in self.state.frames:
            return self.state.frames[name]
        parts = [each for each in self if each.name == name]
        return None if not parts else parts[0].pose if len(parts) == 1 else (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)

    @cached_property
    def table(self) -> Array:
        """A row per obstacle, shape (n, 11): shape code, size padded to three, position, orientation.

        It holds no obstacle's `geometry`, and nothing else of the scene.
        """
        return np.frombuffer(bytearray().join([each.row for each in self.obstacles])).reshape(-1, 11)

    @cached_property
    def geometries(self) -> Mapping[int, Geometry]:
        """The geometry of each obstacle that has one, by the obstacle's index."""
        return {index: each.geometry for index, each in enumerate(self.obstacles) if each.geometry is not None}

    @classmethod
    def from_table(cls, table: ArrayLike, names: Sequence[str] | None = None) -> "Scene":
        """The inverse of `table`, for a scene of primitives and planes."""
        return cls(_from_rows(table, names, ()))

    def extras(self, geometries: dict[str, Geometry]) -> dict[str, Any]:
        """Return as plain data all that `table` and the obstacles' names leave out, which for most scenes is nothing.

        It names each Geometry by its digest, and adds it to `geometries`.
        """

        def digests(obstacles: Iterable[Obstacle]) -> list[str]:
            found = [each.geometry for each in obstacles if each.geometry is not None]
            geometries.update((each.digest, each) for each in found)
            return [each.digest for each in found]

        state = {
            "positions": dict(self.state.positions),
            "velocities": dict(self.state.velocities),
            "base_pose": list(self.state.base_pose or ()),
            "frames": {name: list(pose) for name, pose in self.state.frames.items()},
        }
        held = [
            {
                "name": each.name,
                "link": each.link,
                "table": Scene(each.shapes).table.tolist(),
                "names": [shape.name for shape in each.shapes],
                "digests": digests(each.shapes),
                "touch_links": list(each.touch_links),
                "mass": each.mass,
            }
            for each in self.held
        ]
        everything = {
            "digests": digests(self),
            "held": held,
            "padding": dict(self.padding),
            "allowed": sorted(map(list, self.allowed)),
            "state": {key: value for key, value in state.items() if value},
            "is_diff": self.is_diff,
            "removed": sorted(self.removed),
        }
        return {key: value for key, value in everything.items() if value}

    @classmethod
    def from_extras(
        cls, table: ArrayLike, names: Sequence[str], extras: Mapping[str, Any], geometries: Mapping[str, Geometry]
    ) -> "Scene":
        """The inverse of `table` and `extras`. Inconsistent data raises LookupError, TypeError or ValueError."""

        def obstacles(rows: ArrayLike, labels: Sequence[str], digests: Sequence[str]) -> list[Obstacle]:
            return _from_rows(rows, labels, [geometries[digest] for digest in digests])

        def held(data: Mapping[str, Any]) -> HeldObject:
            shapes = obstacles(data["table"], data["names"], data["digests"])
            return HeldObject(data["name"], data["link"], shapes, data["touch_links"], data["mass"])

        state = extras.get("state", {})
        return cls(
            obstacles(table, names, extras.get("digests", ())),
            held=map(held, extras.get("held", ())),
            padding=extras.get("padding"),
            allowed=extras.get("allowed", ()),
            state=SceneState(
                dict(state.get("positions", {})),
                dict(state.get("velocities", {})),
                tuple(state.get("base_pose", ())) or None,
                {name: tuple(pose) for name, pose in state.get("frames", {}).items()},
            ),
            is_diff=extras.get("is_diff", False),
            removed=extras.get("removed", ()),
        )

    def to_json(self) -> dict[str, Any]:
        """Return the whole scene as plain data. A scene of primitives alone has only "table" and "names"."""
        geometries: dict[str, Geometry] = {}
        data = {"table": self.table.tolist(), "names": [each.name for each in self], **self.extras(geometries)}
        if geometries:
            data["geometries"] = {digest: each.to_json() for digest, each in geometries.items()}
        return data

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Scene":
        """The inverse of `to_json`, exact to the bit."""
        geometries = {digest: Geometry.from_json(each) for digest, each in data.get("geometries", {}).items()}
        return cls.from_extras(data["table"], data["names"], data, geometries)


def _from_rows(table: ArrayLike, names: Sequence[str] | None, geometries: Iterable[Geometry]) -> list[Obstacle]:
    """Return a table's obstacles. Those that are made of arrays take theirs from `geometries`, in order."""
    rows = np.asarray(table, dtype=np.float64).reshape(-1, 11)
    shapes = list(ALL_SHAPES)
    remaining = iter(geometries)
    obstacles = []
    for row, name in zip(rows, names or [""] * len(rows), strict=True):
        shape = shapes[int(row[0])]
        geometry = next(remaining, None) if shape in MADE_OF_ARRAYS else None
        obstacles.append(Obstacle(shape, row[1 : 1 + len(ALL_SHAPES[shape])], row[4:7], row[7:], name, geometry))
    return obstacles


def _padding(link: str, value: float) -> float:
    metres = float(finite_vector(value, f"The padding of '{link}'", 1)[0])
    if metres < 0:
        raise InputError(f"The padding of '{link}' is {metres:g} m. A link cannot be shrunk, so give zero or more.")
    return metres


def _pair(names: Sequence[str]) -> tuple[str, str]:
    if isinstance(names, str) or len(names) != 2 or not all(isinstance(name, str) for name in names):
        raise InputError(f"An allowed contact is a pair of names, such as ('hand', 'table'), but one is {names!r:.80}.")
    return min(names), max(names)
