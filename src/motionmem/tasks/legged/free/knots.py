"""The knots of a free walk. None says where a foot should land: only how high it is, and on which tread."""

import math

import crocoddyl
import numpy as np
import pinocchio as pin

from motionmem import _native
from motionmem.motion import Array
from motionmem.tasks.contacts.biped import SIDES, Biped, carry, placement
from motionmem.tasks.contacts.knots import quadratic
from motionmem.tasks.legged.free.colliders import LegColliders
from motionmem.tasks.legged.free.settings import FreeWalkSettings
from motionmem.tasks.legged.free.steps import Moment, Swinging

DRAG_HEIGHT = 0.1  # of the arch, over which the cost on a sole's horizontal speed falls by a factor of e


class SharedCosts:
    """The costs that are the same on every knot, so that one change reaches them all."""

    def __init__(self, biped: Biped, settings: FreeWalkSettings, posture: Array, planning: bool) -> None:
        """`posture` is the state that the robot prefers, standing about the origin and facing along x."""
        self.biped = biped
        self.settings = settings
        self.colliders = colliders = LegColliders(biped, settings.weights.scene_margin)
        self._preferred = posture
        state = biped.state
        nu = biped.nu
        w = settings.weights

        joints = np.full(nu, w.upper_body)
        joints[np.concatenate(biped.legs) - 2] = w.legs
        self.posture_weights = np.concatenate([[0, 0, 0, w.tilt, w.tilt, 0], joints, np.full(biped.nv, w.speed)])
        self.posture = crocoddyl.ResidualModelState(state, posture, nu)
        self.crossing_weight = w.crossing * (w.planned_crossing if planning else 1)
        self.limits = self._limits()
        self.cones = [self._cone(sole, planning) for sole in biped.soles]
        rotations = [crocoddyl.ResidualModelFrameRotation(state, sole, np.eye(3), nu) for sole in biped.soles]
        speeds = [crocoddyl.ResidualModelFrameVelocity(state, s, pin.Motion.Zero(), pin.LOCAL, nu) for s in biped.soles]
        self.levels = [quadratic(each, [1, 1, 0]) for each in rotations]
        self.drags = [quadratic(each, [1, 1, 0.01, 0, 0, (biped.feet.sole[0] / 2) ** 2]) for each in speeds]
        self.legs, self.body, *self.soles = (
            _native.CollisionCost(state, nu, collider, w.scene_margin, w.self_margin)
            for collider in (colliders.legs, colliders.body, *colliders.soles)
        )

        q = posture[: biped.nq]
        gravity = pin.computeGeneralizedGravity(biped.model, biped.data, q)[6:]
        lifts = [pin.computeFrameJacobian(biped.model, biped.data, q, sole, pin.LOCAL)[2, 6:] for sole in biped.soles]
        self._holding = gravity - biped.weight * np.array(lifts)

    def face(self, heading: float) -> None:
        """Measure tilts from about this yaw, rad. No cost draws the robot to it."""
        self.posture.reference = carry(self._preferred[None], np.zeros(4), np.array([0, 0, 0, heading]))[0]
        for cost in self.levels:
            cost.residual.reference = pin.rpy.rpyToMatrix(0.0, 0.0, heading)

    def holding_torques(self, load: float) -> Array:
        """Return the torques that bear the weight in the preferred posture, with this share on the left foot."""
        return load * self._holding[0] + (1 - load) * self._holding[1]

    def _limits(self) -> crocoddyl.CostModelResidual:
        """A barrier on the joints' positions and speeds. The solver keeps the torque limits as bounds."""
        biped = self.biped
        robot = biped.robot
        w = self.settings.weights
        free = np.full(6, np.inf)
        speed = w.usable_speed * robot.velocity
        lower = np.concatenate([-free, robot.lower + w.joint_margin, -free, -speed])
        upper = np.concatenate([free, robot.upper - w.joint_margin, free, speed])
        return _barrier(crocoddyl.ResidualModelState(biped.state, biped.state.zero(), biped.nu), lower, upper)

    def _cone(self, sole: int, planning: bool) -> dict[str, tuple[crocoddyl.CostModelResidual, float]]:
        """Barriers on friction, and on the moments: the centre of pressure and the twist."""
        biped = self.biped
        w = self.settings.weights
        friction = w.usable_friction * biped.feet.friction
        cone = crocoddyl.FrictionCone(np.eye(3), friction, 4, True, w.least_force * biped.weight)
        residual = crocoddyl.ResidualModelContactFrictionCone(biped.state, sole, cone, biped.nu)
        forces = _barrier(residual, np.where(cone.lb < 0, -np.inf, cone.lb), np.where(cone.ub > 0, np.inf, cone.ub))
        cone = crocoddyl.WrenchCone(np.eye(3), friction, w.usable_sole * np.array(biped.feet.sole), 4, False)
        residual = crocoddyl.ResidualModelContactWrenchCone(biped.state, sole, cone, biped.nu)
        turning = np.abs(cone.A[:, 3:]).any(axis=1)
        moments = _barrier(residual, np.full(len(cone.A), -np.inf), np.where(turning, 0.0, np.inf))
        on_forces, on_moments = (w.planned_friction, w.planned_moments) if planning else (1, 1)
        return {
            "friction": (forces, on_forces * w.cone / biped.weight**2),
            "moments": (moments, on_moments * w.cone / (biped.weight * biped.feet.sole[1] / 2) ** 2),
        }


class StepKnot:
    """A time step with both feet held, or with one `lifted`. It is built once, and then aimed in place."""

    def __init__(self, shared: SharedCosts, lifted: int | None, damping: float) -> None:
        """`damping` is Baumgarte's gain on a held foot's velocity, 1/s. A foot stays wherever it lands."""
        self._shared = shared
        self._biped = biped = shared.biped
        state = biped.state
        nu = biped.nu
        w = shared.settings.weights
        self.kind = lifted, damping
        self.moment: Moment | None = None
        self._costs = costs = crocoddyl.CostModelSum(state, nu)
        self._torque = crocoddyl.ResidualModelControl(state, nu)
        costs.addCost("posture", quadratic(shared.posture, shared.posture_weights), 1.0)
        costs.addCost("torque", quadratic(self._torque, w.torque / biped.robot.effort**2), 1.0)
        costs.addCost("legs", shared.legs, shared.crossing_weight)
        costs.addCost("body", shared.body, w.collision)
        costs.addCost("joint limits", shared.limits, w.joint_limits)

        contacts = crocoddyl.ContactModelMultiple(state, nu)
        self._wrenches: dict[int, crocoddyl.CostModelResidual] = {}
        for foot in {0, 1} - {lifted}:
            sole = biped.soles[foot]
            gains = np.array([0.0, damping])
            contacts.addContact(
                SIDES[foot], crocoddyl.ContactModel6D(state, sole, pin.SE3.Identity(), pin.LOCAL, nu, gains)
            )
            wrench = crocoddyl.ResidualModelContactForce(state, sole, pin.Force.Zero(), 6, nu)
            self._wrenches[foot] = quadratic(wrench, np.ones(6))
            costs.addCost(f"{SIDES[foot]} wrench", self._wrenches[foot], 1 / biped.weight**2)
            for name, (cost, weight) in shared.cones[foot].items():
                costs.addCost(f"{SIDES[foot]} {name}", cost, weight)
        self._feet = {foot: _FootCosts(shared, costs, foot) for foot in (0, 1) if lifted in (foot, None)}
        dynamics = crocoddyl.DifferentialActionModelContactFwdDynamics(
            state, biped.actuation, contacts, costs, 0.0, True
        )
        self.model = crocoddyl.IntegratedActionModelEuler(dynamics, 1.0)
        self.data = self.model.createData()

    def aim(self, moment: Moment) -> None:
        self.model.dt = moment.dt
        if self.moment is None or self.moment.load != moment.load:
            self._bear(moment.load)
        for foot, costs in self._feet.items():
            if moment.swinging and moment.swinging.foot == foot:
                costs.aim(moment.swinging, moment.dt, landing=moment.lifted is None)
            else:
                costs.switch_off()
        self.moment = moment

    def _bear(self, load: float) -> None:
        w = self._shared.settings.weights
        length, width = self._biped.feet.sole
        self._torque.reference = self._shared.holding_torques(load)
        for foot, cost in self._wrenches.items():
            share = 1 - load if foot else load
            cost.residual.reference = pin.Force(np.array([0, 0, share * self._biped.weight, 0, 0, 0]))
            # With the normal force frozen at its share, the centre of pressure is linear in the moments.
            roll, pitch = (w.pressure / (max(share, 0.2) * side / 2) ** 2 for side in (width, length))
            cost.activation.weights = np.array([w.force, w.force, w.force, roll, pitch, pitch])


class _FootCosts:
    """One knot's costs on a foot that swings or lands."""

    def __init__(self, shared: SharedCosts, costs: crocoddyl.CostModelSum, foot: int) -> None:
        biped = shared.biped
        sole = biped.soles[foot]
        self._settings = shared.settings
        self._costs = costs
        self._height = crocoddyl.ResidualModelFrameTranslation(biped.state, sole, np.zeros(3), biped.nu)
        place = crocoddyl.ResidualModelFramePlacement(biped.state, sole, pin.SE3.Identity(), biped.nu)
        self._tread = _barrier(place, -np.ones(6), np.ones(6))
        parts = {
            "height": quadratic(self._height, [0, 0, 1]),
            "level": shared.levels[foot],
            "drag": shared.drags[foot],
            "tread": self._tread,
            "rim": shared.soles[foot],
        }
        for name, cost in parts.items():
            costs.addCost(f"{SIDES[foot]} {name}", cost, 1.0)
        self._items = [costs.costs[f"{SIDES[foot]} {name}"] for name in parts]
        self._weights = [1.0] * len(parts)

    def aim(self, swinging: Swinging, dt: float, landing: bool) -> None:
        w = self._settings.weights
        self._height.reference = np.array([0.0, 0.0, swinging.height])
        if region := swinging.region:
            self._tread.residual.reference = placement(np.array(region.foothold))
            lower = np.array([*region.lower, *[-np.inf] * 4]) - swinging.slack
            upper = np.array([*region.upper, *[np.inf] * 4]) + swinging.slack
            self._tread.activation.bounds = _bounds(lower, upper)
        low = 1 + w.skimming * max(1 - swinging.clearance / self._settings.arch, 0) ** 2
        height, level = (w.landing / dt, w.landing / dt / 10) if landing else (low * w.height, low * w.level)
        drag = w.drag * math.exp(-swinging.clearance / (DRAG_HEIGHT * self._settings.arch)) + landing * w.skid / dt
        # Near its own tread a sole cannot keep the margin, and there the cost on dragging holds it still.
        clear = swinging.clearance > w.scene_margin
        self._weigh([height, level, drag * (drag > 1), w.tread * bool(region), w.collision * clear])

    def switch_off(self) -> None:
        self._weigh([0.0] * len(self._items))

    def _weigh(self, weights: list[float]) -> None:
        for item, old, new in zip(self._items, self._weights, weights, strict=True):
            if new != old:
                item.weight = new
                if not (old and new):
                    self._costs.changeCostStatus(item.name, bool(new))
        self._weights = weights


class EndKnot:
    """The terminal cost, and the only one that knows the goal. It draws each foot to its place in a stance."""

    def __init__(self, shared: SharedCosts, planning: bool) -> None:
        biped = shared.biped
        state = biped.state
        w = shared.settings.weights
        costs = crocoddyl.CostModelSum(state, biped.nu)
        on_state = w.end_posture * shared.posture_weights
        if planning:
            on_state[biped.nv :] += w.end_speed
        else:
            on_state[biped.nv : biped.nv + 3] += w.end_pace
        costs.addCost("posture", quadratic(shared.posture, on_state), 1.0)
        self._places = [
            crocoddyl.ResidualModelFramePlacement(state, s, pin.SE3.Identity(), biped.nu) for s in biped.soles
        ]
        for side, place in zip(SIDES, self._places, strict=True):
            costs.addCost(side, crocoddyl.CostModelResidual(state, _native.PseudoHuber(6, w.goal_scale), place), w.goal)
        contacts = crocoddyl.ContactModelMultiple(state, biped.nu)
        dynamics = crocoddyl.DifferentialActionModelContactFwdDynamics(
            state, biped.actuation, contacts, costs, 0.0, True
        )
        self.model = crocoddyl.IntegratedActionModelEuler(dynamics, 0.0)

    def aim(self, stance: Array) -> None:
        for place, foothold in zip(self._places, stance, strict=True):
            place.reference = placement(foothold)


def _barrier(residual: crocoddyl.ResidualModelAbstract, lower: Array, upper: Array) -> crocoddyl.CostModelResidual:
    activation = crocoddyl.ActivationModelQuadraticBarrier(_bounds(lower, upper))
    return crocoddyl.CostModelResidual(residual.state, activation, residual)


def _bounds(lower: Array, upper: Array) -> crocoddyl.ActivationBounds:
    # Crocoddyl goes by way of the bounds' middle, so the open side of a bound must not swamp the other in rounding.
    # The solver skips only a side that is vast.
    vast = np.where(np.isfinite(lower) & (lower != 0) | np.isfinite(upper) & (upper != 0), 1e6, 1e200)
    return crocoddyl.ActivationBounds(np.maximum(lower, -vast), np.minimum(upper, vast))
