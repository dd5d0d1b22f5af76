"""The sweep past the pole, with the robot held up by nothing but its soles."""

import numpy as np

from motionmem.motion import Array, Obstacle, Scene
from motionmem.tasks.arm.scenarios import SWEEP_PERIOD, Crossings, Reach, posture_at, sweep_target
from motionmem.tasks.control import Measures, Plant, Scenario
from motionmem.tasks.whole_body.robot import StandingRobot

SLAB = 0.02  # m, the thickness of a sole
FALLEN = 0.25  # m that the base has strayed from home


class StandingSweep(Scenario):
    """The target sweeps past the pole. It counts as reachable if the fixed-base arm could reach it."""

    seconds = 2 * SWEEP_PERIOD

    def __init__(self, body: StandingRobot, rng: np.random.Generator) -> None:
        biped = body.biped
        feet = biped.feet
        soles = [(frame, Obstacle("box", (*feet.sole, SLAB), (0, 0, SLAB / 2))) for frame in (feet.left, feet.right)]
        self.plant = Plant(biped.robot, soles=soles, floor=body.floor, friction=feet.friction)
        self.x0 = body.balanced(posture_at(body.arm, sweep_target(0.0), rng))
        self._body = body
        self._seen: list[tuple[Array, Array]] = []

    def goal(self, time: float, x: Array) -> Array:
        return sweep_target(time)

    def scene(self, time: float) -> Scene:
        return self._body.arm.scene

    def markers(self, x: Array, goal: Array) -> tuple[Array, Array]:
        return self._body.hands(x[None])[0], goal

    def observe(self, time: float, x: Array, goal: Array) -> None:
        self._seen.append(self.markers(x, goal))
        self.over = bool(np.linalg.norm(x[:3]) > FALLEN)

    def measures(self) -> Measures:
        crossings = Crossings()
        reach = Reach(self._body.arm)
        scene = self._body.arm.scene
        for hand, target in self._seen:
            crossings.note(hand, target, scene.obstacles[0].position[1], reach(target, scene))
        return crossings.measures(fell=self.over)
