"""What an arm task refuses, what it calls valid, and what it solves."""

import arms
import numpy as np
import pytest

import motionmem as mm
from motionmem.ocp.search import search
from motionmem.tasks.checked import CheckedTask

LEFT = np.array([-1.0, 0.1, 0.3, 0.2, 0.0])
RIGHT = np.array([1.0, 0.1, 0.3, 0.2, 0.0])
REACH = {"frame": "tip"}


def at_rest(q):
    return np.concatenate([q, np.zeros(len(q))])


def taught(task, query):
    checked = CheckedTask(task)
    return search(checked, query, checked.teacher_guesses(query, np.random.default_rng(0)))


@pytest.mark.parametrize(
    ("goal", "x0", "target", "message"),
    [
        ("joints", LEFT, RIGHT, "has 5 values, but needs 10"),
        ("joints", at_rest(LEFT), RIGHT[:3], "goal has 3 values, but needs 5"),
        ("joints", at_rest([0, 3, 0, 0, 0]), RIGHT, "start, shoulder is at 3, outside its joint limits"),
        ("joints", [*LEFT, 0, 9, 0, 0, 0], RIGHT, "shoulder exceeds its velocity limit"),
        ("joints", at_rest(np.zeros(5)), RIGHT, "start is in collision: fore touches the cylinder 'post'"),
        ("joints", at_rest(LEFT), np.zeros(5), "goal is in collision"),
        (REACH, at_rest(LEFT), [3, 0, 0.3], "unreachable: tip comes no closer than 2.1"),
        (REACH, at_rest(LEFT), [0.45, 0, 0.3], "unreachable: every posture found there is in collision"),
        ({**REACH, "type": "pose"}, at_rest(LEFT), [0.3, 0.3, 0.3, 0, 0, 0, 2], "quaternion has length 2"),
    ],
)
def test_a_query_with_no_answer_is_refused_by_its_cause(goal, x0, target, message):
    with pytest.raises(mm.InputError, match=message):
        arms.task(goal).check_query(mm.Query(x0, target))


def test_nan_is_refused_by_place():
    with pytest.raises(mm.InputError, match=r"goal\[1\] is NaN"):
        mm.Query([0], [0, np.nan])


def test_each_kind_of_invalid_motion_is_named():
    task = arms.task()
    checked = CheckedTask(task)
    query = mm.Query(at_rest(LEFT), RIGHT)
    good = taught(task, query).best.trajectory
    path = good.xs[:, :5]
    rest = np.zeros(5)
    assert checked.judge(query, good) is None
    overshooting = path + np.outer(np.sin(np.linspace(0, np.pi, 41)) ** 4, [0, 0, 0, 0, 0.2])
    hop = np.array([LEFT, LEFT, RIGHT, RIGHT])  # every knot is free
    faults = {
        "not finite": mm.Trajectory(good.xs * np.nan, good.us, good.dts),
        "does not start at x0": mm.Trajectory(good.xs + 1e-3, good.us, good.dts),
        "breaks the dynamics": mm.Trajectory(good.xs, good.us + 1e-3, good.dts),
        "rad from the goal": task.static_guess(query),
        "does not end at rest": task.arm.timed(np.linspace(LEFT, RIGHT, 41), rest, 0.8, 1),
        "velocity limit": task.arm.timed(path, rest, 1.1, 0.01),
        "slide is at": task.arm.timed(overshooting, rest, 0.8, 1),
        "collides": task.arm.timed(hop, rest, 0.8, 1),
    }
    for reason, trajectory in faults.items():
        assert reason in checked.judge(query, trajectory)


def test_a_torque_past_its_limit_is_not_valid():
    task = arms.task()
    query = mm.Query(at_rest(LEFT), np.add(LEFT, [0, 0.02, 0, 0, 0]))
    violent = task.arm.timed(task.straight_path(query), np.zeros(5), 100, 0.02)
    assert np.abs(violent.xs[:, 5:]).max() < 2
    assert "control exceeds its bound" in CheckedTask(task).judge(query, violent)


@pytest.mark.parametrize(
    ("goal", "mimic"), [("joints", False), ("joints", True), (REACH, False), ({**REACH, "type": "pose"}, False)]
)
def test_the_teacher_goes_round_the_post_the_same_way_each_time(goal, mimic):
    task = arms.task(goal, mimic)
    free = [0, 1, 2, 4] if mimic else slice(None)
    query = mm.Query(at_rest(LEFT[free]), task.goal_at(RIGHT[free]))
    found = taught(task, query)
    assert "collides" in CheckedTask(task).judge(query, task.line_guess(query))
    assert CheckedTask(task).judge(query, found.best.trajectory) is None
    assert found.best.cost <= found.first.cost and found.iterations_to_converge == found.iterations
    assert taught(task, query).best.trajectory == found.best.trajectory


def test_a_continuous_joint_takes_the_short_way_from_any_turn():
    start, goal = np.add(LEFT, [4 + 4 * np.pi, 0, 0, 0, 0]), np.add(LEFT, [-2, 0, 0, 0, 0])
    turns = taught(arms.task(), mm.Query(at_rest(start), goal)).best.trajectory.xs[:, 0]
    assert turns[-1] - turns[0] == pytest.approx(2 * np.pi - 6, abs=0.01)


def test_a_continuous_joint_passes_a_full_turn_to_meet_a_constraint():
    query = mm.Query(at_rest([2 * np.pi + 2.5, *LEFT[1:]]), mm.JointConstraint("turn", -2.5, 1e-4))
    end = taught(arms.task(REACH), query).best.trajectory.xs[-1, 0]
    assert end == pytest.approx(4 * np.pi - 2.5, abs=1e-4)


def test_a_constraint_on_a_mimic_joint_moves_its_leader():
    query = mm.Query(at_rest(LEFT[[0, 1, 2, 4]]), mm.JointConstraint("bend", -0.3, 1e-4))
    end = taught(arms.task(mimic=True), query).best.trajectory.xs[-1]
    assert -0.5 * end[1] + 0.1 == pytest.approx(-0.3, abs=1e-4)


def test_a_moving_start_is_solved():
    query = mm.Query([*LEFT, -1, 0.5, 0, 0, 0], RIGHT)
    assert CheckedTask(arms.task()).judge(query, taught(arms.task(), query).best.trajectory) is None


def test_a_guess_that_is_too_hurried_is_retimed():
    task = arms.task()
    checked = CheckedTask(task)
    query = mm.Query(at_rest(LEFT), np.add(LEFT, [-1.5, 0, 0, 0, 0]))
    found = search(checked, query, [task.arm.timed(task.straight_path(query), np.zeros(5), 4, 0.01)])
    assert checked.judge(query, found.best.trajectory) is None
    assert found.best.trajectory.duration > 1.5 / 2


def test_recall_prefers_the_route_that_the_querys_scene_leaves_free():
    task = arms.task()
    rest = np.zeros(5)
    over, under = (
        task.arm.timed(task.shaper.through(np.array([LEFT, LEFT + lift, RIGHT + lift, RIGHT])), rest, 0.8, 1)
        for lift in ([0, 1.0, 0, 0, 0], [0, -1.0, 0, 0, 0])
    )
    for height, side in (0.6, -1), (0.0, 1):
        wall = [mm.Obstacle("box", (0.8, 0.02, 0.8), (0.7, 0, height))]
        best = next(task.rank_guesses(mm.Query(at_rest(LEFT), RIGHT + 0.01, wall), [over, under]))
        assert np.sign(best.xs[20, 1]) == side
        np.testing.assert_allclose(best.xs[[0, -1]], [at_rest(LEFT), at_rest(RIGHT + 0.01)])


def test_a_varied_query_moves_its_scene_and_stays_possible():
    task = arms.task()
    rng = np.random.default_rng(0)
    query = mm.Query(at_rest(LEFT), RIGHT, arms.POST)
    for _ in range(10):
        varied = task.vary_query(query, rng)
        task.check_query(varied)
        assert 0 < np.abs(varied.scene.table - query.scene.table).max() < 0.4
        assert np.abs(varied.goal - query.goal).max() > 0


def test_talos_keeps_its_urdfs_limits_and_a_third_of_its_queries_cross():
    task = mm.load_task("talos-pole")
    robot = task.arm.robot
    rng = np.random.default_rng(0)
    assert robot.velocity.tolist() == [5.4, 5.4, 2.7, 3.66, 4.58, 4.58]
    assert {"gripper_left_fingertip_3_link", "arm_left_2_link"} <= set(robot.spheres.link)
    queries = [task.sample(rng) for _ in range(150)]
    crossings = [query for query in queries if task.query_tags(query) == ("crossing",)]
    assert len(crossings) >= 50
    assert all((task.goal_at(query.x0[:6])[1] < 0.3) != (query.goal[1] < 0.3) for query in crossings)
