"""The mass of the objects that a robot holds, as part of its dynamics."""

import dataclasses

import numpy as np
import pinocchio as pin

from motionmem.motion import Obstacle, Scene
from motionmem.motion.obstacle import HeldObject
from motionmem.motion.surfaces import triangles
from motionmem.world.robots.held import link_placement
from motionmem.world.robots.robot import Robot

_THINNEST = 1e-4  # m


def with_payload(robot: Robot, scene: Scene) -> Robot:
    """Return the robot with the held objects' masses in its `model`, or the robot itself if they have none.

    Call it last: `with_locked`, `with_base` and `to_json` go back to the model without them.
    """
    loads = [each for each in scene.held if each.mass > 0]
    if not loads:
        return robot
    model = robot.model.copy()
    for held in loads:
        joint, placement = link_placement(robot, held.link, f"The held object '{held.name}'")
        model.inertias[joint] += placement.act(held_inertia(held))
    return dataclasses.replace(robot, model=model)


def held_inertia(held: HeldObject) -> pin.Inertia:
    """Return a held object's inertia in its link's frame, for an even density."""
    parts = [pin.XYZQUATToSE3(np.array(shape.pose)).act(_at_unit_density(shape)) for shape in held.shapes]
    total = sum(parts[1:], parts[0])
    return pin.Inertia(held.mass, total.lever, total.inertia * held.mass / total.mass)


def _at_unit_density(shape: Obstacle) -> pin.Inertia:
    """Return the inertia of the solid that a shape's triangles enclose, or else of their bounding box."""
    vertices, faces = triangles(shape)
    lower, upper = vertices.min(axis=0), vertices.max(axis=0)
    middle = (lower + upper) / 2
    sides = np.maximum(upper - lower, _THINNEST)
    # Each triangle spans a tetrahedron with the middle, whose signed moments add up to the solid's.
    corners = vertices[faces] - middle
    volumes = np.linalg.det(corners) / 6
    volume = volumes.sum()
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    is_closed = np.linalg.norm(normals.sum(axis=0)) < 1e-6 * np.abs(normals).sum()
    if is_closed and abs(volume) > 1e-4 * sides.prod():
        shares = volumes / volume
        sums = corners.sum(axis=1)
        centre = shares @ sums / 4
        moments = np.einsum("t,tki,tkj->ij", shares, corners, corners) + np.einsum("t,ti,tj->ij", shares, sums, sums)
        spread = moments / 20 - np.outer(centre, centre)
        if np.linalg.eigvalsh(spread).min() > 0:
            return pin.Inertia(abs(volume), middle + centre, abs(volume) * (np.trace(spread) * np.eye(3) - spread))
    return pin.SE3(np.eye(3), middle).act(pin.Inertia.FromBox(sides.prod(), *sides))
