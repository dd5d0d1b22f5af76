"""The quadrotor in closed loop, and in pictures."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from motionmem.motion import Array, Obstacle, Query, Scene, Trajectory
from motionmem.ocp.collision import make_collider
from motionmem.ocp.flight import first_collision
from motionmem.tasks.control import Measures, Plant, Scenario
from motionmem.tasks.pictures import Part, Pictures, Spheres, Stage

if TYPE_CHECKING:
    from motionmem.tasks.quadrotor_maze import QuadrotorMaze

ARRIVED = 0.02  # m
LEG = 8.0  # s from one goal to the next


class Shuttle(Scenario):
    """A goal in each room by turns. Every one is a crossing, unless the quadrotor never left that room."""

    def __init__(self, task: "QuadrotorMaze", rng: np.random.Generator) -> None:
        self.task, self._rng, self.plant = task, rng, Plant(task.drone.robot, task.drone.mixing)
        self._goals = [self._point(0)]
        self.x0 = task.drone.at_rest(self._goals[0])
        self._crossings, self._completed, self._open, self._fell = 0, 0, False, False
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
            self._open, self._completed = False, self._completed + 1
        upside_down = x[3] ** 2 + x[4] ** 2 > 0.5
        self._fell = self.over = bool(self._fell or upside_down)

    def measures(self) -> Measures:
        return Measures(self._crossings, self._completed, float(np.median(self._errors)), self._fell)

    def markers(self, x: Array, goal: Array) -> tuple[Array, Array]:
        return x[:3], goal

    def _point(self, room: int) -> Array:
        box = self.task.spec.rooms[room]
        return self._rng.uniform(box.min, box.max)


class FlightPictures(Pictures):
    trace_labels = ("x, m", "y, m")

    def __init__(self, task: "QuadrotorMaze", hidden: Sequence[Obstacle]) -> None:
        """`hidden` holds the obstacles that would block the view."""
        self.task, self._hidden, self._collider = task, hidden, make_collider(task.drone.robot)
        out = np.linalg.norm(task.drone.robot.spheres.centre[:, :2], axis=1)
        self._parts = np.where(out > 0.6 * task.spec.rotors.arm, Part.TIP, Part.LIMB)

    def spheres(self, x: Array) -> Spheres:
        return Spheres(self._collider.centres(x[:7]), self.task.drone.robot.spheres.radius, self._parts)

    def stage(self, query: Query) -> Stage:
        shown = Scene(each for each in self.task.scene_of(query) if each not in self._hidden)
        return Stage(shown, query.goal[None], floor=0.0, view=(-70.0, 55.0))

    def first_contact(self, query: Query, trajectory: Trajectory) -> tuple[float, Array] | None:
        collider = self.task.collider(query)
        if (knot := first_collision(collider, trajectory.xs)) < 0:
            return None
        pose = trajectory.xs[knot, :7]
        return float(trajectory.times[knot]), collider.centres(pose)[collider.nearest(pose, False)[1]]
