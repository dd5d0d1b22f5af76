import numpy as np
import pinocchio as pin
import pytest
from mpc_arms import write_urdf

from motionmem.motion import Obstacle, Scene
from motionmem.simulation.physics import Diverged, Physics
from motionmem.tasks.control import Plant
from motionmem.world.robots.robot import RobotSpec, load_robot


@pytest.mark.parametrize(("first", "floating"), [("revolute", False), ("prismatic", False), ("continuous", True)])
def test_mujoco_accelerates_as_pinocchio_does(tmp_path, first, floating):
    robot = load_robot(RobotSpec(urdf=write_urdf(tmp_path, first), floating=floating, armature=0.05))
    model, rng = robot.model, np.random.default_rng(0)
    q, v = pin.integrate(model, pin.neutral(model), rng.uniform(-1, 1, model.nv)), rng.normal(size=model.nv)
    actuation, u = rng.normal(size=(model.nv, 4)), rng.normal(size=4)
    physics = Physics(Plant(robot, actuation, tick=1e-6), Scene(), np.concatenate([q, v]))
    assert physics.state() == pytest.approx(np.concatenate([q, v]))
    physics.step(u)
    expected = pin.aba(model, model.createData(), q, v, actuation @ u)
    assert (physics.state()[model.nq :] - v) / 1e-6 == pytest.approx(expected, rel=1e-3, abs=1e-3)


def test_a_mimic_joint_follows_its_leader(tmp_path):
    robot = load_robot(RobotSpec(urdf=write_urdf(tmp_path, mimic=True), free=["to_a", "to_b"]))
    physics = Physics(Plant(robot), Scene(), np.zeros(4))
    for _ in range(200):
        physics.step(np.zeros(2))
    leader = physics.state()[1]
    assert leader > 0.2 and physics.data.joint("to_c").qpos[0] == pytest.approx(0.1 - 0.5 * leader, abs=2e-3)


def test_an_obstacle_bears_the_arm_until_it_moves_away(tmp_path):
    robot = load_robot(RobotSpec(urdf=write_urdf(tmp_path)))
    physics = Physics(Plant(robot), Scene([Obstacle("box", (2, 2, 0.2), (0.5, 0, -0.15))]), np.zeros(6))
    for height, resting in (-0.15, True), (-5, False):
        physics.move(Scene([Obstacle("box", (2, 2, 0.2), (0.5, 0, height))]))
        for _ in range(250):
            physics.step(np.zeros(3))
        assert (physics.state()[1] < 0.1) == resting


def test_a_divergence_is_not_reset_in_silence(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    physics = Physics(Plant(load_robot(RobotSpec(urdf=write_urdf(tmp_path)))), Scene(), np.zeros(6))
    with pytest.raises(Diverged):
        physics.step(np.full(3, 1e30))
    assert not (tmp_path / "MUJOCO_LOG.TXT").exists()
