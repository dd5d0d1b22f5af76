"""The limits that an arm's commands keep in MPC."""

import numpy as np

from motionmem import _native
from motionmem.motion import Array
from motionmem.tasks.arm.arm import Arm
from motionmem.tasks.arm.problem import Margins

POSTURES = 64  # over which a joint's largest inertia is sought
SPEED_SHARE = 0.88  # of a speed limit; an arm whose wear is not yet learned overshoots by up to a tenth
BRAKING_EFFORT = 0.3  # the share of a torque limit that is counted on for stopping; gravity may need the rest
BRAKING_ACCELERATION = 0.8  # likewise, of an acceleration limit
FASTEST_START = 0.05  # s to full speed, for the reference of a joint that has no acceleration limit
FASTEST_RAMP = 0.03  # s to full acceleration, for one that has no jerk limit
ROUNDING = 1 - 1e-6  # keeps a reference that rides on a limit from passing it in the last digits


class CommandLimits:
    """A robot's limits, scaled by its default factors, and the limiters that enforce them.

    Attributes:
        velocity: Speed limits, rad/s or m/s, shape (n,).
        acceleration: Likewise; infinite where there is none.
        speed: The speeds that commands keep. They lie below the limits, which leaves room for errors in the model.
        braking: The deceleration that each joint is counted on for, shape (n,).
        torques: The limiter for torque commands.
        positions: The limiter for references.
    """

    def __init__(self, arm: Arm, margins: Margins) -> None:
        robot = arm.robot
        self.velocity = robot.velocity * robot.velocity_scaling
        self.acceleration = robot.acceleration * robot.acceleration_scaling
        self.speed = min(margins.share, SPEED_SHARE) * self.velocity
        quickest = self.velocity / FASTEST_START
        by_effort = BRAKING_EFFORT * robot.effort / _largest_inertias(arm)
        self.braking = np.minimum.reduce([BRAKING_ACCELERATION * self.acceleration, by_effort, quickest / 2])

        inset = np.minimum(max(margins.position, Margins().position), (arm.upper - arm.lower) / 4) / 2
        shared = [arm.lower + inset, arm.upper - inset, self.speed]
        self.torques = _native.Limiter(np.array([*shared, self.acceleration, robot.jerk, robot.effort, self.braking]))
        acceleration = ROUNDING * np.minimum(self.acceleration, quickest)
        jerk = ROUNDING * np.minimum(robot.jerk, acceleration / FASTEST_RAMP)
        self.positions = _native.Limiter(np.array([*shared, acceleration, jerk, robot.effort, self.braking]))


def _largest_inertias(arm: Arm) -> Array:
    robot = arm.robot
    postures = np.random.default_rng(0).uniform(robot.lower, robot.upper, (POSTURES, arm.n))
    return np.max([arm.dynamics.inertia(q).diagonal() for q in postures], axis=0)
