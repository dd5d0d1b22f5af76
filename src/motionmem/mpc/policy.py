"""The feedback law that runs at the motor rate, between two MPC cycles."""

import bisect
import copy
import math
import numbers
from functools import cached_property
from typing import NamedTuple

import crocoddyl
import numpy as np
from numpy.typing import ArrayLike

from motionmem.errors import InputError
from motionmem.motion import Array, Trajectory, finite_vector
from motionmem.mpc.reference import Reference, Setpoint
from motionmem.ocp.horizon import Horizon
from motionmem.ocp.joint_space import JointSpace

HOLD = 0.1  # s for which a plan is followed before the robot is brought to rest
_ROUNDING = 1e-9  # s
_JUST_BEFORE = 10 * _ROUNDING  # s, to be on the knot that is ending and not on the next


def checked_time(time: object) -> float:
    """Return a user's time as a float. Raises InputError unless it is a finite number."""
    if not isinstance(time, numbers.Real) or not math.isfinite(time):
        raise InputError(f"The time is {time!r:.80}, but must be a finite number of seconds.")
    return float(time)


class _Fade(NamedTuple):
    """A control that is added in full at the age `start`, and falls to zero over `seconds`."""

    offset: Array
    start: float
    seconds: float


class Policy:
    """u = u0 - K (x - x0) + Kr (goal - goal0), within the limits. `Controller.step` makes one each cycle.

    Another thread may call it during the next step.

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
        self.plan = plan
        self.time = time
        self.goal = horizon.now.goal
        self.K = gains[0]
        self.Kr = Kr
        self.switched = False
        self.fault = ""
        self._horizon = horizon
        self._state = horizon.state
        self._flat = type(self._state) is crocoddyl.StateVector  # NumPy is then quicker than the state's methods
        self._gains = gains
        self._bounds = horizon.control_bounds()
        self._knot_bounds = horizon.bounds_by_knot()
        self._filter = horizon.torque_filter() if isinstance(horizon, JointSpace) else None
        self._curve: Reference | None = None
        self._times: list[float] = plan.times.tolist()
        self._issued = time
        self._fade: _Fade | None = None
        self._replaces: Policy | None = None

    def __call__(self, x: ArrayLike, goal: ArrayLike | None = None, *, time: float | None = None) -> Array:
        """Return the control for the measured state, shape (nu,).

        Args:
            goal: The goal as it is now, if it has moved a little since the step.
            time: On the clock that `step` was given. With it, the policy moves on along its plan, and brings the
                robot to rest if no newer policy replaces it. By default, the time of the step that returned it.
        """
        x = finite_vector(x, "The state x", self.plan.xs.shape[1])
        now = self._issued if time is None else checked_time(time)
        moved = None if goal is None else finite_vector(goal, "The goal", len(self.goal)) - self.goal
        # The first timed call shows when the policy really reached the motors, so the fade begins again there.
        previous = self._replaces
        if previous and self._fade and time is not None and now - self.time <= HOLD:
            self._replaces = None
            if now > self.time:
                self._fade_from(previous, x, now, self._fade.seconds)
        return self._control(x, now, moved)

    def reference(self, time: float) -> Setpoint:
        """Return the joint positions, speeds and accelerations (q, v, a) to command at a time, s. Arms only.

        They continue those of the last policy, keep every limit, and come to rest if no newer policy replaces them.
        """
        if self._curve is None:
            raise InputError("Only the policies of a fixed-base arm have a reference. Call policy(x) for the control.")
        return self._curve.at(checked_time(time))

    def _control(self, x: Array, time: float, moved: Array | None = None) -> Array:
        age = max(0.0, time - self.time)
        u = self._law(x, age, moved)
        if (fade := self._fade) and age < fade.start + fade.seconds:
            u += min(1.0, 1 - (age - fade.start) / fade.seconds) * fade.offset
            u = np.minimum(np.maximum(u, self._bounds[0]), self._bounds[1])
        return self._filter(x, u) if self._filter else u

    def _law(self, x: Array, age: float, moved: Array | None) -> Array:
        """Return the feedback law's control, within the control bounds."""
        knot, wanted, feedforward, K = self._expansion(age)
        lower, upper = self._knot_bounds[knot] if self._knot_bounds else self._bounds
        feedforward = feedforward[: len(K)]
        u = feedforward - K @ (x - wanted if self._flat else np.atleast_1d(self._state.diff(wanted, x)))
        if moved is not None and self.Kr is not None and age <= HOLD:
            u += self.Kr @ moved
        if not math.isfinite(u.sum()):
            u = feedforward
        return np.minimum(np.maximum(u, lower), upper)

    def _expansion(self, age: float) -> tuple[int, Array, Array, Array]:
        """Return the knot, and the state, control and gain about which the law is expanded."""
        if age > HOLD and self._braking is not None:
            motion, times, gains = self._braking
            knot, _, x = self._locate(motion, times, age - HOLD)
            return 0, x, motion.us[knot], gains[knot]
        knot, share, x = self._locate(self.plan, self._times, age)
        u = self.plan.us[knot]
        K = self._gains[knot]
        if age >= self._times[-1] and not self._knot_bounds:
            K = self.K  # the last knots' gains only serve the terminal cost, and need not be stable
        elif self._fade and knot:
            # Just after a switch the knots differ much, and a policy that outlasts its period would step.
            u = share * u + (1 - share) * self.plan.us[knot - 1]
            K = share * K + (1 - share) * self._gains[knot - 1]
        return knot, x, u, K

    def _locate(self, motion: Trajectory, times: list[float], age: float) -> tuple[int, float, Array]:
        """Return the knot that holds at an age, the share of it that has passed, and the state there."""
        knot = min(bisect.bisect_right(times, age + _ROUNDING), len(motion.us)) - 1
        while knot and not motion.dts[knot]:
            knot -= 1
        share = min((age - times[knot]) / max(motion.dts[knot], _ROUNDING), 1.0)
        x = motion.xs[knot]
        if self._flat:
            x = x + share * (motion.xs[knot + 1] - x)
        elif share > 0:
            x = np.atleast_1d(self._state.integrate(x, share * np.atleast_1d(self._state.diff(x, motion.xs[knot + 1]))))
        return knot, share, x

    def _fade_from(self, previous: "Policy", x: Array, time: float, seconds: float) -> None:
        age = time - self.time
        self._fade = _Fade(previous._control(x, time - _JUST_BEFORE) - self._law(x, age, None), age, seconds)

    @cached_property
    def _braking(self) -> tuple[Trajectory, list[float], list[Array]] | None:
        motion = self._horizon.braking(self.plan, HOLD)
        return None if motion is None else (motion, motion.times.tolist(), self._horizon.braking_gains(motion, self.K))


def take_over(policy: Policy, previous: Policy, x: Array, seconds: float) -> None:
    """Make a new policy begin with the control that the previous one gives, and fade the difference out."""
    policy._fade_from(previous, x, policy.time, seconds)
    policy._replaces = previous
    previous._replaces = None


def give_reference(policy: Policy, reference: Reference) -> None:
    """Set the curve that `Policy.reference` reads."""
    policy._curve = reference


def mean_control(policy: Policy, before: Array, after: Array, start: float, end: float) -> Array:
    """Return the mean control that a policy gave between two measured states, at the times `start` and `end`."""
    # Simpson's rule. The ends alone misjudge a filter that sets in between them, and the estimate would learn that.
    middle = policy._control((before + after) / 2, (start + end) / 2)
    return (policy._control(before, start) + 4 * middle + policy._control(after, end - _JUST_BEFORE)) / 6


def held(policy: Policy, time: float, fault: str) -> Policy:
    """Return the same policy, issued again after a failed cycle."""
    again = copy.copy(policy)
    again._issued = time
    again.switched = False
    again.fault = fault
    return again


def without_feedback(policy: Policy) -> Policy:
    """Return a policy that gives the plan's controls alone, to show what the gains buy."""
    blind = copy.copy(policy)
    blind._gains = [0 * K for K in policy._gains]
    blind.K = blind._gains[0]
    return blind
