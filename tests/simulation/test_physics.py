import numpy as np
import pinocchio as pin
import pytest
from mpc_arms import write_urdf

from motionmem.motion import Obstacle, Scene
from motionmem.motion.obstacle import HeldObject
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


def sag(robot, scene):
    """Return how far the second joint of the limp arm has fallen after a quarter of a second, rad."""
    physics = Physics(Plant(robot), scene, np.zeros(6))
    for _ in range(250):
        physics.step(np.zeros(3))
    return physics.state()[1]


def trough(depth):
    """Return a concave mesh whose floor lies `depth` below the arm, and whose sides rise above it."""
    vertices = [(x, y, z) for x in (0, 1) for y, z in ((-0.3, 0.3), (-0.2, -depth), (0.2, -depth), (0.3, 0.3))]
    return Obstacle.mesh(vertices, [face for i in range(3) for face in ((i, i + 1, i + 4), (i + 1, i + 5, i + 4))])


ROW = np.column_stack([np.linspace(0.3, 0.9, 31), np.zeros(31), np.full(31, -0.07)])
SUPPORTS = {
    "plane": Obstacle("plane", (), (0, 0, -0.05)),
    "cone": Obstacle("cone", (0.1, 0.2), (0.5, 0, -0.145)),
    "mesh": trough(0.05),
    "voxels": Obstacle.voxels(ROW, 0.04),
    "points": Obstacle.points(ROW, 0.02),
}


@pytest.mark.parametrize("shape", SUPPORTS)
def test_every_kind_of_obstacle_bears_the_arm(tmp_path, shape):
    robot = load_robot(RobotSpec(urdf=write_urdf(tmp_path)))
    assert 0.01 < sag(robot, Scene([SUPPORTS[shape]])) < 0.15


def test_the_arm_falls_into_a_concave_mesh_and_through_what_it_may_touch(tmp_path):
    robot = load_robot(RobotSpec(urdf=write_urdf(tmp_path)))
    free = sag(robot, Scene())
    table = Obstacle("box", (2, 2, 0.2), (0.5, 0, -0.15), name="table")
    assert free > 0.5
    assert sag(robot, Scene([trough(0.9)])) == pytest.approx(free)
    assert sag(robot, Scene([table], allowed=[("b", "table"), ("table", "c")])) == pytest.approx(free)
    assert sag(robot, Scene([table], allowed=[("c", "table")])) < 0.1


def test_an_object_that_is_picked_up_has_weight_and_meets_obstacles(tmp_path):
    robot = load_robot(RobotSpec(urdf=write_urdf(tmp_path)))
    physics = Physics(Plant(robot), Scene(), np.zeros(6))
    ball = HeldObject("ball", "tip", Obstacle("sphere", (0.05,)), mass=2.0)
    physics.move(Scene(held=[ball]))
    bare = pin.computeGeneralizedGravity(robot.model, robot.model.createData(), np.zeros(3))
    assert physics.torques_for(np.zeros(3)) - bare == pytest.approx(-2 * 9.81 * np.array([0, 0.6, 0.3]), abs=1e-4)

    prop = HeldObject("prop", "b", Obstacle("box", (0.05, 0.05, 0.5), (0.2, 0, -0.25)))
    assert sag(robot, Scene([Obstacle("plane", (), (0, 0, -0.51))], held=[prop])) < 0.1
