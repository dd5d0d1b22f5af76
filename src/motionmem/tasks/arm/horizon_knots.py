"""The knots of an arm's receding horizon, and the weights of their costs."""

from typing import NamedTuple

import crocoddyl
import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from motionmem import _native
from motionmem.motion import Array
from motionmem.ocp.problems import use_one_thread
from motionmem.ocp.steps import FlowingSteps
from motionmem.tasks.arm.arm import Arm
from motionmem.tasks.arm.command_limits import CommandLimits
from motionmem.tasks.arm.problem import ArmSettings, make_knot
from motionmem.tasks.settings import Settings

PLANNED_SPEED = 0.95  # the share of the commands' speed limits at which the penalty begins
PLANNED_ACCELERATION = 0.7  # likewise, of the acceleration limits, which leaves feedback and braking the rest


class Tuning(Settings):
    """Weights are per second, for an arm whose slowest joint makes a half turn in a second. Others are scaled to it.

    The goal's cost is quadratic within its `near` and linear beyond: it tracks closely, yet a far goal pulls no harder
    than the collision cost can resist.
    """

    period: PositiveFloat = 0.01  # s
    knots: PositiveInt = 32
    duration: PositiveFloat = 2.2  # s
    substeps: PositiveInt = 3
    velocity: PositiveFloat = 0.1
    acceleration: PositiveFloat = 0.005
    effort: NonNegativeFloat = 0.5  # on each torque as a share of its limit, so that postures keep some in reserve
    pull: PositiveFloat = 10.0  # per metre from the goal
    near: PositiveFloat = 0.012  # m
    lever: PositiveFloat = 0.3  # the metres that a radian counts for
    stay: PositiveFloat = 6.0  # s for which the last state's costs count, so that a detour pays
    shortfall: NonNegativeFloat = 1.0  # m: not arriving is as bad as being this much farther all along
    rest: PositiveFloat = 3.0
    collision: PositiveFloat = 1.5e4
    limits: PositiveFloat = 2e3  # stiffer ones make the torques chatter
    speed_limits: PositiveFloat = 8.0  # times `limits`, since nothing else holds a hurried arm back
    acceleration_limits: PositiveFloat = 50.0  # on the excess as a share of the limit
    mending: PositiveFloat = 0.3  # s over which a plan is bent to the measured state


class Grid(NamedTuple):
    """The problem on one set of time steps.

    Attributes:
        spans: For how long each state's costs count, s, shape (T + 1,).
        damping: Each knot's weights on the joint speeds, shape (T + 1, n).
        moved: The change of a path's positions per change of its first position, shape (T + 1, 1).
        pushed: Likewise, per change of its first speed, s.
    """

    solver: _native.ArmSolver
    knots: list[_native.ArmAction]
    dts: Array
    times: Array
    spans: Array
    damping: Array
    moved: Array
    pushed: Array


class Grids:
    """A Grid for each phase of the horizon's time steps.

    Attributes:
        tempo: The seconds that the slowest joint needs for a half turn, by which all times are scaled.
        duration: The horizon's length, s.
        hand_scale: The distance from the goal within which its cost is quadratic, m.
    """

    def __init__(
        self, arm: Arm, collider: _native.Collider, limits: CommandLimits, settings: ArmSettings, tuning: Tuning
    ) -> None:
        self._arm = arm
        self._collider = collider
        self._limits = limits
        self._settings = settings
        self._tuning = tuning
        speeds = settings.pace * limits.velocity
        half_turn = np.minimum(arm.upper - arm.lower, np.pi)
        by_acceleration = np.sqrt(4 * half_turn / (PLANNED_ACCELERATION * limits.acceleration))
        by_jerk = np.cbrt(64 * half_turn / arm.robot.jerk)
        self.tempo = float(np.clip(np.max([half_turn / speeds, by_acceleration, by_jerk]), 1.0, 20.0))
        # Joints that turn twice round make longer detours, which need more knots and more checks between them.
        ranges = np.where(arm.robot.continuous, 2 * np.pi, np.minimum(arm.upper - arm.lower, 4 * np.pi))
        self._stretch = float(np.clip(1.1 * (ranges / speeds).max() / (tuning.duration * self.tempo), 1, 3))
        self.duration = tuning.duration * self.tempo * self._stretch
        # A slow arm's accelerations cost more, so its cost must be steeper at the goal to overcome friction as soon.
        self.hand_scale = tuning.near / min(self.tempo, 2) ** 2
        self._flow = FlowingSteps(tuning.period, round(tuning.knots * self._stretch**0.5), self.duration)
        self._grids = [self._build(dts) for dts in self._flow.phases]

    def at(self, time: float) -> Grid:
        """Return the grid for a cycle at this time, s."""
        return self._grids[self._flow.phase(time)]

    def _build(self, dts: Array) -> Grid:
        arm = self._arm
        tuning = self._tuning
        tempo = self.tempo
        weights = self._settings.joint_weights(arm)
        times = np.concatenate([[0.0], np.cumsum(dts)])
        spans = np.append(dts, tuning.stay * tempo * self._stretch)
        damping = np.outer([*tuning.velocity * dts, tuning.rest * tempo], weights) * tempo**2
        knots = [self._limited_knot(span) for span in spans]
        for knot, span, sweep, row in zip(knots, spans, [0.0, *dts], damping, strict=True):
            knot.dt = span
            knot.sweep = sweep
            knot.substeps = int(np.ceil(tuning.substeps * self._stretch * sweep / dts.max()))
            knot.collision_weight = tuning.collision * span * min(tempo, 2) ** 2  # a sluggish arm cuts closer
            knot.state_weights = np.concatenate([np.zeros(arm.n), row])
            knot.acceleration_weights = tuning.acceleration * tempo**4 * span * weights
            knot.control_weights = tuning.effort * span / arm.robot.effort**2
            knot.hand_scale = self.hand_scale
        problem = crocoddyl.ShootingProblem(np.zeros(2 * arm.n), knots[:-1], knots[-1])
        use_one_thread(problem)
        phase = np.minimum(times / (tuning.mending * tempo), 1)[:, None]
        moved = (1 - phase) ** 2 * (1 + 2 * phase)
        pushed = (1 - phase) ** 2 * times[:, None]
        return Grid(_native.ArmSolver(problem), knots, dts, times, spans, damping, moved, pushed)

    def _limited_knot(self, span: float) -> _native.ArmAction:
        """Return a knot with the penalties on the limits, for a state whose costs count for `span` seconds."""
        n = self._arm.n
        limits = self._limits
        tuning = self._tuning
        knot = make_knot(self._arm, self._collider, self._settings.margins, tuning.limits * span)
        lower, upper, weights = knot.lower, knot.upper, knot.limit_weights
        upper[n : 2 * n] = PLANNED_SPEED * limits.speed
        lower[n : 2 * n] = -upper[n : 2 * n]
        weights[n : 2 * n] *= tuning.speed_limits * (self._arm.robot.velocity / limits.velocity) ** 2
        knot.lower = lower
        knot.upper = upper
        knot.limit_weights = weights
        knot.acceleration_limits = PLANNED_ACCELERATION * limits.acceleration
        knot.acceleration_limit_weights = tuning.acceleration_limits * span / limits.acceleration**2
        return knot
