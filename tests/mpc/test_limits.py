"""The limits of torque commands and of references, and the room that every policy leaves to stop."""

import numpy as np
import pinocchio as pin
import pytest
from mpc_arms import advance, small_arm

import motionmem as mm
from motionmem import _native

LIMITS = "{acceleration: 6, jerk: 80}"
START = np.array([-1.5, 0, 0, 0, 0, 0])
WALL = mm.Scene([mm.Obstacle("box", [2, 0.002, 3], [1.2, 0, 0])])


@pytest.mark.parametrize("seed", range(10))
def test_whatever_it_is_asked_to_follow_a_reference_keeps_its_limits_and_stops(seed):
    rng = np.random.default_rng(seed)
    speed, acceleration, jerk = rng.uniform([[0.5], [1], [5]], [[4], [40], [2000]], (3, 3))
    rows = [-np.ones(3), np.ones(3), speed, acceleration, jerk, np.full(3, 1e3), 0.8 * acceleration]
    limiter = _native.Limiter(np.array(rows))
    points = np.zeros((3, 3))
    for _ in range(30):
        targets = rng.uniform(-3, 3, 3) + rng.normal(size=(40, 3)) * rng.choice([0, 0.01])
        whole = limiter.follow(small_arm().task.arm.dynamics, points, targets, 0.01)
        assert np.array_equal(whole[: len(points)], points) and not np.diff(whole[-3:], axis=0).any()
        for order, limit in enumerate([1, speed, acceleration, jerk]):
            assert (np.abs(np.diff(whole, order, axis=0)) / 0.01**order <= limit * (1 + 1e-6)).all()
        points = whole[: len(points) + rng.integers(1, 30)]
    assert np.abs(points).max() > 0.8


def test_full_torque_cannot_drive_a_joint_past_its_speed_or_its_stop():
    memory = small_arm("position")
    limited = memory.task.make_horizon().torque_filter()
    xs = [START]
    for _ in range(1500):
        xs.append(advance(memory.task.arm.robot, xs[-1], limited(xs[-1], np.array([30.0, -30, 30]))))
    qs, vs = np.split(np.abs(xs), 2, axis=1)
    assert 1.95 < qs.max(axis=0).min() <= qs.max() <= 2 and 3.5 < vs.max() <= 4


def test_torque_commands_keep_the_acceleration_limits():
    memory = small_arm(limits=LIMITS)
    model = memory.task.arm.robot.model
    controller = mm.Controller(memory, use_memory=False, offset_free=False)
    x = START
    goal = [-3.5, -1.0, 1.5]
    largest = 0.0
    for tick in range(3000):
        if tick % 10 == 0:
            policy = controller.step(x, goal, time=tick * 1e-3)
        u = policy(x, time=tick * 1e-3)
        largest = max(largest, np.abs(pin.aba(model, model.createData(), x[:3], x[3:], u)).max())
        x = advance(memory.task.arm.robot, x, u)
    assert 3 < largest <= 6 + 1e-6
    assert x[:3] == pytest.approx(goal, abs=0.02)


@pytest.mark.parametrize("limits", ["{}", LIMITS])
def test_every_policy_can_stop_before_a_wall_and_a_joint_limit(limits):
    memory = small_arm(limits=limits)
    robot = memory.task.arm.robot
    collider = memory.task.arm.collider(WALL)
    controller = mm.Controller(memory, use_memory=False)
    x = START
    for cycle in range(100):
        policy = controller.step(x, [1.5, 0, 2.5], WALL)
        alone = x
        for tick in range(1500 if cycle % 25 == 15 else 0):
            alone = advance(robot, alone, policy(alone, time=policy.time + tick * 1e-3))
            assert collider.is_free(alone[:3]) and np.abs(alone[1:3]).max() <= 2
        assert alone is x or np.abs(alone[3:]).max() < 0.02
        for tick in range(10):
            x = advance(robot, x, policy(x, time=policy.time + tick * 1e-3))
    assert x[0] > -1 and x[2] > 1


def servo_run(memory, goal, seconds, scene=None, sag=0.0, interface="position"):
    """Return the setpoints that a lagging servo gets, every 2 ms, and its last positions. Steps and policies are late
    by chance."""
    rng = np.random.default_rng(0)
    controller = mm.Controller(memory, use_memory=False, interface=interface)
    q, v = START.reshape(2, 3)
    policy = arriving = controller.step(START, goal, scene, time=0.0)
    due = arrival = 0.0
    setpoints = []
    for now in np.arange(0, seconds, 0.002):
        if now >= arrival:
            policy = arriving
            if now >= due:
                arriving = controller.step(np.concatenate([q, v]), goal, scene, time=now)
                due = now + rng.uniform(0.005, 0.015)
                arrival = now + rng.uniform(0, 0.015)
        setpoints.append(policy.reference(now))
        v = (setpoints[-1].q + sag - q) / 0.03
        q = q + 0.002 * v
    assert not controller.faults
    return np.array(setpoints), q, policy


@pytest.mark.parametrize("interface", ["position", "torque"])
def test_the_reference_is_one_smooth_curve_within_every_limit(interface):
    setpoints, _, policy = servo_run(small_arm(limits=LIMITS), [-3.5, -1, 2.5], 2.0, interface=interface)
    q, v, a = setpoints.transpose(1, 0, 2)
    assert np.array_equal(setpoints[0], [START[:3], np.zeros(3), np.zeros(3)]) and q[-1, 2] > 0.3
    assert np.abs(q[:, 1:]).max() <= 2 and np.abs(v).max() <= 4 and np.abs(a).max() <= 6
    assert np.abs(np.diff(a, axis=0)).max() <= 80 * 0.002
    assert np.diff(q, axis=0) == pytest.approx(0.001 * (v[1:] + v[:-1]), abs=1e-6)
    assert np.diff(v, axis=0) == pytest.approx(0.001 * (a[1:] + a[:-1]), abs=1e-4)
    assert not np.any(policy.reference(1e9)[1:])


def test_a_servo_that_sags_still_reaches_the_goal():
    goal = [-2.2, -0.5, 0.8]
    _, q, _ = servo_run(small_arm(), goal, 4.0, sag=0.02)
    assert q == pytest.approx(goal, abs=0.004)


def test_a_reference_stops_before_a_wall():
    memory = small_arm(limits=LIMITS)
    setpoints, q, _ = servo_run(memory, [1.5, 0, 0], 2.0, WALL)
    assert memory.task.arm.collider(WALL).first_collision(setpoints[:, 0].copy(), 0.01) < 0 and q[0] > -0.7


def test_a_reference_does_not_run_away_from_a_robot_that_is_blocked():
    controller = mm.Controller(small_arm(), use_memory=False, interface="position")
    for _ in range(60):
        controller.step(START, [-3.5, 0, 0])
        if controller.faults:
            break
    assert "far from its reference" in controller.faults[0]
    assert controller._policy.reference(controller._time).q == pytest.approx(START[:3])


def test_a_goal_within_the_margin_of_an_obstacle_is_reached_without_touching():
    memory = small_arm()
    robot = memory.task.arm.robot
    goal = np.array([-1.0, 0, 0])
    floor = mm.Scene([mm.Obstacle("box", [4, 4, 0.2], [0, 0, -0.146])])  # 6 mm below the arm at its goal
    controller = mm.Controller(memory, use_memory=False)
    x = np.array([-1.2, -0.3, 0, 0, 0, 0])
    for tick in range(1500):
        if tick % 10 == 0:
            policy = controller.step(x, goal, floor)
            assert memory.task.arm.collider(floor).is_free(x[:3])
        x = advance(robot, x, policy(x, time=tick * 1e-3))
    assert x[:3] == pytest.approx(goal, abs=0.005)
