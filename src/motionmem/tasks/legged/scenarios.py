"""Walks for the simulator: footholds, what lies on the ground, and the measures of a run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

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


class OnFoot(Scenario):
    """What a biped's scenarios share: soles on a ground, the count of steps, and the fall that ends a run.

    Attributes:
        fallen: The share of its height, above the feet, under which the centre of mass has fallen.
    """

    fallen = FALLEN

    def __init__(self, biped: Biped, x0: Array) -> None:
        self._biped = biped
        self.x0 = self._x = x0
        soles = [_sole(biped, side) for side in (LEFT, RIGHT)]
        self.plant = Plant(biped.robot, soles=soles, floor=0.0, friction=biped.feet.friction)
        (self._soles,), (self._rotations,) = biped.sole_poses(x0[None])
        self._lifts = self._steps = 0
        self._airborne = np.zeros(2, dtype=bool)

    def observe(self, time: float, x: Array, goal: Array) -> None:
        self._x = x
        (self._soles,), (self._rotations,) = self._biped.sole_poses(x[None])
        for foot, height in enumerate(self._soles[:, 2] - self._ground(self._soles)):
            if not self._airborne[foot] and height > LIFTED:
                self._airborne[foot] = True
                self._lifts += 1
            elif self._airborne[foot] and height < LANDED:
                self._airborne[foot] = False
                self._land(foot)
                self._steps += 1
        height = self._biped.centre_of_mass(x)[2] - self._soles[:, 2].min()
        self.over = bool(height < self.fallen * self._biped.height)

    def measures(self) -> Measures:
        covered = self._biped.stance(self._x).mean(axis=0) - self._biped.stance(self.x0).mean(axis=0)
        return Measures(fell=self.over, steps=self._steps, distance=float(covered[0]), extra=self.extra_measures())

    def extra_measures(self) -> dict[str, float | bool | None]:
        """Return the further keys for the run's JSON."""
        return {}

    def _land(self, foot: int) -> None:
        """Note that a foot has landed, before its step is counted."""

    def _stopped(self) -> bool:
        return bool(np.abs(self._x[self._biped.nq :]).max() < REST)

    def _ground(self, points: Array) -> Array:
        """Return the ground's height under each of n points, m, shape (n,)."""
        return np.zeros(len(points))


class Walk(OnFoot):
    """A course, in which the next two steps are asked for as soon as the last two have begun."""

    def __init__(self, biped: Biped, x0: Array, course: Course, foot: int, scale: float) -> None:
        """The robot stands at x0 about the origin, and leads with `foot`. `scale` multiplies the course's lengths."""
        super().__init__(biped, x0)
        self._course = course
        self._foot = foot
        self._platform = np.array(course.platform or (0.0, 0.0, 0.0)) * scale
        self._scene = _across(course.box, scale, "box")
        self.plant = replace(self.plant, ground=_across(course.platform, scale, "platform"))
        self.seconds = float(np.ceil(len(course.footholds) * (course.swing + course.transfer) + 4))

        self._footholds = biped.easy_stance()[(foot + np.arange(len(course.footholds))) % 2]
        self._footholds[:, 0] = np.array(course.footholds) * scale
        self._footholds[:, 2] = self._ground(self._footholds)
        self._misses: list[float] = []

    def goal(self, time: float, x: Array) -> Array:
        first = min(2 * ((self._lifts + 1) // 2), len(self._footholds) - 2)
        timing = self._course.swing, self._course.transfer
        return np.array([1 - 2 * self._foot, *self._footholds[first : first + 2].ravel(), *timing])

    def scene(self, time: float) -> Scene:
        return self._scene

    def extra_measures(self) -> dict[str, float | bool | None]:
        return {"stopped": self._stopped(), "landing_error": max(self._misses, default=None)}

    def markers(self, x: Array, goal: Array) -> tuple[Array, Array]:
        """The point between the feet, and the one between the footholds that are asked for."""
        return self._biped.stance(x)[:, :3].mean(axis=0), (goal[1:4] + goal[5:8]) / 2

    def _land(self, foot: int) -> None:
        wanted = self._footholds[min(self._steps, len(self._footholds) - 1)]
        self._misses.append(float(np.linalg.norm(self._soles[foot] - wanted[:3])))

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
