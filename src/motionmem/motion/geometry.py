"""The arrays of an obstacle that is a mesh, a set of voxels or a point cloud."""

import base64
import hashlib
from collections.abc import Mapping, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from motionmem.errors import InputError
from motionmem.motion.arrays import Array, as_array

MAX_ELEMENTS = 2_000_000  # triangles, voxels or points in one obstacle
LARGEST_COORDINATE = 1e6  # m

_LAYOUT = {"points": ("<f8", (-1, 3)), "faces": ("<i4", (-1, 3)), "sides": ("<f8", (-1,))}


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Geometry:
    """Read-only arrays in an obstacle's own frame. Two geometries are equal if their arrays are.

    Attributes:
        points: A mesh's vertices, the voxels' centres or the cloud's points, m, shape (k, 3).
        faces: A mesh's triangles as indices into `points`, shape (m, 3). Otherwise empty.
        sides: Each voxel's side, m, shape (k,). Otherwise empty.
        digest: A hash of the three, in hexadecimal.
    """

    points: Array
    faces: NDArray[np.int32]
    sides: Array
    digest: str

    def __init__(self, points: ArrayLike, faces: ArrayLike | None = None, sides: ArrayLike | None = None) -> None:
        noun = "vertices" if faces is not None else "voxels" if sides is not None else "points"
        checked = _triples(points, noun, 3 * MAX_ELEMENTS if faces is not None else MAX_ELEMENTS)
        if not (np.abs(checked) < LARGEST_COORDINATE).all():
            raise InputError(f"The {noun} must be finite, and within {LARGEST_COORDINATE:g} m of their origin.")
        arrays: dict[str, NDArray[Any]] = {
            "points": checked,
            "faces": np.empty((0, 3), np.int32) if faces is None else _faces(faces, len(checked)),
            "sides": np.empty(0) if sides is None else _sides(sides, len(checked)),
        }
        digest = hashlib.sha256(str([len(array) for array in arrays.values()]).encode())
        for array in arrays.values():
            array.flags.writeable = False
            digest.update(array.tobytes())
        vars(self).update(arrays, digest=digest.hexdigest()[:32])

    @property
    def shape(self) -> str:
        """The shape of an obstacle that has this geometry."""
        return "mesh" if len(self.faces) else "voxels" if len(self.sides) else "points"

    def __len__(self) -> int:
        """Return the number of triangles, voxels or points."""
        return len(self.faces) or len(self.points)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Geometry) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"Geometry({len(self)} {'triangles' if len(self.faces) else self.shape}, {self.digest[:8]})"

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Return the arrays that are not empty, by the names of the constructor's arguments."""
        return {name: getattr(self, name) for name in _LAYOUT if len(getattr(self, name))}

    def to_json(self) -> dict[str, str]:
        """Return `arrays` as little-endian bytes in Base64."""
        return {
            name: base64.b64encode(array.astype(_LAYOUT[name][0]).tobytes()).decode()
            for name, array in self.arrays().items()
        }

    @classmethod
    def from_json(cls, data: Mapping[str, str]) -> "Geometry":
        """The inverse of `to_json`."""
        return cls(
            **{
                name: np.frombuffer(base64.b64decode(text), _LAYOUT[name][0]).reshape(_LAYOUT[name][1])
                for name, text in data.items()
            }
        )


def _triples(values: ArrayLike, noun: str, most: int) -> Array:
    if isinstance(values, Sized) and np.iterable(values) and not 0 < (count := len(values)) <= most:
        raise InputError(f"There are {count:,} {noun}, but an obstacle needs from 1 to the limit of {most:,}.")
    array = as_array(values, f"The {noun}", 2)
    if array.shape[1] != 3:
        raise InputError(f"The {noun} have shape {array.shape}, but need shape (n, 3).")
    return array


def _faces(values: ArrayLike, vertices: int) -> NDArray[np.int32]:
    faces = _triples(values, "triangles", MAX_ELEMENTS)
    wrong = ~((faces >= 0) & (faces < vertices) & (faces == np.floor(faces)))
    if wrong.any():
        raise InputError(f"A triangle names the vertex {faces[wrong][0]:g}, but they run from 0 to {vertices - 1}.")
    return faces.astype(np.int32)


def _sides(values: ArrayLike, voxels: int) -> Array:
    sides = as_array(values, "The voxels' side")
    if len(sides) not in (1, voxels) or not ((sides > 0) & (sides < LARGEST_COORDINATE)).all():
        raise InputError("The voxels' side must be a positive number, or one for each voxel.")
    return np.broadcast_to(sides, voxels).copy()
