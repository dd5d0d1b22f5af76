"""A fixed-base arm: its limits, its collisions, and the timing of a path."""

import numpy as np

from motionmem import _native
from motionmem.motion import Array, Scene, Trajectory
from motionmem.ocp.validity import SLACK
from motionmem.world.robots.collider import SWEEP_STEP, make_collider, make_hand
from motionmem.world.robots.robot import Robot

REST_SPEED = 0.05  # rad/s


class Arm:
    """A robot with the native objects that compute for it. A path is its configurations, shape (T + 1, n)."""

    def __init__(self, robot: Robot, frame: str | None = None) -> None:
        self.robot, self.frame = robot, frame
        self.n = len(robot.joint_names)
        self.lower = np.where(robot.continuous, -np.inf, robot.lower)
        self.upper = np.where(robot.continuous, np.inf, robot.upper)
        self.turns = bool(robot.continuous.any())
        self.hand = make_hand(robot, frame)
        self.dynamics = _native.Dynamics(robot.model, robot.coupling, robot.offset)
        self._timing = _native.Timing(self.dynamics, robot.velocity, robot.effort)
        self._collider = make_collider(robot)
        self._scene = Scene()

    def collider(self, scene: Scene) -> _native.Collider:
        """The arm's one collider, now holding this scene."""
        if scene is not self._scene:
            self._collider.set_obstacles(scene.table)
            self._scene = scene
        return self._collider

    def whole_turns(self, offset: Array) -> Array:
        """The part of a difference between configurations that continuous joints can ignore."""
        return np.where(self.robot.continuous, 2 * np.pi * np.round(offset / (2 * np.pi)), 0.0)

    def nearest_turn(self, q: Array, reference: Array) -> Array:
        """The same posture as q, with each continuous joint within half a turn of the reference."""
        return q - self.whole_turns(q - reference) if self.turns else q

    def timed(self, path: Array, v0: Array, pace: float, shortest: float) -> Trajectory:
        """Follow a path exactly, in equal time steps, as fast as `pace` times the limits allows."""
        xs, us, duration = self._timing.follow(path, v0, pace, shortest)
        return Trajectory(xs, us, np.full(len(us), duration / len(us)))

    def position_fault(self, q: Array) -> str | None:
        """Which joint lies outside its limits, in a configuration or anywhere on a path."""
        excess = np.maximum(self.lower - q, q - self.upper)
        if excess.max() <= SLACK:
            return None
        at = np.unravel_index(excess.argmax(), excess.shape)
        joint = at[-1]
        limits = f"[{self.lower[joint]:.5g}, {self.upper[joint]:.5g}]"
        return f"{self.robot.joint_names[joint]} is at {q[at]:.5g}, outside its joint limits {limits}"

    def rate_fault(self, values: Array, limits: Array, what: str) -> str | None:
        """Which joint exceeds a limit on its velocity or torque."""
        excess = np.abs(values) - limits
        if excess.max() <= SLACK:
            return None
        at = np.unravel_index(excess.argmax(), excess.shape)
        return f"{self.robot.joint_names[at[-1]]} exceeds its {what} limit: {values[at]:.4g} of {limits[at[-1]]:.4g}"

    def contact(self, q: Array, scene: Scene) -> str:
        """The two things that are closest, in words."""
        _, sphere, other, with_self = self.collider(scene).nearest(q, True)
        links = self.robot.spheres.link
        if with_self:
            return f"{links[sphere]} touches the robot's own {links[other]}"
        obstacle = scene.obstacles[other]
        return f"{links[sphere]} touches the {obstacle.shape} '{obstacle.name or other}'"

    def fault(self, trajectory: Trajectory, scene: Scene) -> str | None:
        """How a motion breaks a limit, fails to end at rest, or collides."""
        path, vs = trajectory.xs[:, : self.n], trajectory.xs[:, self.n :]
        if np.abs(vs[-1]).max() > REST_SPEED:
            return "it does not end at rest"
        if fault := (
            self.position_fault(path)
            or self.rate_fault(vs, self.robot.velocity, "velocity")
            or self.rate_fault(trajectory.us, self.robot.effort, "torque")
        ):
            return fault
        knot = self.collider(scene).first_collision(path, SWEEP_STEP)
        return None if knot < 0 else f"it collides near knot {knot}"
