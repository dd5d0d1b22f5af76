"""The quadrotor in closed loop."""

import numpy as np

from motionmem.motion import Array, Query, Scene
from motionmem.tasks.control import Measures, Plant, Scenario
from motionmem.tasks.quadrotor.base import MazeBase
from motionmem.tasks.quadrotor.validity import first_collision

ARRIVED = 0.02  # m
LEG = 8.0  # s from one goal to the next


class Shuttle(Scenario):
    """A goal in each room by turns. Every one is a crossing, unless the quadrotor never left that room."""

    def __init__(self, task: MazeBase, rng: np.random.Generator) -> None:
        self.task = task
        self._rng = rng
        self.plant = Plant(task.drone.robot, task.drone.mixing)
        self._goals = [self._point(0)]
        self.x0 = task.drone.at_rest(self._goals[0])
        self._crossings = 0
        self._completed = 0
        self._open = False
        self._fell = False
        self._errors: list[float] = []

    def scene(self, time: float) -> Scene:
        return self.task.scene

    def goal(self, time: float, x: Array) -> Array:
        if time + 1e-9 >= LEG * (len(self._goals) - 1):
            self._goals.append(self._point(len(self._goals) % 2))
            way = np.array([x, self.task.drone.at_rest(self._goals[-1])])
            self._open = first_collision(self.task.collider(Query(x, self._goals[-1])), way) >= 0
            self._crossings += self._open
        return self._goals[-1]

    def observe(self, time: float, x: Array, goal: Array) -> None:
        self._errors.append(float(np.linalg.norm(x[:3] - goal)))
        if self._open and self._errors[-1] <= ARRIVED:
            self._open = False
            self._completed = self._completed + 1
        upside_down = x[3] ** 2 + x[4] ** 2 > 0.5
        self._fell = self.over = bool(self._fell or upside_down)

    def measures(self) -> Measures:
        return Measures(self._crossings, self._completed, float(np.median(self._errors)), self._fell)

    def markers(self, x: Array, goal: Array) -> tuple[Array, Array]:
        return x[:3], goal

    def _point(self, room: int) -> Array:
        box = self.task.spec.rooms[room]
        return self._rng.uniform(box.min, box.max)
