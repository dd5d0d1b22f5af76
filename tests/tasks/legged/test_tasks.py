import pickle

import numpy as np
import pytest
from matplotlib.path import Path as Polygon

import motionmem as mm
from motionmem.tasks.contacts.biped import REFLECT_FOOTHOLD, carry, placed_at
from motionmem.tasks.legged import LEFT, RIGHT, Gait, gaits_over_gaps
from motionmem.tasks.registry import describe_task, restore_task


@pytest.fixture(params=["walk", "jump", "gait"])
def task(request):
    return request.getfixturevalue(request.param)


def test_samples_are_within_the_stated_range(task):
    rng = np.random.default_rng(0)
    for _ in range(100):
        task.check_query(task.sample(rng))


def test_a_stored_or_pickled_task_solves_the_same_problem(task, solve, tmp_path):
    query = task.sample(np.random.default_rng(1))
    motion = solve(task, query)
    for twin in restore_task(describe_task(task), None, tmp_path), pickle.loads(pickle.dumps(task)):
        assert solve(twin, query).xs == pytest.approx(motion.xs, abs=1e-7)


def test_no_feature_varies_by_rounding_alone(task):
    """The memory scales each by its spread, and would take every real start for a far one."""
    rng = np.random.default_rng(0)
    spreads = np.std([task.query_features(task.sample(rng)) for _ in range(40)], axis=0)
    assert not ((spreads > 1e-9) & (spreads < 1e-3)).any()


def test_a_problem_updated_in_place_is_like_a_new_one(task):
    for seed in range(4):
        query = task.sample(np.random.default_rng(seed))
        guess, fresh = task.line_guess(query), task.problem(query)
        us = [u[: model.nu] for u, model in zip(guess.us, fresh.runningModels, strict=True)]
        assert task.problem_for(query).calc(list(guess.xs), us) == fresh.calc(list(guess.xs), us)


def test_pictures_show_every_centre_of_pressure_inside_a_sole(task, solve):
    query = task.sample(np.random.default_rng(3))
    marks = task.task_pictures().figures(query, solve(task, query))[0].marks
    points = np.vstack([mark.points for mark in marks if mark.kind == "points"])
    inside = [Polygon(mark.points).contains_points(points) for mark in marks if mark.kind == "polygon"]
    assert len(points) > 40
    assert np.any(inside, axis=0).all()


def test_about_a_third_of_walks_meet_a_box(walk):
    rng = np.random.default_rng(1)
    queries = [walk.sample(rng) for _ in range(150)]
    assert all(("obstacle" in walk.query_tags(query)) == bool(query.scene) for query in queries)
    assert 35 < sum(bool(query.scene) for query in queries) < 65


def test_the_problem_has_no_path_over_the_box_yet_the_feet_clear_it(walk, biped, over_box):
    query, motion = over_box
    assert walk.schedule(query).feet[..., 2].max() == pytest.approx(0.05)
    soles = biped.sole_poses(motion.xs)[0]
    assert soles[np.abs(soles[..., 0] - 0.2) < 0.1][:, 2].min() > 0.12


def test_recall_mirrors_and_moves_with_the_stance_foot(walk, biped, walk_memory, over_box):
    query, place = over_box[0], np.array([3.0, -2.0, 0.5, 2.9])
    box = mm.Obstacle(
        "box", (0.04, 0.6, 0.12), placed_at(place, np.array([0.2, 0, 0.06, 0]))[:3], (0, 0, np.sin(1.45), np.cos(1.45))
    )
    x0 = carry(biped.mirror_states(query.x0[None]), np.zeros(4), place)[0]
    twin = walk.query(x0, RIGHT, placed_at(place, query.goal[1:].reshape(2, 4) * REFLECT_FOOTHOLD), [box])
    assert walk.query_features(twin) == pytest.approx(walk.query_features(query), abs=1e-6)
    others = walk_memory.candidates(twin, 10)
    for own in walk_memory.candidates(query, 10):  # in any order, as Talos's masses are not quite symmetric
        expected = carry(biped.mirror_states(own.xs), np.zeros(4), place)
        assert min(np.abs(other.xs - expected).max() for other in others) < 1e-5
    plan = mm.Planner(walk_memory, fallback=False).plan(twin)
    assert plan.valid
    assert plan.iterations <= 3


def test_a_jump_flies_as_far_and_high_as_asked_and_reports_its_speeds(jump, biped, solve):
    motion = solve(jump, mm.Query(jump.standing(), [0.3, 0.1]))
    soles = biped.sole_poses(motion.xs)[0]
    assert soles[-1] - soles[0] == pytest.approx(np.tile([0.3, 0, 0], (2, 1)), abs=0.01)
    assert soles[..., 2].max(axis=0) == pytest.approx(0.1, abs=0.01)
    flying = soles[..., 2].min(axis=1) > 0.01
    assert 2 * np.polyfit(motion.times[flying], jump.trace_points(motion)[flying, 2], 2)[0] == pytest.approx(-9.81, 0.1)
    assert jump.speed_excess(motion)["leg_left_4_joint"] == pytest.approx(np.abs(motion.xs[:, 30]).max() / 7)


@pytest.mark.parametrize(("asked", "foot"), [(Gait(0.1, 0.09), LEFT), (Gait(0.4, 0.55), RIGHT)])
def test_a_gait_ends_where_it_began(gait, biped, solve, asked, foot):
    query = gait.query(asked, foot)
    motion = solve(gait, query)
    again = biped.mirror_states(motion.xs[-1])
    again[0] -= asked.step_length
    assert again == pytest.approx(motion.xs[0], abs=1e-3)
    assert gait.periodicity_error(query, motion) < 1e-3
    assert (motion.xs[-1, 0] - motion.xs[0, 0]) / motion.duration == pytest.approx(asked.speed, rel=0.01)
    assert gait.query_tags(query) == ["periodic"]


def test_a_sequence_of_gaits_misses_the_gaps(gait, biped, solve):
    usual, gaps = Gait(0.25, 0.28), [(0.45, 0.57), (1.15, 1.25)]
    x, footholds = gait.query(usual).x0, []
    for number, each in enumerate(gaits_over_gaps(gait, usual, gaps, 1.6)):
        x = solve(gait, gait.query(each, number % 2, x)).xs[-1]
        footholds.append(biped.stance(x)[number % 2, 0])
    assert each == pytest.approx(usual)
    assert footholds[-1] > 1.59
    assert all(at + 0.1 < begins or at - 0.1 > ends for at in footholds for begins, ends in gaps)
    assert gaits_over_gaps(gait, usual, [], 1.0) == pytest.approx(np.tile(usual, (4, 1)))
    with pytest.raises(mm.InputError, match=r"at most 0\.17 m wide"):
        gaits_over_gaps(gait, usual, [(0.5, 0.7)], 1.6)


@pytest.mark.parametrize(
    ("name", "goal", "message"),
    [
        ("walk", [1, 0.9, 0.1, 0, 0, 0.9, -0.1, 0, 0], r"Foothold 1 is out of reach.* 0\.9 m.* -0\.3 to 0\.42 m"),
        ("walk", [-1, 0.1, -0.1, 0, 0, 0.1, 0.1, 0.3, 0], "Foothold 2 is out of reach: seen from the right.*height"),
        ("walk", [1, 0.1, -0.3, 0, 0, 0.1, -0.5, 0, 0], r"distance to the left is -0\.2 m"),
        ("walk", [0, 0.1, 0.1, 0, 0, 0.1, -0.1, 0, 0], "1 for the left"),
        ("walk", [1, 0.1, 0.1, 0.1, 0, 0.3, -0.1, 0.1, 0], r"Foothold 1 lies over or under.* 0\.22 m forward"),
        ("walk", [1, 0, 0.09, 0, -0.35, 0, -0.12, 0, -0.35], "At landing 1, leg_.* inside leg_"),
        ("walk", [0.1, 0.1], "needs 9: foot, x1"),
        ("jump", [0, 2], r"height is 2 m, outside the range from 0\.03 to"),
        ("jump", [0.6, 0.1], r"length is 0\.6 m, outside the range from 0 to 0\.5 m"),
        ("gait", [1, 0.9, 1], r"from 0\.1 to 0\.4 m"),
        ("gait", [1, 0.14, 0], r"speed is 0 m/s, outside the range from 0\.117 to 0\.2 m/s"),
        ("gait", [1, 0.3, 0.3], "change of step length"),
    ],
)
def test_a_goal_out_of_range_is_given_the_range(name, goal, message, request):
    task = request.getfixturevalue(name)
    with pytest.raises(mm.InputError, match=message):
        task.check_query(mm.Query(task.standing(), goal))


@pytest.mark.parametrize(
    ("index", "value", "message"), [(6, 2, "quaternion"), (10, -1, "leg_left_4"), (12, 0.2, "tilts"), (21, 1, "moves")]
)
def test_a_bad_start_is_refused(walk, over_box, index, value, message):
    x0 = walk.standing()
    x0[index] = value
    with pytest.raises(mm.InputError, match=message):
        walk.check_query(mm.Query(x0, over_box[0].goal))


def test_a_foothold_inside_an_obstacle_is_refused(walk, over_box):
    crate = mm.Obstacle("box", (0.1, 0.6, 0.1), (0.4, 0, 0.05), name="crate")
    with pytest.raises(mm.InputError, match=r"At landing 1, leg_.* inside the crate"):
        walk.check_query(mm.Query(walk.standing(), over_box[0].goal, [crate]))
