"""A fixed-base arm: its limits, its collisions, and the timing of a path."""

import numpy as np
import pinocchio as pin

from motionmem import _native
from motionmem.motion import Array, Scene, Trajectory
from motionmem.motion.trajectory import adopted
from motionmem.ocp.validity import SLACK
from motionmem.world.robots.collider import SWEEP_STEP, Collider, make_collider, make_hand, make_kinematics
from motionmem.world.robots.robot import Robot

REST_SPEED = 0.05  # rad/s
PATH_STEP = 1.5 * SWEEP_STEP  # checks a path soonest if it keeps most of its margins


class Arm:
    """A robot with the native objects that compute for it. A path is its configurations, shape (T + 1, n)."""

    def __init__(self, robot: Robot, frame: str | None = None) -> None:
        self.robot = robot
        self.frame = frame
        self.n = len(robot.joint_names)
        self.lower = np.where(robot.continuous, -np.inf, robot.lower)
        self.upper = np.where(robot.continuous, np.inf, robot.upper)
        self.turns = bool(robot.continuous.any())
        self.hand = make_hand(robot, frame)
        self.dynamics = _native.Dynamics(robot.model, robot.coupling, robot.offset)
        self.timing = _native.Timing(
            make_kinematics(robot), _inertias(robot.model), robot.model.gravity.linear, robot.velocity, robot.effort
        )
        self._positions = (self.lower - SLACK, self.upper + SLACK)
        self._states = (np.append(self.lower, -robot.velocity) - SLACK, np.append(self.upper, robot.velocity) + SLACK)
        self._torques = (-robot.effort - SLACK, robot.effort + SLACK)
        self.shared_collider = make_collider(robot)

    def collider(self, scene: Scene) -> Collider:
        """Return the arm's collider, with this scene as its obstacles. Every call returns the same object."""
        if scene is not self.shared_collider.scene:
            self.shared_collider.set_scene(scene)
        return self.shared_collider

    def whole_turns(self, offset: Array) -> Array:
        """Return the whole turns of the continuous joints in a difference between configurations, rad."""
        return np.where(self.robot.continuous, 2 * np.pi * np.round(offset / (2 * np.pi)), 0.0)

    def nearest_turn(self, q: Array, reference: Array) -> Array:
        """Return the same posture as q, with each continuous joint within half a turn of the reference."""
        return q - self.whole_turns(q - reference) if self.turns else q

    def timed(self, path: Array, v0: Array, pace: float, shortest: float) -> Trajectory:
        """Return knots on a path, in equal time steps, as fast as `pace` times the limits allows."""
        return adopted(*self.timing.follow(path, v0, pace, shortest)[:3])

    def keeps_limits(self, xs: Array) -> bool:
        """Return whether all the states, shape (m, 2n), lie within the limits on position and velocity."""
        return _native.is_within(xs, *self._states)

    def position_fault(self, q: Array, start: Array | None = None) -> str | None:
        """Return which joint lies outside its limits, in a configuration or anywhere on a path.

        A joint that is past a limit at `start` may be that far past it, and no further.
        """
        if _native.is_within(q.reshape(-1, self.n), *self._positions):
            return None
        lower = self.lower if start is None else np.minimum(self.lower, start)
        upper = self.upper if start is None else np.maximum(self.upper, start)
        excess = np.maximum(lower - q, q - upper)
        if excess.max() <= SLACK:
            return None
        at = np.unravel_index(excess.argmax(), excess.shape)
        joint = int(at[-1])
        return f"{self.robot.joint_names[joint]} is at {q[at]:.6g}, outside its {self.robot.limit_words(joint)}"

    def holding_fault(self, q: Array) -> str | None:
        """Return which joint is too weak to hold a configuration against gravity."""
        torques = self.dynamics.gravity(q[None])
        if _native.is_within(torques, *self._torques):
            return None
        needs = np.abs(torques[0])
        joint = int((needs / self.robot.effort).argmax())
        name = self.robot.joint_names[joint]
        limit = self.robot.effort[joint]
        slides = self.robot.joint_kinds[self.robot.model.getJointId(name)] == "prismatic"
        what, unit = ("force", "N") if slides else ("torque", "Nm")
        return (
            f"{name} needs a {what} of {needs[joint]:.4g} {unit} to hold the arm, but its limit is {limit:.4g} {unit}"
        )

    def rate_fault(self, values: Array, limits: Array, what: str) -> str | None:
        """Return which joint exceeds its limit in either direction. `what` names the values, whose last axis is n."""
        excess = np.abs(values) - limits
        if excess.max() <= SLACK:
            return None
        at = np.unravel_index(excess.argmax(), excess.shape)
        return f"{self.robot.joint_names[at[-1]]} exceeds its {what} limit: {values[at]:.4g} of {limits[at[-1]]:.4g}"

    def contact(self, q: Array, scene: Scene) -> str:
        """Return two things that touch at a configuration, in words."""
        return self.collider(scene).contact(q) or "nothing touches"

    def fault(self, trajectory: Trajectory, scene: Scene) -> str | None:
        """Return how a motion's knots break a limit, fail to end at rest, or collide."""
        path, vs = trajectory.xs[:, : self.n], trajectory.xs[:, self.n :]
        if max(map(abs, vs[-1].tolist())) > REST_SPEED:
            return "it does not end at rest"
        if not (self.keeps_limits(trajectory.xs) and _native.is_within(trajectory.us, *self._torques)) and (
            fault := self.position_fault(path, start=path[0])
            or self.rate_fault(vs, self.robot.velocity, "velocity")
            or self.rate_fault(trajectory.us, self.robot.effort, "torque")
        ):
            return fault
        knot = self.collider(scene).first_collision(path, PATH_STEP)
        return None if knot < 0 else f"it collides near knot {knot}"


def _inertias(model: pin.Model) -> Array:
    """Return the table that `_native.Timing` takes. Each joint but the universe has one coordinate."""
    bodies = zip(model.inertias, [0.0, *model.armature], strict=True)
    return np.array([[body.mass, *body.lever, *body.inertia.ravel(), armature] for body, armature in bodies])
