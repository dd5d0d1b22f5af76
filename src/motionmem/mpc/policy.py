"""The feedback law that runs at the motor rate, between two MPC cycles."""

import bisect
import copy
import math
import numbers
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from motionmem.errors import InputError
from motionmem.motion import Array, Trajectory, finite_vector
from motionmem.ocp.horizon import Horizon

HOLD = 0.1  # s for which a plan is followed before the robot is brought to rest
_ROUNDING = 1e-9  # s


def checked_time(time: object) -> float:
    if not isinstance(time, numbers.Real) or not math.isfinite(time):
        raise InputError(f"The time is {time!r:.80}, but must be a finite number of seconds.")
    return float(time)


class Policy:
    """u = u0 - K (x - x0) + Kr (goal - goal0), within the control bounds. `Controller.step` makes one each cycle.

    It shares nothing that changes with the controller, so another thread may call it during the next step.

    Attributes:
        plan: The solved horizon. Its first state and control are x0 and u0.
        time: When the plan begins, s.
        goal: The goal that it was solved for.
        K: The Riccati gain, in Crocoddyl's sign, shape (nu, ndx).
        Kr: The derivative of u0 by the goal, shape (nu, len(goal)). None if the task does not supply it.
        switched: Whether this cycle took a candidate from the memory.
        fault: Why the latest cycle failed, so that this older plan still holds. Otherwise empty.
    """

    def __init__(self, horizon: Horizon, plan: Trajectory, gains: list[Array], Kr: Array | None, time: float) -> None:
        self.plan, self.time, self.goal, self.K, self.Kr = plan, time, horizon.now.goal, gains[0], Kr
        self.switched, self.fault = False, ""
        self._horizon, self._state, self._gains = horizon, horizon.state, gains
        self._lower, self._upper = horizon.control_bounds()
        self._times: list[float] = plan.times.tolist()
        self._issued = time
        self._offset, self._fade = np.zeros(len(self.K)), 0.0

    def __call__(self, x: ArrayLike, goal: ArrayLike | None = None, *, time: float | None = None) -> Array:
        """The control for the measured state, shape (nu,).

        Args:
            goal: The goal as it is now, if it has moved a little since the step.
            time: On the clock that `step` was given. With it, the policy moves on along its plan, and brings the
                robot to rest if no newer policy replaces it. By default, the time of the step that returned it.
        """
        x = finite_vector(x, "The state x", self.plan.xs.shape[1])
        age = max(0.0, (self._issued if time is None else checked_time(time)) - self.time)
        reference, feedforward, K = self._reference(age)
        u = feedforward - K @ np.atleast_1d(self._state.diff(reference, x))
        if goal is not None:
            moved = finite_vector(goal, "The goal", len(self.goal)) - self.goal
            if self.Kr is not None and age <= HOLD:
                u += self.Kr @ moved
        if age < self._fade:
            u += (1 - age / self._fade) * self._offset
        if not math.isfinite(u.sum()):
            u = feedforward
        return np.minimum(np.maximum(u, self._lower), self._upper)

    def _reference(self, age: float) -> tuple[Array, Array, Array]:
        if age > HOLD and self._braking is not None:
            motion, gains = self._braking
            knot, x, u = self._at(motion, motion.times.tolist(), age - HOLD)
            return x, u, gains[knot]
        knot, x, u = self._at(self.plan, self._times, age)
        if age < self._times[-1]:
            return x, u, self._gains[knot]
        return x, u, self.K  # the last knots' gains only serve the terminal cost, and need not be stable

    def _at(self, motion: Trajectory, times: list[float], age: float) -> tuple[int, Array, Array]:
        knot = min(bisect.bisect_right(times, age + _ROUNDING), len(motion.us)) - 1
        share = min((age - times[knot]) / max(motion.dts[knot], _ROUNDING), 1.0)
        x = motion.xs[knot]
        if share > 0:
            x = np.atleast_1d(self._state.integrate(x, share * np.atleast_1d(self._state.diff(x, motion.xs[knot + 1]))))
        return knot, x, motion.us[knot]

    @cached_property
    def _braking(self) -> tuple[Trajectory, list[Array]] | None:
        motion = self._horizon.braking(self.plan, HOLD)
        return None if motion is None else (motion, self._horizon.braking_gains(motion, self.K))


def take_over(policy: Policy, previous: Policy, x: Array, seconds: float) -> None:
    """Make a new policy begin with the control that the previous one gives, and fade the difference out."""
    just_before = policy.time - 10 * _ROUNDING  # on the knot that is ending, not the next
    policy._offset, policy._fade = previous(x, time=just_before) - policy(x), seconds


def held(policy: Policy, time: float, fault: str) -> Policy:
    """The same policy, issued again after a failed cycle."""
    again = copy.copy(policy)
    again._issued, again.switched, again.fault = time, False, fault
    return again


def without_feedback(policy: Policy) -> Policy:
    """The plan's controls alone, to show what the gains buy."""
    blind = copy.copy(policy)
    blind._gains = [0 * K for K in policy._gains]
    blind.K = blind._gains[0]
    return blind
