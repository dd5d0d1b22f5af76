"""Validity and the default solver on constrained problems, against SciPy and stock Crocoddyl."""

from functools import cache

import crocoddyl
import numpy as np
import pinocchio as pin
import pytest
from rail_tasks import KNOTS, BumpyRail, Rail

import motionmem as mm
from motionmem.ocp.problems import default_solver
from motionmem.ocp.search import search
from motionmem.tasks.checked import CheckedTask

QUERY = mm.Query([0, 0], [0.9])


def solve(task, query=QUERY, guess=None, **options):
    checked = CheckedTask(task)
    return search(checked, query, [guess or checked.static_guess(query)], **options)


@cache
def free_motion():
    return solve(Rail()).best.trajectory


@pytest.mark.parametrize(
    "kinds",
    [("bounds",), ("speed",), ("linked",), ("short",), ("arrive",), ("bounds", "speed", "linked", "arrive")],
    ids="+".join,
)
def test_the_default_solver_finds_the_constrained_optimum(kinds):
    task = Rail(*kinds)
    expected, cost = task.optimum(QUERY)
    assert np.abs(expected.us - free_motion().us).max() > 0.02, "the constraints must matter"
    found = solve(task, tolerance=1e-8)
    assert found.best.cost == pytest.approx(cost, rel=1e-4)
    np.testing.assert_allclose(found.best.trajectory.us, expected.us, atol=0.01)
    equal, above = task.residuals(QUERY, found.best.trajectory)
    assert np.abs(equal).max(initial=0) < 1e-4 and above.min(initial=0) > -1e-4

    # The trajectory alone is a whole warm start: no multipliers come with it.
    again = solve(Rail(*kinds), guess=found.best.trajectory)
    assert (again.iterations_to_valid, again.iterations_to_converge) == (0, 1)


@pytest.mark.parametrize(
    ("kind", "words"),
    [("speed", "inequality"), ("linked", "equality"), ("short", "inequality"), ("arrive", "equality")],
)
def test_a_broken_constraint_is_named_with_its_size_and_knot(kind, words):
    task = Rail(kind)
    equal, above = task.residuals(QUERY, free_motion())
    excess = np.abs(equal) if len(equal) else -above
    knot = excess.argmax() if kind in ("speed", "linked") else KNOTS
    reason = CheckedTask(task).judge(QUERY, free_motion())
    assert reason == f"it breaks an {words} constraint by {excess.max():.3g} at knot {knot}"
    task.constraint_tolerance = 1.01 * excess.max()
    assert CheckedTask(task).judge(QUERY, free_motion()) is None


def test_a_solver_that_ignores_the_constraints_finds_nothing_valid():
    class Careless(Rail):
        def make_solver(self, problem):
            return crocoddyl.SolverFDDP(problem)

    found = solve(Careless("speed"))
    assert found.best is None and "inequality constraint" in found.reason


def test_constraints_that_cannot_be_kept_are_a_failure_with_a_cause():
    found = solve(Rail("bounds", "speed", "arrive"), mm.Query([0, 0], [3.0]), cap=30)
    assert found.best is None and "constraint" in found.reason


def test_a_goal_that_the_constrained_optimum_misses_is_reached_at_a_higher_cost():
    task = Rail("speed")
    optimum, cost = task.optimum(QUERY)
    allowed = abs(optimum.xs[-1, 0] - QUERY.goal[0]) / 2

    class Exacting(Rail):
        def solved(self, query, trajectory):
            return abs(trajectory.xs[-1, 0] - query.goal[0]) < allowed

    found = solve(Exacting("speed"))
    assert CheckedTask(Exacting("speed")).judge(QUERY, found.best.trajectory) is None
    assert found.best.cost == pytest.approx(task.roll(QUERY, found.best.trajectory.us)[1])
    assert cost < found.best.cost < 1.1 * cost


def test_solver_intro_may_be_chosen_for_equalities():
    class Intro(Rail):
        def make_solver(self, problem):
            return crocoddyl.SolverIntro(problem)

    assert solve(Intro("linked")).best.cost == pytest.approx(solve(Rail("linked")).best.cost, rel=2e-3)


@pytest.mark.parametrize("termination", [1e-6, 0.3])
@pytest.mark.parametrize(("name", "kinds"), [("SolverSQP", ()), ("SolverCSQP", ("speed",))])
def test_mim_solvers_may_be_chosen_however_soon_they_stop(name, kinds, termination):
    mim_solvers = pytest.importorskip("mim_solvers")
    made = []

    class Mim(Rail):
        def make_solver(self, problem):
            made.append(getattr(mim_solvers, name)(problem))
            made[-1].termination_tolerance = termination
            return made[-1]

    found = solve(Mim(*kinds))
    assert CheckedTask(Rail(*kinds)).judge(QUERY, found.best.trajectory) is None
    assert found.best.cost == pytest.approx(solve(Rail(*kinds)).best.cost, rel=0.01)
    np.testing.assert_allclose(made[0].xs.tolist(), found.best.trajectory.xs, atol=0.05)


def test_knots_of_mixed_size_warm_start_a_stock_solver(tmp_path):
    task = BumpyRail()
    memory = mm.train(mm.generate(task, 3, tmp_path, workers=1))
    guess = memory.warm_start(QUERY)
    problem = task.problem(QUERY)
    assert [len(u) for u in guess.controls_for(problem)] == [2] * 6 + [0] + [2] * 6
    solver = crocoddyl.SolverFDDP(problem)
    assert solver.solve(list(guess.xs), guess.controls_for(problem), 20, False)
    found = mm.Trajectory(solver.xs.tolist(), solver.us.tolist(), guess.dts)
    assert not found.us[6].any() and CheckedTask(task).judge(QUERY, found) is None
    assert mm.Planner(memory, fallback=False).plan(QUERY).cost == pytest.approx(solver.cost, rel=1e-3)
    with pytest.raises(mm.InputError, match="12 knots"):
        guess.controls_for(Rail().problem(QUERY))


def slider_problem(bounded):
    """A mass on a slide with a barrier on its speed. The problem is piecewise quadratic."""
    model = pin.Model()
    joint = model.addJoint(0, pin.JointModelPX(), pin.SE3.Identity(), "slide")
    model.appendBodyToJoint(joint, pin.Inertia.FromSphere(1.0, 0.1), pin.SE3.Identity())
    model.effortLimit[:] = 4.0 if bounded else np.inf
    state = crocoddyl.StateMultibody(model)
    bounds = crocoddyl.ActivationBounds(np.array([-9, -1.0]), np.array([9, 1.0]))

    def knot(pull, dt):
        costs = crocoddyl.CostModelSum(state, 1)
        there = crocoddyl.ResidualModelState(state, np.array([1.5, 0]), 1)
        speed = crocoddyl.ActivationModelQuadraticBarrier(bounds), crocoddyl.ResidualModelState(state, np.zeros(2), 1)
        costs.addCost("there", crocoddyl.CostModelResidual(state, there), pull)
        costs.addCost("speed", crocoddyl.CostModelResidual(state, *speed), 1e3)
        costs.addCost("effort", crocoddyl.CostModelResidual(state, crocoddyl.ResidualModelControl(state, 1)), 0.1)
        motor = crocoddyl.ActuationModelFull(state)
        return crocoddyl.IntegratedActionModelEuler(
            crocoddyl.DifferentialActionModelFreeFwdDynamics(state, motor, costs), dt
        )

    return crocoddyl.ShootingProblem(np.zeros(2), [knot(10.0, 0.05)] * 40, knot(100.0, 0.0))


@pytest.mark.parametrize("bounded", [False, True])
def test_one_iteration_foresees_the_barriers_and_bounds_that_take_fddp_many(bounded):
    stock = (crocoddyl.SolverBoxFDDP if bounded else crocoddyl.SolverFDDP)(slider_problem(bounded))
    stock.solve([], [], 200)
    ours = default_solver(slider_problem(bounded))
    ours.solve(maxiter=1)
    assert stock.iter >= 3 and ours.cost == pytest.approx(stock.cost, rel=0.01)
    assert ours.solve(ours.xs, ours.us, 10) and ours.cost == pytest.approx(stock.cost, rel=1e-6)
    assert (np.abs(ours.us.tolist()).max() == 4.0) == bounded


def test_the_default_solver_keeps_the_constraints_when_it_is_called_like_a_stock_one():
    task = Rail("speed", "linked", "arrive")
    solver = task.make_solver(task.problem(QUERY))
    assert solver.solve(list(free_motion().xs), list(free_motion().us), 50, False, 1e-9)
    assert solver.cost == pytest.approx(task.optimum(QUERY)[1], rel=1e-4)


def test_without_constraints_the_gains_are_those_of_fddp():
    stock, ours = (kind(Rail().problem(QUERY)) for kind in (crocoddyl.SolverFDDP, default_solver))
    for solver in stock, ours:
        solver.solve(list(free_motion().xs), list(free_motion().us), 1, True)
    np.testing.assert_allclose(ours.K.tolist(), stock.K.tolist(), atol=1e-6)
    np.testing.assert_allclose(ours.us.tolist(), stock.us.tolist(), atol=1e-6)
