"""Robots and obstacles as the JSON that solids.js reads, within a budget of triangles that keeps a report small."""

import base64
import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pinocchio as pin

from motionmem.motion import Array, HeldObject, Obstacle
from motionmem.motion.surfaces import cubes, triangles
from motionmem.tasks.pictures import Part
from motionmem.world.robots.drawing import Faces, held_surfaces, link_surfaces, simplified
from motionmem.world.robots.robot import Robot

ROBOT_TRIANGLES = 20_000
SCENE_TRIANGLES = 20_000
SCENE_CUBES = 8_000
HELD = max(Part) + 1  # the colour of a held object, after those of the robot's parts

_FEWEST = 200  # triangles or cubes that a shape may always keep
_RAY_CAST = ("box", "cylinder", "sphere", "capsule")  # painter.js draws these from their sizes
_STEPS = 2**16 - 1


class Meshes(dict[str, dict[str, Any]]):
    """Meshes by a digest of their content, so that a page holds each once."""

    def add_triangles(self, vertices: Array, faces: Faces, most: int) -> str:
        """Keep a mesh, simplified to `most` faces, and return its key."""
        vertices, faces = simplified(vertices, faces, max(most, _FEWEST))
        return self._add(vertices, faces=_encoded(faces, "<u2"))

    def add_boxes(self, centres: Array, sides: Array) -> str:
        """Keep boxes along the axes, given by their centres and sides, each shape (k, 3), and return their key."""
        return self._add(np.stack([centres - sides / 2, centres + sides / 2], axis=1).reshape(-1, 3))

    def _add(self, points: Array, **rest: str) -> str:
        low, high = (points.min(axis=0), points.max(axis=0)) if len(points) else (np.zeros(3), np.zeros(3))
        steps = np.rint((points - low) / np.maximum(high - low, 1e-12) * _STEPS)
        mesh = {"low": low.round(6).tolist(), "high": high.round(6).tolist(), "points": _encoded(steps, "<u2"), **rest}
        key = hashlib.sha256(repr(mesh).encode()).hexdigest()[:12]
        self[key] = mesh
        return key


def robot_data(
    robot: Robot, xs: Array, parts: Sequence[int], held: Sequence[HeldObject], meshes: Meshes
) -> dict[str, Any]:
    """Return a robot's tree, its spheres and shapes in their joints' frames, and its configuration at each state.

    Args:
        xs: States that begin with the robot's configuration, shape (k, nx).
        parts: A `Part` for each sphere. A link has that of its first sphere.
        meshes: Receives the shapes' triangles.
    """
    model = robot.model
    root = 7 * robot.floating
    angles = xs[:, root : root + len(robot.joint_names)] @ robot.coupling.T + robot.offset
    part_of = dict(reversed(list(zip(robot.spheres.link, map(int, parts), strict=True))))
    own = link_surfaces(robot)
    coloured = [(each, part_of.get(each.link, 0)) for each in own] + [
        (each, HELD) for each in held_surfaces(robot, held)
    ]
    share = ROBOT_TRIANGLES / max(sum(len(surface.faces) for surface, _ in coloured), 1)
    return {
        "joints": [
            [robot.joint_kinds[j], model.parents[j], _pose(model.jointPlacements[j]), robot.axes[j].tolist()]
            for j in range(1, model.njoints)
        ],
        "configurations": packed(np.hstack([xs[:, :root], angles])),
        "spheres": np.column_stack([robot.spheres.centre.round(4), robot.spheres.joint]).tolist(),
        "hasShapes": bool(own),
        "shapes": [
            {
                "mesh": meshes.add_triangles(
                    surface.vertices, surface.faces, min(int(share * len(surface.faces)), ROBOT_TRIANGLES)
                ),
                "joint": surface.joint,
                "pose": _pose(surface.placement),
                "part": part,
                "held": part == HELD,
            }
            for surface, part in coloured
        ],
    }


def obstacle_meshes(obstacles: Sequence[Obstacle], trace: Array, meshes: Meshes) -> list[str | None]:
    """Return the key in `meshes` of each obstacle, or None for a primitive that needs no mesh.

    A plane becomes a square under `trace`, the points that the motion passes through, shape (k, 3).
    """
    sizes = [0 if each.geometry is None else len(each.geometry.points) for each in obstacles]
    keys: list[str | None] = []
    for obstacle, size in zip(obstacles, sizes, strict=True):
        share = size / max(sum(sizes), 1)
        if obstacle.shape in _RAY_CAST:
            keys.append(None)
        elif obstacle.shape in ("voxels", "points"):
            keys.append(meshes.add_boxes(*cubes(obstacle, max(int(share * SCENE_CUBES), _FEWEST))))
        elif obstacle.shape == "plane":
            middle = pin.XYZQUATToSE3(np.array(obstacle.pose)).actInv(trace.mean(axis=0))[:2].round(1)
            side = np.ceil(np.ptp(trace, axis=0).max() + 1)
            corners, faces = triangles(replace(obstacle, shape="box", size=(side, side, 0)))
            keys.append(meshes.add_triangles(corners + np.append(middle, 0), faces, 0))
        else:
            keys.append(meshes.add_triangles(*triangles(obstacle), int(share * SCENE_TRIANGLES)))
    return keys


def packed(values: Array) -> str:
    """Return little-endian 32-bit floats, in base 64."""
    return _encoded(values, "<f4")


def _encoded(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()


def _pose(placement: pin.SE3) -> list[float]:
    return pin.SE3ToXYZQUAT(placement).round(6).tolist()
