"""Any request on one memory. Each result is judged by Pinocchio and SciPy, from the URDF."""

import logging
import pickle
from itertools import pairwise
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
import yaml
from scipy.spatial.transform import Rotation

import motionmem as mm
from motionmem import JointConstraint, OrientationConstraint, PositionConstraint
from motionmem.tasks.checked import CheckedTask

ARM = Path(__file__).parents[3] / "examples" / "arm"
MODEL = pin.buildModelFromUrdf(str(ARM / "arm.urdf"))
NAMES = list(MODEL.names)[1:]
START = [-0.7, 0.6, 1.4, 0, 1.1, 0]
X0 = [*START, *[0] * 6]
END = [0.7, 0.6, 1.4, 1.5, -0.8, 2.0]
TARGET = [0.45, 0.35, 0.25]
DOWN = [0, 1, 0, 0]
UPRIGHT = OrientationConstraint("tool", DOWN, [0.1, 0.1, 3.15])

# The example's arm on a rail, with a finger that slides out sideways.
RIG = """
  <link name="floor"/>
  <joint name="rail" type="prismatic"><parent link="floor"/><child link="base"/><axis xyz="0 1 0"/>
    <limit lower="-0.3" upper="0.3" velocity="1" effort="500"/></joint>
  <link name="finger"><collision><geometry><sphere radius="0.015"/></geometry></collision></link>
  <joint name="grip" type="prismatic"><parent link="tool"/><child link="finger"/><axis xyz="0 1 0"/>
    <limit lower="0" upper="0.1" velocity="1" effort="50"/></joint>
</robot>"""
GROUPS = """<robot name="arm">
  <group name="wrist"><joint name="twist"/><joint name="pitch"/><joint name="roll"/></group>
  <group name="shoulder"><joint name="pan"/><joint name="shoulder"/><joint name="elbow"/></group>
</robot>"""


def write_task(folder, **robot):
    (folder / "rig.urdf").write_text((ARM / "arm.urdf").read_text().replace("</robot>", RIG))
    (folder / "rig.srdf").write_text(GROUPS)
    task = yaml.safe_load((ARM / "task.yaml").read_text())
    task["robot"] = {"urdf": "rig.urdf", "srdf": "rig.srdf", "locked": {"rail": 0, "grip": 0}, **robot}
    task["scene"] = str(ARM / "scene.yaml")
    (folder / "task.yaml").write_text(yaml.dump(task))
    return mm.load_task(folder / "task.yaml")


@pytest.fixture(scope="module")
def memory(tmp_path_factory):
    folder = tmp_path_factory.mktemp("requests")
    return mm.train(mm.generate(write_task(folder), 6, folder / "data", workers=1), model="nearest")


def path_of(memory, query):
    plan = mm.Planner(memory).plan(query)
    assert plan.valid, plan.reason
    return plan.trajectory.xs[:, :6]


def between_knots(path):
    return np.concatenate([np.linspace(a, b, 8) for a, b in pairwise(path)])


def pose(q, link="tool"):
    data = MODEL.createData()
    pin.framesForwardKinematics(MODEL, data, np.asarray(q, dtype=float))
    return data.oMf[MODEL.getFrameId(link)].copy()


def euler_from_down(q):
    return np.abs((Rotation.from_quat(DOWN).inv() * Rotation.from_matrix(pose(q).rotation)).as_euler("XYZ"))


def joints(positions, tolerance=0.01):
    return [JointConstraint(name, at, tolerance) for name, at in zip(NAMES, positions, strict=True)]


def test_a_joint_goal_on_a_memory_of_hand_goals_ends_at_those_joints(memory):
    query = mm.Query(X0, joints(END, 1e-4))
    end = path_of(memory, query)[-1]
    np.testing.assert_allclose(end, END, atol=1e-4)
    np.testing.assert_allclose(memory.task.exact_end(query, end), END, rtol=0, atol=1e-12)


def test_a_partial_goal_moves_its_joint_and_the_others_dodge_the_post(memory):
    path = path_of(memory, mm.Query(X0, JointConstraint("pan", 0.7, (0, 1e-3))))
    assert -1e-5 <= path[-1, 0] - 0.7 <= 1e-3
    assert np.abs(path[:, 1:] - START[1:]).max() > 0.1


def test_a_tight_pose_with_a_free_axis(memory):
    goal = [PositionConstraint("tool", TARGET, 1e-4), OrientationConstraint("tool", DOWN, [1e-3, 1e-3, np.inf])]
    path = path_of(memory, mm.Query(X0, goal))
    assert np.linalg.norm(pose(path[-1]).translation - TARGET) <= 1e-4
    assert (euler_from_down(path[-1])[:2] <= 1e-3).all()
    assert np.ptp(path[:, 5]) < 0.05  # nothing asks the last joint to turn


def test_a_point_on_another_link_reaches_a_turned_box(memory):
    turn = Rotation.from_euler("z", 0.6)
    box = mm.Obstacle("box", [0.3, 0.02, 0.04], [0.1, 0.35, 0.5], turn.as_quat())
    end = path_of(memory, mm.Query(X0, PositionConstraint("forearm", region=box, offset=[0, 0, 0.2])))[-1]
    local = turn.inv().apply(pose(end, "forearm").act(np.array([0, 0, 0.2])) - box.position)
    assert (np.abs(local) <= [0.15, 0.01, 0.02]).all()


def test_a_wide_tolerance_is_used_when_its_centre_is_inside_an_obstacle(memory):
    end = path_of(memory, mm.Query(X0, PositionConstraint("tool", [0.45, 0, 0.3], 0.08)))[-1]
    assert 0.04 < np.linalg.norm(pose(end).translation - [0.45, 0, 0.3]) <= 0.08


def test_of_several_goals_the_near_and_possible_one_is_taken(memory):
    near = [0.3, -0.4, 0.35]
    goals = [PositionConstraint("tool", each) for each in ([3, 0, 0], [0.45, 0, 0.3], [-0.4, 0.3, 0.3], near)]
    assert np.linalg.norm(pose(path_of(memory, mm.Query(X0, goals=goals))[-1]).translation - near) <= 0.01


def test_an_orientation_is_kept_between_the_knots(memory):
    def tilt(query):
        return max(euler_from_down(q)[:2].max() for q in between_knots(path_of(memory, query)))

    assert tilt(mm.Query(X0, TARGET, path=UPRIGHT)) <= 0.1 < tilt(mm.Query(X0, TARGET))


def test_the_teacher_keeps_a_constraint_before_ddp_has_run(memory):
    query = mm.Query(X0, TARGET, path=UPRIGHT)
    path = next(memory.task.teacher_guesses(query, np.random.default_rng(0))).xs[:, :6]
    assert max(euler_from_down(q)[:2].max() for q in path) <= 0.1
    assert np.linalg.norm(pose(path[-1]).translation - TARGET) <= 0.01


def test_a_thin_corridor_gives_a_straight_line(memory):
    first = pose(START).translation
    corridor = mm.Obstacle("cylinder", [0.002, 0.6], first)
    query = mm.Query(X0, first + np.array([0, 0, 0.25]), path=PositionConstraint("tool", region=corridor))
    points = np.array([pose(q).translation - first for q in between_knots(path_of(memory, query))])
    assert np.linalg.norm(points[:, :2], axis=1).max() <= 0.002
    assert points[-1, 2] == pytest.approx(0.25, abs=0.01)


def test_a_joint_is_kept_in_its_range(memory):
    path = path_of(memory, mm.Query(X0, TARGET, path=JointConstraint("elbow", 1.4, (0.2, 0.05))))
    assert path[:, 2].min() >= 1.2 and path[:, 2].max() <= 1.45


def test_a_constraint_that_breaks_only_between_two_knots_is_found(memory):
    task = memory.task
    ends = np.array([np.add(START, [0, 0, 0, -3, 0, 0]), np.add(START, [0, 0, 0, 3, 0, 0])])
    bounded = PositionConstraint("tool", region=[mm.Obstacle("sphere", 0.01, pose(q).translation) for q in ends])
    query = mm.Query([*ends[0], *[0] * 6], joints(ends[1]), path=bounded)
    hop = task.arm.timed(ends[[0, 0, 1, 1]], np.zeros(6), 0.5, 1)
    assert task.path_fault(query, ends) is None
    assert "on the way, tool is" in CheckedTask(task).judge(query, hop)


def test_only_the_group_moves(memory):
    query = mm.Query(X0, TARGET, group="shoulder")
    path = path_of(memory, query)
    assert (path[:, 3:] == START[3:]).all()
    assert np.linalg.norm(pose(path[-1]).translation - TARGET) <= 0.01
    assert memory.task.moving(query).tolist() == [True] * 3 + [False] * 3


def test_a_rail_or_base_elsewhere_moves_the_hand(memory):
    end = path_of(memory, mm.Query(X0, TARGET, locked={"rail": 0.15}))[-1]
    assert np.linalg.norm(pose(end).translation + np.array([0, 0.15, 0]) - TARGET) <= 0.01
    base = [0.02, -0.05, 0.1, *Rotation.from_euler("z", -0.2).as_quat()]
    end = path_of(memory, mm.Query(X0, TARGET, base=base))[-1]
    assert np.linalg.norm((pin.XYZQUATToSE3(np.array(base)) * pose(end)).translation - TARGET) <= 0.01


def test_features_do_not_change_when_everything_moves_with_the_base(memory):
    task = memory.task
    base = np.array([4, -2, 0.5, *Rotation.from_euler("z", 2).as_quat()])
    moved = mm.Query(X0, pin.XYZQUATToSE3(base).act(np.array(TARGET)), task.scene.moved(base), base=base)
    np.testing.assert_allclose(task.query_features(moved), task.query_features(mm.Query(X0, TARGET)), atol=1e-5)


def test_a_gripper_is_clamped_and_collides_where_it_stands(memory, caplog):
    ball = mm.Obstacle("sphere", 0.01, pose(START).act(np.array([0, 0.1, 0])), name="ball")
    memory.task.check_query(mm.Query(X0, TARGET, [ball]))
    with caplog.at_level(logging.WARNING), pytest.raises(mm.InputError, match="finger touches the sphere 'ball'"):
        memory.task.check_query(mm.Query(X0, TARGET, [ball], locked={"grip": 0.5}))
    assert "grip is put outside its joint limits [0, 0.1], so it is clamped to 0.1" in caplog.text


def test_a_start_and_a_goal_a_hair_past_a_limit(memory):
    upper = MODEL.upperPositionLimit[4]
    path = path_of(memory, mm.Query([*START[:4], upper + 1e-3, 0, *[0] * 6], TARGET))
    assert path[:, 4].max() == path[0, 4] == upper + 1e-3
    path = path_of(memory, mm.Query(X0, JointConstraint("pitch", upper + 1e-3, 1e-4)))
    assert upper - 1e-4 <= path[-1, 4] <= upper + 1e-9


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"goal": JointConstraint("pitch", 2.5)}, "At the goal, pitch is at 2.5, outside its joint limits"),
        ({"goal": JointConstraint("pich", 1)}, "no free joint 'pich'. Did you mean 'pitch'"),
        ({"goal": JointConstraint("rail", 0.1)}, "'rail', which the task has locked"),
        ({"goal": PositionConstraint("tol", TARGET)}, "no link of arm. Did you mean 'tool'"),
        ({"goal": PositionConstraint("tool", [2, 0, 0])}, "unreachable: at best, tool is 1.\\d+ m outside"),
        ({"goal": joints([0, *START[1:]])}, "goal is in collision: .* touches the cylinder 'post'"),
        ({"goals": [JointConstraint("pan", 9), JointConstraint("elbow", 9)]}, r"None of the 2 .*pan.*elbow"),
        ({"goal": joints(END), "path": UPRIGHT}, "goal breaks the path constraints"),
        ({"path": JointConstraint("pan", 0)}, "start breaks the path constraints: pan is 0.69 rad outside"),
        ({"group": "wrist"}, "unreachable by the group 'wrist'"),
        ({"group": "wrsit"}, "no planning group 'wrsit'. Did you mean 'wrist'"),
        ({"locked": {"rail": 2}}, "rail is at 2, outside its joint limits"),
        ({"locked": {"pan": 2}}, "'pan' is not one of the joints that the task has locked"),
        ({"x0": [*START[:4], 2.1, 0, *[0] * 6]}, "At the start, pitch is at 2.1"),
    ],
)
def test_what_cannot_be_done_is_refused_by_its_cause(memory, changes, message):
    with pytest.raises(mm.InputError, match=message):
        mm.Planner(memory).plan(mm.Query(X0, TARGET).replace(**changes))


def test_a_goal_that_the_arm_cannot_hold_is_refused_with_the_torque(tmp_path):
    task = write_task(tmp_path, limits={"effort": {"shoulder": 15}})
    stretched = np.array([1.5, 1.5, 0, 0, 0, 0])
    torque = abs(pin.computeGeneralizedGravity(MODEL, MODEL.createData(), stretched)[1])
    for goal in joints(stretched), pose(stretched).translation:
        with pytest.raises(mm.InputError, match=rf"shoulder needs a torque of {torque:.4g} Nm.*15"):
            task.check_query(mm.Query(np.zeros(12), goal))


def test_a_plain_query_is_answered_alike_before_and_after_a_constrained_one(memory):
    before = path_of(memory, mm.Query(X0, TARGET))
    path_of(memory, mm.Query(X0, TARGET, path=JointConstraint("twist", 0, 0.1), group="shoulder"))
    np.testing.assert_array_equal(path_of(memory, mm.Query(X0, TARGET)), before)


def test_a_constrained_query_is_pickled_remembered_and_varied(memory, tmp_path):
    query = mm.Query(
        X0, [PositionConstraint("tool", TARGET)], path=UPRIGHT, locked={"grip": 0.02}, velocity_scaling=0.5
    )
    assert pickle.loads(pickle.dumps(query)) == query != query.replace(path=())
    varied = memory.task.vary_query(query, np.random.default_rng(0))
    assert varied.goals != query.goals
    assert (varied.path, varied.locked, varied.velocity_scaling) == (query.path, query.locked, 0.5)

    mm.save(memory, tmp_path / "before")
    copy = mm.load(tmp_path / "before")
    copy.add(query, mm.Planner(copy).plan(query).trajectory)
    mm.save(copy, tmp_path / "after")
    assert mm.load(tmp_path / "after").novelty(query) == pytest.approx(0, abs=1e-3)


KINDS = {
    "joint": JointConstraint("elbow", 0.3, (0.1, 0.2)),
    "box": PositionConstraint("tool", region=mm.Obstacle("box", [0.1, 0.2, 0.3], [1, 1, 1], [1, 2, 3, 4])),
    "sphere": PositionConstraint("wrist", [1, 1, 1], 0.3, offset=[0.1, 0, 0.2]),
    "cylinder": PositionConstraint("tool", region=mm.Obstacle("cylinder", [0.2, 0.1], [1, 1, 1], [1, 2, 3, 4])),
    "euler": OrientationConstraint("tool", [1, 2, 3, 4], [0.2, 0.15, 0.3]),
    "vector": OrientationConstraint("tool", [1, 2, 3, 4], [0.2, 0.15, 0.3], axes=[4, 1, 0, 2]),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_constraints_gradient_is_that_of_its_cost(memory, kind):
    knot = memory.task.problem(mm.Query(X0, joints(START), scene=[], path=KINDS[kind])).runningModels[0]
    knot.collision_weight = 0
    data = knot.createData()

    def cost(x):
        knot.calc(data, x)
        return data.cost

    for x in np.random.default_rng(0).uniform(-1, 1, (3, 12)):
        slopes = [(cost(x + step) - cost(x - step)) / 2e-6 for step in 1e-6 * np.eye(12)]
        cost(x)
        knot.calcDiff(data, x)
        np.testing.assert_allclose(data.Lx, slopes, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("axes", [None, [0, 0, 0, 1], [4, 1, 0, 2]])
def test_orientation_tolerances_mean_what_scipy_computes(memory, axes):
    tolerance = np.array([0.9, 0.6, 1.5])
    target = Rotation.from_matrix(pose(START).rotation)
    query = mm.Query(X0, TARGET, path=OrientationConstraint("tool", target.as_quat(), tolerance, axes=axes))
    verdicts = []
    for q in START + np.random.default_rng(0).normal(0, 0.5, (200, 6)):
        turn = Rotation.from_matrix(pose(q).rotation)
        if axes is None:
            angles = (target.inv() * turn).as_euler("XYZ")
        else:
            angles = Rotation.from_quat(axes).inv().apply((turn * target.inv()).as_rotvec())
        verdicts.append((np.abs(angles) <= tolerance).all())
        assert (memory.task.path_fault(query, q[None]) is None) == verdicts[-1]
    assert 20 < sum(verdicts) < 180
