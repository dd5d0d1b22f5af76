"""A robot and what it holds as triangles, for pictures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray

from motionmem.motion import Array, HeldObject, Obstacle
from motionmem.motion.surfaces import triangles
from motionmem.world.robots.robot import Robot

Faces = NDArray[np.integer]

_MOST_HELD_CUBES = 1000


@dataclass(frozen=True, eq=False)
class Surface:
    """One shape that moves with a link.

    Attributes:
        link: The link's name.
        joint: The model's joint that carries it.
        placement: In that joint's frame.
        vertices: In the shape's own frame, m, shape (k, 3).
        faces: Indices of `vertices`, shape (m, 3).
    """

    link: str
    joint: int
    placement: pin.SE3
    vertices: Array
    faces: Faces


def link_surfaces(robot: Robot) -> list[Surface]:
    """Return the robot's true shapes, or nothing if they are just its spheres."""
    if all(shape.kind == "sphere" for shape in robot.shapes):
        return []
    surfaces = []
    for shape in robot.shapes:
        mesh = (shape.vertices, shape.faces) if shape.kind == "mesh" else triangles(Obstacle(shape.kind, shape.size))
        surfaces.append(Surface(shape.link, shape.joint, shape.placement, *mesh))
    return surfaces


def held_surfaces(robot: Robot, held: Sequence[HeldObject]) -> list[Surface]:
    """Return the shapes of the objects that the robot holds."""
    links = {frame.name: frame for frame in robot.model.frames if frame.type == pin.FrameType.BODY}
    surfaces = []
    for item in held:
        link = links[item.link]
        for shape in item.shapes:
            placement = link.placement * pin.XYZQUATToSE3(np.array(shape.pose))
            surfaces.append(Surface(item.link, link.parentJoint, placement, *triangles(shape, _MOST_HELD_CUBES)))
    return surfaces


def simplified(vertices: Array, faces: Faces, most: int) -> tuple[Array, Faces]:
    """Return a mesh with at most `most` faces, made by merging the vertices in each cell of a growing grid."""
    low = vertices.min(axis=0)
    cell = float(np.ptp(vertices, axis=0).max()) / min(4 * most**0.5, 2**19) or 1.0
    points = vertices
    kept = faces
    while len(kept) > most:
        _, cluster = np.unique(((vertices - low) / cell).astype(np.int64) @ (1, 2**20, 2**40), return_inverse=True)
        points = np.column_stack([np.bincount(cluster, axis) for axis in vertices.T]) / np.bincount(cluster)[:, None]
        kept = cluster[faces]
        corners = np.sort(kept)
        whole = (np.diff(corners) > 0).all(axis=1)
        _, first = np.unique(np.ascontiguousarray(corners[whole]).view("V24"), return_index=True)
        kept = kept[whole][np.sort(first)]
        # A surface's count of faces falls with the square of the cell.
        cell *= float(np.clip((len(kept) / most) ** 0.5, 1.1, 3))
    used, index = np.unique(kept, return_inverse=True)
    return points[used], index.reshape(-1, 3)
