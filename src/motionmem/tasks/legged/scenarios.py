"""Walks for the simulator: footholds, what lies on the ground, and the measures of a run."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pinocchio as pin

from motionmem.motion import Array, Obstacle, Scene
from motionmem.tasks.contacts.biped import LEFT, RIGHT, Biped
from motionmem.tasks.contacts.validity import REST
from motionmem.tasks.control import Measures, Plant, Scenario

LIFTED, LANDED = 0.01, 0.002  # m above the ground
FALLEN = 0.6  # of the centre of mass's height above the feet
SOLE_THICKNESS = 0.02  # m


@dataclass(frozen=True)
class Course:
    """A straight walk from feet together, by alternate feet. Lengths are in metres, for a robot of Talos's size.

    Attributes:
        footholds: Each one's distance along the course. There is an even number.
        swing: Seconds in single support.
        transfer: Seconds in double support.
        platform: Where a raised floor begins and ends, and its height.
        box: Where an obstacle begins and ends, and its height.
    """

    footholds: Sequence[float]
    swing: float
    transfer: float
    platform: tuple[float, float, float] | None = None
    box: tuple[float, float, float] | None = None


def _steady(length: float, steps: int) -> list[float]:
    return [length * min(step + 1, steps - 1) for step in range(steps)]


# The first three are the gaits of Dantec's thesis (2023), chapter 5.
COURSES = {
    "short": Course(_steady(0.1, 20), 1.1, 0.3),
    "long": Course(_steady(0.2, 12), 1.5, 0.75),
    "stair": Course([0.3, 0.3, 0.6, 0.6], 3.0, 2.0, platform=(0.17, 0.43, 0.1)),
    "box": Course([0.15, 0.3, 0.45, 0.45, 0.85, 0.85, 1.0, 1.0], 1.5, 0.75, box=(0.63, 0.67, 0.12)),
}


class Walk(Scenario):
    """A course, in which the next two steps are asked for as soon as the last two have begun."""

    def __init__(self, biped: Biped, x0: Array, course: Course, foot: int, scale: float) -> None:
        """The robot stands at x0 about the origin, and leads with `foot`. `scale` multiplies the course's lengths."""
        self._biped = biped
        self._course = course
        self._foot = foot
        self.x0 = x0
        self._platform = np.array(course.platform or (0.0, 0.0, 0.0)) * scale
        self._scene = _across(course.box, scale, "box")
        soles = [_sole(biped, side) for side in (LEFT, RIGHT)]
        ground = _across(course.platform, scale, "platform")
        self.plant = Plant(biped.robot, soles=soles, floor=0.0, ground=ground, friction=biped.feet.friction)
        self.seconds = float(np.ceil(len(course.footholds) * (course.swing + course.transfer) + 4))

        self._footholds = biped.easy_stance()[(foot + np.arange(len(course.footholds))) % 2]
        self._footholds[:, 0] = np.array(course.footholds) * scale
        self._footholds[:, 2] = self._ground(self._footholds)
        self._lifts = 0
        self._airborne = np.zeros(2, dtype=bool)
        self._x = x0
        self._misses: list[float] = []

    def goal(self, time: float, x: Array) -> Array:
        first = min(2 * ((self._lifts + 1) // 2), len(self._footholds) - 2)
        timing = self._course.swing, self._course.transfer
        return np.array([1 - 2 * self._foot, *self._footholds[first : first + 2].ravel(), *timing])

    def scene(self, time: float) -> Scene:
        return self._scene

    def observe(self, time: float, x: Array, goal: Array) -> None:
        self._x = x
        soles = self._biped.sole_poses(x[None])[0][0]
        for foot, height in enumerate(soles[:, 2] - self._ground(soles)):
            if not self._airborne[foot] and height > LIFTED:
                self._airborne[foot] = True
                self._lifts = self._lifts + 1
            elif self._airborne[foot] and height < LANDED:
                wanted = self._footholds[min(len(self._misses), len(self._footholds) - 1)]
                self._airborne[foot] = False
                self._misses.append(float(np.linalg.norm(soles[foot] - wanted[:3])))
        self.over = bool(self._biped.centre_of_mass(x)[2] - soles[:, 2].min() < FALLEN * self._biped.height)

    def measures(self) -> Measures:
        covered = self._biped.stance(self._x).mean(axis=0) - self._biped.stance(self.x0).mean(axis=0)
        stopped = bool(np.abs(self._x[self._biped.nq :]).max() < REST)
        extra = {"stopped": stopped, "landing_error": max(self._misses, default=None)}
        return Measures(fell=self.over, steps=len(self._misses), distance=float(covered[0]), extra=extra)

    def markers(self, x: Array, goal: Array) -> tuple[Array, Array]:
        """The point between the feet, and the one between the footholds that are asked for."""
        return self._biped.stance(x)[:, :3].mean(axis=0), (goal[1:4] + goal[5:8]) / 2

    def _ground(self, points: Array) -> Array:
        begins, ends, height = self._platform
        return np.where((begins < points[:, 0]) & (points[:, 0] < ends), height, 0.0)


def _across(block: tuple[float, float, float] | None, scale: float, name: str) -> Scene:
    if block is None:
        return Scene()
    begins, ends, height = np.array(block) * scale
    return Scene(
        [Obstacle("box", (ends - begins, 0.6 * scale, height), ((begins + ends) / 2, 0, height / 2), name=name)]
    )


def _sole(biped: Biped, side: int) -> tuple[str, Obstacle]:
    """A slab whose underside is the sole, placed in the robot's own frame for that foot."""
    sole = biped.model.frames[biped.soles[side]]
    name = (biped.feet.left, biped.feet.right)[side]
    middle = sole.placement * pin.SE3(np.eye(3), np.array([0, 0, SOLE_THICKNESS / 2]))
    pose = pin.SE3ToXYZQUAT(biped.model.frames[sole.parentFrame].placement.actInv(middle))
    return name, Obstacle("box", (*biped.feet.sole, SOLE_THICKNESS), pose[:3], pose[3:])
