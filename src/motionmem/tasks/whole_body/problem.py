"""The problem of a biped that stands on both feet and reaches with one hand, from stock Crocoddyl parts."""

import crocoddyl
import numpy as np
import pinocchio as pin
from pydantic import Field, NonNegativeFloat, PositiveFloat

from motionmem import _native
from motionmem.motion import Array
from motionmem.ocp.problems import use_one_thread
from motionmem.tasks.contacts.biped import SIDES, Biped
from motionmem.tasks.settings import Settings


class StandingWeights(Settings):
    """Each cost is half its weight times a square, per second. A pair is for the position, then for the speed."""

    base: tuple[NonNegativeFloat, PositiveFloat] = (50.0, 5.0)
    idle: tuple[NonNegativeFloat, PositiveFloat] = (4.0, 0.3)  # the legs and the other arm
    reaching: tuple[NonNegativeFloat, PositiveFloat] = (0.02, 0.2)  # times each joint's reluctance
    preferred: dict[str, tuple[float, PositiveFloat]] = Field(default={})  # a joint's own position, rad, and weight
    torque: PositiveFloat = 1.5  # as shares of the limits, from those that hold the start still
    balance: PositiveFloat = 1500.0  # the centre of mass over the feet's middle
    force: PositiveFloat = 20.0  # on each sole, in the robot's weight, from half of it
    pressure: PositiveFloat = 1.0  # the centre of pressure's offset, in half-sides of the sole
    tipping: PositiveFloat = 300.0  # likewise, beyond `usable_sole`
    joint_limits: PositiveFloat = 2e3
    torque_limits: PositiveFloat = 0.1  # per Nm squared
    collision: PositiveFloat = 2e4
    stay: PositiveFloat = 4.0  # s for which the last state's costs count
    rest: PositiveFloat = 20.0  # times the weights on speeds, at the end

    # Costs are soft, so each barrier begins inside the true limit.
    usable_sole: PositiveFloat = 0.6
    usable_rate: PositiveFloat = 0.9
    joint_margin: NonNegativeFloat = 0.03  # rad
    scene_margin: PositiveFloat = 0.04  # m
    self_margin: PositiveFloat = 0.01  # m


class StandingProblem:
    """One Crocoddyl problem, which `aim` updates in place. All running knots share one set of costs."""

    def __init__(
        self,
        biped: Biped,
        home: Array,
        reluctance: Array,
        frame: str,
        collider: _native.Collider,
        weights: StandingWeights,
        gains: Array,
    ) -> None:
        """
        Args:
            home: The preferred state.
            reluctance: For each joint that reaches, how little it likes to move; zero for the others.
            frame: The hand.
            gains: For each knot, Baumgarte's on a sole's place and on its velocity, shape (T, 2).
        """
        self._biped = biped
        self._weights = w = weights
        self._home = home.copy()
        self._collider = collider
        state, nu = biped.state, biped.nu
        self._hand = crocoddyl.ResidualModelFrameTranslation(state, biped.model.getFrameId(frame), np.zeros(3), nu)
        self._balance = crocoddyl.ResidualModelCoMPosition(state, np.zeros(3), nu)
        self._torque = crocoddyl.ResidualModelControl(state, nu)
        posture = np.array(
            [[*[w.base[i]] * 6, *np.where(reluctance > 0, w.reaching[i] * reluctance, w.idle[i])] for i in (0, 1)]
        )
        for name, (position, weight) in w.preferred.items():
            joint = biped.robot.joint_names.index(name)
            self._home[7 + joint] = position
            posture[0, 6 + joint] = weight
        self._running = self._state_costs(posture, 1.0)
        self._final = self._state_costs(posture * [[1], [w.rest]], w.stay)
        self._add_control_costs(self._running)

        self._contacts: list[list[crocoddyl.ContactModel6D]] = []
        self._knots = [self._knot(self._running, pair) for pair in gains]
        final = self._knot(self._final, gains[-1])
        self.problem = crocoddyl.ShootingProblem(home, self._knots, final)
        use_one_thread(self.problem)

    def set_steps(self, dts: Array) -> None:
        for knot, dt in zip(self._knots, dts.tolist(), strict=True):
            knot.dt = dt

    def plant_feet(self, x: Array) -> None:
        """Hold the soles where they are in this state. It matters only with a gain on their place."""
        (positions,), (rotations,) = self._biped.sole_poses(x[None])
        places = [pin.SE3(rotation, position) for rotation, position in zip(rotations, positions, strict=True)]
        for contacts in self._contacts:
            for contact, place in zip(contacts, places, strict=True):
                contact.reference = place

    def aim(self, x0: Array, target: Array, holding: Array, running: float, final: float) -> None:
        """Set the start, the hand's target, the torques that hold the start still, and the hand's two weights."""
        self.problem.x0 = x0
        self._hand.reference = target
        self._torque.reference = holding
        self._balance.reference = self._biped.sole_poses(x0[None])[0][0].mean(axis=0)
        self._running.costs["hand"].weight = running
        self._final.costs["hand"].weight = final

    def _knot(self, costs: crocoddyl.CostModelSum, gains: Array) -> crocoddyl.IntegratedActionModelEuler:
        biped = self._biped
        both = crocoddyl.ContactModelMultiple(biped.state, biped.nu)
        held = [
            crocoddyl.ContactModel6D(biped.state, sole, pin.SE3.Identity(), pin.LOCAL, biped.nu, np.array(gains))
            for sole in biped.soles
        ]
        for side, contact in zip(SIDES, held, strict=True):
            both.addContact(side, contact)
        self._contacts.append(held)
        dynamics = crocoddyl.DifferentialActionModelContactFwdDynamics(
            biped.state, biped.actuation, both, costs, 0, True
        )
        return crocoddyl.IntegratedActionModelEuler(dynamics, 1.0)

    def _state_costs(self, posture: Array, scale: float) -> crocoddyl.CostModelSum:
        state, nu = self._biped.state, self._biped.nu
        robot = self._biped.robot
        w = self._weights
        costs = crocoddyl.CostModelSum(state, nu)
        self._square(costs, "posture", crocoddyl.ResidualModelState(state, self._home, nu), scale * posture.ravel())
        self._square(costs, "balance", self._balance, scale * w.balance * np.array([1.0, 1.0, 0.0]))
        costs.addCost("hand", crocoddyl.CostModelResidual(state, self._hand), 1.0)
        free = np.full(6, 1e6)
        speed = w.usable_rate * robot.velocity
        lower = np.concatenate([-free, robot.lower + w.joint_margin, -free, -speed])
        upper = np.concatenate([free, robot.upper - w.joint_margin, free, speed])
        joints = crocoddyl.ResidualModelState(state, state.zero(), nu)
        self._bound(costs, "joint limits", joints, lower, upper, scale * w.joint_limits)
        collision = _native.CollisionCost(state, nu, self._collider, w.scene_margin, w.self_margin)
        costs.addCost("collision", collision, scale * w.collision)
        return costs

    def _add_control_costs(self, costs: crocoddyl.CostModelSum) -> None:
        biped = self._biped
        w = self._weights
        state, nu = biped.state, biped.nu
        effort = biped.robot.effort
        half = biped.weight / 2
        self._square(costs, "torque", self._torque, w.torque / effort**2)
        most = w.usable_rate * effort
        self._bound(costs, "torque limits", crocoddyl.ResidualModelControl(state, nu), -most, most, w.torque_limits)
        length, width = biped.feet.sole
        moments = w.pressure / (half * np.array([width, length, width]) / 2) ** 2
        support = crocoddyl.CoPSupport(np.eye(3), w.usable_sole * np.array([length, width]))
        for side, sole in zip(SIDES, biped.soles, strict=True):
            wrench = crocoddyl.ResidualModelContactForce(state, sole, pin.Force(half * np.eye(6)[2]), 6, nu)
            self._square(costs, f"{side} wrench", wrench, np.array([*[w.force / biped.weight**2] * 3, *moments]))
            pressure = crocoddyl.ResidualModelContactCoPPosition(state, sole, support, nu)
            weight = w.tipping / (half * length / 2) ** 2
            self._bound(costs, f"{side} tipping", pressure, support.lb, np.minimum(support.ub, 1e6), weight)

    def _square(
        self, costs: crocoddyl.CostModelSum, name: str, residual: crocoddyl.ResidualModelAbstract, weights: Array
    ) -> None:
        activation = crocoddyl.ActivationModelWeightedQuad(weights)
        costs.addCost(name, crocoddyl.CostModelResidual(self._biped.state, activation, residual), 1.0)

    def _bound(
        self,
        costs: crocoddyl.CostModelSum,
        name: str,
        residual: crocoddyl.ResidualModelAbstract,
        lower: Array,
        upper: Array,
        weight: float,
    ) -> None:
        activation = crocoddyl.ActivationModelQuadraticBarrier(crocoddyl.ActivationBounds(lower, upper))
        costs.addCost(name, crocoddyl.CostModelResidual(self._biped.state, activation, residual), weight)
