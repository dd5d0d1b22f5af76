import pickle
import subprocess

import numpy as np
import pytest
from urdf_parts import INERTIAL, TETRAHEDRON

from motionmem.errors import InputError
from motionmem.world import Robot, RobotSpec, load_robot
from motionmem.world.robots import conversion


def xacro(body):
    return f'<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">{body}</robot>'


MACRO = f"""<xacro:macro name="part" params="name parent reach">
    <link name="${{name}}_link">{INERTIAL}
      <collision><geometry><mesh filename="package://parts/a.obj"/></geometry></collision></link>
    <joint name="${{name}}" type="revolute"><parent link="${{parent}}"/><child link="${{name}}_link"/>
      <origin xyz="0 0 0.4"/><limit lower="${{-reach}}" upper="${{reach}}" velocity="1" effort="50"/></joint>
</xacro:macro>"""
TOP = """<xacro:arg name="model" default="small"/><xacro:arg name="wrist" default="false"/>
<xacro:include filename="$(find parts)/urdf/all.xacro"/>
<xacro:property name="file" value="$(find settings)/$(arg model).yaml"/>
<link name="base"/><xacro:part name="a" parent="base" reach="${xacro.load_yaml(file)['reach']}"/>
<xacro:if value="$(arg wrist)"><xacro:part name="b" parent="a_link" reach="${pi / 4}"/></xacro:if>"""


@pytest.fixture
def workspace(write, tmp_path):
    """Three packages: one known only by its manifest, one only by its folder's name, and the robot's own."""
    write("src/vendor/parts-main/package.xml", "<package><name>parts</name></package>")
    write("src/vendor/parts-main/a.obj", TETRAHEDRON)
    write("src/vendor/parts-main/urdf/all.xacro", xacro('<xacro:include filename="inc/part.xacro"/>'))
    write("src/vendor/parts-main/urdf/inc/part.xacro", xacro(MACRO))
    write("src/settings/large.yaml", "reach: !degrees 90")
    write("src/cell/urdf/arm.urdf.xacro", xacro(TOP))
    return lambda **keys: load_robot(RobotSpec(urdf="src/cell/urdf/arm.urdf.xacro", **keys), tmp_path)


def test_a_workspace_expands_without_ros_and_the_stored_robot_expands_nothing(workspace, write, monkeypatch):
    srdf = write("a.srdf.xacro", xacro('<xacro:arg name="held" default=""/><passive_joint name="$(arg held)"/>'))
    robot = workspace(packages="src", srdf=srdf, args={"model": "large", "wrist": True, "held": "b"})
    assert (robot.joint_names, robot.upper[0]) == (("a",), pytest.approx(np.pi / 2))
    assert robot.locked_limits["b"] == pytest.approx((-np.pi / 4, np.pi / 4))
    assert [len(shape.faces) for shape in robot.shapes] == [4, 4]
    monkeypatch.setattr(subprocess, "run", None)
    assert Robot.from_json(robot.to_json()).model == pickle.loads(pickle.dumps(robot)).model == robot.model


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "package 'parts' was not found. Add its folder to 'packages'"),
        ({"packages": "src"}, r"No such file.*small\.yaml.*'robot.args'.*model, wrist"),
        ({"packages": "src", "args": {"model": "large", "wirst": 1}}, "no argument 'wirst'. Did you mean 'wrist'"),
    ],
)
def test_a_fault_in_xacro_is_named(workspace, keys, message):
    with pytest.raises(InputError, match=message):
        workspace(**keys)


def test_an_expansion_that_does_not_end_is_stopped(load, monkeypatch):
    monkeypatch.setitem(conversion.MAX_SECONDS, "xacro", 1)
    macros = "".join(f'<xacro:macro name="m{i}">{f"<xacro:m{i + 1}/>" * 10}</xacro:macro>' for i in range(12))
    with pytest.raises(InputError, match="takes more than 1 s"):
        load(f'{macros}<xacro:macro name="m12"/><xacro:m0/>')


@pytest.mark.parametrize("seed", range(3))
def test_expressions_give_the_robot_that_their_values_give(load, seed):
    a, b = np.random.default_rng(seed).uniform(0.1, 1, 2).tolist()
    body = f'<link name="l">{INERTIAL}</link><joint name="j" type="continuous"><parent link="base_link"/>'
    body += '<child link="l"/><origin xyz="0 VALUE 0"/></joint>'
    expanded = load(f'<xacro:property name="a" value="{a}"/>' + body.replace("VALUE", "${a * $(arg b)}"), args={"b": b})
    assert expanded.to_json() == load(body.replace("VALUE", str(a * b))).to_json()
