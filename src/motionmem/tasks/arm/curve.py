"""An arm's curve: the path of its knots, rounded, timed close to the optimum, smoothed and checked.

The first attempt nearly always passes. Later ones keep closer to the knots' straight segments, which are valid.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from motionmem import _native
from motionmem.motion import MAX_KNOTS, Array, Query, Trajectory
from motionmem.motion.curve import Curve
from motionmem.tasks.arm import polygons
from motionmem.tasks.arm.base import ArmBase
from motionmem.tasks.arm.curve_check import ArmCurveCheck

LEAST_STEP = 0.008  # s between points. An acceleration builds up over three, which samples at 100 Hz can follow.
STILL = 1e-9  # rad/s or m/s

# The most that timing aims for, of the limits on velocity, acceleration, jerk and torque. The rest is room for the
# spline through a controller's samples, which overshoots where a derivative changes fast.
VELOCITY_AIM = 0.995
ACCELERATION_AIM = 0.98
JERK_AIM = 0.92
TORQUE_AIM = 0.98

SLOWDOWNS = (1.0, 0.95, 0.8, 0.5)  # of the speed, while a rate limit is exceeded


class Closeness(NamedTuple):
    """How closely a curve follows its knots."""

    thinning: float  # the share of the mean distance between knots within which they count as one
    parts: int  # that each segment is cut into before the corners are rounded
    bend: float  # the share of the path that is bent to the exact goal
    smoothing: float  # by how much smoothing may cut a bend, rad or m
    steps: int  # in time, unless they would be shorter than LEAST_STEP


CLOSENESSES = (
    Closeness(thinning=0.25, parts=1, bend=0.5, smoothing=2e-2, steps=100),
    Closeness(thinning=0.05, parts=2, bend=0.1, smoothing=4e-3, steps=200),
    Closeness(thinning=0.01, parts=4, bend=0.0, smoothing=5e-4, steps=500),
    Closeness(thinning=1e-4, parts=16, bend=0.0, smoothing=5e-5, steps=2000),
)

# For a moving start: how far the path runs straight on, as a share of the way that braking takes, and the share of the
# rest over which it joins the knots. The last ones stop, and go back to the start.
RUN_OUTS = ((0.0, 1.0), (0.6, 1.0), (1.2, 1.0), (1.2, 0.25), (1.2, 0.0), (2.5, 0.0))


def make_curve(task: ArmBase, query: Query, trajectory: Trajectory) -> Curve | str:
    """Return a checked curve along a valid trajectory's path, or else the fault of the last attempt."""
    maker = _CurveMaker(task, query, trajectory)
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

    def from_rest(self) -> Iterator[Curve | str]:
        for closeness in CLOSENESSES:
            polygon = self.tidied(polygons.ending_at(self.knots, self.end, closeness.bend), closeness)
            if len(polygon) == 1:
                rest = np.zeros((2, self.arm.n))
                curve = self.curve(self.shortest, np.array([self.q0, self.end]), rest, rest.copy())
                yield self.check.fault(curve) or curve
                return
            for slowdown in SLOWDOWNS:
                aims = self.aims(closeness, self.pace, slowdown)
                sampling = self.shortest, LEAST_STEP, closeness.steps
                curve = self.curve(*_native.curve_from_rest(self.arm.dynamics, polygon, aims, *sampling))
                if not (fault := self.check.rate_fault(curve)):
                    break
            yield fault or self.check.path_fault(curve) or curve

    def from_motion(self) -> Iterator[Curve | str]:
        # The pace is only an aim, so an arm that has no room to brake at it may use all of its limits.
        for closeness in CLOSENESSES[::2]:
            for pace in dict.fromkeys([self.pace, 1.0]):
                for run_out, joining in RUN_OUTS:
                    curve = self.running_out(closeness, self.aims(closeness, pace, 1.0), run_out, joining)
                    fault = self.check.fault(curve)
                    yield f"the arm cannot brake from its start: {fault}" if fault else curve

    def running_out(self, closeness: Closeness, aims: Array, run_out: float, joining: float) -> Curve:
        """Return an unchecked curve that goes straight on from a moving start, then joins the knots."""
        _, acceleration, jerk, _, _ = aims
        jerky = np.isfinite(jerk)
        width = math.ceil((2 * acceleration[jerky] / jerk[jerky]).max(initial=LEAST_STEP) / LEAST_STEP)
        first = self.q0 + self.v0 * (width / 2 + 1) * LEAST_STEP  # smoothing makes the curve run behind by this
        way = self.v0 * max(run_out * self.braking_time(aims) / 2, LEAST_STEP)
        straight = first + np.outer([0.0, 0.5, 0.9] if run_out > 1 else [0.0], way)
        path = polygons.starting_at(polygons.ending_at(self.knots, self.end, closeness.bend), first + way, joining)
        polygon = np.vstack([straight, first + way, self.tidied(path, closeness)[1:]])
        polygon = polygons.divided(polygon, 1 + (len(polygon) == 2))
        smoothing = self.v0, LEAST_STEP, width
        return self.curve(*_native.curve_from_motion(self.arm.dynamics, polygon, aims, self.shortest, *smoothing))

    def braking_time(self, aims: Array) -> float:
        """Return how long stopping on a straight line takes, s, if the inertia stays as it is at the start."""
        _, acceleration, _, effort, share = aims
        zero = np.zeros(self.arm.n)
        gravity, braking = self.check.torques(np.array([self.q0] * 2), np.array([zero] * 2), np.array([zero, -self.v0]))
        push = braking - gravity
        spare = share * np.maximum(effort - np.sign(push) * gravity, 0.01 * effort)
        return float(max((np.abs(self.v0) / acceleration).max(), (np.abs(push) / spare).max()))

    def tidied(self, path: Array, closeness: Closeness) -> Array:
        """Return a path as a polygon within the position limits: a single point, or three or more."""
        polygon = polygons.thinned(np.minimum(np.maximum(path, self.check.lower), self.check.upper), closeness.thinning)
        return polygons.divided(polygon, max(closeness.parts, 1 + (len(polygon) == 2)))

    def aims(self, closeness: Closeness, pace: float, slowdown: float) -> Array:
        """Return the velocities, accelerations, jerks and torques to time for, and the share of the spare torque."""
        robot, check = self.arm.robot, self.check
        velocity = min(pace, VELOCITY_AIM * check.velocity_scaling) * slowdown * robot.velocity
        acceleration = min(pace, ACCELERATION_AIM * check.acceleration_scaling) * slowdown**2 * robot.acceleration
        jerk = min(pace, JERK_AIM) * robot.jerk
        # Averaging over w seconds cuts a bend by a w^2 / 24. The jerk needs w of up to 2 a / jerk, and the spline
        # itself averages over about two steps.
        gentle = np.minimum(np.cbrt(6 * closeness.smoothing * jerk**2), 5 * closeness.smoothing / LEAST_STEP**2)
        # Where a joint has no acceleration limit to scale, its torque beyond gravity is scaled instead.
        scaling = np.where(np.isfinite(robot.acceleration), 1.0, check.acceleration_scaling)
        share = np.minimum(pace, TORQUE_AIM * scaling) * slowdown**2
        return np.array([velocity, np.minimum(acceleration, gentle), jerk, robot.effort, share])

    def curve(self, step: float, q: Array, v: Array, a: Array) -> Curve:
        q[0] = self.q0
        v[0] = self.v0
        times = (np.arange(len(q)) * step).round(9)
        return Curve(self.arm.robot.joint_names, times, q, v, a, self.held, _check=self.check)
