"""An arm's optimal control problem.

Speeds and accelerations are measured against the motion's own duration, so a path costs the same however fast it is
followed. The solver then settles the path, the limits settle the duration, and costs compare across durations.
"""

import crocoddyl
import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from motionmem import _native
from motionmem.motion import Array
from motionmem.ocp.problems import use_one_thread
from motionmem.tasks.arm.arm import Arm
from motionmem.tasks.settings import MOST_SET_KNOTS, Settings

LAST_HARDNESS = 5.0  # times the others', or the pull of a target beside an obstacle draws the arm into it
HELD_STIFFNESS = 1e4  # times the smoothness cost, for a joint outside the planning group


class Weights(Settings):
    """The weights of the costs, against a weight of 1 on the squared joint speeds."""

    acceleration: PositiveFloat = 0.02
    collision: PositiveFloat = 1e4
    hardness: NonNegativeFloat = 50.0  # times `collision`, within a fifth of a margin
    goal: PositiveFloat = 1e6
    hand: PositiveFloat = 1e5  # below `goal`, because a stiff cost on a curved set forces short steps
    rotation: PositiveFloat = 3e4
    rest: PositiveFloat = 1e3
    limits: PositiveFloat = 2e4
    joints: dict[str, PositiveFloat] = Field(default={})  # how reluctant each joint is to move; 1 if not named


class Margins(Settings):
    """Where the penalties begin. They are soft, so they must begin before the hard limits."""

    scene: PositiveFloat = 0.02  # m
    self_collision: PositiveFloat = 0.008  # m
    position: NonNegativeFloat = 0.02  # rad
    share: float = Field(default=0.95, gt=0, le=1)  # of the velocity and torque limits


class ArmSettings(Settings):
    """The part of a task file that shapes the problem."""

    knots: int = Field(default=40, ge=4, le=MOST_SET_KNOTS)
    substeps: int = Field(default=2, ge=1, le=100)  # collision costs per knot, lest a thin obstacle slip between two
    pace: float = Field(default=0.8, gt=0, le=1)  # the share of the velocity and torque limits that timing aims for
    shortest: PositiveFloat = 0.4  # s
    weights: Weights = Weights()
    margins: Margins = Margins()

    def joint_weights(self, arm: Arm) -> Array:
        """Return how reluctant each joint is to move, shape (n,)."""
        return np.array([self.weights.joints.get(name, 1.0) for name in arm.robot.joint_names])


class ArmKnot(_native.ArmAction):
    """An ArmAction that remembers what it was made of."""

    def __init__(self, arm: Arm, collider: _native.Collider) -> None:
        super().__init__(arm.dynamics, collider, arm.hand)
        self.arm = arm
        self.collider = collider


def make_knot(arm: Arm, collider: _native.Collider, margins: Margins, limit_weight: float) -> _native.ArmAction:
    """Return an action model that knows the arm's limits and margins, and has no other cost yet."""
    robot = arm.robot
    knot = ArmKnot(arm, collider)
    inset = np.minimum(margins.position, (arm.upper - arm.lower) / 4)
    rates = np.concatenate([robot.velocity, robot.effort])
    knot.lower = np.concatenate([arm.lower + inset, -margins.share * rates])
    knot.upper = np.concatenate([arm.upper - inset, margins.share * rates])
    knot.limit_weights = limit_weight * np.concatenate([np.ones(arm.n), 0.1 / rates**2])
    knot.u_lb = -robot.effort
    knot.u_ub = robot.effort
    knot.margin = margins.scene
    knot.self_margin = margins.self_collision
    return knot


class ArmProblem:
    """One Crocoddyl problem, which `update` turns to any query and duration without allocating."""

    def __init__(self, arm: Arm, collider: _native.Collider, settings: ArmSettings, knots: int) -> None:
        self.weights = settings.weights
        self.knots = knots
        self.n = arm.n
        self.joint_weights = settings.joint_weights(arm)
        self.running = make_knot(arm, collider, settings.margins, self.weights.limits / knots)
        self.terminal = make_knot(arm, collider, settings.margins, self.weights.limits / knots)
        for knot in self.running, self.terminal:
            knot.collision_weight = self.weights.collision / knots
            knot.substeps = settings.substeps
        self.running.hardness = self.weights.hardness
        self.problem = crocoddyl.ShootingProblem(np.zeros(2 * arm.n), [self.running] * knots, self.terminal)
        self._is_constrained = False
        use_one_thread(self.problem)

    def update(self, x0: Array, goal: Array, in_joints: bool, duration: float) -> crocoddyl.ShootingProblem:
        """Return the problem for a configuration if `in_joints`, or else for a position or pose of the hand."""
        if self._is_constrained:
            self._constrain(None, None, np.ones(self.n))
        self._set_motion(x0, duration, self.joint_weights, self.weights.goal * in_joints)
        terminal = self.terminal
        terminal.hardness = self.weights.hardness * (1.0 if in_joints else LAST_HARDNESS)
        terminal.position_weight = 0.0 if in_joints else self.weights.hand
        terminal.rotation_weight = 0.0 if in_joints or len(goal) == 3 else self.weights.rotation
        if in_joints:
            terminal.state_reference = np.concatenate([goal, np.zeros(self.n)])
        else:
            terminal.target = goal
        return self.problem

    def update_constrained(
        self,
        x0: Array,
        at_end: _native.Constraints,
        on_path: _native.Constraints | None,
        mobility: Array,
        duration: float,
    ) -> crocoddyl.ShootingProblem:
        """Return the problem for constraints at the end and on the way. A joint with no `mobility` stays still."""
        self._constrain(at_end, on_path, mobility)
        self._set_motion(x0, duration, self.joint_weights * np.where(mobility > 0, 1.0, HELD_STIFFNESS), 0.0)
        self.terminal.hardness = self.weights.hardness * LAST_HARDNESS
        self.terminal.position_weight = 0.0
        self.terminal.rotation_weight = 0.0
        return self.problem

    def _constrain(
        self, at_end: _native.Constraints | None, on_path: _native.Constraints | None, mobility: Array
    ) -> None:
        self._is_constrained = at_end is not None
        self.terminal.constraints = at_end
        self.running.constraints = on_path
        self.terminal.mobility = self.running.mobility = mobility

    def _set_motion(self, x0: Array, duration: float, joint_weights: Array, goal_weight: float) -> None:
        running = self.running
        self.problem.x0 = x0
        running.dt = running.sweep = self.terminal.sweep = duration / self.knots
        smoothness = joint_weights * (duration**2 / self.knots)
        running.state_weights = np.concatenate([np.zeros(self.n), smoothness])
        running.acceleration_weights = smoothness * (self.weights.acceleration * duration**2)
        self.terminal.state_weights = np.repeat([goal_weight, self.weights.rest * duration**2], self.n)
