"""Any obstacle as convex pieces, for a physics engine that collides only those."""

import functools

import numpy as np

from motionmem.motion import Array, Obstacle
from motionmem.motion.geometry import Geometry
from motionmem.motion.surfaces import cubes, merged, subdivided, triangles

MOST_PIECES = 2000
PLANE_SLAB = (100.0, 100.0, 0.002)  # m
WALL = 0.001  # m, the thickness that a triangle is given

_AS_THEY_ARE = ("box", "cylinder", "sphere", "capsule")
_PRISM = [(0, 2, 1), (3, 4, 5), (0, 1, 4), (0, 4, 3), (1, 2, 5), (1, 5, 4), (2, 0, 3), (2, 3, 5)]


def convex_pieces(obstacle: Obstacle, most: int = MOST_PIECES) -> tuple[Obstacle, ...]:
    """Return at most `most` pieces that hold the obstacle, placed in its own frame.

    Each is a box, a cylinder, a sphere, a capsule or a convex mesh. A concave mesh gives a thin prism for each
    triangle, and a cloud a sphere for each point. Where that would be too many, neighbours merge into boxes, which
    stick out.
    """
    return _pieces(obstacle.shape, obstacle.size, obstacle.geometry, most)


@functools.lru_cache(maxsize=16)
def _pieces(shape: str, size: tuple[float, ...], geometry: Geometry | None, most: int) -> tuple[Obstacle, ...]:
    obstacle = Obstacle(shape, size, geometry=geometry)
    if shape in _AS_THEY_ARE:
        return (obstacle,)
    if shape == "plane":
        return (Obstacle("box", PLANE_SLAB),)
    if geometry is None:
        return (Obstacle.mesh(*triangles(obstacle)),)
    if shape == "points" and len(geometry) <= most:
        return tuple(Obstacle("sphere", size, point) for point in geometry.points)
    if shape != "mesh":
        return _boxes(*cubes(obstacle, most))
    corners = geometry.points[geometry.faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = np.linalg.norm(normals, axis=1) / 2
    if _is_convex(geometry.points, corners, float(areas.sum())):
        return (obstacle,)
    if len(corners) <= most:
        real = areas > 1e-12
        offsets = (WALL / 4 * normals[real] / areas[real, None])[:, None]
        prisms = np.concatenate([corners[real] - offsets, corners[real] + offsets], axis=1)
        return tuple(Obstacle.mesh(prism, _PRISM) for prism in prisms)
    cell = max(float(np.sqrt(areas.sum() / most)), float(np.ptp(geometry.points, axis=0).max()) / 200) / 2
    patches = subdivided(corners, cell)
    return _boxes(*merged(patches.min(axis=1), patches.max(axis=1), most, cell))


def _boxes(centres: Array, sides: Array) -> tuple[Obstacle, ...]:
    return tuple(Obstacle("box", np.maximum(each, WALL), centre) for centre, each in zip(centres, sides, strict=True))


def _is_convex(vertices: Array, corners: Array, area: float) -> bool:
    """Return whether triangles, shape (n, 3, 3), of this total area are the surface of their own convex hull."""
    from scipy.spatial import ConvexHull, QhullError  # slow to import, and only meshes need it

    try:
        hull = ConvexHull(vertices)
    except QhullError:
        return False
    if abs(hull.area - area) > 1e-3 * area:
        return False
    middles = corners[:: len(corners) // 500 + 1].mean(axis=1)
    return all((hull.equations[:, :3] @ middle + hull.equations[:, 3]).max() > -WALL for middle in middles)
