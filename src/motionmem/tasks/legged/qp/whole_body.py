"""The whole-body quadratic program (Englsberger, 2016): torques and contact forces under weighted tasks."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

import daqp
import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, PositiveFloat

from motionmem.errors import InputError, MotionMemError
from motionmem.motion import Array, finite_vector
from motionmem.tasks.contacts.biped import GRAVITY, Biped
from motionmem.tasks.control import Command

EDGES = 16  # of the friction pyramids under one sole: four at each corner
TURNING = 0.1  # the weight on a standing sole's rotation, beside that on its position
LEAST_LOAD = 1e-3
STOPPING_RATE = 50.0  # 1/s; a joint may approach its stop at this times the distance
BRAKING_RATE = 200.0  # 1/s, at which a joint that is too fast is slowed
UNBOUNDED = 1e30
_SOFT = 8  # DAQP's flag for a constraint that gives way where the others leave no choice
_EXITS = {-1: "it is infeasible", -2: "the solver cycled", -4: "it ran out of iterations", -5: "it is not convex"}

Share = Annotated[float, Field(gt=0, le=1)]


class QPSettings(BaseModel):
    """The weights and gains of the tasks. A weight multiplies a squared acceleration, so one set suits any size.

    Attributes:
        stance: On a sole that bears weight.
        swing: On the position of a sole in the air.
        swing_rotation: On its rotation.
        force: On the ground's force, over the mass.
        moment: On the ground's moment about the centre of mass, over the mass and its height.
        base: On the base's roll, pitch and yaw.
        legs: On the posture of the legs' joints.
        upper_body: On that of the other joints.
        torque: On each torque, over its limit.
        contact: On each edge force, over the robot's weight.
        foot_rate: The double pole at which a sole's error decays, 1/s.
        base_rate: Likewise for the base.
        posture_rate: Likewise for the posture.
        com_rate: Likewise for the centre of mass, where it follows a planned motion.
        momentum_rate: At which angular momentum is damped, 1/s.
        usable_sole: The share of a sole's length and width in which its centre of pressure may lie.
        usable_friction: The share of the friction that may be used.
        joint_margin: That the joints keep from their stops, rad.
        torque_limits: Whether the joints' torque limits are kept.
        speed_limits: Likewise for their speed limits.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    stance: PositiveFloat = 1e3
    swing: PositiveFloat = 10.0
    swing_rotation: PositiveFloat = 1.0
    force: PositiveFloat = 10.0
    moment: NonNegativeFloat = 0.1
    base: tuple[NonNegativeFloat, NonNegativeFloat, NonNegativeFloat] = (1.0, 1.0, 1.0)
    legs: NonNegativeFloat = 1e-4
    upper_body: NonNegativeFloat = 0.3
    torque: PositiveFloat = 1e-2
    contact: PositiveFloat = 1.0
    foot_rate: PositiveFloat = 25.0
    base_rate: PositiveFloat = 12.0
    posture_rate: PositiveFloat = 12.0
    com_rate: PositiveFloat = 4.0
    momentum_rate: NonNegativeFloat = 5.0
    usable_sole: Share = 0.9
    usable_friction: Share = 0.9
    joint_margin: NonNegativeFloat = 0.03
    torque_limits: bool = True
    speed_limits: bool = True


class FrameTarget(NamedTuple):
    """Where a frame should be in the world, and how it should move: linear then angular, along the world's axes."""

    pose: pin.SE3
    velocity: Array = np.zeros(6)
    acceleration: Array = np.zeros(6)


@dataclass(frozen=True)
class Targets:
    """What one tick asks of the QP. Vectors are in the world frame.

    Attributes:
        force: That the ground should apply in all, N, shape (3,).
        load: The left and right foot's shares of it. Zero marks a foot in the air; the rest are preferences.
        soles: For each foot. One that bears weight is held still and level, wherever it is.
        base: Only its rotation counts.
        moment: That the ground should apply about the centre of mass, Nm. By default, angular momentum is damped.
        posture: The joints' positions, speeds and accelerations, shape (3, nu). By default, at home.
        disturbance: A known force on the centre of mass, N.
    """

    force: Array
    load: Sequence[float]
    soles: Sequence[FrameTarget]
    base: FrameTarget
    moment: Array | None = None
    posture: Array | None = None
    disturbance: Array = field(default_factory=lambda: np.zeros(3))


@dataclass(frozen=True, eq=False, kw_only=True)
class WholeBodyCommand(Command):
    """Torques, with what the QP expects of them.

    Attributes:
        wrenches: That the ground applies to each sole, in its frame: force, N, then moment, Nm; shape (2, 6).
        force: Their sum in the world frame, N, shape (3,).
        acceleration: Of the base and the joints, shape (nv,).
    """

    wrenches: Array
    force: Array
    acceleration: Array


class WholeBodyQP:
    """Turns targets into torques, for any biped. It holds no simulator and no clock.

    The unknowns are the torques and the forces along the friction pyramids' edges, so the torque limits, friction and
    the centres of pressure are simple bounds. The joints' stops and speed limits bound their accelerations, and give
    way if they must.
    """

    def __init__(self, biped: Biped, settings: QPSettings | None = None) -> None:
        self.biped = biped
        self.settings = s = settings or QPSettings()
        nu = biped.nu
        self._data = biped.model.createData()
        self._edges = biped.weight * _pyramid_edges(biped, s)
        self._home = np.vstack([biped.home[7:], np.zeros((2, nu))])
        self._posture_weights = np.full(nu, s.upper_body)
        self._posture_weights[np.concatenate(biped.legs) - 2] = s.legs
        most = 1.0 if s.torque_limits else UNBOUNDED
        self._upper = np.concatenate([np.full(nu, most), np.ones(2 * EDGES)])
        self._lower = np.concatenate([np.full(nu, -most), np.zeros(2 * EDGES)])
        self._speeds = biped.robot.velocity if s.speed_limits else np.full(nu, np.inf)
        self._kinds = np.repeat([0, _SOFT], [len(self._upper), nu]).astype(np.intc)
        self._multipliers = np.zeros(len(self._kinds))
        self._last: WholeBodyCommand | None = None

    def solve(self, x: ArrayLike, targets: Targets) -> WholeBodyCommand:
        """Return the command for a state, shape (nx,). If the QP fails, the last good one comes with a `fault`."""
        x = finite_vector(x, "The state x", self.biped.state.nx)
        if len(targets.load) != 2 or len(targets.soles) != 2 or np.shape(targets.force) != (3,):
            raise InputError("Targets need a force of 3 values, and a load and a sole for each of the two feet.")
        try:
            with np.errstate(all="ignore"):
                self._last = self._command(x, targets)
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            if self._last is None:
                raise MotionMemError(f"The first QP failed, so there is no command to hold: {error}.") from error
            return self._last.held(str(error))
        return self._last

    def _command(self, x: Array, targets: Targets) -> WholeBodyCommand:
        """Every quantity is a matrix that multiplies the unknowns with a one appended."""
        biped, s = self.biped, self.settings
        model, data, nu = biped.model, self._data, biped.nu
        q, v = x[: biped.nq], x[biped.nq :]
        pin.computeAllTerms(model, data, q, v)
        pin.forwardKinematics(model, data, q, v, np.zeros(biped.nv))
        jacobians = [pin.getFrameJacobian(model, data, sole, pin.LOCAL) for sole in biped.soles]

        forces = np.zeros((biped.nv, len(self._upper) + 1))
        forces[6:, :nu] = np.diag(biped.robot.effort)
        forces[:, -1] = targets.disturbance @ data.Jcom - data.nle
        for foot, jacobian in enumerate(jacobians):
            if targets.load[foot] > 0:
                forces[:, nu + foot * EDGES : nu + (foot + 1) * EDGES] = jacobian.T @ self._edges
        acceleration = np.linalg.inv(data.M) @ forces
        base = data.oMi[1]
        wrench = pin.SE3(base.rotation, base.translation - data.com[0]).dualAction @ forces[:6]
        wrench[:, -1] = 0

        tasks = [
            self._wrench_task(wrench, targets),
            *(self._sole_task(foot, jacobians[foot] @ acceleration, targets) for foot in (0, 1)),
            self._base_task(acceleration[3:6], v[3:6], targets.base),
            self._posture_task(acceleration[6:], q[7:], v[6:], targets),
        ]
        rows, wanted, weights = (np.concatenate(each) for each in zip(*tasks, strict=True))
        rows[:, -1] -= wanted
        cost = (rows.T * weights)[:-1] @ rows
        shares = [s.contact / max(load, LEAST_LOAD) for load in targets.load]
        hessian = cost[:, :-1] + np.diag(np.repeat([s.torque, *shares], [nu, EDGES, EDGES]))
        unknowns = self._minimise(hessian, cost[:, -1], acceleration[6:], *self._joint_bounds(q[7:], v[6:]))

        extended = np.append(unknowns, 1.0)
        pushing = np.greater(targets.load, 0)[:, None]
        return WholeBodyCommand(
            unknowns[:nu] * biped.robot.effort,
            wrenches=pushing * unknowns[nu:].reshape(2, EDGES) @ self._edges.T,
            force=wrench[:3] @ extended,
            acceleration=acceleration @ extended,
        )

    def _wrench_task(self, wrench: Array, targets: Targets) -> tuple[Array, Array, Array]:
        """Return the task's rows, the values that it wants of them, and their weights. So do the other tasks."""
        s = self.settings
        moment = -s.momentum_rate * self._data.hg.angular if targets.moment is None else targets.moment
        weights = np.array(3 * [s.force] + 3 * [s.moment / self.biped.height**2]) * (GRAVITY / self.biped.weight) ** 2
        return wrench, np.concatenate([targets.force, moment]), weights

    def _sole_task(self, foot: int, rows: Array, targets: Targets) -> tuple[Array, Array, Array]:
        s = self.settings
        model, data, sole = self.biped.model, self._data, self.biped.soles[foot]
        target = targets.soles[foot]
        pose = pin.updateFramePlacement(model, data, sole)
        offset = pose.actInv(target.pose)
        error = np.concatenate([offset.translation, pin.log3(offset.rotation)])
        velocity = pin.getFrameVelocity(model, data, sole, pin.LOCAL).vector
        wanted = -2 * s.foot_rate * velocity - pin.getFrameClassicalAcceleration(model, data, sole, pin.LOCAL).vector
        if targets.load[foot] > 0:
            wanted[3:5] += s.foot_rate**2 * error[3:5]
            weights = s.stance, TURNING * s.stance
        else:
            feedforward = target.acceleration + 2 * s.foot_rate * target.velocity
            wanted += (feedforward.reshape(2, 3) @ pose.rotation).ravel() + s.foot_rate**2 * error
            weights = s.swing, s.swing_rotation
        return rows, wanted, np.repeat(weights, 3)

    def _base_task(self, rows: Array, spin: Array, target: FrameTarget) -> tuple[Array, Array, Array]:
        rate = self.settings.base_rate
        rotation = self._data.oMi[1].rotation
        feedforward = (target.acceleration[3:] + 2 * rate * target.velocity[3:]) @ rotation
        wanted = feedforward - 2 * rate * spin + rate**2 * pin.log3(rotation.T @ target.pose.rotation)
        return rows, wanted, np.array(self.settings.base)

    def _posture_task(self, rows: Array, q: Array, v: Array, targets: Targets) -> tuple[Array, Array, Array]:
        rate = self.settings.posture_rate
        position, speed, acceleration = self._home if targets.posture is None else targets.posture
        return rows, acceleration + 2 * rate * (speed - v) + rate**2 * (position - q), self._posture_weights

    def _joint_bounds(self, q: Array, v: Array) -> tuple[Array, Array]:
        """Return the least and the most acceleration that keep each joint from its stops and its speed limit."""
        robot = self.biped.robot
        margin = self.settings.joint_margin
        speeds = STOPPING_RATE * np.array([robot.lower + margin - q, robot.upper - margin - q])
        least, most = BRAKING_RATE * (np.minimum(np.maximum(speeds, -self._speeds), self._speeds) - v)
        return least, most

    def _minimise(self, hessian: Array, gradient: Array, joints: Array, least: Array, most: Array) -> Array:
        """Solve from the last tick's active constraints, and failing that from none."""
        if not np.isfinite(hessian.sum() + gradient.sum()):
            raise ArithmeticError("a target is not finite")
        upper = np.concatenate([self._upper, most - joints[:, -1]])
        lower = np.concatenate([self._lower, least - joints[:, -1]])
        problem = hessian, gradient.copy(), joints[:, :-1].copy(), upper, lower
        for start in self._multipliers, np.zeros(len(upper)):
            unknowns, _, status, info = daqp.solve(*problem, self._kinds.copy(), dual_start=start)
            if status > 0 and np.isfinite(unknowns.sum()):
                self._multipliers = info["lam"]
                return np.minimum(np.maximum(unknowns, self._lower), self._upper)
        raise ArithmeticError(_EXITS.get(status, f"DAQP ended with status {status}"))


def _pyramid_edges(biped: Biped, settings: QPSettings) -> Array:
    """Return the wrench on a sole, in its frame, of a force with a unit normal part along each edge; shape (6, 16)."""
    corners = np.array([[1, 1, 0], [1, -1, 0], [-1, 1, 0], [-1, -1, 0]]) * [*biped.feet.sole, 0] / 2
    friction = settings.usable_friction * biped.feet.friction
    edges = np.array([[friction, 0, 1], [-friction, 0, 1], [0, friction, 1], [0, -friction, 1]])
    return np.array([[*edge, *np.cross(settings.usable_sole * at, edge)] for at in corners for edge in edges]).T
