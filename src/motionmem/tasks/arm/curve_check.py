"""Whether an arm's curve keeps its limits and its query's constraints, and touches nothing."""

from typing import Any

import numpy as np
from typing_extensions import Self

from motionmem.motion import Array, Query
from motionmem.motion.curve import Curve, coefficients, split
from motionmem.tasks.arm.base import ArmBase
from motionmem.world.robots.collider import SWEEP_STEP

ROUNDING = 1e-9  # the share by which a limit may be exceeded
POSITION_SLACK = 1e-5  # rad or m. A spline through samples overshoots a little as it stops on a limit.
NEAR_TORQUE_LIMIT = 0.9  # beyond this share, torques are checked between the points too
PARTS = 8  # that a piece is split into, to show that a close pass is free
MOST_SPLITS = 2


class ArmCurveCheck:
    """The check of the curves that answer one query.

    Attributes:
        velocity_scaling: The query's factor, or else the robot's default.
        acceleration_scaling: Likewise.
        lower: The position limits, widened to hold the start, shape (n,).
        upper: Likewise.
    """

    def __init__(self, task: ArmBase, query: Query) -> None:
        self.task = task
        self.query = query
        self.arm = task.arm_for(query)
        robot, n = self.arm.robot, self.arm.n
        self.velocity_scaling = query.velocity_scaling or robot.velocity_scaling
        self.acceleration_scaling = query.acceleration_scaling or robot.acceleration_scaling
        self.lower = np.minimum(self.arm.lower, query.x0[:n])
        self.upper = np.maximum(self.arm.upper, query.x0[:n])
        self._limits = {
            # An arm that starts faster than its scaled limit cannot help it.
            "velocity": np.maximum(self.velocity_scaling * robot.velocity, np.abs(query.x0[n:])),
            "acceleration": self.acceleration_scaling * robot.acceleration,
            "jerk": robot.jerk,
        }

    def torques(self, q: Array, v: Array, a: Array) -> Array:
        """Return the torques that give these accelerations, with any held mass. All have shape (k, n)."""
        return self.arm.dynamics.torques(q, v, a)

    def fault(self, curve: Curve) -> str | None:
        """Return how a curve breaks a limit or a constraint, or collides."""
        return self.rate_fault(curve) or self.path_fault(curve)

    def rate_fault(self, curve: Curve) -> str | None:
        """Return which limit on velocity, acceleration, jerk or torque a curve exceeds. A slower one may keep it."""
        for order, (what, limits) in enumerate(self._limits.items(), start=1):
            if limits.min() == np.inf:
                continue
            values = coefficients(curve, order)
            if not (np.abs(values) <= limits * (1 + ROUNDING)).all():
                return self.arm.rate_fault(values, limits, what) or f"its {what} is not finite"
        return self._torque_fault(curve)

    def path_fault(self, curve: Curve) -> str | None:
        """Return how a curve leaves the position limits, breaks a path constraint, or collides."""
        values = coefficients(curve, 0)
        if (values < self.lower - POSITION_SLACK).any() or (values > self.upper + POSITION_SLACK).any():
            return self.arm.position_fault(values, start=curve.positions[0])
        return self._constraint_fault(curve) or self._collision(curve)

    def _torque_fault(self, curve: Curve) -> str | None:
        effort = self.arm.robot.effort
        torques = self.torques(curve.positions, curve.velocities, curve.accelerations)
        near = np.abs(torques) > NEAR_TORQUE_LIMIT * effort
        if not near.any():
            return None
        pieces = np.flatnonzero((near[1:] | near[:-1]).any(axis=1))
        between = np.linspace(curve.times[pieces], curve.times[pieces + 1], 4)[1:-1].ravel()
        return self.arm.rate_fault(np.vstack([torques, curve.torques(between)]), effort, "torque")

    def _constraint_fault(self, curve: Curve) -> str | None:
        if not self.query.path:
            return None
        parts = int(np.abs(np.diff(curve.positions, axis=0)).max() / SWEEP_STEP) + 1
        return self.task.path_fault(self.query, split(curve, parts).positions)

    def _collision(self, curve: Curve) -> str | None:
        collider = self.task.collider(self.query)
        # A piece strays from its chord by at most an eighth of its acceleration times its duration squared.
        strays = np.abs(coefficients(curve, 2)).max(axis=0) * (np.square(np.diff(curve.times)) / 8)[:, None]
        unproved = [(curve.times, curve.positions, strays, 0)]
        while unproved:
            times, qs, strays, depth = unproved.pop()
            if len(qs) < 2 or (k := collider.first_collision(qs, SWEEP_STEP, strays)) < 0:
                continue
            if depth == MOST_SPLITS:
                return f"it collides after {times[k]:.2f} s"
            # The piece may only pass close by. Its parts stray less.
            fine = np.linspace(times[k], times[k + 1], PARTS + 1)
            unproved += [
                (times[: k + 1], qs[: k + 1], strays[:k], depth),
                (times[k + 1 :], qs[k + 1 :], strays[k + 1 :], depth),
                (fine, curve(fine), np.tile(strays[k] / PARTS**2, (PARTS, 1)), depth + 1),
            ]
        return None

    def __reduce__(self) -> tuple[Any, ...]:
        # A user's subclass may take other arguments, and the check needs none of what it adds.
        kind: type[ArmBase] = next(each for each in type(self.task).mro() if each.__module__.startswith("motionmem."))
        return _restore, (kind, kind.task_definition(self.task), self.query)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


def _restore(kind: type[ArmBase], definition: dict[str, Any], query: Query) -> ArmCurveCheck:
    return ArmCurveCheck(kind.from_definition(definition), query)
