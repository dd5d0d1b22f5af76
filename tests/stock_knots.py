"""Knots of stock Crocoddyl parts, on small random robots."""

import crocoddyl
import numpy as np
import pinocchio as pin

FRAMES = pin.LOCAL, pin.WORLD, pin.LOCAL_WORLD_ALIGNED
AXIS = np.array([2.0, -1.0, 2.0]) / 3
LIMBS = {
    "left": (pin.JointModelRX(), pin.JointModelRUBY(), pin.JointModelPZ(), pin.JointModelRevoluteUnaligned(AXIS)),
    "right": (
        pin.JointModelRevoluteUnaligned(0, 0, -1),
        pin.JointModelRUBZ(),
        pin.JointModelPrismaticUnaligned(AXIS),
        pin.JointModelRY(),
        pin.JointModelRUBX(),
        pin.JointModelRZ(),
        pin.JointModelRX(),
    ),
}


def pose(rng):
    return pin.exp6(0.5 * rng.normal(size=6))


def robot(rng, base):
    """Two limbs with every kind of one-coordinate joint, on this base joint or else on the world."""
    model = pin.Model()

    def add(parent, joint, name):
        index = model.addJoint(parent, joint, pose(rng), name)
        inertia = pin.Inertia(rng.uniform(1, 2), 0.2 * rng.normal(size=3), np.diag(rng.uniform(0.1, 0.2, 3)))
        model.appendBodyToJoint(index, inertia, pose(rng))
        return index

    root = 0 if base is None else add(0, base, "root_joint")
    for limb, joints in LIMBS.items():
        parent = root
        for number, joint in enumerate(joints):
            parent = add(parent, joint, f"{limb}{number}")
        for name in limb, f"{limb}_toe":
            model.addFrame(pin.Frame(name, parent, 0, pose(rng), pin.FrameType.OP_FRAME))
    model.armature[-5:] = 0.05
    return model


class Builder:
    """Makes the parts of knots for one robot, with random references and weights."""

    def __init__(self, floating=True, base=None):
        self.rng = np.random.default_rng(0)
        self.model = robot(self.rng, base or (pin.JointModelFreeFlyer() if floating else None))
        self.state = crocoddyl.StateMultibody(self.model)
        self.actuation = (crocoddyl.ActuationModelFloatingBase if floating else crocoddyl.ActuationModelFull)(
            self.state
        )
        self.left = self.model.getFrameId("left")
        self.right = self.model.getFrameId("right")
        self.toe = self.model.getFrameId("right_toe")

    def some_state(self, spread=0.6):
        return self.state.integrate(self.state.zero(), spread * self.rng.normal(size=self.state.ndx))

    def thrusters(self):
        spins = crocoddyl.ThrusterType.CW, crocoddyl.ThrusterType.CCW
        places = [pin.SE3(np.eye(3), self.rng.normal(size=3)) for _ in range(4)]
        rotors = [crocoddyl.Thruster(place, 0.1, spins[i % 2]) for i, place in enumerate(places)]
        return crocoddyl.ActuationModelFloatingBaseThrusters(self.state, rotors)

    def contact(self, size, frame, kind, nu, gains=(7.0, 3.0)):
        state, rng, gains = self.state, self.rng, np.array(gains)
        if size == 1:
            return crocoddyl.ContactModel1D(state, frame, 0.3, kind, pose(rng).rotation, nu, gains)
        if size == 2:
            return crocoddyl.ContactModel2D(state, frame, rng.normal(size=2), nu, gains)
        if size == 3:
            return crocoddyl.ContactModel3D(state, frame, rng.normal(size=3), kind, nu, gains)
        return crocoddyl.ContactModel6D(state, frame, pose(rng), kind, nu, gains)

    def contacts(self, nu, *items, off=()):
        """Each item holds `contact`'s size, frame and kind. Those whose places are in `off` are switched off."""
        contacts = crocoddyl.ContactModelMultiple(self.state, nu)
        for number, item in enumerate(items):
            contacts.addContact(f"contact{number}", self.contact(*item[:3], nu, *item[3:]), number not in off)
        return contacts

    def kinematic_residuals(self, nu):
        state, rng = self.state, self.rng
        return [
            crocoddyl.ResidualModelState(state, self.some_state(), nu),
            crocoddyl.ResidualModelFramePlacement(state, self.right, pose(rng), nu),
            crocoddyl.ResidualModelFrameTranslation(state, self.left, rng.normal(size=3), nu),
            crocoddyl.ResidualModelFrameRotation(state, self.toe, pose(rng).rotation, nu),
        ]

    def usual_residuals(self, nu):
        state, rng = self.state, self.rng
        twist = pin.Motion(rng.normal(size=6))
        return [
            *self.kinematic_residuals(nu),
            crocoddyl.ResidualModelControl(state, rng.normal(size=nu)),
            crocoddyl.ResidualModelJointAcceleration(state, rng.normal(size=state.nv), nu),
            crocoddyl.ResidualModelJointEffort(state, self.actuation, nu),
            *(crocoddyl.ResidualModelFrameVelocity(state, self.right, twist, kind, nu) for kind in FRAMES),
        ]

    def force_residuals(self, size, frame, nu, forward=True):
        """Those that Crocoddyl allows on a contact of this size."""
        state, turn, box = self.state, pose(self.rng).rotation, np.array([0.2, 0.1])
        force = pin.Force(self.rng.normal(size=6))
        found = []
        if size != 2:
            found.append(crocoddyl.ResidualModelContactForce(state, frame, force, size, nu, forward))
        if size != 1:
            cone = crocoddyl.FrictionCone(turn, 0.7)
            found.append(crocoddyl.ResidualModelContactFrictionCone(state, frame, cone, nu, forward))
        if size == 6:
            cone, support = crocoddyl.WrenchCone(turn, 0.7, box), crocoddyl.CoPSupport(turn, box)
            found.append(crocoddyl.ResidualModelContactWrenchCone(state, frame, cone, nu, forward))
            found.append(crocoddyl.ResidualModelContactCoPPosition(state, frame, support, nu, forward))
        return found

    def weighted(self, size):
        return crocoddyl.ActivationModelWeightedQuad(self.rng.uniform(0.5, 2, size))

    def barrier(self, size):
        upper = np.where(np.arange(size) % 3 == 2, np.inf, 0.4)
        return crocoddyl.ActivationModelQuadraticBarrier(crocoddyl.ActivationBounds(np.full(size, -0.3), upper))

    def costs(self, nu, residuals, activation=None):
        costs = crocoddyl.CostModelSum(self.state, nu)
        for number, residual in enumerate(residuals):
            cost = crocoddyl.CostModelResidual(self.state, (activation or self.weighted)(residual.nr), residual)
            costs.addCost(f"cost{number}", cost, self.rng.uniform(0.5, 2))
        return costs

    def constraints(self, nu, residuals):
        """Each residual as an equality, and as an inequality."""
        manager = crocoddyl.ConstraintModelManager(self.state, nu)
        for number, residual in enumerate(residuals):
            bound = self.rng.uniform(1, 2, residual.nr)
            manager.addConstraint(f"h{number}", crocoddyl.ConstraintModelResidual(self.state, residual))
            manager.addConstraint(f"g{number}", crocoddyl.ConstraintModelResidual(self.state, residual, -bound, bound))
        return manager

    def free(self, residuals, activation=None):
        costs = self.costs(self.actuation.nu, residuals, activation)
        return crocoddyl.DifferentialActionModelFreeFwdDynamics(self.state, self.actuation, costs)

    def standing(self, contacts, residuals, activation=None, damping=0.0, enable_force=True):
        costs = self.costs(self.actuation.nu, residuals, activation)
        kind = crocoddyl.DifferentialActionModelContactFwdDynamics
        return kind(self.state, self.actuation, contacts, costs, damping, enable_force)

    def ending(self):
        """A terminal knot with no costs."""
        return euler(self.free([]))


def euler(dynamics):
    return crocoddyl.IntegratedActionModelEuler(dynamics, 0.05)


def runge_kutta(dynamics, order=crocoddyl.RKType.four):
    return crocoddyl.IntegratedActionModelRK(dynamics, order, 0.05)
