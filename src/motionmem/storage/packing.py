"""Samples as a few flat arrays, and back. Sizes may differ from one sample to the next."""

import json
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar, overload

import numpy as np

from motionmem.errors import StorageError
from motionmem.motion import Array, Query, Sample, Scene, Trajectory
from motionmem.motion.obstacle import ALL_SHAPES
from motionmem.motion.scene import SceneState
from motionmem.storage.files import Arrays
from motionmem.storage.scenes import PackedSceneExtras, pack_scene_extras

T = TypeVar("T")

_PREFIX = "samples."
_NO_SCENE = -1


def pack_samples(samples: Iterable[Sample]) -> dict[str, np.ndarray]:
    """Arrays whose keys all start with "samples.", so that they can share a file with others."""
    # Holding every sample at once, and joining them afterwards, would take twice the memory.
    queries = []
    sizes = []
    values = {name: bytearray() for name in ("xs", "us", "dts")}
    for query, trajectory in samples:
        queries.append(query)
        sizes.append((len(trajectory.dts), trajectory.xs.shape[1], trajectory.us.shape[1]))
        for name, buffer in values.items():
            buffer.extend(getattr(trajectory, name).tobytes())
    return {
        **pack_queries(queries, _PREFIX),
        f"{_PREFIX}trajectory_sizes": _table(sizes, 3),
        **{f"{_PREFIX}{name}": np.frombuffer(buffer) for name, buffer in values.items()},
    }


def unpack_samples(arrays: Arrays) -> Sequence[Sample]:
    """The inverse of `pack_samples`. Other keys are ignored, and a sample is only built when it is asked for."""
    try:
        return PackedSamples(arrays)
    except (LookupError, TypeError, ValueError) as error:
        raise StorageError(f"The stored samples are inconsistent ({error}). Restore them from a copy.") from error


def pack_queries(queries: Sequence[Query], prefix: str) -> dict[str, np.ndarray]:
    """Arrays whose keys start with `prefix`. A scene that several queries share is stored once."""
    # Equality ignores a scene's state, which must be stored too.
    numbers: dict[tuple[Scene, SceneState], int] = {}
    rows = [
        (
            len(query.x0),
            len(query.goal),
            _NO_SCENE if query.scene is None else numbers.setdefault((query.scene, query.scene.state), len(numbers)),
        )
        for query in queries
    ]
    extras = {position: query.extras() for position, query in enumerate(queries) if not query.plain}
    scenes = [scene for scene, _ in numbers]
    return {
        f"{prefix}query_sizes": _table(rows, 3),
        f"{prefix}x0": _join(query.x0 for query in queries),
        f"{prefix}goal": _join(query.goal for query in queries),
        f"{prefix}scene_sizes": np.array([len(scene) for scene in scenes], dtype=np.int64),
        f"{prefix}obstacles": _join(scene.table for scene in scenes).reshape(-1, 11),
        f"{prefix}obstacle_names": pack_json([obstacle.name for scene in scenes for obstacle in scene]),
        **pack_scene_extras(scenes, prefix),
        **({f"{prefix}query_extras": pack_json(extras)} if extras else {}),
    }


def pack_json(value: Any) -> np.ndarray:
    """JSON text as an array of bytes, which is how safetensors can hold it."""
    return np.frombuffer(json.dumps(value).encode(), dtype=np.uint8)


def unpack_json(array: np.ndarray) -> Any:
    """The inverse of `pack_json`."""
    return json.loads(array.tobytes())


class LazySequence(Sequence[T]):
    """A sequence that builds each item when it is asked for. A slice is a list."""

    @abstractmethod
    def _item(self, position: int) -> T: ...

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: slice) -> list[T]: ...
    def __getitem__(self, index: int | slice) -> T | list[T]:
        try:
            positions = range(len(self))[index]
        except IndexError:
            raise IndexError(f"Index {index} is out of range for {len(self)} items.") from None
        return [self._item(each) for each in positions] if isinstance(positions, range) else self._item(positions)


class PackedQueries(LazySequence[Query]):
    """The inverse of `pack_queries`. Inconsistent arrays raise LookupError, TypeError or ValueError."""

    def __init__(self, arrays: Arrays, prefix: str) -> None:
        x0_sizes, goal_sizes, self._scene_of = arrays[f"{prefix}query_sizes"].T
        if self._scene_of.ndim != 1:
            raise ValueError("the queries' sizes are no table")
        self._x0 = _Runs(arrays[f"{prefix}x0"], x0_sizes)
        self._goal = _Runs(arrays[f"{prefix}goal"], goal_sizes)
        scene_sizes, obstacles = arrays[f"{prefix}scene_sizes"], arrays[f"{prefix}obstacles"]
        self._tables = _Runs(obstacles, scene_sizes)
        self._names = _Runs(unpack_json(arrays[f"{prefix}obstacle_names"]), scene_sizes)
        if (self._scene_of >= len(scene_sizes)).any() or not set(obstacles[:, 0]) <= set(range(len(ALL_SHAPES))):
            raise ValueError("a query has an unknown scene or shape")
        self._scene_extras = PackedSceneExtras(arrays, prefix, len(scene_sizes))
        self._extras: dict[str, Any] = dict(unpack_json(arrays.get(f"{prefix}query_extras", pack_json({}))))
        self._scenes: dict[int, Scene] = {}

    def __len__(self) -> int:
        return len(self._scene_of)

    def _item(self, position: int) -> Query:
        number = int(self._scene_of[position])
        if number > _NO_SCENE and number not in self._scenes:
            self._scenes[number] = self._scene_extras.scene(number, self._tables[number], self._names[number])
        parts = self._x0[position], self._goal[position], self._scenes.get(number)
        extras = self._extras.get(str(position))
        return Query.from_extras(*parts, extras) if extras else Query(*parts)


class PackedSamples(LazySequence[Sample]):
    """The inverse of `pack_samples`. Inconsistent arrays raise LookupError, TypeError or ValueError."""

    def __init__(self, arrays: Arrays) -> None:
        self._queries = PackedQueries(arrays, _PREFIX)
        self._sizes = arrays[f"{_PREFIX}trajectory_sizes"]
        knots, nx, nu = self._sizes.T
        self._xs = _Runs(arrays[f"{_PREFIX}xs"], (knots + 1) * nx)
        self._us = _Runs(arrays[f"{_PREFIX}us"], knots * nu)
        self._dts = _Runs(arrays[f"{_PREFIX}dts"], knots)
        if len(knots) != len(self._queries):
            raise ValueError(f"there are {len(self._queries)} queries for {len(knots)} trajectories")

    def __len__(self) -> int:
        return len(self._sizes)

    def _item(self, position: int) -> Sample:
        return Sample(self._queries[position], self.trajectory(position))

    def trajectory(self, position: int) -> Trajectory:
        """Return one sample's trajectory, without building its query and scene."""
        knots, nx, nu = self._sizes[position].tolist()
        xs = self._xs[position].reshape(knots + 1, nx)
        us = self._us[position].reshape(knots, nu)
        return Trajectory(xs, us, self._dts[position])


class _Runs:
    """Runs of the given lengths that lie end to end in `values`."""

    def __init__(self, values: Any, lengths: np.ndarray) -> None:
        self._values = values
        self._ends = np.zeros(len(lengths) + 1, dtype=np.int64)
        np.cumsum(lengths, out=self._ends[1:])
        if lengths.dtype.kind != "i" or lengths.min(initial=0) < 0 or self._ends[-1] != len(values):
            raise ValueError(f"the sizes add up to {self._ends[-1]}, but there are {len(values)} values")

    def __getitem__(self, number: int) -> Any:
        return self._values[self._ends[number] : self._ends[number + 1]]


def _join(parts: Iterable[Array]) -> Array:
    return np.concatenate([np.empty(0), *(part.ravel() for part in parts)])


def _table(rows: Sequence[tuple[int, ...]], columns: int) -> np.ndarray:
    return np.array(rows, dtype=np.int64).reshape(-1, columns)
