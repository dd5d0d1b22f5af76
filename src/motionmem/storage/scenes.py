"""Scenes as a few flat arrays, and back. A mesh, a set of voxels or a cloud that scenes share is stored once."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from motionmem.motion import Scene
from motionmem.motion.geometry import Geometry
from motionmem.storage.files import Arrays


def pack_scene_extras(scenes: Sequence[Scene], prefix: str) -> dict[str, np.ndarray]:
    """Return arrays for all that the scenes' tables and names leave out. Scenes of primitives alone need none."""
    geometries: dict[str, Geometry] = {}
    extras = [scene.extras(geometries) for scene in scenes]
    if not any(extras):
        return {}
    arrays = {f"{prefix}scene_extras": np.frombuffer(json.dumps(extras).encode(), dtype=np.uint8)}
    for digest, geometry in geometries.items():
        arrays |= {f"{prefix}geometry.{digest}.{name}": array for name, array in geometry.arrays().items()}
    return arrays


class PackedSceneExtras:
    """The inverse of `pack_scene_extras`. Inconsistent arrays raise LookupError, TypeError or ValueError."""

    def __init__(self, arrays: Arrays, prefix: str, count: int) -> None:
        key = f"{prefix}scene_extras"
        self._extras: list[dict[str, Any]] = json.loads(arrays[key].tobytes()) if key in arrays else [{}] * count
        if len(self._extras) != count:
            raise ValueError(f"there are {count} scenes, but extras for {len(self._extras)}")
        self._geometries = _Geometries(arrays, f"{prefix}geometry.")

    def scene(self, number: int, table: np.ndarray, names: Sequence[str]) -> Scene:
        """Return a whole scene, given its table and its obstacles' names."""
        return Scene.from_extras(table, names, self._extras[number], self._geometries)


class _Geometries(Mapping[str, Geometry]):
    """Geometries by digest, each built when it is first asked for."""

    def __init__(self, arrays: Arrays, prefix: str) -> None:
        self._arrays: dict[str, dict[str, np.ndarray]] = {}
        self._built: dict[str, Geometry] = {}
        for key in arrays:
            if key.startswith(prefix):
                digest, name = key.removeprefix(prefix).split(".")
                self._arrays.setdefault(digest, {})[name] = arrays[key]

    def __getitem__(self, digest: str) -> Geometry:
        if digest not in self._built:
            self._built[digest] = Geometry(**self._arrays[digest])
        return self._built[digest]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)
