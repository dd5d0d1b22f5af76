"""Free walks for the simulator, and the measures of a run."""

import numpy as np
import pinocchio as pin

from motionmem.motion import Array, Obstacle, Scene
from motionmem.tasks.contacts.biped import Biped, wrap
from motionmem.tasks.contacts.validity import REST
from motionmem.tasks.control import Measures, Plant, Scenario
from motionmem.tasks.legged.free.colliders import above_feet, foot_extent
from motionmem.tasks.legged.free.ground import LEVEL, Ground

SCENARIOS = ("goal", "stairs")
GOAL = 1.0, 0.0, 0.0
LIFTED, DOWN = 0.01, 0.005  # m above the ground: a sole that rises so far takes a step, and one so low drags
FALLEN = 0.6  # of the centre of mass's height above the feet
SOLE_THICKNESS = 0.02  # m
INSTEP = 0.003  # m above the sole, where the rest of a foot begins


class FreeWalk(Scenario):
    """From standing to a goal. The scene's obstacles meet the true shapes of the robot's links."""

    def __init__(self, biped: Biped, x0: Array, goal: Array, scene: Scene | None = None, seconds: float = 20.0) -> None:
        self.x0 = x0
        self.seconds = seconds
        self.bumps = 0
        self.plant = _plant(biped)
        self._biped = biped
        self._ground = Ground(biped, scene)
        self._goal = np.array(goal, dtype=np.float64)
        self._wanted = self._goal
        self._above_feet = above_feet(biped, scene)
        self._x = x0
        self._steps = 0
        self._airborne = np.zeros(2, dtype=bool)
        self._landed_at: list[Array | None] = [None, None]
        self._drag = 0.0

    def goal(self, time: float, x: Array) -> Array:
        return self._goal

    def goal_for(self, target: Array, goal: Array) -> Array:
        return np.array([target[0], target[1], goal[2]])

    def scene(self, time: float) -> Scene:
        return self._ground.scene

    def observe(self, time: float, x: Array, goal: Array) -> None:
        biped = self._biped
        self._x = x
        self._wanted = goal
        soles = biped.sole_poses(x[None])[0][0]
        for foot, (sole, height) in enumerate(zip(soles, soles[:, 2] - self._ground.heights(soles), strict=True)):
            self._steps += bool(self._airborne[foot] and height < DOWN)
            self._airborne[foot] = height > (DOWN if self._airborne[foot] else LIFTED)
            landed_at = self._landed_at[foot]
            if height > DOWN or landed_at is None:
                self._landed_at[foot] = None if height > DOWN else sole[:2]
            else:
                self._drag = max(self._drag, float(np.linalg.norm(sole[:2] - landed_at)))
        self.over = bool(biped.centre_of_mass(x)[2] - soles[:, 2].min() < FALLEN * biped.height)

    def measures(self) -> Measures:
        biped = self._biped
        stance = biped.stance(self._x)
        middle = stance.mean(axis=0)
        extra: dict[str, float | int | bool | None] = {
            "goal_error": float(np.linalg.norm(middle[:2] - self._wanted[:2])),
            "heading_error": float(abs(wrap(middle[3] - self._wanted[2]))),
            "stopped": bool(np.abs(self._x[biped.nq :]).max() < REST),
            "drag": self._drag,
            "bumps": self.bumps,
        }
        if not self._ground.flat:
            level = self._ground.heights(stance[:, :3]).min()
            extra["stairs_climbed"] = int((self._ground.treads < level + LEVEL).sum()) * (not self.over)
        distance = float(middle[0] - biped.stance(self.x0)[:, 0].mean())
        return Measures(fell=self.over, steps=self._steps, distance=distance, extra=extra)

    def markers(self, x: Array, goal: Array) -> tuple[Array, Array]:
        """The point between the feet, and the goal on the ground."""
        return self._biped.stance(x)[:, :3].mean(axis=0), self._ground.foothold_at(goal)[:3]

    def clearance(self, x: Array, scene: Scene) -> float | None:
        """Of the spheres above the feet, since the soles must touch."""
        return self._above_feet.nearest(x[: self._biped.nq], False)[0] if scene.obstacles else None


def _plant(biped: Biped) -> Plant:
    """Each foot is a slab whose underside is the sole, and on it a box that holds the rest of the foot."""
    least, most = foot_extent(biped)
    least[2] = INSTEP
    half = np.array(biped.feet.sole) / 2
    soles = [_box(biped, side, np.append(-half, 0), np.append(half, SOLE_THICKNESS)) for side in (0, 1)]
    feet = [_box(biped, side, least, most) for side in (0, 1)]
    return Plant(biped.robot, soles=soles, feet=feet, floor=0.0, friction=biped.feet.friction)


def _box(biped: Biped, side: int, least: Array, most: Array) -> tuple[str, Obstacle]:
    """Return the box between two corners in a sole's frame, placed in the robot's own frame for that foot."""
    sole = biped.model.frames[biped.soles[side]]
    middle = sole.placement * pin.SE3(np.eye(3), (least + most) / 2)
    pose = pin.SE3ToXYZQUAT(biped.model.frames[sole.parentFrame].placement.actInv(middle))
    return (biped.feet.left, biped.feet.right)[side], Obstacle("box", most - least, pose[:3], pose[3:])
