import numpy as np
import pinocchio as pin
import pytest
from mpc_arms import remember

import motionmem as mm
from motionmem.memory.memory import parts_of
from motionmem.mpc.horizons import improve
from motionmem.simulation.loop import Disturbances
from motionmem.simulation.physics import Physics
from motionmem.tasks.whole_body.scenarios import StandingSweep


@pytest.fixture(scope="module")
def memory():
    return remember("talos-pole-whole-body", 6)


def test_a_stored_motion_reaches_its_target_on_planted_feet(memory):
    model = memory.task.body.biped.robot.model
    data = model.createData()
    assert (model.nq, model.nv) == (29, 28)
    for query, trajectory in parts_of(memory).store:
        soles = []
        for x in trajectory.xs:
            pin.framesForwardKinematics(model, data, x[:29])
            soles.append([data.oMf[model.getFrameId(f"{s}_sole_link")].translation.copy() for s in ("left", "right")])
        hand = data.oMf[model.getFrameId("gripper_left_base_link")].translation
        assert np.linalg.norm(hand - query.goal) <= 0.01 and np.ptp(soles, axis=0).max() <= 0.005
    assert mm.Planner(memory, fallback=False).plan(query).valid


def test_bad_queries_are_named(memory):
    x0, goal = memory.task.body.home, [0.5, 0.0, 0.0]
    for query, message in [
        (mm.Query(x0[:-1], goal), "needs 57"),
        (mm.Query(x0 + 0.2 * np.eye(57)[2], goal), "soles do not lie flat"),
        (mm.Query(x0 + np.eye(57)[6], goal), "quaternion"),
        (mm.Query(x0, [2, 0, 0]), "unreachable"),
        (mm.Query(x0, goal, [mm.Obstacle("sphere", [0.3])]), "in collision"),
    ]:
        with pytest.raises(mm.InputError, match=message):
            mm.Planner(memory).plan(query)


def test_the_goal_gain_matches_finite_differences(memory):
    horizon, body = memory.task.make_horizon(), memory.task.body
    x = body.balanced(np.array([0, 0.3, -0.3, 0.5, 0, -1.2]))
    goal = body.hands(x[None])[0]

    def solve(target):
        horizon.now = mm.Query(x, target)
        horizon.aim(horizon.now, 0.0)
        return improve(horizon, horizon.first_plan(), 30)

    Kr = horizon.goal_gain(solve(goal))
    slopes = np.column_stack([(solve(goal + d).us[0] - solve(goal - d).us[0]) / 2e-3 for d in 1e-3 * np.eye(3)])
    assert np.linalg.norm(Kr - slopes) < 0.1 * np.linalg.norm(slopes)


def test_it_stands_and_tracks_in_mujoco(memory):
    run = mm.simulate(memory, 1.5)
    assert run.to_json()["fell"] is False and run.min_clearance > 0 and run.history.errors[-1] < 0.02


def test_without_new_plans_it_comes_to_rest_on_its_feet(memory):
    scenario = StandingSweep(memory.task.body, np.random.default_rng(0))
    physics = Physics(scenario.plant, scenario.scene(0), scenario.x0)
    policy = mm.Controller(memory, use_memory=False).step(scenario.x0, [0.5, 0.0, 0.2])
    for tick in range(3000):
        physics.step(policy(physics.state(), time=tick * 1e-3))
    assert np.abs(physics.state()[29:]).max() < 0.05 and np.linalg.norm(physics.state()[:3]) < 0.15


def test_nothing_but_its_soles_holds_it_up(memory):
    run = mm.simulate(memory, 3, use_memory=False, disturbances=Disturbances(push=3000, push_time=0.05))
    assert run.measures.fell and run.seconds < 3
