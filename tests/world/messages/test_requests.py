import numpy as np
import pytest
import yaml

from motionmem.errors import InputError
from motionmem.world import LinkGoal, find_problems, load_request, order_joints

NAMES = [f"panda_joint{i}" for i in range(1, 8)]
JOINTS = {
    "joint_constraints": [{"joint_name": name, "position": -i, "weight": 1} for i, name in enumerate(NAMES)][::-1]
}
POINT = {
    "header": {"frame_id": "panda_link0"},
    "link_name": "panda_hand",
    "target_point_offset": {"x": 0, "y": 0, "z": 0.1},
    "constraint_region": {
        "primitives": [{"type": 2, "dimensions": [0.01]}],
        "primitive_poses": [{"position": [1, 2, 3]}],
    },
}
TURN = {"link_name": "panda_hand", "orientation": [2, 0, 0, 0], "absolute_x_axis_tolerance": 0.1}


@pytest.fixture
def read(write, example):
    def read(goal=JOINTS, **changes):
        state = {"name": ["wheel", *NAMES[::-1]], "position": list(range(8)), "velocity": [0.5] * 7 + [0.25]}
        data = {"start_state": {"joint_state": state}, "goal_constraints": [goal]} | changes
        return load_request(write("request.yaml", yaml.dump(data)), example("panda"))

    return read


def test_joints_come_in_the_robots_order(read, example):
    request = read(path_constraints={"name": "", "joint_constraints": []}, trajectory_constraints={"constraints": []})
    np.testing.assert_array_equal(request.start(example("panda")), [7, 6, 5, 4, 3, 2, 1, 0.25, *[0.5] * 6])
    np.testing.assert_array_equal(order_joints(request.goal, example("panda"), "goal"), -np.arange(7))


def test_a_missing_joint_is_named(example):
    with pytest.raises(InputError, match=r"goal has no position for panda_joint7\. .*joint7"):
        order_joints(dict.fromkeys([*NAMES[:6], "joint7"], 0), example("panda"), "goal")


def test_link_goals(read):
    assert read({"position_constraints": [POINT]}).goal == LinkGoal("panda_hand", (1, 2, 3), (0, 0, 0.1), None)
    assert read({"position_constraints": [POINT], "orientation_constraints": [TURN]}).goal.orientation == (1, 0, 0, 0)


REFUSED = {
    "path_constraints": {"path_constraints": {"orientation_constraints": [TURN]}},
    "trajectory_constraints": {"trajectory_constraints": {"constraints": [JOINTS]}},
    "max_velocity_scaling_factor": {"max_velocity_scaling_factor": 0.1},
    "this 'goal_constraints'": {"goal_constraints": [JOINTS, JOINTS]},
    "visibility_constraints": {"goal": JOINTS | {"visibility_constraints": [{"target_radius": 1}]}},
    "cannot hold this 'goal_constraints'": {"goal": JOINTS | {"position_constraints": [POINT]}},
    "0 'position_constraints'": {"goal": {"orientation_constraints": [TURN]}},
    "one link": {"goal": {"position_constraints": [POINT], "orientation_constraints": [TURN | {"link_name": "a"}]}},
    "Did you mean 'panda_hand'": {"goal": {"position_constraints": [POINT | {"link_name": "panda_hnd"}]}},
    "1 values for 2 names": {"start_state": {"joint_state": {"name": ["a", "b"], "position": [0]}}},
    "'a' twice": {"start_state": {"joint_state": {"name": ["a", "a"], "position": [0, 1]}}},
    "is empty": {"start_state": {"is_diff": True}},
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_unsupported_is_refused_by_name(read, message):
    with pytest.raises(InputError, match=f"request.yaml.*{message}"):
        read(**REFUSED[message])


def test_problems_are_paired_and_sorted(write, tmp_path):
    for stem in ("b/{}10.yaml", "b/{}9.yml", "a/x/{}0001.json", "{}0002.yaml", ".cache/{}0001.yaml"):
        for kind in ("scene", "request"):
            write(stem.format(kind), "")
    write("b/scene_sensed0001.yaml", "")
    (tmp_path / "b" / "loop").symlink_to(tmp_path)
    problems = find_problems(tmp_path)
    assert [each.name for each in problems] == ["0002", "a/x/0001", "b/9", "b/10"]
    assert problems[2] == ("b/9", tmp_path / "b/scene9.yml", tmp_path / "b/request9.yml")
    write("b/request0003.yaml", "")
    with pytest.raises(InputError, match=r"request0003\.yaml has no scene0003\.yaml"):
        find_problems(tmp_path)


def test_a_folder_without_problems_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no pair"):
        find_problems(tmp_path)
