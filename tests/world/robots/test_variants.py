"""A robot with its base or locked joints elsewhere must equal the one that is loaded that way from its files."""

import json
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
from urdf_parts import ARM, BALL, INERTIAL, LIMIT, joint

from motionmem.errors import InputError
from motionmem.tasks.differences import differences
from motionmem.world import Robot
from motionmem.world.robots.stored import comparable

FOLLOWER = LIMIT + '<mimic joint="l" multiplier="-1" offset="0.1"/>'
TREE = (
    joint("rail", "base", "prismatic")
    + joint("a", "rail")
    + joint("b", "a").replace('"0 2 0"', '"1 2 3"')
    + joint("c", "b")
    + joint("l", "c", "prismatic")
    + joint("r", "c", "prismatic", FOLLOWER)
    + joint("tip", "r", "fixed")
)
POSE = np.array([0.1, -0.2, 0.3, 0.5, 0.5, -0.5, 0.5])


def assert_same(ours, theirs):
    assert ours.joint_names == theirs.joint_names
    assert ours.locked == pytest.approx(theirs.locked)
    assert (ours.spheres.link, ours.link_pairs) == (theirs.spheres.link, theirs.link_pairs)
    np.testing.assert_array_equal(ours.screen_pairs, theirs.screen_pairs)
    np.testing.assert_allclose(ours.spheres.centre, theirs.spheres.centre, atol=1e-12)
    for first, second in zip(ours.shapes, theirs.shapes, strict=True):
        assert first.joint == second.joint and first.placement.isApprox(second.placement)
    q, v, a = np.random.default_rng(0).normal(size=(3, ours.model.nq))
    results = []
    for model in (ours.model, theirs.model):
        data = model.createData()
        pin.framesForwardKinematics(model, data, q)
        results.append([*np.ravel([each.homogeneous for each in data.oMf]), *pin.rnea(model, data, q, v, a)])
    np.testing.assert_allclose(*results, atol=1e-10)


@pytest.mark.parametrize(
    "positions", [{"rail": 0.4}, {"l": 0.3}, {"b": 0.7}, {"a": 1, "c": -1, "l": -0.2, "rail": -0.1}]
)
def test_locked_joints_move_and_free_ones_lock(load, positions):
    robot = Robot.from_json(load(TREE, locked={"rail": 0.1, "l": 0.05}).to_json())
    variant = robot.with_locked(positions)
    assert_same(Robot.from_json(variant.to_json()), load(TREE, locked={"rail": 0.1, "l": 0.05} | positions))
    again = {name: 0.15 for name in positions}
    assert_same(variant.with_locked(again), load(TREE, locked={"rail": 0.1, "l": 0.05} | again))


def test_a_follower_sets_its_leader_and_no_change_gives_the_same_robot(load):
    robot = load(TREE, locked=["rail"])
    assert robot.with_locked({"r": 0.4}).locked == pytest.approx({"rail": 0, "l": -0.3, "r": 0.4})
    assert robot.with_locked(robot.locked) is robot.with_base(robot.base_pose) is robot
    assert (robot.fixed_joints, robot.mimics, robot.locked_limits["l"]) == (("tip",), {"r": ("l", -1, 0.1)}, (-2, 2))
    with pytest.raises(InputError, match=r"no movable joint 'rails'.*Did you mean 'rail'"):
        robot.with_locked({"rails": 0})


def test_a_base_elsewhere_equals_a_fixed_joint_there(load):
    body = ARM + joint("post", "base", "fixed")
    moved = load(body).with_base([1, 2, 3, 0, 0, 1, 1]).with_base(POSE)
    assert_same(moved, load(body, base={"position": POSE[:3].tolist(), "orientation": POSE[3:].tolist()}))
    rpy = " ".join(map(str, pin.rpy.matrixToRpy(pin.XYZQUATToSE3(POSE).rotation)))
    mount = (
        f'<joint name="m" type="fixed"><parent link="w"/><child link="base_link"/><origin xyz=".1 -.2 .3" rpy="{rpy}"/>'
    )
    model = pin.buildModelFromXML(
        f'<robot name="a"><link name="w"/><link name="base_link"/>{mount}</joint>{body}</robot>'.replace(
            'izz=".01"', 'izz=".01" ixy="0" ixz="0" iyz="0"'
        )
    )
    q, v, a = np.random.default_rng(0).normal(size=(3, 3))
    results = []
    for each in (moved.model, model):
        data = each.createData()
        pin.framesForwardKinematics(each, data, q)
        places = [data.oMf[each.getFrameId(name)].homogeneous for name in ("c_link", "post_link")]
        results.append([*np.ravel(places), *pin.rnea(each, data, q, v, a)])
    np.testing.assert_allclose(*results, atol=1e-7)


def test_a_part_that_comes_into_reach_joins_the_costs_pairs(load):
    box = INERTIAL + BALL.replace('<sphere radius=".05"/>', '<box size=".1 .1 .1"/>')
    body = joint("a", "base", link=box) + joint("b", "a", link=box) + joint("door", "base", "prismatic", link=box)
    robot = load(body, locked={"door": 1.5})
    assert len(robot.pairs) == len(robot.screen_pairs) == 0
    near = robot.with_locked({"door": 0.05})
    assert ("door_link", "b_link") in {(near.spheres.link[a], near.spheres.link[b]) for a, b in near.pairs}


def stored_without_shapes():
    manifest = Path(__file__).parents[2] / "fixtures" / "version1" / "pole" / "manifest.json"
    return Robot.from_json(json.loads(manifest.read_text())["task"]["robot"])


def test_a_robot_stored_without_shapes_goes_on_with_its_spheres():
    robot = stored_without_shapes()
    assert [shape.size[0] for shape in robot.shapes] == robot.spheres.radius.tolist()
    assert robot.screen_pairs is robot.pairs and np.isinf(robot.acceleration).all()
    assert len(robot.with_base(POSE).with_locked({"torso_1_joint": 0.1}).joint_names) == 5
    with pytest.raises(InputError, match=r"'head_1_joint' is locked at 0 .* Generate and train again"):
        robot.with_locked({"head_1_joint": 0.2})


def test_a_robot_stored_without_shapes_matches_its_files_and_no_others(example):
    stored = stored_without_shapes()
    loaded = example("talos", free=stored.joint_names)
    assert not differences(*comparable({"robot": stored.to_json()}, {"robot": loaded.to_json()}))
    assert differences(*comparable(stored.to_json(), loaded.with_locked({"head_1_joint": 0.2}).to_json()))
