"""Diffs, streams, held objects and the scene's rules, as MoveIt applies them."""

import json

import arms
import numpy as np
import pytest
import yaml

from motionmem.errors import InputError
from motionmem.motion import HeldObject, Obstacle, Scene
from motionmem.world.scenes.files import load_scenes
from motionmem.world.scenes.planning_scene import attach, load_scene, scene_from_data

S = 0.5**0.5
JOINTS = {"name": ["turn", "shoulder", "elbow", "bend", "slide"], "position": [np.pi / 2, 0, 0, 0, 0]}
TIP = (0, 0.8, 0.3)  # where JOINTS put it, with its x along the world's y


def ball(name, *position, **keys):
    shapes = {"primitives": [{"type": 2, "dimensions": [0.1]}], "primitive_poses": [{"position": list(position)}]}
    return {"id": name, **shapes, **keys}


def message(*objects, **keys):
    return {"world": {"collision_objects": list(objects)}, **keys}


def places(scene):
    return [(each.name, *(np.round(each.position, 9) + 0.0).tolist()) for each in scene]


def holding(*items, **keys):
    return message(robot_state={"attached_collision_objects": list(items), "is_diff": True, **keys}, is_diff=True)


BASE = scene_from_data(message(ball("a", 1, 0, 0), ball("b", 2, 0, 0)), "base")
A, B = places(BASE)
DIFFS = {
    "nothing": ([], [A, B]),
    "a new object": ([ball("c", 3, 0, 0)], [A, B, ("c", 3, 0, 0)]),
    "a known object": ([ball("a", 3, 0, 0)], [B, ("a", 3, 0, 0)]),
    "remove": ([{"id": "a", "operation": "\x01"}], [B]),
    "remove all, then add": ([{"operation": 1}, ball("a", 3, 0, 0)], [("a", 3, 0, 0)]),
    "append": ([ball("a", 3, 0, 0, operation="APPEND")], [A, B, ("a", 3, 0, 0)]),
}


@pytest.mark.parametrize("name", DIFFS)
def test_a_diff_gives_the_same_scene_whether_its_base_comes_early_or_late(name):
    objects, expected = DIFFS[name]
    diff = message(*objects, is_diff=True)
    assert places(scene_from_data(diff, "diff", base=BASE)) == expected
    late = scene_from_data(diff, "diff").over(BASE)
    assert [each[1:] for each in places(late)] == [each[1:] for each in expected]
    assert not late.is_diff


def test_a_whole_scene_replaces_its_base_and_keeps_objects_that_share_an_id():
    scene = scene_from_data(message(ball("c", 3, 0, 0), ball("c", 4, 0, 0)), "whole", base=BASE)
    assert places(scene.over(BASE)) == [("c", 3, 0, 0), ("c", 4, 0, 0)]


def test_moving_an_object_carries_its_shapes_and_subframes():
    tip = {"subframe_names": ["tip"], "subframe_poses": [{"position": [0, 0, 1]}]}
    base = scene_from_data(message(ball("a", 1, 0, 0, pose={"position": [5, 0, 0]}, **tip)), "base")
    move = {"id": "a", "operation": 3, "pose": {"position": [0, 7, 0], "orientation": [0, 0, S, S]}}
    moved = scene_from_data(
        message(move, ball("b", 0, 0, 1, header={"frame_id": "a/tip"}), is_diff=True), "", base=base
    )
    assert places(moved) == [("a", 0, 8, 0), ("b", 0, 7, 2)]
    with pytest.raises(InputError, match="pass that as `base`"):
        scene_from_data(message(move, is_diff=True), "")


def test_files_and_streams_apply_in_order(write):
    whole, other = message(ball("c", 3, 0, 0)), message(ball("c", 4, 0, 0), link_padding=[])
    diff = message({"id": "a", "operation": 1}, is_diff=True)
    files = [write(f"{index}.yaml", yaml.dump(each)) for index, each in enumerate([whole, other, diff])]
    assert places(load_scenes(files[:2], base=BASE)) == [("c", 3, 0, 0), ("c", 4, 0, 0)]
    assert places(load_scenes(files[::-2], base=BASE)) == [B, ("c", 3, 0, 0)]
    stream = write(
        "echo.yaml", yaml.dump_all([diff, {"scene": whole}, message(ball("d", 5, 0, 0), is_diff=True)]) + "---\n"
    )
    assert places(load_scene(stream, base=BASE)) == [("c", 3, 0, 0), ("d", 5, 0, 0)]


def test_planes_meshes_and_cones_read_the_same_from_yaml_and_text(write):
    corners = [[0, 0, 0], [1, 0, 0], [0, 1, 0]]
    thing = {
        "id": "thing",
        "primitives": [{"type": 4, "dimensions": [0.5, 0.1]}],
        "meshes": [{"vertices": [{}, {"x": 1}, {"y": 1}], "triangles": [{"vertex_indices": [0, 1, 2]}]}],
        "planes": [{"coef": [0, 2, 0, -1]}],
    } | {f"{kind}_poses": [{"position": [0, 1, 0]}] for kind in ("primitive", "mesh", "plane")}
    pose = "0 1 0\n0 0 0 1\n0 0 0 0\n"
    text = (
        f"cell\n* thing\n3\ncone\n.1 .5\n{pose}mesh\n3 1\n0 0 0\n1 0 0\n0 1 0\n0 1 2\n{pose}plane\n0 2 0 -1\n{pose}.\n"
    )
    for scene in scene_from_data(message(thing), ""), load_scene(write("a.scene", text)):
        cone, mesh, plane = scene
        assert cone == Obstacle("cone", (0.1, 0.5), (0, 1, 0), name="thing")
        assert mesh == Obstacle.mesh(corners, [[0, 1, 2]], (0, 1, 0), name="thing")
        np.testing.assert_allclose(plane.pose, (0, 1.5, 0, -S, 0, 0, S), atol=1e-12)


def test_an_object_is_taken_up_where_it_lies_and_left_where_it_is():
    robot = arms.robot()
    cell = scene_from_data(message(ball("part", 0, 1, 0.3), robot_state={"joint_state": JOINTS}), "", robot)
    item = {"link_name": "tip", "object": {"id": "part"}, "touch_links": ["wrist"], "weight": 2}
    taken = scene_from_data(holding(item), "", robot, cell)
    (held,) = taken.held
    assert (len(taken), held.link, held.touch_links, held.mass) == (0, "tip", ("wrist",), 2)
    assert places(held.shapes) == [("part", 0.2, 0, 0)]
    assert attach(cell, [item], robot, "") == taken
    back = {"name": ["turn"], "position": [0]}
    left = scene_from_data(holding({"object": {"id": "part", "operation": 1}}, joint_state=back), "", robot, taken)
    assert (places(left), left.held) == ([("part", 1, 0, 0.3)], ())


def test_a_moving_frame_needs_the_joints_that_move_it():
    robot = arms.robot()
    on_tip = ball("a", 0, 0, 0, header={"frame_id": "tip"})
    assert places(scene_from_data(message(on_tip, robot_state={"joint_state": JOINTS}), "", robot)) == [("a", *TIP)]
    with pytest.raises(InputError, match="moves with 'turn'"):
        scene_from_data(message(on_tip), "", robot)
    (held,) = attach(Scene(), [{"link_name": "tool", "object": on_tip}], robot, "").held
    assert places(held.shapes) == [("a", 0.1, 0, 0)]
    base = {"multi_dof_joint_state": {"joint_names": ["virtual"], "transforms": [{"translation": [0, 0, 2]}]}}
    on_base = ball("a", 1, 0, 0, header={"frame_id": "base"})
    assert places(scene_from_data(message(on_base, robot_state=base), "", robot)) == [("a", 1, 0, 2)]


def test_padding_and_allowed_contacts_outlast_a_diff_that_says_nothing_of_them():
    matrix = {
        "entry_names": ["tool", "a", "b"],
        "entry_values": [{"enabled": row} for row in ([False, True, False], [True, False, False], [False] * 3)],
        "default_entry_names": ["mat", "wall"],
        "default_entry_values": [True, False],
    }
    padding = [{"link_name": "tool", "padding": 0.02}, {"link_name": "absent", "padding": 0}]
    first = scene_from_data(message(allowed_collision_matrix=matrix, link_padding=padding), "", arms.robot())
    scene = scene_from_data(message(is_diff=True), "", base=first)
    assert (scene.allowed, scene.padding) == ({("a", "tool"), ("*", "mat")}, {"tool": 0.02})


def test_all_of_a_scene_comes_back_from_json():
    cloud = Obstacle.points([[0, 0, 0], [np.nan, 0, 0], [1, 2, 3]], 0.01, name="cloud")
    scene = scene_from_data(message(robot_state={"joint_state": JOINTS}), "").replace(
        obstacles=[Obstacle("plane"), cloud, Obstacle.voxels([[1, 1, 1]], 0.1)],
        held=[HeldObject("load", "tip", [cloud, Obstacle("cone", (1, 2))], ["tool"], 0.5)],
        padding={"tool": 0.01},
        allowed=[("tool", "cloud")],
    )
    stored = Scene.from_json(json.loads(json.dumps(scene.to_json())))
    assert (stored, stored.state, hash(stored)) == (scene, scene.state, hash(scene))
    assert len(cloud.geometry) == 2
    assert set(BASE.to_json()) == {"table", "names"}
    with pytest.raises(InputError, match="lacks its arrays"):
        Scene.from_table(scene.table)
