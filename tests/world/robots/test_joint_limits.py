"""Limits beyond a URDF's <limit>: soft ones, acceleration and jerk, and MoveIt's joint_limits.yaml."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from urdf_parts import ARM, LIMIT, joint, noted

from motionmem.errors import InputError
from motionmem.world import Robot, RobotSpec, load_robot

SOFT = '<safety_controller soft_lower_limit="0.5" soft_upper_limit="2.5" k_velocity="1"/>'


def test_soft_limits_narrow_the_range_and_are_named(load):
    body = joint("a", "base", inside=LIMIT + SOFT) + joint(
        "b", "a", inside=LIMIT + '<safety_controller k_velocity="1"/>'
    )
    robot = Robot.from_json(load(body).to_json())
    assert (robot.lower.tolist(), robot.upper.tolist(), robot.home.tolist()) == ([0.5, -2], [2, 2], [0.5, 0])
    assert (robot.hard_lower.tolist(), robot.model.lowerPositionLimit.tolist()) == ([-2, -2], [0.5, -2])
    assert robot.limit_words(0).startswith("soft limits [0.5, 2]")
    assert noted(robot, "Home is moved inside the soft limits of a.")
    assert robot.limit_words(1) == "joint limits [-2, 2]"
    assert load(body, limits={"position": {"a": [-1, 1]}}).lower[0] == -1
    with pytest.raises(InputError, match=r"soft limits of joint 'a', 2\.2 to 2\.5, leave it no range"):
        load(body.replace("0.5", "2.2"))


def test_a_follower_narrows_its_leaders_limits_and_adds_its_friction(load):
    dynamics = '<dynamics friction="0.5" damping="0.25"/>'
    follower = LIMIT + SOFT + dynamics + '<mimic joint="a" multiplier="-2"/>'
    body = joint("a", "base", inside=LIMIT + dynamics) + joint("b", "a", inside=follower) + joint("c", "b")
    robot = load(body, limits={"acceleration": 6, "jerk": {"b": 10}})
    assert (robot.lower[0], robot.upper[0]) == (-1, -0.25)
    assert (robot.acceleration.tolist(), robot.jerk.tolist()) == ([3, 6], [5, np.inf])
    assert (robot.friction.tolist(), robot.damping.tolist()) == ([1.5, 0], [1.25, 0])
    assert not robot.model.friction.any() and not robot.model.damping.any()


@pytest.mark.parametrize(
    "attributes", ['acceleration="5" deceleration="4"', 'xmlns:drake="http://drake.mit.edu" drake:acceleration="4"']
)
def test_a_urdfs_own_acceleration_limit_is_read(load, attributes):
    assert load(ARM.replace("<limit", f"<limit {attributes}", 1)).acceleration.tolist() == [4, np.inf, np.inf]


FILE = {
    "default_velocity_scaling_factor": 0.1,
    "default_acceleration_scaling_factor": 0.2,
    "joint_limits": {
        "a": {"has_velocity_limits": True, "max_velocity": 1, "has_acceleration_limits": True, "max_acceleration": 2},
        "b": {"has_velocity_limits": False, "max_velocity": 0.5, "has_jerk_limits": False, "max_jerk": 7},
        "c": {"max_position": 1, "max_effort": 30, "max_acceleration": 5, "max_deceleration": -4, "max_jerk": 9},
        "finger": {"max_velocity": 1},
    },
}


@pytest.mark.parametrize("content", [FILE, {"/**": {"ros__parameters": {"robot_description_planning": FILE}}}])
def test_moveits_file_replaces_the_urdf_and_yields_to_the_task_file(load, write, content):
    write("limits.yaml", json.dumps(content))
    robot = Robot.from_json(load(joint_limits="limits.yaml", limits={"effort": {"a": 35}, "jerk": {"c": 8}}).to_json())
    assert robot.velocity.tolist() == [1, 3, 3]
    assert robot.acceleration.tolist() == [2, np.inf, 4]
    assert robot.jerk.tolist() == [np.inf, np.inf, 8]
    assert robot.effort.tolist() == [35, 40, 30]
    assert (robot.lower[2], robot.upper[2]) == (-2, 1)
    assert (robot.velocity_scaling, robot.acceleration_scaling) == (0.1, 0.2)
    assert noted(robot, "the robot lacks: finger")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("joint_limits: {a: {has_acceleration_limits: true}}", "'a' needs a positive 'max_acceleration'"),
        ("joint_limits: {a: {has_jerk_limits: true, max_jerk: 0}}", "'a' needs a positive 'max_jerk'"),
        ("joint_limits: {a: {max_velocity: -1}}", "'a' needs a positive 'max_velocity'"),
        ("joint_limits: {a: {max_velocty: 1}}", "Did you mean 'max_velocity'"),
        ("joint_limits: {a: {min_position: 1, max_position: 0}}", "1 to 0"),
        ("joint_limits: {x: {max_velocity: 1}}", "names none of the joints"),
        ("default_velocity_scaling_factor: 2", "default_velocity_scaling_factor"),
    ],
)
def test_a_bad_limits_file_is_refused_with_the_cause(load, write, text, message):
    write("limits.yaml", text)
    with pytest.raises(InputError, match=rf"limits\.yaml.*{message}"):
        load(joint_limits="limits.yaml")


RATES = ("velocity", "acceleration", "jerk")
SWITCHED = st.fixed_dictionaries(
    {},
    optional={f"has_{rate}_limits": st.booleans() for rate in RATES}
    | {
        f"max_{rate}": st.floats(0.01, 100) | st.sampled_from([0, -1, "fast", None, [1], float("nan")])
        for rate in RATES
    },
)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(entry=SWITCHED)
def test_any_entry_is_refused_or_kept(tmp_path_factory, entry):
    folder = tmp_path_factory.mktemp("limits")
    (folder / "a.urdf").write_text(f'<robot><link name="base_link"/>{joint("a", "base")}</robot>')
    (folder / "limits.json").write_text(json.dumps({"joint_limits": {"a": entry}}))
    try:
        robot = load_robot(RobotSpec(urdf="a.urdf", joint_limits="limits.json"), folder)
    except InputError as error:
        assert "max_" in str(error)
        assert not all(isinstance(value := entry.get(f"max_{rate}"), float) and value > 0 for rate in RATES)
        return
    for rate, default in zip(RATES, (3, np.inf, np.inf), strict=True):
        wanted = entry.get(f"has_{rate}_limits", True) and entry.get(f"max_{rate}")
        assert getattr(robot, rate)[0] == (wanted or default)
