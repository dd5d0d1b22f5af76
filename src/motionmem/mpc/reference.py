"""Positions, speeds and accelerations for an arm that takes no torques."""

import math
from typing import NamedTuple

import numpy as np

from motionmem.motion import Array, Trajectory
from motionmem.ocp.joint_space import JointSpace

LEAD = 2  # periods after a step for which the reference is still the last policy's, so that the new one may be late
PAST = 0.3  # s of the reference that are kept: the longest lag that a servo may have
ASTRAY = 0.15  # rad or m from all of that past, at which the robot is taken not to follow
SETTLING = 0.4  # s over which a servo's steady error is learned
STILL = 0.01  # rad or m by which the reference may have moved over the past, if the error is to count as steady
LARGEST_OFFSET = 0.05  # rad or m

# A uniform cubic B-spline's value, by the powers of the time within a span and by its four control points.
_BASIS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


class Setpoint(NamedTuple):
    """The joints' positions, speeds and accelerations at one time, each of shape (n,)."""

    q: Array
    v: Array
    a: Array


class Reference(NamedTuple):
    """A uniform cubic B-spline. Its derivatives keep any bounds that the differences of its control points keep.

    Attributes:
        points: The control points, shape (m, n). The last three are equal, so that it ends at rest.
        start: The time of the first, s.
        step: The time between them, s.
    """

    points: Array
    start: float
    step: float

    def at(self, time: float) -> Setpoint:
        """Return the setpoint at a time, s. Outside its span, the curve keeps the values of its nearer end."""
        place = min(max((time - self.start) / self.step - 1, 0.0), len(self.points) - 3.0)
        span = min(int(place), len(self.points) - 4)
        s = place - span
        rate = 1 / self.step
        powers = [[1, s, s * s, s**3], [0, rate, 2 * s * rate, 3 * s * s * rate], [0, 0, 2 * rate**2, 6 * s * rate**2]]
        first = self.points[span]
        q, v, a = powers @ _BASIS @ (self.points[span : span + 4] - first)
        return Setpoint(first + q, v, a)

    def until(self, time: float, past: float) -> "Reference":
        """Return the control points that shape the curve up to a time, from `past` seconds before it."""
        last = math.ceil((time - self.start) / self.step - 1e-6) + 1
        first = max(0, last - 3 - math.ceil(past / self.step))
        rows = np.minimum(np.arange(first, last + 1, dtype=np.float64), len(self.points) - 1).astype(int)
        return Reference(self.points[rows], self.start + first * self.step, self.step)

    @property
    def end(self) -> float:
        """The time of the last control point, s."""
        return self.start + (len(self.points) - 1) * self.step


class ReferenceGenerator:
    """Makes each cycle's reference. It leaves the last one `LEAD` periods after the step, and follows the new plan.

    Attributes:
        latest: The last reference made, or None before the first.
    """

    def __init__(self, joints: JointSpace, period: float, hold: float) -> None:
        """`hold` is the time in a plan at which braking begins, s."""
        self.latest: Reference | None = None
        self._joints = joints
        self._period = period
        self._hold = hold
        self._offset = np.empty(0)

    def restart(self, x: Array, time: float) -> Reference:
        """Return a reference that starts from a measured state and stops."""
        self._offset = np.zeros(len(x) // 2)
        self.latest = Reference(self._joints.stop_from(x), time - self._period, self._period)
        return self.latest

    def is_followed(self, x: Array, time: float, elapsed: float) -> bool:
        """Return whether the measured positions are near the recent reference, and learn their steady error."""
        assert self.latest
        recent = self.latest.until(time, PAST).points
        low, high = recent.min(axis=0), recent.max(axis=0)
        q = self._joints.unwrapped(x[: len(low)], recent[-1])
        if np.maximum(low - q, q - high).max() > ASTRAY:
            return False
        if (high - low).max() < STILL:
            error = np.clip(q - np.clip(q, low, high), -LARGEST_OFFSET, LARGEST_OFFSET)
            self._offset += min(elapsed / SETTLING, 0.1) * (error - self._offset)
        return True

    def departure(self, time: float) -> tuple[Array, float]:
        """Return the state at which a step at this time can first change the robot's course, and that state's time."""
        kept = self._kept(time)
        before, last = kept.points[-2:]
        return np.concatenate([last + self._offset, (last - before) / self._period]), kept.end

    def advance(self, x: Array, time: float, plan: Trajectory, plan_time: float, checked: bool) -> Reference:
        """Return the reference for a step at `time`. If `checked`, one that would collide gives way to the last.

        The first only stops the robot from the state x, because the first solve takes an unknown time.
        """
        if self.latest is None:
            return self.restart(x, time)
        kept = self._kept(time)
        points = self._joints.follow(kept.points, plan, kept.end - plan_time, self._hold, self._offset)
        if not checked or self._joints.may_follow(points[len(kept.points) - 1 :] + self._offset):
            self.latest = Reference(points, kept.start, kept.step)
        return self.latest

    def _kept(self, time: float) -> Reference:
        assert self.latest
        return self.latest.until(time + LEAD * self._period, PAST + LEAD * self._period)
