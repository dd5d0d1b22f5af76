import sys

import numpy as np
import pinocchio as pin
import pytest

import motionmem as mm
from motionmem.memory.memory import nearest_stored
from motionmem.tasks.checked import CheckedTask
from motionmem.tasks.contact_implicit import validity
from motionmem.tasks.contact_implicit.schedule import FREE, STICKING, count_steps

KINDS = ["push", "walk", "fall", "rise"]


def places(task, q):
    """The centre of mass and the contact points, as x and z, from the URDF's own model in Pinocchio."""
    model = task._mechanism.robot.model
    data = model.createData()
    centre = pin.centerOfMass(model, data, np.array([q[0], 0, q[1], 0, np.sin(q[2] / 2), 0, np.cos(q[2] / 2), *q[3:]]))
    pin.updateFramePlacements(model, data)
    points = [
        data.oMf[model.getFrameId(point.link)].act(np.array([point.at[0], 0, point.at[1]]))
        for point in task.spec.contacts.values()
    ]
    return np.array([centre, *points])[:, ::2]


@pytest.mark.parametrize("kind", KINDS)
def test_the_teachers_motion_is_physical(planar, taught, kind):
    query, motion = taught[kind]
    assert planar.query_tags(query) == (kind,)
    tracks = np.array([places(planar, x[:9]) for x in motion.xs])
    heights = tracks[1:, 1:, 1]
    forces = planar.contact_forces(motion)
    assert heights.min() > -2e-4 and heights[:, 0].min() > 0.5
    assert not forces[heights > 1e-3].any()
    assert (np.abs(forces[..., 0]) <= forces[..., 1] + 0.2).all()
    assert np.abs(motion.xs[-1, 9:18]).max() < 0.05

    # Newton's law for the centre of mass, to within the error of a step.
    dt, mass = motion.dts[0], 113.0019
    impulses = dt * (forces[1:].sum(axis=1) - [0, 9.81 * mass]).cumsum(axis=0)
    momenta = mass * np.diff(tracks[:, 0], axis=0) / dt
    assert np.abs(momenta[1:] - momenta[0] - impulses).max() < 0.1 * mass

    soles = heights[:, [[5, 6], [9, 10]]].min(axis=2)
    assert soles.max() > 0.015
    on_floor = {name for name, height in zip(planar.spec.contacts, heights[-1], strict=True) if height < 1e-3}
    assert ("right_knee" in on_floor) == (kind == "fall")


def test_only_rising_and_falling_get_more_than_the_sources_torques(taught):
    for name, strength in ("push", 1), ("walk", 1), ("fall", 2), ("rise", 2.5):
        assert (np.abs(taught[name].trajectory.us) <= strength * np.array([100, 50, 100] * 2)).all()


def changed(motion, field, index, by):
    arrays = {"xs": motion.xs.copy(), "us": motion.us.copy(), "dts": motion.dts}
    arrays[field][index] += by
    return mm.Trajectory(**arrays)


@pytest.mark.parametrize(
    ("field", "index", "by", "words"),
    [
        ("xs", np.s_[30, 1], -0.002, "under the floor"),
        ("xs", np.s_[30, 0], 0.01, "skids"),
        ("xs", np.s_[-1, 9], 0.2, "does not end at rest"),
        ("xs", np.s_[-1, 1], 0.01, "foot in the air"),
        ("xs", np.s_[30, 4], 1.0, "left_knee is past its limits"),
        ("xs", np.s_[30, 12], 20.0, "left_hip is too fast"),
        ("us", np.s_[30, 1], 100.0, "left_knee needs too much torque"),
        ("us", np.s_[28:36:2, 0], 30.0, "left_hip has a torque that chatters"),
        ("us", np.s_[30, 0], 1.0, "equation of motion"),
        ("us", np.s_[30, 2], 70.0, "pulls on the floor|outside its cone"),
        ("xs", np.s_[5, 0], np.nan, "not finite"),
    ],
)
def test_a_flaw_is_found_in_the_motion_alone(planar, taught, field, index, by, words):
    query, motion = taught["push"]
    flaw = planar.why_unsolved(query, changed(motion, field, index, by))
    assert any(each in flaw for each in words.split("|")), flaw


def test_a_walk_must_reach_its_goal_and_lift_its_feet(planar, taught):
    query, motion = taught["walk"]
    assert "from the goal" in planar.why_unsolved(planar.query("walk", query.x0, to=1.3), motion)
    heights = planar._mechanism.heights(motion.xs)
    knot = int(heights[:, 5:7].min(axis=1).argmax())
    xs = motion.xs.copy()
    while planar._mechanism.heights(xs[knot]).min(where=heights[knot] > 0.01, initial=1) > 0.004:
        xs[knot, 5] -= 0.002  # the swinging toe drops
    assert "skims the floor" in planar.why_unsolved(query, mm.Trajectory(xs, motion.us, motion.dts))


def test_one_pulse_of_torque_is_no_chatter():
    assert not validity.chatters(np.array([[0.0], [0], [1], [0], [0], [0]]), np.ones(1)).any()


def test_a_memory_plans_without_casadi_on_the_stored_schedule(planar, taught, memory, monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    monkeypatch.delitem(sys.modules, "motionmem.tasks.contact_implicit.transcription")
    start = planar.standing(-0.08, speed=0.66)
    start[0] += 5
    plan = mm.Planner(memory, fallback=False).plan(planar.query("push", start))
    assert plan.valid, plan.reason
    other_leg = [0, 2, 1, 7, 8, 9, 10, 3, 4, 5, 6]
    stored = planar.contact_schedule(taught["push"].trajectory)
    assert np.array_equal(planar.contact_schedule(plan.trajectory), stored[:, other_leg])
    with pytest.raises(mm.InputError, match=r"\[contact\]"):
        CheckedTask(planar).teacher_guesses(taught["push"].query, np.random.default_rng(0))


def test_each_schedule_is_tried_by_itself_and_never_a_blend(planar, taught):
    forward, backward = taught["push"].trajectory, taught["push back"].trajectory
    xs = (forward.xs + backward.xs) / 2
    xs[0] = taught["push"].query.x0
    blend = mm.Trajectory(xs, (forward.us + backward.us) / 2, forward.dts)
    guesses = list(planar.rank_guesses(taught["push"].query, [blend, backward, taught["walk"].trajectory, forward]))
    assert len(guesses) == 2
    for guess, motion in zip(guesses, (forward, backward), strict=True):
        assert np.array_equal(planar.contact_schedule(guess), planar.contact_schedule(motion))


def test_an_unusual_start_is_nearest_to_its_own_kind(planar, taught, memory):
    start = planar.standing(0.3, speed=0.2)
    for kind in KINDS:
        assert nearest_stored(memory, planar.query(kind, start, to=0.1)).duration == taught[kind].trajectory.duration


def test_a_hopper_takes_more_hops_to_a_further_goal(hopper_with, solve):
    hopper = hopper_with()
    hops = []
    for to in 0.25, 1.0:
        modes = hopper.contact_schedule(solve(hopper, hopper.query("walk", hopper.standing(), to=to)))
        assert (modes == FREE).all(axis=1).any()
        hops.append(count_steps(hopper._mechanism, modes, hopper._queries.feet))
    assert 0 < hops[0] < hops[1]


def test_friction_opposes_a_slide(hopper_with, solve):
    hopper = hopper_with(friction=0.15, push={"lift": 0, "strength": 0.35})
    motion = solve(hopper, hopper.query("push", hopper.standing(speed=1.0)))
    sliding = hopper.contact_schedule(motion) > STICKING
    forces = hopper.contact_forces(motion)[sliding]
    slips = np.diff([places(hopper, x[:6])[1:, 0] for x in motion.xs], axis=0)[sliding]
    assert np.abs(slips).sum() > 0.05
    assert forces[:, 0] == pytest.approx(-0.15 * np.sign(slips) * forces[:, 1], abs=0.05)


def test_a_robot_in_the_air_needs_no_torque_to_hold(planar):
    assert not planar._mechanism.holding_torques(planar.standing()[:9] + np.eye(9)[1]).any()


def test_bad_queries_are_refused(planar):
    x0 = planar.standing()
    refused = {
        "needs 24": mm.Query(x0[:9], [0, 0]),
        "0 for push": mm.Query(x0, [0.5, 0]),
        "under the floor": mm.Query(x0 - 0.1 * np.eye(24)[1], [0, 0]),
        "left_knee": mm.Query(x0 + np.eye(24)[4], [0, 0]),
        "unreachable": planar.query("walk", x0, to=1e3),
        "scene": mm.Query(x0, [0, 0], mm.Scene([mm.Obstacle("sphere", (0.1,), (1, 0, 0))])),
    }
    for words, query in refused.items():
        with pytest.raises(mm.InputError, match=words):
            planar.check_query(query)
    with pytest.raises(mm.InputError, match="no motion 'run'"):
        planar.query("run", x0)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"urdf": ('xyz="0 1 0"', 'xyz="1 0 0"')}, "'hip' .* leaves the x-z plane"),
        ({"contacts": {"toe": {"link": "fot"}}}, "Did you mean 'foot'"),
        ({"standing": {"joints": {"knee": 3}}}, "'knee' at 3"),
        ({"standing": {"joints": {"knee": 1}}}, "not balanced"),
        ({"stagger": 0.1}, "stands on one"),
        ({"push": None, "walk": None}, "at least one of"),
        ({"push": {"speed": [1, -1]}}, "lower end"),
        ({"push": {"supports": ["top"]}}, "spared"),
        ({"push": {"seconds": 100}}, "time step"),
        ({"robot": {"urdf": "hopper.urdf", "limits": {"jerk": 10}}}, "jerk"),
    ],
)
def test_a_bad_file_is_refused_by_name(hopper_with, keys, words):
    with pytest.raises(mm.InputError, match=words):
        hopper_with(**keys)
