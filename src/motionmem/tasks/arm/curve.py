"""An arm's curve: the path of its knots, rounded, timed close to the optimum, smoothed and checked.

The first attempt nearly always passes. Later ones keep closer to the knots' straight segments, which are valid.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from motionmem import _native
from motionmem.motion import MAX_KNOTS, Array, Query, Trajectory
from motionmem.motion.curve import Curve, joined
from motionmem.tasks.arm import polygons
from motionmem.tasks.arm.base import ArmBase
from motionmem.tasks.arm.curve_check import ArmCurveCheck
from motionmem.tasks.arm.goals import ArmGoal
from motionmem.tasks.arm.holdable import holdable, loads

LEAST_STEP = 0.008  # s between points. An acceleration builds up over three, which samples at 100 Hz can follow.
STILL = 1e-9  # rad/s or m/s below which a start counts as at rest

# The most that timing aims for, of the limits on velocity, acceleration, jerk and torque. The rest is room for the
# spline through a controller's samples, which overshoots where a derivative changes fast.
VELOCITY_AIM = 0.995
ACCELERATION_AIM = 0.98
JERK_AIM = 0.92
TORQUE_AIM = 0.98

SLOWDOWNS = (1.0, 0.95, 0.8, 0.5)  # of the speed, while a rate limit is exceeded


class Aims(NamedTuple):
    """What timing aims for. Each has shape (n,), and is infinite where there is no limit."""

    velocity: Array
    acceleration: Array
    jerk: Array
    effort: Array
    torque_share: Array  # how much may be used of the torque that gravity leaves


class Closeness(NamedTuple):
    """How closely a curve follows its knots."""

    thinning: float  # the share of the mean distance between knots within which they count as one
    parts: int  # that each segment is cut into before the corners are rounded
    bend: float  # the share of the path that is bent to the exact goal
    smoothing: float  # by how much smoothing may cut a bend, rad or m
    steps: int  # in time, unless they would be shorter than LEAST_STEP


CLOSENESSES = (
    Closeness(thinning=0.25, parts=1, bend=0.5, smoothing=2e-2, steps=128),
    Closeness(thinning=0.05, parts=2, bend=0.1, smoothing=4e-3, steps=200),
    Closeness(thinning=0.01, parts=4, bend=0.0, smoothing=5e-4, steps=500),
    Closeness(thinning=1e-4, parts=16, bend=0.0, smoothing=5e-5, steps=2000),
)

# For a moving start: how far the path keeps its direction, as shares of the way that braking takes.
LEAD_INS = (0.25, 0.6, 1.2, 2.0)


def make_curve(task: ArmBase, query: Query, trajectory: Trajectory) -> Curve | str:
    """Return a checked curve along a valid trajectory's path, or else the fault of the last attempt."""
    maker = _CurveMaker(task, query, trajectory)
    if fault := maker.avoid_weak_postures(task.goal_for(query)):
        return fault
    try:
        attempts = maker.from_motion() if np.abs(maker.v0).max() > STILL else maker.from_rest()
        for result in attempts:
            if isinstance(result, Curve):
                break
    except OverflowError:
        return f"at this speed it would have over {MAX_KNOTS} points"
    return result


class _CurveMaker:
    """The attempts at one curve. Each gives a checked curve, or its fault."""

    def __init__(self, task: ArmBase, query: Query, trajectory: Trajectory) -> None:
        self.check = ArmCurveCheck(task, query)
        self.arm = self.check.arm
        self.pace = task.spec.pace
        self.shortest = task.spec.shortest
        self.q0 = query.x0[: self.arm.n]
        self.v0 = query.x0[self.arm.n :]
        self.knots = trajectory.xs[:, : self.arm.n].copy()
        self.knots[0] = self.q0
        self.end = task.exact_end(query, self.knots[-1].copy())
        names = self.arm.robot.joint_names
        self.held = tuple(name for name, moves in zip(names, task.moving(query), strict=True) if not moves)

    def avoid_weak_postures(self, goal: ArmGoal) -> str | None:
        """Bend the path if the arm cannot hold a posture on it. Return why that fails at an end, if it does."""
        path = np.vstack([self.knots, self.end])
        if np.abs(loads(self.arm, path)).max() < 1:
            return None
        if not self.v0.any() and (fault := self.arm.holding_fault(self.q0)):
            return f"at the start, {fault}"
        self.knots = holdable(goal, path)
        self.end = self.knots[-1]
        fault = self.arm.holding_fault(self.end)
        return fault and f"at the end, {fault}"

    def from_rest(self) -> Iterator[Curve | str]:
        for closeness in CLOSENESSES:
            yield self.along(self.path(closeness), closeness)

    def from_motion(self) -> Iterator[Curve | str]:
        closeness = CLOSENESSES[0]
        for curve in self.without_stopping(closeness):
            yield self.check.fault(curve) or curve

        # The pace is only an aim, so an arm that has no room to brake at it may use all of its limits.
        for pace, slowdown in (self.pace, 1.0), (self.pace, 0.7), (1.0, 1.0):
            stop = self.stopping(self.aims(closeness, pace, slowdown))
            if not (fault := self.check.fault(stop)):
                break
        else:
            yield f"the arm cannot brake from its start: {fault}"
            return
        for joining, closeness in (1.0, CLOSENESSES[0]), (0.25, CLOSENESSES[1]), *((0.0, c) for c in CLOSENESSES[1:]):
            rest = self.along(polygons.starting_at(self.path(closeness), stop.positions[-1], joining), closeness)
            yield rest if isinstance(rest, str) else joined(stop, rest)

    def along(self, path: Array, closeness: Closeness) -> Curve | str:
        """Return a checked curve from rest to rest along a path, or its fault."""
        polygon = self.tidied(path, closeness)
        if len(polygon) == 1:
            rest = np.zeros((2, self.arm.n))
            still = self.curve(self.shortest, path[[0, -1]], rest, rest.copy(), start=path[0])
            return self.check.fault(still) or still
        for slowdown in SLOWDOWNS:
            aims = self.aims(closeness, self.pace, slowdown)
            sampling = self.shortest, LEAST_STEP, closeness.steps
            points = _native.curve_from_rest(self.arm.dynamics, polygon, np.array(aims), *sampling)
            curve = self.curve(*points, start=path[0])
            if not (fault := self.check.rate_fault(curve)):
                break
        return fault or self.check.path_fault(curve) or curve

    def without_stopping(self, closeness: Closeness) -> Iterator[Curve]:
        """Yield unchecked curves that turn from a moving start onto the knots' path, each wider than the last."""
        aims = self.aims(closeness, self.pace, 1.0)
        width = _least_width(2 * aims.acceleration, aims.jerk)  # a joint may go from braking to speeding up at once
        sampling = self.shortest, self.v0, LEAST_STEP, width
        path = self.tidied(self.path(closeness), closeness)
        braking = self.braking_times(aims).max() / 2
        for seconds in sorted({max(share * braking, LEAST_STEP) for share in LEAD_INS}):
            polygon = polygons.leading_in(path, self.first_sample(width), seconds * self.v0)
            points = _native.curve_from_motion(self.arm.dynamics, polygon, np.array(aims), *sampling)
            yield self.curve(*points, start=self.q0)

    def stopping(self, aims: Aims) -> Curve:
        """Return an unchecked curve on which each joint brakes from the start as hard as it may."""
        # Below this time, the jerk limit leaves no time to build up the deceleration.
        seconds = np.maximum(self.braking_times(aims), np.sqrt(np.abs(self.v0) / aims.jerk)).clip(min=LEAST_STEP)
        if seconds.max() > MAX_KNOTS * LEAST_STEP:
            raise OverflowError
        width = _least_width(np.abs(self.v0) / seconds, aims.jerk)
        t = np.minimum(LEAST_STEP * np.arange(seconds.max() / LEAST_STEP + 1)[:, None], seconds)
        samples = self.first_sample(width) + self.v0 * (t - t**2 / (2 * seconds))
        return self.curve(*_native.smooth_samples(samples, self.v0, LEAST_STEP, width), start=self.q0)

    def first_sample(self, width: int) -> Array:
        """Return where a motion must begin for its curve to begin at the start, since smoothing delays it."""
        return self.q0 + self.v0 * (width / 2 + 1) * LEAST_STEP

    def braking_times(self, aims: Aims) -> Array:
        """Return how long each joint takes to stop, s, if the arm's inertia stays as it is at the start."""
        zero = np.zeros(self.arm.n)
        gravity, braking = self.check.torques(np.array([self.q0] * 2), np.array([zero] * 2), np.array([zero, -self.v0]))
        push = braking - gravity
        spare = aims.torque_share * np.maximum(aims.effort - np.sign(push) * gravity, 0.01 * aims.effort)
        return np.maximum(np.abs(self.v0) / aims.acceleration, (np.abs(push) / spare).max())

    def path(self, closeness: Closeness) -> Array:
        """Return the knots' path, to the exact goal."""
        return polygons.ending_at(self.knots, self.end, closeness.bend)

    def tidied(self, path: Array, closeness: Closeness) -> Array:
        """Return a path as a polygon within the position limits, which is one point if it has no length."""
        polygon = polygons.thinned(np.minimum(np.maximum(path, self.check.lower), self.check.upper), closeness.thinning)
        return polygons.divided(polygon, closeness.parts)

    def aims(self, closeness: Closeness, pace: float, slowdown: float) -> Aims:
        """Return what to time for. `slowdown` is a factor on the speed."""
        robot = self.arm.robot
        check = self.check
        velocity = min(pace, VELOCITY_AIM * check.velocity_scaling) * slowdown * robot.velocity
        acceleration = min(pace, ACCELERATION_AIM * check.acceleration_scaling) * slowdown**2 * robot.acceleration
        jerk = min(pace, JERK_AIM) * robot.jerk
        # Averaging over w seconds cuts a bend by a w^2 / 24. The jerk needs w of up to 2 a / jerk, and the spline
        # itself averages over about two steps.
        gentle = np.minimum(np.cbrt(6 * closeness.smoothing * jerk**2), 5 * closeness.smoothing / LEAST_STEP**2)
        # Where a joint has no acceleration limit to scale, its torque beyond gravity is scaled instead.
        scaling = np.where(np.isfinite(robot.acceleration), 1.0, check.acceleration_scaling)
        share = np.minimum(pace, TORQUE_AIM * scaling) * slowdown**2
        return Aims(velocity, np.minimum(acceleration, gentle), jerk, robot.effort, share)

    def curve(self, step: float, q: Array, v: Array, a: Array, *, start: Array) -> Curve:
        """Return the curve through points in equal steps. The first is set to `start`, to undo rounding."""
        q[0] = start
        times = (np.arange(len(q), dtype=np.float64) * step).round(9)
        return Curve(self.arm.robot.joint_names, times, q, v, a, self.held, _check=self.check)


def _least_width(change: Array, jerk: Array) -> int:
    """Return over how many steps a change in acceleration must be spread to keep the jerk limits."""
    limited = np.isfinite(jerk)
    return math.ceil((change[limited] / jerk[limited]).max(initial=LEAST_STEP) / LEAST_STEP)
