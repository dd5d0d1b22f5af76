"""The knots of a biped's problem, built once from stock Crocoddyl parts and then aimed in place."""

import crocoddyl
import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, NonNegativeFloat

from motionmem import _native
from motionmem.motion import Array
from motionmem.tasks.contacts.biped import SIDES, Biped, placement


class ContactWeights(BaseModel):
    """The weights of a biped's costs. Each is half its weight times a square, per second unless it is an instant's.

    Forces count in the robot's weight and torques in their limits, so that one set suits robots of any size.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    tilt: NonNegativeFloat = 200.0  # of the base, from upright and from the feet's mean heading
    legs: NonNegativeFloat = 5.0
    upper_body: NonNegativeFloat = 100.0
    speed: NonNegativeFloat = 1.0
    torque: NonNegativeFloat = 10.0
    force: NonNegativeFloat = 20.0  # from the foot's share of the weight
    pressure: NonNegativeFloat = 10.0  # the centre of pressure's offset, in half-widths of the sole
    swing: NonNegativeFloat = 2e3  # weak beside `collision`, so that the plain path gives way to an obstacle
    swing_rotation: NonNegativeFloat = 1e3
    planted: NonNegativeFloat = 0.0  # holds a stance foot's place where the contact does not
    landing: NonNegativeFloat = 3e4
    approach: NonNegativeFloat = 25.0  # on a foot's speed over the last knot before it lands
    cone: NonNegativeFloat = 300.0
    joint_limits: NonNegativeFloat = 1e3  # on positions and speeds
    torque_limits: NonNegativeFloat = 1e4
    collision: NonNegativeFloat = 3e4
    end_posture: NonNegativeFloat = 1.0  # times the running weights
    end_speed: NonNegativeFloat = 1e3
    end_balance: NonNegativeFloat = 1e4  # the centre of mass, seen from above
    end_state: NonNegativeFloat = 0.0  # on every coordinate alike

    # Costs are soft, so each barrier begins inside what validity asks.
    usable_sole: NonNegativeFloat = 0.75
    usable_friction: NonNegativeFloat = 0.75
    usable_speed: NonNegativeFloat = 0.9
    usable_torque: NonNegativeFloat = 0.9
    least_force: NonNegativeFloat = 0.03
    joint_margin: NonNegativeFloat = 0.05  # rad
    scene_margin: NonNegativeFloat = 0.025  # m
    self_margin: NonNegativeFloat = 0.005  # m


def quadratic(residual: crocoddyl.ResidualModelAbstract, weights: ArrayLike) -> crocoddyl.CostModelResidual:
    """Return half the weighted sum of a residual's squares, as a cost."""
    activation = crocoddyl.ActivationModelWeightedQuad(np.asarray(weights, dtype=np.float64))
    return crocoddyl.CostModelResidual(residual.state, activation, residual)


class Knot:
    """What all knots share: costs on the posture, on the joints' limits and on the place of each foot."""

    model: crocoddyl.ActionModelAbstract

    def __init__(self, biped: Biped, weights: ContactWeights, nu: int) -> None:
        self.biped = biped
        self.weights = weights
        self.nu = nu
        self.costs = crocoddyl.CostModelSum(biped.state, nu)
        self._feet: dict[int, crocoddyl.CostModelResidual] = {}
        self._posture = crocoddyl.ResidualModelState(biped.state, nu)

    def aim(self, posture: Array, feet: Array) -> None:
        """Set the state that the knot prefers, and the feet's places, shape (2, 4)."""
        self._posture.reference = posture
        for foot, cost in self._feet.items():
            cost.residual.reference = placement(feet[foot])

    def _add(self, name: str, residual: crocoddyl.ResidualModelAbstract, weights: Array) -> crocoddyl.CostModelResidual:
        cost = quadratic(residual, weights)
        self.costs.addCost(name, cost, 1.0)
        return cost

    def _bound(
        self, name: str, residual: crocoddyl.ResidualModelAbstract, lower: Array, upper: Array, weight: float
    ) -> None:
        # Crocoddyl takes the middle of the bounds, so they must be finite. Its weighted barrier is of no use: the
        # value squares the weights and the derivatives do not.
        bounds = crocoddyl.ActivationBounds(np.maximum(lower, -1e6), np.minimum(upper, 1e6))
        activation = crocoddyl.ActivationModelQuadraticBarrier(bounds)
        self.costs.addCost(name, crocoddyl.CostModelResidual(self.biped.state, activation, residual), weight)

    def _posture_weights(self) -> Array:
        biped, w = self.biped, self.weights
        joints = np.full(biped.nu, w.upper_body)
        joints[np.concatenate(biped.legs) - 2] = w.legs
        return np.concatenate([np.zeros(3), np.full(3, w.tilt), joints, np.full(biped.nv, w.speed)])

    def _add_foot(self, foot: int, position: float, rotation: float) -> None:
        residual = crocoddyl.ResidualModelFramePlacement(
            self.biped.state, self.biped.soles[foot], pin.SE3.Identity(), self.nu
        )
        self._feet[foot] = self._add(f"{SIDES[foot]} place", residual, np.repeat([position, rotation], 3))

    def _contact_dynamics(self, contacts: crocoddyl.ContactModelMultiple) -> crocoddyl.DifferentialActionModelAbstract:
        return crocoddyl.DifferentialActionModelContactFwdDynamics(
            self.biped.state, self.biped.actuation, contacts, self.costs, 0.0, True
        )


class MovingKnot(Knot):
    """A time step with no, one or both feet on the ground."""

    def __init__(
        self,
        biped: Biped,
        weights: ContactWeights,
        contact: tuple[bool, bool],
        gains: tuple[float, float],
        collider: _native.Collider,
    ) -> None:
        """`gains` are Baumgarte's, on a held foot's place and on its velocity."""
        super().__init__(biped, weights, biped.nu)
        state = biped.state
        nu = biped.nu
        robot = biped.robot
        w = weights
        self.contact = contact
        self._add("posture", self._posture, self._posture_weights())
        self._torque = crocoddyl.ResidualModelControl(state, nu)
        self._add("torque", self._torque, w.torque / robot.effort**2)
        self._add_limits()
        cost = _native.CollisionCost(state, nu, collider, w.scene_margin, w.self_margin)
        self.costs.addCost("collision", cost, w.collision)

        self._held: dict[int, tuple[crocoddyl.ContactModel6D, crocoddyl.CostModelResidual]] = {}
        contacts = crocoddyl.ContactModelMultiple(state, nu)
        for foot, sole in enumerate(biped.soles):
            if not contact[foot]:
                self._add_foot(foot, w.swing, w.swing_rotation)
                continue
            if w.planted:
                self._add_foot(foot, w.planted, w.planted)
            if w.cone:
                self._add_cone(foot)
            wrench = crocoddyl.ResidualModelContactForce(state, sole, pin.Force.Zero(), 6, nu)
            held = crocoddyl.ContactModel6D(state, sole, pin.SE3.Identity(), pin.LOCAL, nu, np.array(gains))
            contacts.addContact(SIDES[foot], held)
            self._held[foot] = held, self._add(f"{SIDES[foot]} wrench", wrench, np.ones(6))
        self.model = crocoddyl.IntegratedActionModelEuler(self._contact_dynamics(contacts), 1.0)

    def support(self, dt: float, feet: Array, load: Array) -> None:
        """Set the time step, and each held foot's place and share of the weight."""
        w = self.weights
        weight = self.biped.weight
        self.model.dt = dt
        for foot, (contact, cost) in self._held.items():
            contact.reference = placement(feet[foot])
            cost.residual.reference = pin.Force(np.array([0, 0, load[foot] * weight, 0, 0, 0]))
            # With the normal force frozen at its share, the centre of pressure is linear in the moments.
            moment = w.pressure / (max(load[foot], 0.2) * self.biped.feet.sole[1] / 2) ** 2
            cost.activation.weights = np.array([w.force] * 3 + [moment] * 3) / weight**2

    def track_firmly(self, foot: int, weight: float) -> None:
        """Set the weight on a swinging foot's place."""
        self._feet[foot].activation.weights = np.repeat([weight, weight / 10], 3)

    def prefer_torques(self, torques: Array) -> None:
        self._torque.reference = torques

    def _add_cone(self, foot: int) -> None:
        """Barriers on friction and the centre of pressure."""
        state = self.biped.state
        frame = self.biped.soles[foot]
        feet = self.biped.feet
        w = self.weights
        unit = self.biped.weight
        cone = crocoddyl.FrictionCone(np.eye(3), w.usable_friction * feet.friction, 4, True, w.least_force * unit)
        residual = crocoddyl.ResidualModelContactFrictionCone(state, frame, cone, self.nu)
        self._bound(f"{SIDES[foot]} friction", residual, cone.lb, cone.ub, w.cone / unit**2)
        support = crocoddyl.CoPSupport(np.eye(3), w.usable_sole * np.array(feet.sole))
        residual = crocoddyl.ResidualModelContactCoPPosition(state, frame, support, self.nu)
        self._bound(
            f"{SIDES[foot]} pressure", residual, support.lb, support.ub, w.cone / (unit * feet.sole[1] / 2) ** 2
        )

    def _add_limits(self) -> None:
        biped = self.biped
        robot = self.biped.robot
        w = self.weights
        free = np.full(6, np.inf)
        speed = w.usable_speed * robot.velocity
        lower = np.concatenate([-free, robot.lower + w.joint_margin, -free, -speed])
        upper = np.concatenate([free, robot.upper - w.joint_margin, free, speed])
        residual = crocoddyl.ResidualModelState(biped.state, biped.state.zero(), self.nu)
        self._bound("joint limits", residual, lower, upper, w.joint_limits)
        torque = w.usable_torque * robot.effort
        residual = crocoddyl.ResidualModelControl(biped.state, self.nu)
        self._bound("torque limits", residual, -torque, torque, w.torque_limits / robot.effort.mean() ** 2)


class ImpactKnot(Knot):
    """The instant at which the `landing` feet meet the ground. Both feet are still after it.

    It has no cost on impulses or velocities. Crocoddyl's solvers read a knot without controls as terminal, which
    zeroes force residuals, and a frame's velocity is differentiated at the state after the impact.
    """

    def __init__(self, biped: Biped, weights: ContactWeights, landing: tuple[bool, bool]) -> None:
        super().__init__(biped, weights, 0)
        state = biped.state
        impulses = crocoddyl.ImpulseModelMultiple(biped.state)
        for foot, sole in enumerate(biped.soles):
            impulses.addImpulse(SIDES[foot], crocoddyl.ImpulseModel6D(state, sole, pin.LOCAL))
            if landing[foot]:
                self._add_foot(foot, weights.landing, weights.landing / 10)
        self.model = crocoddyl.ActionModelImpulseFwdDynamics(state, impulses, self.costs)


class FinalKnot(Knot):
    """The terminal cost."""

    def __init__(self, biped: Biped, weights: ContactWeights) -> None:
        super().__init__(biped, weights, biped.nu)
        state = biped.state
        w = weights
        on_state = w.end_posture * self._posture_weights() + np.repeat([0, w.end_speed], biped.nv) + w.end_state
        self._add("posture", self._posture, on_state)
        self._balance = crocoddyl.ResidualModelCoMPosition(state, np.zeros(3), self.nu)
        if w.end_balance:
            self._add("balance", self._balance, np.array([w.end_balance, w.end_balance, 0]))
        for foot in (0, 1) if w.planted else ():
            self._add_foot(foot, w.planted, w.planted)
        dynamics = self._contact_dynamics(crocoddyl.ContactModelMultiple(state, self.nu))
        self.model = crocoddyl.IntegratedActionModelEuler(dynamics, 0.0)

    def balance_over(self, point: Array) -> None:
        self._balance.reference = point
