"""Planning groups, passive and virtual joints, planar bases, and the parts of a URDF that are not read."""

import numpy as np
import pinocchio as pin
import pytest
from urdf_parts import ARM, joint, noted

from motionmem.errors import InputError

TWO_ARMS = ARM + joint("x", "base") + joint("y", "x")
GROUPS = """
    <group name="chain"><chain base_link="a_link" tip_link="c_link"/></group>
    <group name="links"><link name="x_link"/><link name="absent"/></group>
    <group name="joints"><joint name="y"/><joint name="a"/></group>
    <group name="nested"><group name="links"/><group name="joints"/><group name="nested"/></group>
    <group name="mobile"><joint name="drive"/><joint name="a"/></group>
"""
VIRTUAL = '<virtual_joint name="drive" type="planar" parent_frame="odom" child_link="base_link"/>'


@pytest.fixture
def with_srdf(load, write):
    def with_srdf(text, **keys):
        return load(TWO_ARMS, srdf=write("a.srdf", f'<robot name="arm">{text}</robot>'), **keys)

    return with_srdf


def test_a_group_gives_the_free_joints(with_srdf):
    robot = with_srdf(GROUPS, group="nested")
    assert robot.joint_names == robot.groups["nested"] == ("a", "x", "y")
    assert (robot.groups["chain"], robot.groups["links"], robot.group) == (("b", "c"), ("x",), "nested")
    assert robot.locked == {"b": 0, "c": 0}
    with pytest.raises(InputError, match=r"no planning group 'chains'.*Did you mean 'chain'"):
        with_srdf(GROUPS, group="chains")


def test_a_passive_joint_is_held_unless_it_is_named_free(with_srdf):
    srdf = GROUPS + '<passive_joint name="b"/>'
    robot = with_srdf(srdf, posture={"b": 0.5})
    assert (robot.joint_names, robot.locked, robot.passive) == (("a", "c", "x", "y"), {"b": 0.5}, ("b",))
    assert with_srdf(srdf, group="chain").joint_names == ("c",)
    assert with_srdf(srdf, free=["b"]).joint_names == ("b",)


def test_a_planar_virtual_joint_moves_only_when_asked(with_srdf):
    still = with_srdf(GROUPS + VIRTUAL)
    assert (len(still.joint_names), still.virtual_joint.parent_frame, still.planar_joints) == (5, "odom", ())
    state = '<group_state name="home"><joint name="drive" value="1 0.5 2"/></group_state>'
    for keys in ({"group": "mobile"}, {"free": ["drive", "a"]}):
        robot = with_srdf(GROUPS + VIRTUAL + state, **keys)
        assert robot.joint_names == ("drive/x", "drive/y", "drive/theta", "a")
        assert (robot.home.tolist(), robot.links[0], robot.planar_joints) == ([1, 0.5, 2, 0], "odom", ("drive",))


def test_a_base_that_cannot_be_moved_freely_is_refused(with_srdf):
    model = '<joint_property joint_name="drive" property_name="motion_model" value="diff_drive"/>'
    with pytest.raises(InputError, match="'drive' has the motion model 'diff_drive'"):
        with_srdf(GROUPS + VIRTUAL + model, group="mobile")
    with pytest.raises(InputError, match="'mobile' holds the virtual joint 'drive'"):
        with_srdf(GROUPS + VIRTUAL.replace("planar", "floating"), group="mobile")


def test_a_planar_joint_moves_as_pinocchios_does(load, tmp_path):
    body = joint("p", "base", "planar", "").replace('"0 2 0"', '"0 0 1"') + joint("a", "p")
    robot = load(body.replace('izz=".01"', 'izz=".01" ixy="0" ixz="0" iyz="0"'), limits={"position": {"p/x": [0, 9]}})
    assert (robot.upper[:2].tolist(), robot.continuous.tolist()) == ([9, 2], [False, False, True, False])
    results = []
    theirs = pin.buildModelFromUrdf(str(tmp_path / "arm.urdf"))
    for model, q in ((robot.model, [1, 2, 0.5, 0.3]), (theirs, [1, 2, np.cos(0.5), np.sin(0.5), 0.3])):
        data = model.createData()
        pin.framesForwardKinematics(model, data, np.array(q))
        results.append([*data.oMf[model.getFrameId("a_link")].homogeneous.ravel(), *pin.centerOfMass(model, data)])
    np.testing.assert_allclose(*results, atol=1e-12)
    assert load(body, locked=["p"]).joint_names == ("a",)


def test_an_origin_may_be_a_quaternion(load):
    turned = load(ARM.replace('xyz=".3 0 0"', 'xyz=".3 0 0" quat_xyzw="0 0 1 1"'))
    np.testing.assert_allclose(turned.model.jointPlacements[1].rotation, [[0, -1, 0], [1, 0, 0], [0, 0, 1]], atol=1e-12)


def test_what_is_not_read_and_could_matter_is_named(load):
    interface = '<command_interface name="velocity"><param name="min">-3</param><param name="max">1</param>'
    control = f'<ros2_control><joint name="b">{interface}</command_interface></joint></ros2_control>'
    assert not load(ARM + '<gazebo><plugin name="${x}"/></gazebo>' + control.replace(">1<", ">3<")).notes
    robot = load(ARM + control + '<loop_joint name="l"/>')
    assert noted(robot, "not read: <loop_joint>") and noted(robot, "the velocity of b")
