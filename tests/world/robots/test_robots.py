import json
import pickle
from pathlib import Path

import example_robot_data
import numpy as np
import pinocchio as pin
import pytest
from urdf_parts import ARM, INERTIAL, LIMIT, TETRAHEDRON, joint, noted

from motionmem.errors import InputError
from motionmem.world import Robot, RobotSpec, load_robot
from motionmem.world.robots.sources import find_sources


@pytest.mark.parametrize(("name", "floating"), [("ur5", False), ("panda", False), ("go1", True), ("hector", True)])
def test_dynamics_and_frames_agree_with_pinocchios_reader(example, name, floating):
    robot = example(name, floating=True) if floating else example(name)
    full = pin.buildModelFromUrdf(
        str(find_sources(RobotSpec(name=name), Path()).urdf), *[pin.JointModelFreeFlyer()] * floating
    )
    held = pin.neutral(full)
    for each, position in robot.locked.items():
        held[full.idx_qs[full.getJointId(each)]] = position
    model = pin.buildReducedModel(full, [full.getJointId(each) for each in robot.locked], held)
    assert list(robot.model.names) == list(model.names)
    n = len(robot.joint_names)
    np.testing.assert_array_equal(robot.effort, model.effortLimit[model.nv - n :])
    np.testing.assert_array_equal(robot.lower, model.lowerPositionLimit[model.nq - n :])

    step, v, u = np.random.default_rng(0).normal(size=(3, model.nv))
    q = pin.integrate(model, pin.neutral(model), step)
    ours = robot.model.createData()
    theirs = model.createData()
    np.testing.assert_allclose(pin.aba(robot.model, ours, q, v, u), pin.aba(model, theirs, q, v, u), rtol=1e-9)
    pin.framesForwardKinematics(robot.model, ours, q)
    pin.framesForwardKinematics(model, theirs, q)
    for frame, placement in zip(model.frames, theirs.oMf, strict=True):
        assert ours.oMf[robot.model.getFrameId(frame.name, frame.type)].isApprox(placement, 1e-9)


def test_talos_takes_its_posture_and_rotors_from_the_srdf():
    free = ["arm_left_2_joint", "torso_1_joint"]
    robot = load_robot(RobotSpec(name="talos", free=free, floating=True, fit={"tolerance": 0.2}))
    whole = example_robot_data.load("talos")
    position = {name: whole.q0[index] for name, index in zip(whole.model.names, whole.model.idx_qs, strict=True)}
    assert robot.joint_names == ("torso_1_joint", "arm_left_2_joint")
    assert robot.joint_kinds == ("fixed", "floating", "revolute", "revolute")
    assert robot.home.tolist() == [position[name] for name in robot.joint_names]
    assert robot.locked["leg_left_4_joint"] == position["leg_left_4_joint"] > 0
    np.testing.assert_array_equal(robot.base_pose, whole.q0[:7])
    np.testing.assert_allclose(
        robot.model.armature[-1], whole.model.armature[whole.model.idx_vs[whole.model.getJointId(free[0])]]
    )
    centre = pin.centerOfMass(robot.model, robot.model.createData(), np.r_[robot.base_pose, robot.home])
    np.testing.assert_allclose(centre, whole.com(whole.q0), atol=1e-12)


def test_a_stored_robot_and_a_second_load_are_identical(example):
    robot = example("panda")
    stored = Robot.from_json(json.loads(json.dumps(robot.to_json(), allow_nan=False)))
    for other in (stored, pickle.loads(pickle.dumps(robot)), load_robot(RobotSpec(name="panda"))):
        assert other.model == robot.model
        assert other.to_json() == robot.to_json()
        assert (
            other.pairs.tobytes() + other.spheres.centre.tobytes()
            == robot.pairs.tobytes() + robot.spheres.centre.tobytes()
        )


def test_a_damaged_stored_robot_is_refused(load):
    data = load().to_json()
    data["bodies"][1]["parent"] = 7
    with pytest.raises(InputError, match="damaged"):
        Robot.from_json(data)


def test_settings_replace_the_urdfs(load):
    limits = {"position": {"a": [0.5, 1]}, "velocity": 1, "effort": {"c": 7}}
    robot = load(
        locked={"b": 0.25},
        posture={"c": -1},
        limits=limits,
        armature=0.1,
        spheres={"a_link": [], "c_link": [[0, 0, 1, 0.2]]},
    )
    assert (robot.joint_names, robot.locked, robot.home.tolist()) == (("a", "c"), {"b": 0.25}, [0.5, -1])
    assert np.array([robot.lower, robot.upper, robot.velocity, robot.effort]).tolist() == [
        [0.5, -2],
        [1, 2],
        [1, 1],
        [40, 7],
    ]
    assert robot.model.armature.tolist() == [0.1, 0.1]
    assert (robot.spheres.link, robot.spheres.radius.tolist()) == (("b_link", "c_link"), [0.05, 0.2])
    np.testing.assert_allclose(robot.spheres.centre, [[0.3 + 0.15 * np.cos(0.25), 0, -0.15 * np.sin(0.25)], [0, 0, 1]])


def test_a_continuous_joint_has_one_coordinate(load):
    robot = load(joint("a", "base", "continuous", "") + joint("b", "a"))
    assert (robot.model.nq, robot.continuous.tolist(), robot.upper[0]) == (2, [True, False], 2 * np.pi)


def test_a_follower_of_a_free_joint_is_coupled(load):
    mimic = LIMIT + '<mimic joint="a" multiplier="-2" offset=".5"/>'
    body = joint("a", "base") + joint("b", "a", inside=mimic) + joint("c", "b")
    robot = load(body)
    assert robot.joint_names == ("a", "c")
    assert (robot.coupling.tolist(), robot.offset.tolist()) == ([[1, 0], [-2, 0], [0, 1]], [0, 0.5, 0])
    assert (robot.lower[0], robot.upper[0], robot.velocity[0]) == (-0.75, 1.25, 1.5)
    assert load(body, locked={"a": 1}).locked == {"a": 1, "b": -1.5}
    with pytest.raises(InputError, match="'b' mimics 'a'"):
        load(body, free=["b"])


@pytest.mark.parametrize(
    "hand",
    [
        joint("l", "c") + joint("r", "c", inside=LIMIT + '<mimic joint="l"/>'),
        joint("l", "c", "prismatic") + joint("r", "c", "prismatic"),
        joint("finger_1", "c") + joint("finger_2", "finger_1"),
    ],
)
def test_a_gripper_is_locked(load, hand):
    robot = load(ARM + hand)
    assert (robot.joint_names, len(robot.locked)) == (("a", "b", "c"), 2)
    assert noted(robot, "gripper")


def test_a_wrist_and_a_freed_finger_are_not_locked(load):
    assert load(ARM + joint("gripper_roll", "c") + joint("gripper", "gripper_roll")).locked == {"gripper": 0}
    assert load(ARM + joint("finger", "c"), free=["a", "finger"]).joint_names == ("a", "finger")


def holds_itself_up(robot):
    data = robot.model.createData()
    for q in np.random.default_rng(1).uniform(robot.lower, robot.upper, (50, len(robot.home))):
        assert np.linalg.cond(pin.crba(robot.model, data, q)) < 1e6
        assert (np.abs(pin.computeGeneralizedGravity(robot.model, data, q)) < robot.effort).all()
    assert (robot.velocity > 0).all()
    assert (robot.lower < robot.upper).all()


@pytest.mark.parametrize("link", ["", '<inertial><mass value="0.1"/></inertial>', INERTIAL])
@pytest.mark.parametrize(
    "limit", ["", '<limit lower="0" upper="0" velocity="0" effort="0"/>', LIMIT.replace("40", "20")]
)
def test_missing_inertias_and_limits_are_assumed(load, link, limit):
    robot = load("".join(joint(*names, inside=limit, link=link) for names in (("a", "base"), ("b", "a"), ("c", "b"))))
    holds_itself_up(robot)
    assert noted(robot, "links moved by") == (link != INERTIAL)
    assert noted(robot, "limits.effort") == noted(robot, "limits.velocity") == ("20" not in limit)


def test_an_impossible_inertia_tensor_is_replaced(load):
    robot = load(ARM.replace('iyy=".01"', 'iyy="-5"'))
    holds_itself_up(robot)
    assert noted(robot, "solid balls")


def test_a_table_in_the_urdf_leaves_the_arms_spheres_fine(load):
    rods = ARM.replace('<sphere radius=".05"/>', '<box size=".2 .06 .06"/>')
    top = '<collision><origin xyz="0 0 -.4"/><geometry><box size="2 1 .03"/></geometry></collision>'
    robot = load(rods + joint("table", "base", "fixed", link=top))
    assert robot.fit["c_link"].overshoot < 0.025
    assert noted(robot, "put it in the scene")


def test_assumed_masses_suit_weak_motors(load):
    holds_itself_up(load(ARM.replace(INERTIAL, "").replace('"40"', '"0.5"')))


@pytest.mark.parametrize(
    ("filename", "mesh", "keys"),
    [
        ("meshes/a.obj", "ws/arm/urdf/meshes/a.obj", {}),
        ("..\\meshes\\a.obj", "ws/arm/meshes/a.obj", {}),
        ("package://parts/a.obj", "ws/parts/a.obj", {}),
        ("package://renamed/meshes/a.obj", "ws/arm/meshes/a.obj", {}),
        ("package://parts/a.obj", "other/parts/a.obj", {"packages": "other"}),
        ("package://parts/a.obj", "other/a.obj", {"packages": {"parts": "other"}}),
    ],
)
def test_meshes_are_found(load, write, filename, mesh, keys):
    write(mesh, TETRAHEDRON)
    shapes = '<visual><geometry><mesh filename="none.dae"/></geometry></visual>'
    shapes += f'<collision><geometry><mesh filename="{filename}"/></geometry></collision>'
    assert load(joint("a", "base", link=INERTIAL + shapes), "ws/arm/urdf/arm.urdf", **keys).fit["a_link"].count > 0


def test_missing_and_damaged_meshes(load, write):
    body = ARM.replace('<sphere radius=".05"/>', '<mesh filename="package://parts/a.stl"/>', 1)
    with pytest.raises(InputError, match=r"package://parts/a\.stl.*a_link.*packages.*spheres"):
        load(body)
    assert noted(load(body, need_meshes=False), "was not found")
    assert len(load(body, spheres={"a_link": [[0, 0, 0, 0.1]]}).spheres) == 3
    write("parts/a.stl", "version https://git-lfs.github.com/spec/v1\n")
    with pytest.raises(InputError, match=r"a\.stl cannot be read"):
        load(body)


REFUSED = {
    "cannot be read as xacro: No such file": (ARM + '<xacro:include filename="a"/>', {}),
    """name 'tau_' is not defined""": (ARM.replace('"-2"', '"${-tau_}"'), {}),
    "joint 'a'.*point for decimals": (ARM.replace('".3 0 0"', '"0,3 0 0"'), {}),
    "'d' is floating": (ARM + joint("d", "c", "floating"), {}),
    "'d' has the limits 0 to 0": (ARM + joint("d", "c", "prismatic", ""), {}),
    "no known link, 'x_link'": (ARM + joint("d", "x"), {}),
    "two links are named 'c_link'": (ARM + joint("c", "b"), {}),
    "closed loop": (ARM + joint("d", "d"), {}),
    "mimics itself": (ARM + joint("d", "c", inside='<mimic joint="d"/>'), {}),
    "<cone> is not supported": (ARM.replace("sphere", "cone"), {}),
    "not well-formed XML": (ARM + "<link>", {}),
    "'robot.free': 'A' is no joint.*Did you mean 'a'": (ARM, {"free": ["A"]}),
    "'robot.locked.a' is 3, outside": (ARM, {"locked": {"a": 3}}),
    "no joint is left": (ARM, {"locked": ["a", "b", "c"]}),
    "no state named 'up'": (ARM, {"posture": "up"}),
    "Did you mean 'a_link'": (ARM, {"spheres": {"alink": []}}),
    "is a URDF": (ARM, {"srdf": "arm.urdf"}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_robots_are_refused_with_the_cause(load, message):
    body, keys = REFUSED[message]
    with pytest.raises(InputError, match=message):
        load(body, **keys)


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'talos'"):
        load_robot(RobotSpec(name="tallos"))
