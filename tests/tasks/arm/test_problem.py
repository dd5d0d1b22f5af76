"""An arm's fused knot against stock Crocoddyl and finite differences, and the timing of a path."""

import arms
import crocoddyl
import numpy as np
import pinocchio as pin
import pytest

from motionmem import _native
from motionmem.benchmark.speed import Race
from motionmem.motion import Query, Scene
from motionmem.ocp import validity
from motionmem.tasks.arm.arm import Arm
from motionmem.tasks.arm.problem import ArmKnot
from motionmem.tasks.arm.stock import stock_problem
from motionmem.world.robots.robot import RobotSpec, load_robot

START = np.array([-1.0, 0.1, 0.3, 0.2, 0.0, 0, 0, 0, 0, 0])
REACH = {"frame": "tip"}


def across_the_post(task):
    q = START[: task.arm.n]
    query = Query(np.concatenate([q, 0 * q]), task.goal_at(q * [-1, *np.ones(len(q) - 1)]))
    return query, task.line_guess(query)


@pytest.mark.parametrize("goal", ["joints", REACH])
def test_an_iteration_equals_stock_crocoddyls(goal):
    task = arms.task(goal, pace=1.0)
    query, guess = across_the_post(task)
    problem = task.problem_for(query, guess)
    race = Race(threads=1)
    assert validity.cost_of(problem, guess) == pytest.approx(validity.cost_of(stock_problem(problem), guess), rel=1e-12)
    race.run(problem, guess.xs, guess.us)
    assert 0 < race.difference < 1e-8


@pytest.mark.parametrize(("goal", "mimic"), [("joints", True), (REACH, False), ({**REACH, "type": "pose"}, True)])
def test_derivatives_equal_finite_differences(goal, mimic):
    task = arms.task(goal, mimic)
    rng = np.random.default_rng(0)
    query, guess = across_the_post(task)
    problem = task.problem_for(query, guess)
    n = task.arm.n
    problem.runningModels[0].acceleration_limits = np.full(n, 100.0)
    problem.runningModels[0].acceleration_limit_weights = np.full(n, 1e-3)
    z = np.concatenate([guess.xs[20], guess.us[20]]) + rng.normal(size=3 * n) * np.repeat([0.02, 2, 50], n)
    for model, arguments in (
        (problem.runningModels[0], lambda z: np.split(z, [2 * n])),
        (problem.terminalModel, lambda z: [z[: 2 * n]]),
    ):
        data = model.createData()

        def outputs(z):
            model.calc(data, *arguments(z))  # noqa: B023
            return np.append(data.xnext, data.cost)  # noqa: B023

        slopes = np.array([(outputs(z + step) - outputs(z - step)) / 2e-6 for step in 1e-6 * np.eye(3 * n)]).T
        outputs(z)
        model.calcDiff(data, *arguments(z))
        np.testing.assert_allclose(np.append(data.Lx, data.Lu), slopes[-1], rtol=1e-5, atol=1e-7 * np.abs(slopes).max())
        if model is not problem.terminalModel:
            np.testing.assert_allclose(np.hstack([data.Fx, data.Fu]), slopes[:-1], atol=1e-5)


def test_a_mimic_joint_loads_its_leader():
    arm = arms.task(mimic=True).arm
    robot = arm.robot
    q, v, a = np.random.default_rng(0).normal(size=(3, 4))
    G = robot.coupling
    expected = G.T @ pin.rnea(robot.model, robot.model.createData(), G @ q + robot.offset, G @ v, G @ a)
    np.testing.assert_allclose(arm.dynamics.torques(q[None], v[None], a[None])[0], expected, atol=1e-12)


def test_a_robot_with_several_limbs_has_pinocchios_dynamics():
    robot = load_robot(RobotSpec(name="solo12", fit={"budget": 40}))
    arm = Arm(robot)
    q, v, u = np.random.default_rng(0).normal(size=(3, 12))
    knot = ArmKnot(arm, arm.collider(Scene()))
    pinocchio = robot.model.createData()
    data = knot.createData()
    x = np.append(q, v)
    knot.dt = 1.0
    knot.calc(data, x, u)
    knot.calcDiff(data, x, u)
    by_q, by_v, by_u = pin.computeABADerivatives(robot.model, pinocchio, q, v, u)
    np.testing.assert_allclose(data.xnext[12:], v + pinocchio.ddq, atol=1e-8)
    np.testing.assert_allclose(
        np.hstack([data.Fx, data.Fu])[12:], np.hstack([by_q, by_v + np.eye(12), by_u]), atol=1e-7
    )


def test_a_timed_path_obeys_pinocchios_dynamics_at_the_chosen_pace():
    task = arms.task()
    _, guess = across_the_post(task)
    model = task.arm.robot.model
    qs, vs = np.hsplit(guess.xs, 2)
    accelerations = [pin.aba(model, model.createData(), *each).copy() for each in zip(qs, vs, guess.us, strict=False)]
    np.testing.assert_allclose(np.diff(vs, axis=0), guess.dts[:, None] * accelerations, atol=1e-10)
    np.testing.assert_allclose(np.diff(qs, axis=0), guess.dts[:, None] * vs[1:], atol=1e-12)
    assert np.abs(vs).max() == pytest.approx(0.8 * 2) and not vs[-1].any()


def test_a_path_costs_the_same_at_any_duration():
    task = arms.task()
    query, guess = across_the_post(task)
    slow = task.arm.timed(guess.xs[:, :5], np.zeros(5), 0.8, 7.0)
    assert slow.duration == pytest.approx(7.0) and guess.duration < 3
    costs = [validity.cost_of(task.problem_for(query, each), each) for each in (guess, slow)]
    assert costs[0] == pytest.approx(costs[1], rel=1e-9)


# From the static guess, this hand target leads to a costly posture, in which FDDP does not converge either.
@pytest.mark.parametrize(
    ("goal", "start"), [("joints", "static_guess"), ("joints", "line_guess"), (REACH, "line_guess")]
)
def test_the_inverse_dynamics_rollout_ends_at_an_optimum_of_stock_fddp(goal, start):
    task = arms.task(goal)
    query = Query(START, task.goal_at(np.array([-2.0, 0.6, 0.9, -0.3, 0.02])))
    guess = getattr(task, start)(query)
    ours = task.make_solver(task.problem(query))
    assert _native.solve(ours, guess.xs, guess.us, 100, False, 1e-9)
    stock = crocoddyl.SolverFDDP(stock_problem(task.problem(query)))
    _native.solve(stock, *_native.iterate(ours), 10, False, 1e-9)
    assert stock.cost == pytest.approx(ours.cost, rel=1e-8)


@pytest.mark.parametrize("goal", ["joints", REACH])
def test_foreseeing_the_penalties_gains_sooner_and_ends_at_an_optimum_of_stock_fddp(goal):
    task = arms.task(goal)
    query, line = across_the_post(task)
    start, end = line.xs[[0, -1], :5]
    lift = np.array([0, 1.4, 0, 0, 0])
    guess = task.arm.timed(task.shaper.through(np.array([start, start + lift, end + lift, end])), np.zeros(5), 0.8, 1)
    problem = task.problem_for(query, guess)
    plain, foreseeing = (_native.ArmSolver(problem, goal != "joints", passes) for passes in (1, 5))
    for solver in plain, foreseeing:
        _native.solve(solver, guess.xs, guess.us, 3, True, 1e-9)
    assert foreseeing.cost < 0.9 * plain.cost
    foreseeing.th_stop = 1e-6
    assert _native.solve(foreseeing, guess.xs, guess.us, 200, True, 1e-9)
    stock = crocoddyl.SolverFDDP(stock_problem(problem))
    _native.solve(stock, *_native.iterate(foreseeing), 10, False, 1e-9)
    assert stock.cost == pytest.approx(foreseeing.cost, rel=1e-6)
