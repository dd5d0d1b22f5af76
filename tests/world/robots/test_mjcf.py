"""MJCF robots, against MuJoCo's own kinematics and dynamics."""

import mujoco
import numpy as np
import pinocchio as pin
import pytest
from urdf_parts import noted

from motionmem.errors import InputError
from motionmem.world import RobotSpec, load_robot
from motionmem.world.robots import converter, mjcf

BALL = '<geom size="0.05"/>'
FLOOR = '<geom type="plane" size="1 1 1"/>'


@pytest.fixture
def load_mjcf(write, monkeypatch):
    """Compiles in this process, which saves a second for each model."""
    monkeypatch.setattr(mjcf, "convert", lambda path, _, out: converter.compile_mjcf({"path": str(path), "out": out}))

    def load_mjcf(bodies, rest="", **keys):
        path = write("arm.xml", f"<mujoco><worldbody>{bodies}</worldbody>{rest}</mujoco>")
        return load_robot(RobotSpec(mjcf=path, fit={"tolerance": 0.1}, **keys)), path

    return load_mjcf


def chain(*joints):
    bodies = (f'<body name="body{number}" pos="0.3 0 0">{each}{BALL}' for number, each in enumerate(joints, 1))
    return "".join(bodies) + "</body>" * len(joints)


def random_bodies(rng):
    """Return a chain of bodies with none to two joints each, away from their origins and from zero."""

    def numbers(count, low=-0.3):
        return " ".join(map(str, rng.uniform(low, 0.3, count)))

    text = ""
    for body, (count, shape) in enumerate(zip((1, 2, 0, 1), ("box", "capsule", "cylinder", "ellipsoid"), strict=True)):
        text += f'<body name="b{body}" pos="{numbers(3)}" quat="{numbers(4)}">'
        for index in range(count):
            text += f'<joint name="j{body}{index}" type="{rng.choice(["hinge", "slide"])}" axis="{numbers(3)}" '
            text += f'pos="{numbers(3)}" ref="{numbers(1)}" range="-1 1" armature="{numbers(1, 0)}"/>'
        text += f'<geom type="{shape}" size="{numbers(3, 0.05)}" pos="{numbers(3)}" quat="{numbers(4)}"/>'
    return text + f'<site name="tool" pos="{numbers(3)}" quat="{numbers(4)}"/>' + "</body>" * 4


@pytest.mark.parametrize("seed", range(3))
def test_a_random_model_agrees_with_mujoco(load_mjcf, seed):
    rng = np.random.default_rng(seed)
    robot, path = load_mjcf(random_bodies(rng), '<compiler angle="radian"/><option><flag contact="disable"/></option>')
    model = mujoco.MjModel.from_xml_path(str(path))
    theirs = mujoco.MjData(model)
    theirs.qpos, theirs.qvel, theirs.qfrc_applied = q, v, u = rng.uniform(-0.9, 0.9, (3, 4))
    mujoco.mj_forward(model, theirs)
    ours = robot.model.createData()
    np.testing.assert_allclose(pin.aba(robot.model, ours, q, v, u), theirs.qacc, rtol=1e-8)
    pin.framesForwardKinematics(robot.model, ours, q)
    tool = ours.oMf[robot.model.getFrameId("tool")]
    np.testing.assert_allclose(
        [*tool.translation, *tool.rotation.ravel()], [*theirs.site_xpos[0], *theirs.site_xmat[0]]
    )
    for shape in robot.shapes:
        geom = model.body(shape.link).geomadr[0]
        placement = ours.oMi[shape.joint] * shape.placement
        np.testing.assert_allclose(placement.translation, theirs.geom_xpos[geom])
        np.testing.assert_allclose(placement.rotation.ravel(), theirs.geom_xmat[geom], atol=1e-12)
        geometry = shape.geometry
        geometry.computeLocalAABB()
        np.testing.assert_allclose(geometry.aabb_local.max_, model.geom_aabb[geom, 3:], rtol=0.02)


def test_actuators_couplings_keyframes_and_exclusions_are_read(load_mjcf):
    joints = ('name="a" range="-90 90" damping="2" frictionloss="3"', 'name="b"', 'name="c"', 'name="d"', 'name="e"')
    rest = """<actuator><motor joint="a" gear="50" ctrlrange="-1 2"/><position joint="b" forcerange="-9 9" kp="1"/>
        <position joint="e" kp="1"/></actuator>
        <equality><joint joint1="c" joint2="b" polycoef="0.1 -2 0 0 0"/></equality>
        <keyframe><key name="home" qpos="0.5 0.2 -0.3 0.4 0"/></keyframe>"""
    robot, _ = load_mjcf(chain(*(f"<joint {each}/>" for each in joints)), rest)
    assert (robot.joint_names, robot.locked, robot.mimics) == (("a", "b", "e"), {"d": 0.4}, {"c": ("b", -2, 0.1)})
    assert (robot.effort[:2].tolist(), robot.home.tolist()) == ([50, 9], [0.5, 0.2, 0])
    assert (robot.upper[0], robot.continuous[1]) == (pytest.approx(np.pi / 2), True)
    assert (robot.friction[0], robot.damping[0]) == (3, 2)


def test_only_colliding_geoms_count_and_a_mesh_is_its_hull(load_mjcf):
    mesh = '<mesh name="m" vertex="0 0 0 1 0 0 0 1 0 0 0 1 .1 .1 .1" scale=".1 .2 .3"/>'
    geoms = '<geom type="mesh" mesh="m"/><geom size="1" contype="0" conaffinity="0"/>'
    bodies = f'<body name="a"><joint/>{geoms}<body name="b">{chain("<joint/>", "<joint/>")}</body></body>'
    robot, _ = load_mjcf(bodies, f'<asset>{mesh}</asset><contact><exclude body1="a" body2="body2"/></contact>')
    (shape,) = (each for each in robot.shapes if each.link == "a")
    corners = sorted(np.round(shape.placement.act(vertex), 5).tolist() for vertex in shape.vertices)
    assert corners == [[0, 0, 0], [0, 0, 0.3], [0, 0.2, 0], [0.1, 0, 0]]
    assert robot.link_pairs == ()


def test_a_free_body_is_the_root_of_a_floating_robot(load_mjcf):
    bodies = f'{FLOOR}<body pos="0 0 1" quat="0 1 0 0"><freejoint/>{BALL}{chain("<joint/>")}</body>'
    robot, _ = load_mjcf(bodies, floating=True)
    assert (robot.floating, robot.base_pose.tolist(), len(robot.spheres)) == (True, [0, 0, 1, 1, 0, 0, 0], 2)
    assert noted(robot, "no part of the robot in the MJCF are not modelled: world")


LOOP = '<equality><connect body1="body3" body2="body1" anchor="0 0 0"/></equality>'


def test_a_closed_loop_is_held(load_mjcf):
    robot, _ = load_mjcf(chain(*["<joint/>"] * 3), LOOP)
    assert (robot.joint_names, robot.passive) == (("joint0",), ("joint1", "joint2"))


@pytest.mark.parametrize(
    ("bodies", "rest", "keys", "message"),
    [
        (chain('<joint name="s" type="ball"/>'), "", {}, "'s' is a ball joint"),
        (chain("<freejoint/>"), "", {}, "'body1' has a free joint"),
        (FLOOR + chain("<joint/>"), "", {}, "'world' has a plane"),
        (chain(*["<joint/>"] * 3), LOOP, {"free": ["joint1"]}, "binds the joint 'joint1'"),
        (f'<replicate count="600" offset="1 0 0">{chain("<joint/>")}</replicate>', "", {}, "more than 1000 bodies"),
    ],
    ids=range(5),
)
def test_what_a_tree_cannot_hold_is_refused_by_name(load_mjcf, bodies, rest, keys, message):
    with pytest.raises(InputError, match=message):
        load_mjcf(bodies, rest, **keys)


def test_the_format_is_known_by_its_content_and_mujocos_errors_are_passed_on(write):
    text = f"<!-- An arm --><mujoco><worldbody>{chain('<joint/>')}</worldbody></mujoco>"
    assert load_robot(RobotSpec(urdf=write("a.xml", text))).joint_names == ("joint0",)
    with pytest.raises(InputError, match=r"a\.xml cannot be read as mjcf.*axis"):
        load_robot(RobotSpec(mjcf=write("a.xml", text.replace("<joint", '<joint axis="0 0"'))))
