"""A smooth motion of joints through time: what a robot's controller follows."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from motionmem.errors import InputError
from motionmem.motion.arrays import Array
from motionmem.motion.trajectory import MAX_KNOTS, Trajectory

TOLERANCE = 1e-3  # rad or m by which the spline through a curve's samples may differ from the curve
CHECK_STEP = 0.002  # s between the points at which that spline is checked
USUAL_RATES = (5, 10, 20, 25, 50, 100, 125, 250, 500, 1000, 2000)  # Hz

# A quintic on [0, 1] that starts at 0, as Bernstein coefficients of its (v0, a0, q1, v1, a1).
_QUINTIC = np.array(
    [
        [0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0],
        [2 / 5, 1 / 20, 0, 0, 0],
        [0, 0, 1, -2 / 5, 1 / 20],
        [0, 0, 1, -1 / 5, 0],
        [0, 0, 1, 0, 0],
    ]
)
_DERIVATIVES = [math.perm(5, order) * np.diff(_QUINTIC, order, axis=0) for order in range(4)]


class CurveCheck(Protocol):
    """What a curve knows of its robot and its query."""

    def torques(self, q: Array, v: Array, a: Array) -> Array:
        """Return the torques that give these accelerations. All have shape (k, n)."""

    def fault(self, curve: "Curve") -> str | None:
        """Return how a curve breaks a limit or a constraint, or collides."""


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """Joint positions through time: the quintic spline through K points, as ROS 2's trajectory controller makes it.

    A plan's curve starts at the query's state, ends at rest, and has no acceleration at either end.

    Attributes:
        joint_names: The n joints.
        times: Of the points, s, from 0, shape (K,).
        positions: rad or m, shape (K, n).
        velocities: Likewise, per second.
        accelerations: Likewise, per second squared.
        held: The joints outside the query's planning group. They stand still, and a JointTrajectory leaves them out.
    """

    joint_names: tuple[str, ...]
    times: Array
    positions: Array
    velocities: Array
    accelerations: Array
    held: tuple[str, ...]
    _check: CurveCheck = field(kw_only=True)

    @property
    def duration(self) -> float:
        """The curve's duration, s."""
        return float(self.times[-1])

    def __call__(self, time: ArrayLike, order: int = 0) -> Array:
        """Return the positions at a time, shape (n,), or at k times, shape (k, n).

        `order` 1, 2 or 3 gives velocities, accelerations or jerks. A time outside the curve counts as the nearer end.
        """
        if order not in range(4):
            raise InputError(f"The order is {order!r}, but must be 0, 1, 2 or 3: from position to jerk.")
        times = np.clip(np.asarray(time, dtype=np.float64), 0, self.duration)
        piece = np.searchsorted(self.times[1:-1], times, side="right")
        share = ((times - self.times[piece]) / self._steps[piece, 0])[..., None]
        values = coefficients(self, order)[:, piece]
        while len(values) > 1:
            values = values[:-1] + share * (values[1:] - values[:-1])
        if order == 3:
            return values[0]
        points = (self.positions, self.velocities, self.accelerations)[order]
        return np.where(share == 0, points[piece], np.where(share == 1, points[piece + 1], values[0]))

    def torques(self, time: ArrayLike) -> Array:
        """Return the torques that the motion takes, Nm or N, at a time or at several."""
        q, v, a = (self(time, order) for order in range(3))
        return self._check.torques(*np.atleast_2d(q, v, a)).reshape(q.shape)

    def at_rate(self, rate: float) -> "Curve":
        """Return the spline through this curve's samples at `rate` Hz, up to the first tick at or after its end.

        It is checked as this curve was, and lies within 0.001 rad of it. A rate too low for that raises InputError,
        which names one that works.
        """
        if not 0 < rate < math.inf:
            raise InputError(f"The rate is {rate}, but must be a positive number of samples a second.")
        if self.duration * rate > MAX_KNOTS:
            raise InputError(
                f"{self.duration:.3g} s at {rate:g} Hz is over the limit of {MAX_KNOTS} samples. Lower the rate."
            )
        if not (fault := self._sampling_fault(rate)):
            return self._ticks(rate)
        rates = (each for each in USUAL_RATES if rate < each <= MAX_KNOTS / self.duration)
        enough = next((each for each in rates if not self._sampling_fault(each)), None)
        advice = f"Use a rate of {enough} or more, or none" if enough else "Leave out the rate"
        raise InputError(f"At {rate:g} Hz {fault}. {advice}.")

    def __eq__(self, other: object) -> bool:
        names = "joint_names", "times", "positions", "velocities", "accelerations", "held"
        return isinstance(other, Curve) and all(np.array_equal(getattr(self, n), getattr(other, n)) for n in names)

    def __repr__(self) -> str:
        return f"Curve({len(self.joint_names)} joints, {len(self.times)} points, {self.duration:.3f} s)"

    @cached_property
    def _steps(self) -> Array:
        return (self.times[1:] - self.times[:-1])[:, None]

    @cached_property
    def _ends(self) -> Array:
        """Each piece's (v0, a0, q1 - q0, v1, a1), with its duration as the unit of time, shape (5, K - 1, n)."""
        q, v, a, h = self.positions, self.velocities, self.accelerations, self._steps
        return np.array([v[:-1] * h, a[:-1] * h**2, q[1:] - q[:-1], v[1:] * h, a[1:] * h**2])

    def _ticks(self, rate: float) -> "Curve":
        # A message's time stamps are whole nanoseconds. Rounding them after sampling would show as jerk.
        times = (np.arange(max(math.ceil(self.duration * rate - 1e-6), 1) + 1) / rate).round(9)
        return replace(_through(self, np.append(times[:-1], self.duration)), times=times)

    def _sampling_fault(self, rate: float) -> str | None:
        sampled = self._ticks(rate)
        parts = min(math.ceil(1 / rate / CHECK_STEP), MAX_KNOTS // len(sampled.times) + 1)
        probes = np.union1d(split(self, 2).times, (fine := split(sampled, parts)).times)
        error = np.abs(sampled(probes) - self(probes)).max()
        if not error <= TOLERANCE:
            return f"the motion would leave the path that was checked by {error:.2g} rad, and the limit is {TOLERANCE}"
        fault = self._check.fault(fine)
        return fault and f"the spline through the samples would not be valid: {fault}"


def coefficients(curve: Curve, order: int) -> Array:
    """Return a derivative's Bernstein coefficients, shape (6 - order, K - 1, n). Each piece lies in their range."""
    ends = curve._ends
    values = (_DERIVATIVES[order] @ ends.reshape(5, -1)).reshape(-1, *ends.shape[1:])
    return values / curve._steps**order if order else values + curve.positions[:-1]


def split(curve: Curve, parts: int) -> Curve:
    """Return the same motion, with each piece cut into equal parts."""
    inner = curve.times[:-1, None] + curve._steps * (np.arange(parts) / parts)
    return _through(curve, np.append(inner, curve.duration)) if parts > 1 else curve


def joined(first: Curve, second: Curve) -> Curve:
    """Return one curve, then another that starts with its last point."""
    names = "positions", "velocities", "accelerations"
    points: dict[str, Any] = {name: np.vstack([getattr(first, name), getattr(second, name)[1:]]) for name in names}
    return replace(first, times=np.append(first.times, first.duration + second.times[1:]).round(9), **points)


def _through(curve: Curve, times: Array) -> Curve:
    """Return the spline through a curve's samples at these times."""
    q, v, a = (curve(times, order) for order in range(3))
    return replace(curve, times=times, positions=q, velocities=v, accelerations=a)


class TrajectoryWithCurve(Trajectory):
    """A plan's knots together with its curve, so that exporting the knots for a controller exports the curve.

    The curve is no field of the dataclass, so a copy with other knots, from `dataclasses.replace`, has none.
    """

    curve: Curve | None

    def __init__(self, xs: ArrayLike, us: ArrayLike, dts: ArrayLike, curve: Curve | None = None) -> None:
        super().__init__(xs, us, dts)
        vars(self).update(curve=curve)
