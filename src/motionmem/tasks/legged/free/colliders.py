"""What keeps the feet and shins off the scene, and one leg off the other.

A robot's own spheres stick out below its soles, so with them it could not stand on a tread. Each foot gets spheres of
its own here.
"""

import dataclasses
from itertools import product

import numpy as np

from motionmem.motion import Array, Scene
from motionmem.tasks.contacts.biped import Biped
from motionmem.world.robots.collider import Collider, make_collider
from motionmem.world.robots.robot import Robot, Spheres

RIM = 0.01  # m, the radius of a foot's spheres
ALONG = 6  # of them on each side of a foot


class LegColliders:
    """The colliders of one biped, in one scene at a time.

    Attributes:
        legs: One leg against the other.
        body: Against the scene, all that stays `margin` clear of a tread on which the robot stands.
        soles: Against the scene, the rim of each sole, for a foot in the air.
        above_feet: Against the scene, the robot's own spheres but for those of its feet.
        outline: The least and greatest x and y of a foot in its sole's frame, m, shape (2, 2).
    """

    def __init__(self, biped: Biped, margin: float) -> None:
        self._biped = biped
        self.legs = biped.collider()
        self.outline = foot_extent(biped)[:, :2]
        spheres = biped.robot.spheres
        own = _rows(spheres)
        above = ~np.isin(spheres.joint, [leg[-1] for leg in biped.legs])
        clear = self.legs.centres(biped.home)[:, 2] - spheres.radius > margin + RIM
        raised = [row for foot in (0, 1) for row in self._rim(foot, margin + 1.5 * RIM)]
        self.body = self._collider([own[i] for i in np.flatnonzero(above & clear)] + raised)
        self.soles = tuple(self._collider(self._rim(foot, RIM)) for foot in (0, 1))
        self.above_feet = above_feet(biped)

    def set_scene(self, scene: Scene) -> None:
        for collider in self.body, *self.soles, self.above_feet:
            collider.set_scene(scene)

    def _rim(self, foot: int, height: float) -> list[tuple]:
        sole = self._biped.model.frames[self._biped.soles[foot]]
        link = self._biped.robot.spheres.link[list(self._biped.robot.spheres.joint).index(sole.parentJoint)]
        (back, right), (front, left) = self.outline + np.array([[RIM], [-RIM]])
        points = product(np.linspace(back, front, ALONG), (right, left), [height])
        return [(link, sole.parentJoint, sole.placement.act(np.array(point)), RIM) for point in points]

    def _collider(self, rows: list[tuple]) -> Collider:
        return make_collider(_with_spheres(self._biped.robot, rows))


def above_feet(biped: Biped, scene: Scene | None = None) -> Collider:
    """Return a collider of the robot's own spheres, but for those of its feet, against the scene."""
    feet = [leg[-1] for leg in biped.legs]
    rows = [row for row in _rows(biped.robot.spheres) if row[1] not in feet]
    return make_collider(_with_spheres(biped.robot, rows), scene)


def foot_extent(biped: Biped) -> Array:
    """Return the least and greatest corner of either foot's sole and meshes, in the sole's frame, m; shape (2, 3)."""
    half = np.array(biped.feet.sole) / 2
    points = [np.array([[*-half, 0], [*half, 2 * RIM]])]
    for sole in (biped.model.frames[each] for each in biped.soles):
        for shape in biped.robot.shapes:
            if shape.joint == sole.parentJoint:
                placement = sole.placement.actInv(shape.placement)
                points.append(shape.vertices @ placement.rotation.T + placement.translation)
    return np.array([np.vstack(points).min(axis=0), np.vstack(points).max(axis=0)])


def _rows(spheres: Spheres) -> list[tuple]:
    return list(zip(spheres.link, spheres.joint, spheres.centre, spheres.radius, strict=True))


def _with_spheres(robot: Robot, rows: list[tuple]) -> Robot:
    spheres = Spheres.from_rows(tuple(sorted(rows, key=lambda row: (row[1], row[0]))))
    return dataclasses.replace(robot, spheres=spheres, pairs=np.empty((0, 2), np.int64))
