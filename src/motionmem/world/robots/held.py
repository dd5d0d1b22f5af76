"""Spheres that cover what a robot holds. They are fitted for each query, so speed counts for more than a tight fit."""

import functools

import numpy as np
import pinocchio as pin

from motionmem.errors import InputError, suggest
from motionmem.motion import Array, Obstacle
from motionmem.motion.geometry import Geometry
from motionmem.motion.surfaces import SIDES, subdivided, triangles
from motionmem.world.robots.robot import Robot

MOST_CELLS = 64  # of the grid over one shape; each that holds surface gets a sphere
SMALLEST_CELL = 0.02  # m
_MOST_CUBES = 2000


def link_placement(robot: Robot, link: str, subject: str) -> tuple[int, pin.SE3]:
    """Return the model's joint that carries a link, and the link's placement there. Errors begin with `subject`."""
    if link not in robot.links:
        raise InputError(f"{subject} names '{link}', which is no link of {robot.name}. {suggest(link, robot.links)}")
    frame = robot.model.frames[robot.model.getFrameId(link, pin.FrameType.BODY)]
    return frame.parentJoint, frame.placement.copy()


def covering_spheres(shape: Obstacle) -> Array:
    """Return rows of centre and radius, m, shape (k, 4), that hold a shape's surface, in the frame of its pose."""
    rows = _cover(shape.shape, shape.size, shape.geometry)
    pose = pin.XYZQUATToSE3(np.array(shape.pose))
    return np.column_stack([rows[:, :3] @ pose.rotation.T + pose.translation, rows[:, 3]])


@functools.lru_cache(maxsize=64)
def _cover(shape: str, size: tuple[float, ...], geometry: Geometry | None) -> Array:
    if shape == "sphere":
        return np.array([[0, 0, 0, size[0]]], dtype=np.float64)
    vertices, faces = triangles(Obstacle(shape, size, geometry=geometry), _MOST_CUBES)
    lower = vertices.min(axis=0)
    extent = np.maximum(np.ptp(vertices, axis=0), 1e-6)
    cell = SMALLEST_CELL
    while (counts := np.maximum(np.round(extent / cell), 1)).prod() > MOST_CELLS:
        cell *= 1.1
    sides = extent / counts
    patches = subdivided(vertices[faces], sides.max() / 2) - lower
    cells = np.minimum(patches.mean(axis=1) // sides, counts - 1)
    _, first, owner = np.unique(cells @ (1, MOST_CELLS, MOST_CELLS**2), return_index=True, return_inverse=True)
    centres = (cells[first] + 0.5) * sides
    radii = np.zeros(len(centres))
    np.maximum.at(radii, owner, np.linalg.norm(patches - centres[owner, None], axis=2).max(axis=1))
    # A round shape bulges beyond its triangles, in up to two directions.
    bulge = 0 if shape == "box" or geometry is not None else 2 * size[0] * (1 - np.cos(np.pi / SIDES))
    return np.column_stack([centres + lower, radii + bulge + 1e-9])
