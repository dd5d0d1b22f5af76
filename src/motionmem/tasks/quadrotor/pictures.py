"""Pictures of the quadrotor."""

from collections.abc import Sequence

import numpy as np

from motionmem.motion import Array, Obstacle, Query, Scene, Trajectory
from motionmem.tasks.pictures import DrawnSpheres, Part, Pictures, Stage
from motionmem.tasks.quadrotor.base import MazeBase
from motionmem.tasks.quadrotor.validity import first_collision
from motionmem.world.robots.collider import make_collider
from motionmem.world.robots.robot import Robot


class FlightPictures(Pictures):
    trace_labels = ("x, m", "y, m")

    def __init__(self, task: MazeBase, hidden: Sequence[Obstacle]) -> None:
        """`hidden` holds the obstacles that would block the view."""
        self.task = task
        self._hidden = hidden
        self._collider = make_collider(task.drone.robot)
        out = np.linalg.norm(task.drone.robot.spheres.centre[:, :2], axis=1)
        self._parts = np.where(out > 0.6 * task.spec.rotors.arm, Part.TIP, Part.LIMB)

    def spheres(self, x: Array) -> DrawnSpheres:
        return DrawnSpheres(self._collider.centres(x[:7]), self.task.drone.robot.spheres.radius, self._parts)

    def robot(self, query: Query) -> Robot:
        return self.task.drone.robot

    def stage(self, query: Query) -> Stage:
        shown = Scene(each for each in self.task.scene_of(query) if each not in self._hidden)
        return Stage(shown, query.goal[None], floor=0.0, view=(-70.0, 55.0))

    def first_contact(self, query: Query, trajectory: Trajectory) -> tuple[float, Array] | None:
        collider = self.task.collider(query)
        if (knot := first_collision(collider, trajectory.xs)) < 0:
            return None
        pose = trajectory.xs[knot, :7]
        return float(trajectory.times[knot]), collider.centres(pose)[collider.nearest(pose, False)[1]]
