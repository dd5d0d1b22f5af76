"""A robot's links and joints as its file gives them, in a URDF's terms, whichever format they were read from."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pinocchio as pin

from motionmem.errors import InputError, suggest
from motionmem.motion import Array


@dataclass(frozen=True, eq=False)
class Shape:
    """A collision element, placed in its link's frame. `size` is as in Obstacle, or a mesh's scale.

    A mesh has either a `filename` or its `triangles`, shape (n, 3, 3).
    """

    kind: str
    size: Array
    origin: pin.SE3
    filename: str = ""
    triangles: Array | None = None


@dataclass(frozen=True, eq=False)
class Link:
    """A link, with its inertia in its own frame: zero if the file gives none."""

    name: str
    inertia: pin.Inertia
    shapes: tuple[Shape, ...]


@dataclass(frozen=True)
class Mimic:
    """The joint's position is `multiplier * leader + offset`."""

    leader: str
    multiplier: float
    offset: float


@dataclass(frozen=True, eq=False)
class Joint:
    """A joint, placed in its parent link's frame. Limits that the file omits are zero, and soft ones infinite."""

    name: str
    kind: str
    parent: str
    child: str
    origin: pin.SE3
    axis: Array
    lower: float
    upper: float
    velocity: float
    effort: float
    mimic: Mimic | None
    soft_limits: tuple[float, float] = (-math.inf, math.inf)
    friction: float = 0.0
    damping: float = 0.0
    acceleration: float = 0.0
    jerk: float = 0.0

    def motion(self, position: float) -> pin.SE3:
        """Return the child link's frame in the joint's, at this position."""
        if self.kind == "prismatic":
            return pin.SE3(np.eye(3), position * self.axis)
        return pin.SE3(pin.exp3(position * self.axis), np.zeros(3))


@dataclass(frozen=True, eq=False)
class Urdf:
    """A tree of links. Joints are in Pinocchio's order: depth first, siblings by name."""

    path: Path
    name: str
    root: str
    links: dict[str, Link]
    joints: tuple[Joint, ...]

    @cached_property
    def movable(self) -> dict[str, Joint]:
        """The joints that are not fixed, by name."""
        return {joint.name: joint for joint in self.joints if joint.kind != "fixed"}

    @cached_property
    def above(self) -> dict[str, tuple[str, ...]]:
        """For each link, the movable joints on the way to it from the root."""
        chains: dict[str, tuple[str, ...]] = {self.root: ()}
        for joint in self.joints:
            chains[joint.child] = chains[joint.parent] + (joint.name,) * (joint.kind != "fixed")
        return chains

    @cached_property
    def reach(self) -> float:
        """The length of the longest chain from its first movable joint on, m."""
        lengths = {self.root: 0.0}
        for joint in self.joints:
            step = float(np.linalg.norm(joint.origin.translation)) if self.above[joint.parent] else 0.0
            lengths[joint.child] = lengths[joint.parent] + step
        return max(lengths.values())


def make_urdf(path: Path, name: str, links: list[Link], joints: list[Joint]) -> Urdf:
    """Return the tree of these links and joints, or say why they are none."""
    for kind, names in (("link", [link.name for link in links]), ("joint", [joint.name for joint in joints])):
        if len(set(names)) < len(names):
            twice = next(each for each in names if names.count(each) > 1)
            raise InputError(f"{path}: two {kind}s are named '{twice}'. Rename one.")
    by_name = {link.name: link for link in links}
    root, ordered = _tree(by_name, joints, path)
    return Urdf(path, name, root, by_name, ordered)


def planar_coordinates(joint: str) -> tuple[str, str, str]:
    """Return MoveIt's names for a planar joint's coordinates."""
    return f"{joint}/x", f"{joint}/y", f"{joint}/theta"


def _tree(links: dict[str, Link], joints: list[Joint], path: Path) -> tuple[str, tuple[Joint, ...]]:
    """Return the root link, and the joints in order from it."""
    below: dict[str, list[Joint]] = {name: [] for name in links}
    holder: dict[str, str] = {}
    for joint in sorted(joints, key=lambda joint: joint.name, reverse=True):
        for name in (joint.parent, joint.child):
            if name not in links:
                raise InputError(f"{path}: joint '{joint.name}' names no known link, '{name}'. {suggest(name, links)}")
        if holder.setdefault(joint.child, joint.name) != joint.name:
            raise InputError(
                f"{path}: link '{joint.child}' is the child of both '{joint.name}' and '{holder[joint.child]}'. "
                "Closed loops are not supported."
            )
        below[joint.parent].append(joint)
    roots = [name for name in links if name not in holder]
    if len(roots) > 1:
        raise InputError(f"{path}: no joint connects the links '{roots[0]}' and '{roots[1]}'. Add a fixed joint.")
    ordered = []
    pending = list(below[roots[0]]) if roots else []
    while pending:
        ordered.append(pending.pop())
        pending += below[ordered[-1].child]
    if len(ordered) < len(joints):
        stray = next(joint for joint in joints if joint not in ordered)
        raise InputError(f"{path}: joint '{stray.name}' hangs on a closed loop, which is not supported.")
    return roots[0], tuple(ordered)
