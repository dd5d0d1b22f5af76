"""Request files as queries: every field is honoured, noted or refused by name."""

import copy
import json
import logging

import numpy as np
import pytest
import yaml

from motionmem import InputError, JointConstraint, Obstacle, OrientationConstraint, PositionConstraint, Query, Scene
from motionmem.motion.scene import SceneState
from motionmem.world.messages.queries import load_query
from motionmem.world.notes import note

NAMES = [f"panda_joint{i}" for i in range(1, 8)]
START = [0, -0.5, 0, -2, 0, 1.5, 0.5]
FINGER = "panda_finger_joint1"
JOINTS = {"joint_constraints": [{"joint_name": "panda_joint1", "position": 1, "tolerance_above": 0.2}]}
POINT = {
    "header": {"frame_id": "panda_link0"},
    "link_name": "panda_hand",
    "target_point_offset": {"x": 0, "y": 0, "z": 0.1},
    "constraint_region": {
        "primitives": [{"type": 3, "dimensions": [0.4, 0.05]}],
        "primitive_poses": [{"position": [1, 2, 3]}],
    },
}
TURN = {"link_name": "panda_hand", "orientation": [2, 0, 0, 0], "absolute_x_axis_tolerance": 0.1}
REQUEST = {"start_state": {"joint_state": {"name": NAMES, "position": START}}, "goal_constraints": [JOINTS]}
EXPECTED = Query([*START, *[0] * 7], JointConstraint("panda_joint1", 1, (0.01, 0.2)))
OWN = Scene([Obstacle("sphere", 0.1, (1, 0, 0), name="ball")])


def starting(**positions):
    state = {"name": [*NAMES, *positions], "position": [*START, *positions.values()]}
    return {"start_state": {"joint_state": state}}


@pytest.fixture
def read(write, example):
    note.cache_clear()

    def read(data=REQUEST, scene=None, **changes):
        text = data if isinstance(data, str) else yaml.dump(data | changes)
        return load_query(write("request.yaml", text), example("panda"), scene, OWN)

    return read


def test_goals_paths_and_scaling(read):
    goals = [JOINTS, {"position_constraints": [POINT], "orientation_constraints": [TURN]}]
    path = {"orientation_constraints": [TURN | {"parameterization": 1}]}
    query = read(goal_constraints=goals, path_constraints=path, max_velocity_scaling_factor=0.1)
    tube = PositionConstraint("panda_hand", region=Obstacle("cylinder", (0.05, 0.4), (1, 2, 3)), offset=(0, 0, 0.1))
    turn = ("panda_hand", [1, 0, 0, 0], [0.1, 0.01, 0.01])
    assert query.goals == (EXPECTED.goals[0], (tube, OrientationConstraint(*turn)))
    assert query.path == (OrientationConstraint(*turn, axes=[0, 0, 0, 1]),)
    assert (query.velocity_scaling, query.acceleration_scaling, query.scene) == (0.1, None, None)


ECHOED = yaml.dump(REQUEST)
WRAPPED = {
    "action": {"request": REQUEST, "planning_options": {"plan_only": True, "planning_scene_diff": {"is_diff": True}}},
    "action goal": {"header": {"seq": 1}, "goal_id": {"id": "a"}, "goal": {"request": REQUEST}},
    "service": {"motion_plan_request": REQUEST},
    "service event": {"info": {"event_type": 1}, "request": [{"motion_plan_request": REQUEST}], "response": []},
    "sequence": {"request": {"items": [{"req": REQUEST, "blend_radius": 0}]}},
    "json": json.dumps({"request": REQUEST}),
    "echo": f"WARNING: topic [/motion_plan_request] does not appear to be published yet\n{ECHOED}---\n{ECHOED}---\n",
}


@pytest.mark.parametrize("wrapper", WRAPPED)
def test_wrappers(read, wrapper):
    assert read(WRAPPED[wrapper]) == EXPECTED


def test_an_actions_scene_diff_adds_to_the_tasks_obstacles(read):
    box = {"id": "box", "primitives": [{"type": 1, "dimensions": [1, 1, 1]}], "pose": {"position": [2, 0, 0]}}
    options = {"planning_scene_diff": {"world": {"collision_objects": [box]}}}
    assert [each.name for each in read({"request": REQUEST, "planning_options": options}).scene] == ["ball", "box"]


def test_what_the_start_omits_comes_from_the_scene(read, example):
    scene = Scene(state=SceneState(dict.fromkeys(NAMES, 0.25) | {FINGER: 0.013}, {"panda_joint2": 0.5}))
    query = read(scene=scene, start_state={"joint_state": {"name": ["panda_joint1"], "position": [1]}, "is_diff": True})
    assert query.x0.tolist() == [1, *[0.25] * 6, 0, 0.5, *[0] * 5]
    own = example("panda").locked[FINGER]
    assert read(scene=scene, **starting(**{FINGER: own})).locked == ((FINGER, own),)


def test_stray_joints_and_a_clamped_gripper_get_notes(read, example, caplog):
    with caplog.at_level(logging.WARNING):
        query = read(**starting(wheel=1, panda_joint8=0, **{FINGER: -0.065}), group_name="")
    assert dict(query.locked).get(FINGER, example("panda").locked[FINGER]) == 0
    for words in ("wheel, which the URDF lacks", "panda_joint8, which the URDF fixes", "clamped to 0"):
        assert words in caplog.text


def test_frames_of_the_moved_base_and_of_objects(read):
    base = {"joint_names": ["drive"], "transforms": [{"translation": [1, 0, 0], "rotation": [0, 0, 1, 0]}]}
    on_ball = POINT | {"header": {"frame_id": "ball"}}
    query = read(
        start_state=REQUEST["start_state"] | {"multi_dof_joint_state": base},
        goal_constraints=[{"position_constraints": [POINT, on_ball]}],
    )
    np.testing.assert_allclose(np.abs(query.base), [1, 0, 0, 0, 0, 1, 0], atol=1e-12)
    np.testing.assert_allclose(
        [each.region[0].position for each in query.goals[0]], [[0, -2, 3], [2, 2, 3]], atol=1e-12
    )


def test_an_attached_object_joins_the_tasks_scene(read):
    part = {"id": "part", "header": {"frame_id": "panda_hand"}, "primitives": [{"type": 2, "dimensions": [0.02]}]}
    held = {"link_name": "panda_hand", "object": part | {"primitive_poses": [{"position": [0, 0, 0.1]}]}, "weight": 2}
    scene = read(start_state=REQUEST["start_state"] | {"attached_collision_objects": [held]}).scene
    assert scene.obstacles == OWN.obstacles
    assert [(each.link, each.mass, each.shapes[0].position) for each in scene.held] == [("panda_hand", 2, (0, 0, 0.1))]


def goal(**constraints):
    return {"goal_constraints": [constraints]}


def region(**changes):
    return goal(position_constraints=[POINT | {"constraint_region": POINT["constraint_region"] | changes}])


REFUSED = {
    "trajectory_constraints": {"trajectory_constraints": {"constraints": [JOINTS]}},
    "reference_trajectories": {"reference_trajectories": [{"joint_trajectory": [{"joint_names": ["a"]}]}]},
    "max_cartesian_speed": {"max_cartesian_speed": 0.25},
    "max_velocity_scaling_factor": {"max_velocity_scaling_factor": 50},
    "'planner_id' LIN": {"planner_id": "LIN"},
    "visibility_constraints": {"path_constraints": {"visibility_constraints": [{"target_radius": 1}]}},
    "Did you mean 'path_constraints'": {"path_constraint": JOINTS},
    "'goal_constraints' is empty": {"goal_constraints": []},
    "constrains nothing": goal(joint_constraints=[{"joint_name": "panda_joint8", "position": 0}]),
    "at most 1000": goal(joint_constraints=JOINTS["joint_constraints"] * 1001),
    "Did you mean 'panda_joint7'": goal(joint_constraints=[{"joint_name": "panda_jont7", "position": 0}]),
    "the task has locked it": goal(joint_constraints=[{"joint_name": FINGER, "position": 0.02}]),
    "Did you mean 'panda_hand'": goal(position_constraints=[POINT | {"link_name": "panda_hnd"}]),
    "frame 'panda_link4'": goal(position_constraints=[POINT | {"header": {"frame_id": "panda_link4"}}]),
    "parameterization": goal(orientation_constraints=[TURN | {"parameterization": 2}]),
    "meshes": region(meshes=[{"vertices": [[0, 0, 0]]}]),
    "a cone": region(primitives=[{"type": 4, "dimensions": [1, 1]}]),
    "height, radius": region(primitives=[{"type": 3, "dimensions": [1]}]),
    "1 'primitives' and 0": region(primitive_poses=[]),
    "the scene has no 'robot_state'": {"start_state": {"is_diff": True}},
    "no position for panda_joint7": {"start_state": {"joint_state": {"name": NAMES[:6], "position": START[:6]}}},
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_honoured_is_refused_by_name(read, message):
    with pytest.raises(InputError, match=f"request.yaml.*{message}"):
        read(**REFUSED[message])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{ECHOED}---\n{ECHOED.replace('0.2', '0.3')}", "holds 2 requests"),
        (yaml.dump({"items": [{"req": REQUEST}] * 2}), "sequence of 2 requests"),
        (ECHOED.replace("- 1.5", "- '...'"), "--full-length"),
        (yaml.dump({"request": REQUEST, "planing_options": {}}), "Did you mean 'planning_options'"),
    ],
    ids=range(4),
)
def test_streams_and_wrappers_that_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def slots(data):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        yield data, key
        if isinstance(value, dict | list):
            yield from slots(value)


def test_a_damaged_request_gives_a_query_that_can_be_stored_or_an_input_error(read):
    constraints = JOINTS | {"position_constraints": [POINT], "orientation_constraints": [TURN]}
    whole = json.dumps({"request": REQUEST | {"goal_constraints": [constraints], "path_constraints": constraints}})
    junk = [None, "", "x", -1, 0, 1e308, 10**40, True, [], [[]], {}, {"a": 1}, [1, 2, 3], float("nan")]
    rng = np.random.default_rng(0)
    accepted = 0
    for _ in range(300):
        data = json.loads(whole)
        places = list(slots(data))
        holder, key = places[rng.integers(len(places))]
        holder[key] = copy.copy(junk[rng.integers(len(junk))])
        try:
            query = read(json.dumps(data))
        except InputError:
            continue
        accepted += 1
        extras = json.loads(json.dumps(query.extras(), allow_nan=False))
        assert Query.from_extras(query.x0, query.goal, query.scene, extras) == query
    assert 20 < accepted < 200
