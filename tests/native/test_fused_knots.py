"""Fused knots against the stock models that they read, part by part."""

import crocoddyl
import numpy as np
import pinocchio as pin
import pytest
from stock_knots import FRAMES, Builder, euler, runge_kutta

from motionmem import _native

FIELDS = "cost", "xnext", "Fx", "Fu", "Lx", "Lu", "Lxx", "Lxu", "Luu", "g", "Gx", "Gu", "h", "Hx", "Hu"
ORDERS = crocoddyl.RKType.two, crocoddyl.RKType.three, crocoddyl.RKType.four
SIZES = [(size, kind) for size in (1, 3, 6) for kind in FRAMES] + [(2, pin.LOCAL)]


def evaluate(parts, knot, xs, us):
    """The data and the barriers of two knots of this model, and of a terminal one."""
    problem = crocoddyl.ShootingProblem(xs[0], [knot] * 2, parts.ending())
    barriers = _native.linearise(problem, np.array(xs), np.array(us))
    return [{name: np.array(getattr(data, name)) for name in FIELDS} for data in problem.runningDatas], barriers


def assert_equals_stock(parts, knot, obstacle="", spread=0.6):
    assert _native.why_not_fused(knot) == obstacle
    xs = [parts.some_state(spread) for _ in range(3)]
    us = parts.rng.normal(size=(2, max(knot.nu, 1)))
    ours, _ = evaluate(parts, knot, xs, us)
    bounds = np.r_[knot.g_lb, knot.g_ub]
    for mine, x, u in zip(ours, xs, us[:, : knot.nu], strict=False):
        data = knot.createData()
        knot.calc(data, x, u)
        knot.calcDiff(data, x, u)
        for name in FIELDS:
            stock = np.array(getattr(data, name))
            assert mine[name].size == stock.size, name
            if stock.size:
                assert np.abs(mine[name] - stock).max() <= 1e-8 * np.abs(stock).max() + 1e-13, name
    assert np.array_equal(bounds, np.r_[knot.g_lb, knot.g_ub])


@pytest.mark.parametrize("floating", [False, True])
@pytest.mark.parametrize("armature", [False, True])
@pytest.mark.parametrize("spread", [1e-3, 0.2, 1.5])
def test_free_dynamics_with_each_residual(floating, armature, spread):
    parts = Builder(floating)
    nu = parts.actuation.nu
    for residual in *parts.usual_residuals(nu), crocoddyl.ResidualModelControlGrav(parts.state, nu):
        dynamics = parts.free([residual])
        if armature:
            dynamics.armature = parts.rng.uniform(0, 0.3, parts.state.nv)
        assert_equals_stock(parts, euler(dynamics), spread=spread)


@pytest.mark.parametrize(("size", "kind"), SIZES)
@pytest.mark.parametrize("gains", [(0.0, 0.0), (7.0, 3.0)])
@pytest.mark.parametrize("floating", [False, True])
def test_each_contact_with_its_force_residuals(size, kind, gains, floating):
    parts = Builder(floating)
    nu = parts.actuation.nu
    contacts = parts.contacts(nu, (size, parts.right, kind, gains), (3, parts.left, pin.LOCAL))
    for residual in parts.force_residuals(size, parts.right, nu):
        assert_equals_stock(parts, euler(parts.standing(contacts, [residual])))


@pytest.mark.parametrize("floating", [False, True])
def test_contact_dynamics_with_each_residual(instruction_set, floating):
    parts = Builder(floating)
    nu, state = parts.actuation.nu, parts.state
    contacts = parts.contacts(nu, (6, parts.right, pin.LOCAL_WORLD_ALIGNED))
    centroidal = [
        crocoddyl.ResidualModelCoMPosition(state, np.ones(3), nu),
        crocoddyl.ResidualModelCentroidalMomentum(state, np.ones(6), nu),
        crocoddyl.ResidualModelContactControlGrav(state, nu),
    ]
    for residual in *parts.usual_residuals(nu), *centroidal:
        assert_equals_stock(parts, euler(parts.standing(contacts, [residual])))


@pytest.mark.parametrize("off", [(), (0,), (1,), (0, 1, 2)])
@pytest.mark.parametrize("kind", [pin.LOCAL, pin.LOCAL_WORLD_ALIGNED])
def test_contacts_that_share_a_frame_or_a_body_with_damping_and_armature(off, kind):
    parts = Builder()
    nu = parts.actuation.nu
    contacts = parts.contacts(nu, (6, parts.right, kind), (3, parts.right, kind), (3, parts.toe, kind), off=off)
    residuals = parts.force_residuals(6, parts.right, nu) + parts.force_residuals(3, parts.toe, nu)
    dynamics = parts.standing(contacts, residuals, damping=0.01)
    dynamics.armature = parts.rng.uniform(0, 0.3, parts.state.nv)
    assert_equals_stock(parts, euler(dynamics))


def test_forces_have_no_derivatives_unless_the_model_enables_them():
    parts = Builder()
    nu = parts.actuation.nu
    contacts, residuals = parts.contacts(nu, (3, parts.left, pin.LOCAL)), parts.force_residuals(3, parts.left, nu)
    assert_equals_stock(parts, euler(parts.standing(contacts, residuals, enable_force=False)))


@pytest.mark.parametrize("kind", FRAMES)
@pytest.mark.parametrize(("restitution", "damping"), [(0.0, 0.0), (0.4, 0.01)])
@pytest.mark.parametrize("floating", [False, True])
def test_impulses(kind, restitution, damping, floating):
    parts = Builder(floating)
    impulses = crocoddyl.ImpulseModelMultiple(parts.state)
    impulses.addImpulse("left", crocoddyl.ImpulseModel3D(parts.state, parts.left, kind))
    impulses.addImpulse("off", crocoddyl.ImpulseModel3D(parts.state, parts.toe, kind), False)
    impulses.addImpulse("right", crocoddyl.ImpulseModel6D(parts.state, parts.right, kind))
    residuals = [*parts.kinematic_residuals(0), crocoddyl.ResidualModelCoMPosition(parts.state, np.ones(3), 0)]
    knot = crocoddyl.ActionModelImpulseFwdDynamics(
        parts.state, impulses, parts.costs(0, residuals), restitution, damping
    )
    knot.armature = parts.rng.uniform(0, 0.3, parts.state.nv)
    unusual = kind == pin.WORLD and restitution
    assert_equals_stock(
        parts, knot, "the impulse 'right' is 6D in WORLD, with restitution or damping" if unusual else ""
    )


class Springs(crocoddyl.ActuationModelAbstract):
    """Torques that depend on the state too."""

    def calc(self, data, x, u):
        data.tau[:] = np.sin(u) - x[-self.nu :]

    def calcDiff(self, data, x, u):
        data.dtau_du[:] = np.diag(np.cos(u))
        data.dtau_dx[:, -self.nu :] = -np.eye(self.nu)


@pytest.mark.parametrize("integrate", [euler, runge_kutta])
@pytest.mark.parametrize("kind", ["thrusters", "squashed", "python"])
def test_other_actuations(integrate, kind):
    parts = Builder(kind != "python")
    nu = parts.actuation.nu
    if kind == "squashed":
        squashing = crocoddyl.SquashingModelSmoothSat(-np.ones(nu), np.ones(nu), nu)
        parts.actuation = crocoddyl.ActuationSquashingModel(parts.actuation, squashing, nu)
    else:
        parts.actuation = parts.thrusters() if kind == "thrusters" else Springs(parts.state, nu)
    nu = parts.actuation.nu
    residuals = [*parts.usual_residuals(nu), crocoddyl.ResidualModelControlGrav(parts.state, nu)]
    assert_equals_stock(parts, integrate(parts.free(residuals)))
    contacts = parts.contacts(nu, (3, parts.left, pin.WORLD))
    assert_equals_stock(parts, integrate(parts.standing(contacts, parts.force_residuals(3, parts.left, nu))))


def weighted_barrier(size):
    bounds = crocoddyl.ActivationBounds(np.full(size, -0.3), np.full(size, 0.4))
    return crocoddyl.ActivationModelWeightedQuadraticBarrier(bounds, np.linspace(0.5, 3, size))


@pytest.mark.parametrize(
    "activation",
    [
        crocoddyl.ActivationModelQuad,
        Builder().barrier,
        weighted_barrier,
        crocoddyl.ActivationModelSmooth1Norm,
        crocoddyl.ActivationModelSmooth2Norm,
        lambda size: crocoddyl.ActivationModelQuadFlatExp(size, 50.0),
        lambda size: crocoddyl.ActivationModelQuadFlatLog(size, 0.5),
        lambda size: crocoddyl.ActivationModel2NormBarrier(size, 5.0),
    ],
)
def test_activations(activation):
    parts = Builder()
    nu = parts.actuation.nu
    contacts = parts.contacts(nu, (6, parts.right, pin.LOCAL))
    for residual in parts.usual_residuals(nu) + parts.force_residuals(6, parts.right, nu):
        assert_equals_stock(parts, euler(parts.standing(contacts, [residual], activation)))


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("floating", [False, True])
@pytest.mark.parametrize("degree", [0, 1, 2])
def test_runge_kutta(order, floating, degree):
    parts = Builder(floating)
    nu = parts.actuation.nu
    control = [
        crocoddyl.ControlParametrizationModelPolyZero(nu),
        crocoddyl.ControlParametrizationModelPolyOne(nu),
        crocoddyl.ControlParametrizationModelPolyTwoRK(nu, crocoddyl.RKType.four),
    ][degree]
    contacts = parts.contacts(nu, (3, parts.left, pin.LOCAL_WORLD_ALIGNED))
    standing = parts.standing(contacts, parts.usual_residuals(nu) + parts.force_residuals(3, parts.left, nu))
    for dynamics in parts.free(parts.kinematic_residuals(nu)), standing:
        assert_equals_stock(parts, crocoddyl.IntegratedActionModelRK(dynamics, control, order, 0.02))


@pytest.mark.parametrize("integrate", [euler, runge_kutta])
def test_constraints(integrate):
    parts = Builder()
    nu = parts.actuation.nu
    contacts = parts.contacts(nu, (6, parts.right, pin.LOCAL), (2, parts.left, pin.LOCAL))
    residuals = parts.force_residuals(6, parts.right, nu) + parts.force_residuals(2, parts.left, nu)
    manager = parts.constraints(nu, parts.usual_residuals(nu) + residuals)
    kind = crocoddyl.DifferentialActionModelContactFwdDynamics
    knot = integrate(kind(parts.state, parts.actuation, contacts, parts.costs(nu, []), manager, 0.0, True))
    manager.changeConstraintStatus("g1", False)
    assert_equals_stock(parts, knot)


@pytest.mark.parametrize("actuation", ["full", "floating", "thrusters"])
@pytest.mark.parametrize("integrate", [euler, runge_kutta])
def test_free_inverse_dynamics(actuation, integrate):
    parts = Builder(actuation != "full")
    if actuation == "thrusters":
        parts.actuation = parts.thrusters()
    nu = parts.state.nv
    for residual in parts.usual_residuals(nu):
        costs, manager = parts.costs(nu, [residual]), parts.constraints(nu, [residual])
        dynamics = crocoddyl.DifferentialActionModelFreeInvDynamics(parts.state, parts.actuation, costs, manager)
        assert_equals_stock(parts, integrate(dynamics))


@pytest.mark.parametrize(("size", "kind"), [each for each in SIZES if each[0] != 2])
@pytest.mark.parametrize("switched", [False, True])
def test_contact_inverse_dynamics(size, kind, switched):
    parts = Builder()
    nu = parts.state.nv + size + 3
    contacts = parts.contacts(nu, (size, parts.right, kind), (3, parts.left, pin.LOCAL_WORLD_ALIGNED))
    residuals = parts.usual_residuals(nu) + parts.force_residuals(size, parts.right, nu, forward=False)
    residuals.append(crocoddyl.ResidualModelCoMPosition(parts.state, np.ones(3), nu))
    kind = crocoddyl.DifferentialActionModelContactInvDynamics
    knot = euler(kind(parts.state, parts.actuation, contacts, parts.costs(nu, residuals)))
    contacts.changeContactStatus("contact0", not switched)
    assert_equals_stock(parts, knot)


class Height(crocoddyl.ResidualModelAbstract):
    """Of a frame, from the knot's Pinocchio data."""

    def __init__(self, state, frame, nu, of_q_alone):
        super().__init__(state, 1, nu, True, not of_q_alone, not of_q_alone)
        self.frame = frame

    def calc(self, data, x, u=None):
        data.r[:] = pin.updateFramePlacement(self.state.pinocchio, data.shared.pinocchio, self.frame).translation[2]

    def calcDiff(self, data, x, u=None):
        jacobian = pin.getFrameJacobian(
            self.state.pinocchio, data.shared.pinocchio, self.frame, pin.LOCAL_WORLD_ALIGNED
        )
        data.Rx[: self.state.nv] = jacobian[2]


@pytest.mark.parametrize("integrate", [euler, runge_kutta])
@pytest.mark.parametrize("of_q_alone", [False, True])
def test_a_python_residual_of_the_configuration_runs_inside_a_fused_knot(integrate, of_q_alone):
    parts = Builder()
    nu = parts.actuation.nu
    residuals = [Height(parts.state, parts.left, nu, of_q_alone), *parts.usual_residuals(nu)]
    knot = integrate(parts.standing(parts.contacts(nu, (6, parts.right, pin.LOCAL)), residuals))
    assert_equals_stock(parts, knot, "" if of_q_alone else "the residual of cost 'cost0' is written in Python")


def test_a_knot_that_is_not_fused_names_the_cause_and_runs_its_own_model():
    parts = Builder(base=pin.JointModelPlanar())
    knot = euler(parts.free(parts.kinematic_residuals(parts.actuation.nu)))
    assert_equals_stock(parts, knot, "the joint 'root_joint' is not revolute, prismatic or a floating base")
    parts = Builder()
    knot = euler(parts.free([crocoddyl.ResidualModelCoMPosition(parts.state, np.ones(3), parts.actuation.nu)]))
    assert_equals_stock(parts, knot, "the residual of cost 'cost0' is a ResidualModelCoMPosition under these dynamics")
    assert _native.why_not_fused(crocoddyl.ActionModelUnicycle()) == "the action model is a ActionModelUnicycle"


@pytest.mark.parametrize("kind", ["euler", "runge-kutta", "not fused"])
def test_the_barriers_add_up_to_the_knots_cost_and_its_derivatives(kind):
    parts = Builder()
    nu = parts.actuation.nu
    residuals = parts.usual_residuals(nu) + parts.force_residuals(3, parts.left, nu)
    if kind == "not fused":
        residuals.append(Height(parts.state, parts.left, nu, False))
    dynamics = parts.standing(parts.contacts(nu, (3, parts.left, pin.LOCAL)), residuals, parts.barrier)
    knot = runge_kutta(dynamics) if kind == "runge-kutta" else euler(dynamics)
    datas, tables = evaluate(parts, knot, [parts.some_state() for _ in range(3)], parts.rng.normal(size=(2, nu)))
    data = datas[1]
    value, lower, upper, weight = tables[1][:, :4].T
    gradients = tables[1][:, 4:]
    excess = value - np.clip(value, lower, upper)
    assert 0 < np.count_nonzero(excess) < len(excess)
    assert weight @ excess**2 / 2 == pytest.approx(data["cost"], rel=1e-12)
    assert (weight * excess) @ gradients == pytest.approx(np.r_[data["Lx"], data["Lu"]], rel=1e-9)
    hessian = np.block([[data["Lxx"], data["Lxu"]], [data["Lxu"].T, data["Luu"]]])
    assert np.abs(gradients.T * (weight * (excess != 0)) @ gradients - hessian).max() < 1e-11 * np.abs(hessian).max()
