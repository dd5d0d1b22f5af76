"""The tables from which the native collider knows a robot, with what a scene makes it hold, pad and allow."""

import weakref
from dataclasses import dataclass

import numpy as np
import pinocchio as pin
from numpy.typing import NDArray

from motionmem import _native
from motionmem.motion import Array, Obstacle, Scene
from motionmem.motion.geometry import Geometry
from motionmem.motion.scene import ANYTHING
from motionmem.world.robots.held import covering_spheres, link_placement
from motionmem.world.robots.robot import Robot

_ELEMENTS: weakref.WeakKeyDictionary[Geometry, _native.Elements] = weakref.WeakKeyDictionary()
_LINK_SHAPES: weakref.WeakKeyDictionary[Robot, tuple[Obstacle, ...]] = weakref.WeakKeyDictionary()


@dataclass(frozen=True)
class CollisionModel:
    """A robot's spheres and true shapes. A held object counts as one more link, after the robot's own.

    Attributes:
        names: Of the link that each sphere covers.
        spheres: Rows of joint, centre, radius, padding and link number, shape (n, 7).
        pairs: The spheres that the cost keeps apart, shape (m, 2).
        screen_pairs: The spheres that screen for contact between links, shape (k, 2).
        shapes: Rows of link number and then as in `Scene.table`, in the joint's frame, shape (s, 12).
        elements: For each row of `shapes`, its triangles, voxels or points, or None.
        touching: By obstacle name, the numbers of the links that may touch it. "*" stands for any obstacle.
    """

    names: tuple[str, ...]
    spheres: Array
    pairs: Array
    screen_pairs: Array
    shapes: Array
    elements: list[_native.Elements | None]
    touching: dict[str, list[int]]


def collision_model(robot: Robot, scene: Scene) -> CollisionModel:
    """Return the model of a robot in a scene, whose obstacles play no part. A floating robot is its spheres."""
    for padded in scene.padding:
        link_placement(robot, padded, "The scene's padding")
    own = robot.spheres
    links = list(dict.fromkeys(own.link))
    numbers = {name: number for number, name in enumerate(links)}
    own_links = [numbers[name] for name in own.link]
    padding = [scene.padding.get(name, 0.0) for name in own.link]
    rows = [np.column_stack([own.joint, own.centre.reshape(-1, 3), own.radius, padding, own_links])]
    shapes = [] if robot.floating else [(numbers[each.name], each) for each in _link_shapes(robot)]
    for held in scene.held:
        joint, placement = link_placement(robot, held.link, f"The held object '{held.name}'")
        parts = [each.moved(pin.SE3ToXYZQUAT(placement)) for each in held.shapes]
        cover = np.vstack([covering_spheres(each) for each in parts])
        constants = np.tile([joint, scene.padding.get(held.link, 0.0), len(links)], (len(cover), 1))
        rows.append(np.column_stack([constants[:, 0], cover, constants[:, 1:]]))
        shapes += [(len(links), each) for each in parts]
        links.append(held.name)
    spheres = np.vstack(rows).astype(np.float64)
    joints = spheres[:, 0]
    link_of = spheres[:, 6].astype(np.int64)

    checked, touching = _allowed(robot, scene, links)
    carried = np.argwhere(joints[:, None] != joints[len(own) :]) + np.array([0, len(own)])
    carried = carried[carried[:, 0] < carried[:, 1]]

    def kept(pairs: NDArray[np.int64]) -> Array:
        both = np.vstack([pairs.reshape(-1, 2), carried])
        return both[checked[link_of[both[:, 0]], link_of[both[:, 1]]]].astype(np.float64)

    return CollisionModel(
        names=tuple(links[number] for number in link_of),
        spheres=spheres,
        pairs=kept(robot.pairs),
        screen_pairs=kept(robot.pairs if robot.floating else robot.screen_pairs),
        shapes=np.column_stack([[number for number, _ in shapes], Scene(each for _, each in shapes).table]),
        elements=[None if each.geometry is None else elements_of(each.geometry) for _, each in shapes],
        touching=touching,
    )


def elements_of(geometry: Geometry) -> _native.Elements:
    """Return the native tree over a geometry. It is built once, and kept as long as the geometry is."""
    if (elements := _ELEMENTS.get(geometry)) is None:
        elements = _native.Elements(geometry.points, geometry.faces.astype(np.float64), geometry.sides)
        _ELEMENTS[geometry] = elements
    return elements


def scene_elements(scene: Scene) -> list[_native.Elements | None]:
    """Return each obstacle's tree, with its distance grid, or None for a primitive. If all are primitives, nothing."""
    found: list[_native.Elements | None] = [None] * len(scene) if scene.geometries else []
    for index, geometry in scene.geometries.items():
        elements = elements_of(geometry)
        elements.add_grid()
        found[index] = elements
    return found


def _link_shapes(robot: Robot) -> tuple[Obstacle, ...]:
    """Return the shapes of the links that are not just spheres, in their joints' frames and under the links' names."""
    if (found := _LINK_SHAPES.get(robot)) is None:
        fitted = {shape.link for shape in robot.shapes if shape.kind != "sphere"} & set(robot.spheres.link)
        shapes = []
        for shape in (each for each in robot.shapes if each.link in fitted):
            pose = pin.SE3ToXYZQUAT(shape.placement)
            if shape.kind == "mesh":
                shapes.append(Obstacle.mesh(shape.vertices, shape.faces, pose[:3], pose[3:], shape.link))
            else:
                shapes.append(Obstacle(shape.kind, np.maximum(shape.size, 1e-9), pose[:3], pose[3:], shape.link))
        found = _LINK_SHAPES[robot] = tuple(shapes)
    return found


def _allowed(robot: Robot, scene: Scene, links: list[str]) -> tuple[NDArray[np.bool_], dict[str, list[int]]]:
    """Return which two of `links` are checked against each other, and `CollisionModel.touching`."""
    numbers: dict[str, list[int]] = {name: [] for name in robot.links} | {ANYTHING: list(range(len(links)))}
    for number, name in enumerate(links):
        numbers.setdefault(name, []).append(number)
    checked = np.ones((len(links), len(links)), dtype=bool)
    touching: dict[str, list[int]] = {}
    for pair in scene.allowed:
        for first, second in (pair, pair[::-1]):
            if first in numbers and second in numbers:
                checked[np.ix_(numbers[first], numbers[second])] = False
            if first in numbers and (second == ANYTHING or second not in numbers):
                touching.setdefault(second, []).extend(numbers[first])
    for number, held in enumerate(scene.held, len(links) - len(scene.held)):
        others = [other for name in held.touch_links for other in numbers.get(name, ())]
        checked[number, others] = False
        checked[others, number] = False
    return checked, touching
