import json
import shutil

import numpy as np
import pinocchio as pin
import pytest
import trimesh
import yaml
from commands import ARM, JOINTS, tool_pose

import motionmem as mm
from motionmem.datasets.teaching import teach
from motionmem.tasks.checked import CheckedTask
from motionmem.tasks.moveit import read_request

BOX = "{min: [0.3, 0.2, 0.1], max: [0.45, 0.35, 0.3]}"
DOWN = pin.Quaternion(np.array([0.0, 1, 0, 0])).matrix()
# Given spheres spare each case the fitting.
LINKS = ["base", "turret", "upper_arm", "forearm", "wrist", "knuckle"]
ROBOT = {"urdf": "arm.urdf", "spheres": {"hand": [[0, 0, 0.05, 0.05]], **{link: [] for link in LINKS}}}


@pytest.fixture
def load(tmp_path):
    shutil.copytree(ARM, tmp_path, dirs_exist_ok=True)

    def load(text, **robot):
        (tmp_path / "cell.yaml").write_text(f"robot: {json.dumps(ROBOT | robot)}\n{text}\n")
        return mm.load_task(tmp_path / "cell.yaml")

    return load


def queries(task, count=10):
    return [task.sample(np.random.default_rng(seed)) for seed in range(count)]


def inside(point):
    return (point > [0.299, 0.199, 0.099]).all() and (point < [0.451, 0.351, 0.301]).all()


def taught(task, query):
    return teach(CheckedTask(task), query, np.random.default_rng(0)).trajectory


@pytest.mark.parametrize(
    ("goal", "size"),
    [
        ("", 6),
        ("Joints", 6),
        ("tool", 3),
        ("{frame: tool, type: }", 3),
        ("{type: POSE, frame: tool}", 7),
        (f"{{type: joints, frame: tool, region: {BOX}}}", 6),
    ],
)
def test_the_goal_says_what_a_query_means(load, goal, size):
    task = load(f"goal: {goal}")
    assert task.task_definition()["name"] == "cell" and len(queries(task, 1)[0].goal) == size


def test_joint_regions_hold_and_a_locked_joint_leaves_the_state(load):
    task = load("start: {joints: {pan: -1}}\ngoal: {joints: {elbow: [0.5, 0.7]}}", locked={"twist": 0.4})
    assert list(task.exported_joints()) == [name for name in JOINTS if name != "twist"]
    assert all(query.x0[0] == -1 and 0.5 <= query.goal[2] <= 0.7 and len(query.x0) == 10 for query in queries(task))


def test_a_locked_joint_is_held_where_the_file_says(load):
    task = load(f"goal: {{frame: tool, region: {BOX}}}", locked={"twist": 0.4})
    (query,) = queries(task, 1)
    end = np.insert(taught(task, query).xs[-1, :5], 3, 0.4)
    assert inside(query.goal) and np.linalg.norm(tool_pose(end).translation - query.goal) < 0.01


def test_poses_lie_in_their_region_and_are_reached(load):
    task = load(f"start: {{region: {BOX}}}\ngoal: {{frame: tool, region: {BOX}, orientation: [0, 2, 0, 0], tilt: 0.2}}")
    drawn = queries(task)
    goals = [pin.XYZQUATToSE3(query.goal) for query in drawn]
    assert all(inside(pose.translation) for pose in [*goals, *(tool_pose(query.x0[:6]) for query in drawn)])
    assert 0.1 < max(np.linalg.norm(pin.log3(DOWN.T @ goal.rotation)) for goal in goals) < 0.201
    miss = goals[0].actInv(tool_pose(taught(task, drawn[0]).xs[-1, :6]))
    assert np.linalg.norm(miss.translation) < 0.01 and np.linalg.norm(pin.log3(miss.rotation)) < 0.01


def test_an_inline_scene_equals_its_file(load):
    inline = """scene:
      - {name: 1, shape: Box, size: [1.6, 1.6, 4e-2], position: [0, 0, -0.02]}
      - {shape: cylinder, size: [0.04, 0.7], position: {x: 0.45, z: 0.35}, orientation: {w: 1}}"""
    assert load(inline).scene.table == pytest.approx(load("scene: scene.yaml").scene.table)


def test_a_scene_lists_files_and_any_obstacle(load, tmp_path):
    trimesh.creation.box((0.2, 0.1, 0.3)).export(tmp_path / "crate.stl")
    np.save(tmp_path / "seen.npy", [[1.0, 0, 0], [1, 0.1, 0]])
    scene = load("""scene:
      - scene.yaml
      - {file: crate.stl, position: [0, 1, 0.15], orientation: [0, 0, 1, 1]}
      - {file: seen.npy, size: 0.02, name: clutter}
      - {shape: plane, position: [0, 0, -1]}
      - {shape: cone, size: [0.1, 0.3], position: [-1, 0, 0]}""").scene
    assert [each.shape for each in scene] == ["box", "cylinder", "mesh", "points", "plane", "cone"]
    crate, cloud = scene.obstacles[2:4]
    assert (crate.name, cloud.name, cloud.size) == ("crate", "clutter", (0.02,))
    assert crate.pose == pytest.approx((0, 1, 0.15, 0, 0, 0.5**0.5, 0.5**0.5))
    assert np.ptp(crate.geometry.points, axis=0) == pytest.approx((0.2, 0.1, 0.3))


def test_the_base_stands_where_the_task_file_or_its_scene_puts_it(load, tmp_path):
    base = "{joint_names: [mount], transforms: [{translation: [1, 2, 0], rotation: [0, 0, 0, 1]}]}"
    (tmp_path / "moved.yaml").write_text(f"robot_state: {{multi_dof_joint_state: {base}}}")
    at_origin = load("goal: {frame: tool}").goal_at(np.ones(6))
    for task in (
        load("goal: {frame: tool}\nscene: moved.yaml"),
        load("goal: {frame: tool}", base={"position": [1, 2, 0]}),
    ):
        assert task.goal_at(np.ones(6)) - at_origin == pytest.approx([1, 2, 0])
    with pytest.raises(mm.InputError, match="different places"):
        load("scene: moved.yaml", base={"position": [1, 0, 0]})


def test_limits_set_the_duration_and_leave_the_cost(load):
    query = mm.Query([0.0] * 12, [1, 0.5, 0, 0, 0, 0])
    found = []
    for velocity in 0.5, 0.25:
        task = load("knots: 20\npace: 0.5", limits={"velocity": velocity})
        motion = task.line_guess(query)
        assert len(motion.dts) == 20 and np.abs(motion.xs[:, 6:]).max() == pytest.approx(0.5 * velocity)
        found.append((motion.duration, task.problem(query).calc(list(motion.xs), list(motion.us))))
    assert found[1] == pytest.approx((2 * found[0][0], found[0][1]))


def test_blank_keys_count_as_absent(load):
    blank = load("goal:\nstart:\n  region:\nscene:\nweights:\nname:\nsamples:")
    assert blank.task_definition() == load("").task_definition()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sceen: scene.yaml", "Did you mean 'scene'?"),
        ("weights: {colision: 3}", "'weights.colision' is not a known key. Did you mean 'collision'?"),
        ("weights: {joints: {elbo: 3}}", "Did you mean 'elbow'?"),
        ("margins: {scene: -1}", "'margins.scene' should be greater than 0"),
        ("locked: [pan]", "'locked' belongs under 'robot'"),
        ("goal: joint", "Did you mean 'joints'?"),
        ("goal: pose", "name the link"),
        ("goal: {frame: tol}", "Did you mean 'tool'?"),
        ("goal: {frame: base}", "no free joint moves 'base'"),
        ("goal: {frame: tool, tilt: 0.2}", "needs an orientation"),
        (f"goal: {{frame: tool, region: {BOX}, orientation: [3.14, 0, 0]}}", "needs 4 numbers (x, y, z, w)"),
        ("goal: {frame: tool, region: {min: [1, 0, 0], max: [0, 1, 1]}}", "min must not exceed max"),
        (f"start: {{region: {BOX}}}", "'start.region' is where the hand lies"),
        ("start: {joints: {pan: 90}}", "outside the joint's limits [-3, 3]"),
        ("scene: nowhere.yaml", "nowhere.yaml does not exist"),
        ("scene: {shape: sphere, size: 1}", "a list of obstacles"),
        ("scene: [{shape: sphere, size: 1}, {shape: box, size: [1, 1]}]", "'scene[1]': The size"),
        ("scene: [{shape: mesh}]", "the 'file' of a mesh"),
        ("scene: [{shape: box}]", "'size' is missing"),
        ("scene: [{file: scene.yaml}]", "List a scene file as a bare path"),
        ("scene: [{shape: box, sise: 1}]", "Did you mean 'size'?"),
    ],
)
def test_a_mistake_is_named_with_its_file(load, text, message):
    with pytest.raises(mm.InputError, match=r"cell\.yaml") as refused:
        load(text)
    assert message in str(refused.value)


@pytest.mark.parametrize(
    ("text", "robot", "cause"),
    [
        ("scene: [{shape: box, size: [4, 4, 4]}]", {}, "free of collisions"),
        ("goal: {frame: tool, region: {min: [300, 0, 0], max: [400, 0, 0]}}", {}, "in metres"),
        (f"goal: {{frame: tool, region: {BOX}, joints: {{shoulder: 0, elbow: 0}}}}", {}, "within 'goal.joints'"),
        ("start: {joints: {shoulder: 1.5, elbow: 0}}", {"limits": {"effort": 1}}, "against gravity"),
    ],
)
def test_an_empty_region_says_why(load, text, robot, cause):
    with pytest.raises(mm.InputError, match=cause):
        queries(load(text, **robot), 1)


def test_a_request_for_another_link_of_the_hand_is_carried_to_the_tool(load, tmp_path):
    request = yaml.safe_load((ARM / "request.yaml").read_text())
    (goal,) = request["goal_constraints"]
    goal["position_constraints"][0]["link_name"] = "hand"
    goal["orientation_constraints"] = [{"link_name": "hand", "orientation": [0, 1, 0, 0]}]
    (path := tmp_path / "pose.json").write_text(json.dumps(request))
    query = read_request(load("goal: {type: pose, frame: tool}"), path)
    assert np.abs(query.goal) == pytest.approx([0.45, 0.35, 0.15, 0, 1, 0, 0])
    (constraints,) = read_request(load("goal: joints"), path).goals
    assert [(type(each), each.link) for each in constraints] == [
        (mm.PositionConstraint, "hand"),
        (mm.OrientationConstraint, "hand"),
    ]


def test_panda_shelf_asks_for_poses_inside_the_shelf():
    task = mm.load_task("panda-shelf")
    (query,) = queries(task, 1)
    assert len(task.scene) == 8 and len(query.goal) == 7 and 0.619 < query.goal[0] < 0.741
    assert task.solved(query, taught(task, query))
