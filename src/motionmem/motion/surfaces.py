"""Any obstacle as triangles."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from motionmem.motion.arrays import Array
from motionmem.motion.obstacle import Obstacle

Faces = NDArray[np.int32]

PLANE_SIDE = 6.0  # m, of the square that stands for a plane
SIDES = 24  # of the polygon that stands for a circle
MOST_CUBES = 20_000

_CORNERS = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
_SQUARES = np.array([(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)])
_CUBE = _SQUARES[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def triangles(obstacle: Obstacle, most_cubes: int = MOST_CUBES) -> tuple[Array, Faces]:
    """Return an obstacle's surface in its own frame: vertices, m, shape (k, 3), and faces, shape (m, 3).

    Faces wind anticlockwise seen from outside, and a round shape's vertices lie on it. A plane is a large square.
    Voxels and points are cubes, which are merged into coarser ones if there are more than `most_cubes`.
    """
    if obstacle.geometry is not None:
        if obstacle.shape == "mesh":
            return obstacle.geometry.points, obstacle.geometry.faces
        return boxes(*cubes(obstacle, most_cubes))
    if obstacle.shape == "box":
        return boxes(np.zeros((1, 3)), np.array([obstacle.size]))
    if obstacle.shape == "plane":
        return _CORNERS[::2] * (PLANE_SIDE, PLANE_SIDE, 0), np.array([(0, 2, 3), (0, 3, 1)], dtype=np.int32)
    radius = obstacle.size[0]
    half = sum(obstacle.size[1:]) / 2
    if obstacle.shape == "cylinder":
        return _revolved([(0, -half), (radius, -half), (radius, half), (0, half)])
    if obstacle.shape == "cone":
        return _revolved([(0, -half), (radius, -half), (0, half)])
    cap = [(radius * np.cos(angle), half + radius * np.sin(angle)) for angle in np.linspace(0, np.pi / 2, 7)]
    return _revolved([(r, -z) for r, z in cap[::-1]] + cap[0 if half else 1 :])


def cubes(obstacle: Obstacle, most: int) -> tuple[Array, Array]:
    """Return at most `most` boxes that hold all of some voxels or points: centres and sides, each shape (k, 3)."""
    assert obstacle.geometry is not None
    centres = obstacle.geometry.points
    sides = obstacle.geometry.sides if obstacle.shape == "voxels" else np.full(len(centres), 2 * obstacle.size[0])
    return merged(centres - sides[:, None] / 2, centres + sides[:, None] / 2, most, float(sides.min()))


def merged(lower: Array, upper: Array, most: int, cell: float) -> tuple[Array, Array]:
    """Return the centres and sides of at most `most` boxes that hold those with the given corners, shape (k, 3).

    Boxes are merged if their centres share a cell of a grid, whose side grows from `cell`, m, until few enough remain.
    """
    origin = lower.min(axis=0)
    cell = max(cell, float((upper.max(axis=0) - origin).max()) / 2**19)
    centres = (lower + upper) / 2 - origin
    count = len(centres)
    keys = np.arange(count)
    while count > most:
        # Surfaces are the usual case, and their count falls with the square of the cell.
        cell *= max(1.15, min((count / most) ** 0.5, 2))
        keys = (centres / cell).astype(np.int64) @ (1, 2**20, 2**40)
        count = len(np.unique(keys))
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    lower = np.minimum.reduceat(lower[order], starts)
    upper = np.maximum.reduceat(upper[order], starts)
    return (lower + upper) / 2, upper - lower


def boxes(centres: Array, sides: Array) -> tuple[Array, Faces]:
    """Return the vertices and faces of boxes along the axes, given their centres and sides, each shape (k, 3)."""
    vertices = centres[:, None] + sides[:, None] * _CORNERS
    faces = _CUBE + 8 * np.arange(len(centres))[:, None, None]
    return vertices.reshape(-1, 3), faces.reshape(-1, 3).astype(np.int32)


def subdivided(corners: Array, edge: float) -> Array:
    """Return the same triangles, shape (n, 3, 3), split until no edge is longer than `edge`, m."""
    done = []
    while len(corners):
        lengths = ((corners - corners[:, [1, 2, 0]]) ** 2).sum(axis=2)
        split = lengths.max(axis=1) > edge**2
        done.append(corners[~split])
        rows = np.flatnonzero(split)
        longest = lengths[split].argmax(axis=1)
        a, b, c = (corners[rows, (longest + turn) % 3] for turn in range(3))
        middle = (a + b) / 2
        corners = np.concatenate([np.stack([a, middle, c], axis=1), np.stack([middle, b, c], axis=1)])
    return np.concatenate(done)


def _revolved(profile: Sequence[tuple[float, float]]) -> tuple[Array, Faces]:
    """Return the surface that a profile of (radius, z) sweeps about z. It runs upwards, from the axis to the axis."""
    angles = np.arange(SIDES) * 2 * np.pi / SIDES
    rings = [np.column_stack([r * np.cos(angles), r * np.sin(angles), np.full(SIDES, z)]) for r, z in profile[1:-1]]
    vertices = np.vstack([*rings, (0, 0, profile[0][1]), (0, 0, profile[-1][1])])
    here = np.arange(len(rings) * SIDES).reshape(-1, SIDES)
    beside = np.roll(here, -1, axis=1)
    bottom, top = np.full(SIDES, here.size), np.full(SIDES, here.size + 1)
    corners = [
        (bottom, beside[0], here[0]),
        (here[:-1], beside[:-1], beside[1:]),
        (here[:-1], beside[1:], here[1:]),
        (here[-1], beside[-1], top),
    ]
    return vertices, np.vstack([np.stack(each, axis=-1).reshape(-1, 3) for each in corners]).astype(np.int32)
