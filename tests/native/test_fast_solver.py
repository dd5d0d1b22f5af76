"""The fast solvers against stock Crocoddyl's."""

import crocoddyl
import example_robot_data
import numpy as np
import pinocchio as pin
import pytest
from stock_knots import Builder, euler, runge_kutta

from motionmem import _native
from motionmem.ocp.fusion import fusion_of

FEET = "left_sole_link", "right_sole_link"


@pytest.fixture(scope="module")
def legs():
    model = example_robot_data.load("talos_legs").model
    model.armature[6:] = 0.1
    return model


def contact_problem(model, knots=12, frame=pin.LOCAL, extra=None):
    """Double support, then single support with a contact switched off, then an impact and a flight knot."""
    state = crocoddyl.StateMultibody(model)
    actuation = crocoddyl.ActuationModelFloatingBase(state)
    nu, q0, data = actuation.nu, model.referenceConfigurations["half_sitting"], model.createData()
    x0 = np.concatenate([q0, np.zeros(model.nv)])
    pin.framesForwardKinematics(model, data, q0)
    feet = [model.getFrameId(name) for name in FEET]
    rng = np.random.default_rng(0)

    def knot(stance):
        contacts, costs = crocoddyl.ContactModelMultiple(state, nu), crocoddyl.CostModelSum(state, nu)

        def add(name, residual, weight, activation=None):
            activation = activation or crocoddyl.ActivationModelWeightedQuad(rng.uniform(0.5, 2, residual.nr))
            costs.addCost(name, crocoddyl.CostModelResidual(state, activation, residual), weight)

        for number, foot in enumerate(feet):
            contact = crocoddyl.ContactModel6D(state, foot, data.oMf[foot], frame, nu, np.array([10.0, 50.0]))
            contacts.addContact(str(foot), contact, number < stance)
            cone = crocoddyl.WrenchCone(np.eye(3), 0.1, np.array([0.02, 0.01]))
            barrier = crocoddyl.ActivationModelQuadraticBarrier(crocoddyl.ActivationBounds(cone.lb, cone.ub))
            add(f"cone{foot}", crocoddyl.ResidualModelContactWrenchCone(state, foot, cone, nu), 1e-3, barrier)
            add(f"force{foot}", crocoddyl.ResidualModelContactForce(state, foot, pin.Force.Zero(), 6, nu), 1e-6)
            add(f"place{foot}", crocoddyl.ResidualModelFramePlacement(state, foot, data.oMf[foot], nu), 10)
            translation = crocoddyl.ResidualModelFrameTranslation(state, foot, np.zeros(3), nu)
            add(f"near{foot}", translation, 1, crocoddyl.ActivationModelQuadFlatLog(3, 0.2))
            friction = crocoddyl.FrictionCone(np.eye(3), 0.05)
            add(f"slip{foot}", crocoddyl.ResidualModelContactFrictionCone(state, foot, friction, nu), 1e-6)
            support = crocoddyl.CoPSupport(np.eye(3), np.array([0.2, 0.1]))
            pressure = crocoddyl.ResidualModelContactCoPPosition(state, foot, support, nu)
            add(f"pressure{foot}", pressure, 1e-5, crocoddyl.ActivationModelQuad(4))
        add("state", crocoddyl.ResidualModelState(state, x0, nu), 1)
        add("control", crocoddyl.ResidualModelControl(state, nu), 1e-3)
        add("com", crocoddyl.ResidualModelCoMPosition(state, np.array([0, 0.05, 0.7]), nu), 100)
        add("off", crocoddyl.ResidualModelControl(state, np.ones(nu)), 1e3)
        costs.changeCostStatus("off", False)
        if extra:
            add("extra", extra(state, nu), 1e-3)
        dynamics = crocoddyl.DifferentialActionModelContactFwdDynamics(state, actuation, contacts, costs, 1e-9, True)
        euler = crocoddyl.IntegratedActionModelEuler(dynamics, 0.02)
        euler.u_lb, euler.u_ub = np.full(nu, -40.0), np.full(nu, 40.0)
        return euler

    impulses = crocoddyl.ImpulseModelMultiple(state)
    impulses.addImpulse("right", crocoddyl.ImpulseModel6D(state, feet[1]))
    impact = crocoddyl.ActionModelImpulseFwdDynamics(state, impulses, crocoddyl.CostModelSum(state, 0))
    running = [knot(2)] * (knots // 2) + [knot(1)] * (knots // 2) + [impact, knot(0)]
    return crocoddyl.ShootingProblem(x0, running, knot(2))


def iterate(kind, problem, iterations, threads=1):
    rng, state = np.random.default_rng(1), problem.terminalModel.state
    spread = np.repeat([0.01, 0.2], problem.ndx // 2) if problem.nx > problem.ndx else 0.01
    xs = [state.integrate(problem.x0, spread * rng.normal(size=problem.ndx)) for _ in range(problem.T + 1)]
    us = [rng.normal(size=model.nu) for model in problem.runningModels]
    problem.nthreads = threads
    solver = kind(problem)
    solver.solve(xs, us, iterations, False, 1e-6)
    gains = np.concatenate([np.ravel(K) for K in solver.K])
    return (*_native.iterate(solver), gains, np.array([solver.cost, solver.stepLength]))


def assert_same(ours, stock, tolerance=1e-8):
    for mine, theirs in zip(ours, stock, strict=True):
        assert np.abs(mine - theirs).max() <= tolerance * np.abs(theirs).max()


@pytest.mark.parametrize("frame", [pin.LOCAL, pin.LOCAL_WORLD_ALIGNED])
@pytest.mark.parametrize("threads", [1, 2])
def test_one_iteration_on_contacts_equals_stock(legs, instruction_set, frame, threads):
    problem = contact_problem(legs, frame=frame)
    assert all(_native.is_fused(model) for model in problem.runningModels)
    stock = iterate(crocoddyl.SolverFDDP, contact_problem(legs, frame=frame), 1)
    assert_same(iterate(_native.FastFDDP, problem, 1, threads), stock)


@pytest.mark.parametrize(
    ("fast", "stock"), [(_native.FastFDDP, crocoddyl.SolverFDDP), (_native.FastBoxFDDP, crocoddyl.SolverBoxFDDP)]
)
def test_several_iterations_follow_stock(legs, fast, stock):
    assert_same(iterate(fast, contact_problem(legs), 5), iterate(stock, contact_problem(legs), 5), 1e-6)


class Speeds(crocoddyl.ResidualModelAbstract):
    def __init__(self, state, nu):
        super().__init__(state, state.nv, nu, True, True, True)

    def calc(self, data, x, u=None):
        data.r[:] = x[-self.nr :]

    def calcDiff(self, data, x, u=None):
        data.Rx[:, self.nr :] = np.eye(self.nr)


def test_an_unknown_cost_leaves_the_knot_to_its_own_model(legs):
    ours, stock = (contact_problem(legs, extra=Speeds) for _ in range(2))
    assert fusion_of(ours).lines() == [
        "Fast knots: 1 of 14",
        "  13 knots run their own code: the residual of cost 'extra' is written in Python",
    ]
    assert_same(iterate(_native.FastFDDP, ours, 2), iterate(crocoddyl.SolverFDDP, stock, 2))


@pytest.mark.parametrize("integrate", [euler, runge_kutta])
@pytest.mark.parametrize("floating", [False, True])
def test_iterations_with_continuous_joints_follow_stock(integrate, floating):
    parts = Builder(floating)
    knot = integrate(parts.free(parts.usual_residuals(parts.actuation.nu)))
    x0 = parts.some_state()
    ours, stock = (crocoddyl.ShootingProblem(x0, [knot] * 5, knot) for _ in range(2))
    assert_same(iterate(_native.FastFDDP, ours, 3), iterate(crocoddyl.SolverFDDP, stock, 3), 1e-7)


@pytest.mark.parametrize(("nx", "nu"), [(4, 2), (6, 3), (12, 7)])
def test_controls_that_meet_their_bounds_follow_box_fddp(nx, nu):
    rng = np.random.default_rng(nx)
    model = LinearQuadratic(nx, nu, rng)
    model.u_lb, model.u_ub = np.full(nu, -0.6), np.full(nu, 0.5)
    problem = crocoddyl.ShootingProblem(np.linspace(1, 2, nx), [model] * 6, model)
    us = [np.zeros(nu)] * 6
    results = []
    for solver in _native.FastBoxFDDP(problem), crocoddyl.SolverBoxFDDP(problem):
        solver.solve(problem.rollout(us), us, 1, True, 1e-9)
        results.append((*_native.iterate(solver), np.array(solver.K)))
    assert 0 < np.mean(results[0][2] == 0) < 1  # a control that is held at a bound has no feedback
    assert_same(*results, 1e-6)


def test_a_cost_that_a_callback_switches_off_stays_off(legs):
    class Switch(crocoddyl.CallbackAbstract):
        def __call__(self, solver):
            solver.problem.runningModels[0].differential.costs.changeCostStatus("com", False)

    def watched(kind):
        def make(problem):
            solver = kind(problem)
            solver.setCallbacks([Switch()])
            return solver

        return iterate(make, contact_problem(legs), 4)

    ours, stock = watched(_native.FastFDDP), watched(crocoddyl.SolverFDDP)
    assert_same(ours, stock, 1e-6)
    assert ours[-1][0] != pytest.approx(iterate(_native.FastFDDP, contact_problem(legs), 4)[-1][0], rel=1e-3)


def test_a_lone_floating_body_follows_stock():
    model = example_robot_data.load("hector").model
    state = crocoddyl.StateMultibody(model)
    costs = crocoddyl.CostModelSum(state, 6)
    goal = state.integrate(state.zero(), np.linspace(0.5, -0.5, 12))
    for residual in crocoddyl.ResidualModelState(state, goal, 6), crocoddyl.ResidualModelControl(state, 6):
        costs.addCost(type(residual).__name__, crocoddyl.CostModelResidual(state, residual), 1.0)
    knot = euler(crocoddyl.DifferentialActionModelFreeFwdDynamics(state, crocoddyl.ActuationModelFull(state), costs))
    ours, stock = (crocoddyl.ShootingProblem(state.zero(), [knot] * 8, knot) for _ in range(2))
    assert_same(iterate(_native.FastFDDP, ours, 2), iterate(crocoddyl.SolverFDDP, stock, 2))


class LinearQuadratic(crocoddyl.ActionModelAbstract):
    def __init__(self, nx, nu, rng):
        super().__init__(crocoddyl.StateVector(nx), nu)
        root = rng.normal(size=(nx + nu, nx + nu))
        self.H = root @ root.T + np.eye(nx + nu)
        self.F = np.hstack([np.eye(nx) + 0.1 * rng.normal(size=(nx, nx)), rng.normal(size=(nx, nu))])

    def calc(self, data, x, u=None):
        z = np.concatenate([x, np.zeros(self.nu) if u is None else u])
        data.xnext, data.cost = self.F @ z, z @ self.H @ z / 2

    def calcDiff(self, data, x, u=None):
        n, slope = len(x), self.H @ np.concatenate([x, np.zeros(self.nu) if u is None else u])
        blocks = {"Fx": self.F[:, :n], "Fu": self.F[:, n:], "Lx": slope[:n], "Lu": slope[n:]}
        for name, block in {**blocks, "Lxx": self.H[:n, :n], "Lxu": self.H[:n, n:], "Luu": self.H[n:, n:]}.items():
            getattr(data, name)[...] = block.reshape(getattr(data, name).shape)


@pytest.mark.parametrize(
    ("nx", "nu"), [(1, 1), (2, 1), (3, 2), (4, 1), (5, 3), (6, 3), (6, 5), (9, 7), (17, 4), (33, 13), (41, 26)]
)
def test_every_size_of_matrix_equals_stock(instruction_set, nx, nu):
    rng = np.random.default_rng(nx)
    model = LinearQuadratic(nx, nu, rng)
    problem = crocoddyl.ShootingProblem(rng.normal(size=nx), [model] * 6, model)
    assert_same(iterate(_native.FastFDDP, problem, 1), iterate(crocoddyl.SolverFDDP, problem, 1))


def test_an_unknown_instruction_set_is_refused():
    with pytest.raises(ValueError, match="no instruction set"):
        _native.use_instruction_set("abacus")
