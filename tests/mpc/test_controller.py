import gc
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from mpc_arms import advance, remember, small_arm
from processes import running, wait_until

import motionmem as mm
from motionmem import _native
from motionmem.mpc import candidates
from motionmem.ocp.obstacle_prediction import ObstaclePredictor

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_task.py"
START, GOAL = np.array([-1.0, 0.2, 0.3, 0, 0, 0]), np.array([-2.5, -0.6, -0.5])


def drive(controller, x, goal, cycles, robot):
    """The loop of the manual: no clock, and ten ticks to a cycle."""
    for _ in range(cycles):
        policy = controller.step(x, goal)
        for _ in range(10):
            u = policy(x)
            assert (np.abs(u) <= robot.effort).all()
            x = advance(robot, x, u)
    return x, policy


def first_control(memory, x, goal):
    return mm.Controller(memory, use_memory=False).step(x, goal).plan.us[0]


@pytest.mark.parametrize("kind", ["joints", "position", "pose"])
def test_both_gains_match_finite_differences_of_converged_solves(kind):
    memory, step = small_arm(kind), 2e-4
    x = np.array([-1.0, 0.9, 0.7, 0, 0, 0])
    goal = memory.task.goal_at(x[:3])
    policy = mm.Controller(memory, use_memory=False).step(x, goal)

    def slopes(solve, size):
        return np.column_stack([(solve(nudge) - solve(-nudge)) / (2 * step) for nudge in step * np.eye(size)])

    def unit(goal):
        return goal if len(goal) == 3 else np.concatenate([goal[:3], goal[3:] / np.linalg.norm(goal[3:])])

    by_state = slopes(lambda nudge: first_control(memory, x + nudge, goal), 6)
    by_goal = slopes(lambda nudge: first_control(memory, x, unit(goal + nudge)), len(goal))
    assert np.linalg.norm(-policy.K - by_state) < 0.03 * np.linalg.norm(by_state)
    assert np.linalg.norm(policy.Kr - by_goal) < 0.03 * np.linalg.norm(by_goal)
    dx, dgoal = np.full(6, 1e-3), np.full(len(goal), 1e-3)
    assert policy(x + dx, goal + dgoal) == pytest.approx(policy.plan.us[0] - policy.K @ dx + policy.Kr @ dgoal)


def test_the_goal_gain_alone_moves_the_hand_toward_a_moved_target():
    memory = small_arm("position")
    task, x = memory.task, np.array([-1.0, 0.9, 0.7, 0, 0, 0])
    goal = task.goal_at(x[:3])
    policy, moved = mm.Controller(memory, use_memory=False).step(x, goal), goal + np.array([0.01, 0.02, 0.02])
    for _ in range(1000):
        x = advance(task.arm.robot, x, policy(x, moved))
    assert np.linalg.norm(task.goal_at(x[:3]) - moved) < 0.3 * np.linalg.norm(goal - moved)


def test_control_goes_on_when_the_memory_is_killed_and_says_so(caplog):
    memory = small_arm()
    # The state stands still for as long as the waits last, which the estimate would take for a blocked arm.
    with mm.Controller(memory, offset_free=False) as controller:
        pid = controller._source.child.pid
        x, _ = drive(controller, START, GOAL, 2, memory.task.arm.robot)
        wait_until(lambda: controller.step(x, GOAL) and controller._candidate)
        os.kill(pid, signal.SIGKILL)
        wait_until(lambda: controller.step(x, GOAL) and controller.faults)
        x, policy = drive(controller, x, GOAL, 200, memory.task.arm.robot)
    assert controller.faults == ["Control goes on without the memory: its process has ended."]
    assert controller.faults[0] in caplog.text
    assert x[:3] == pytest.approx(GOAL, abs=0.01) and not policy.fault


def test_a_frozen_memory_blocks_nothing_and_is_given_up(monkeypatch):
    memory = small_arm()
    with mm.Controller(memory) as controller:
        pid = controller._source.child.pid
        os.kill(pid, signal.SIGSTOP)
        # More than a pipe can hold.
        crowd = mm.Scene(mm.Obstacle("sphere", [0.01], [5, 5, i]) for i in range(4000))
        controller.step(START, START[:3] + 0.1, crowd)
        controller.step(START, GOAL)
        assert not controller.faults
        monkeypatch.setattr(candidates, "ANSWER_TIMEOUT", 0.0)
        controller.step(START, GOAL)
        assert "has not answered" in controller.faults[0] and not running(pid)


def test_a_memory_that_raises_is_dropped(monkeypatch):
    monkeypatch.setattr(candidates, "recall", lambda *_: 1 / 0)
    controller = mm.Controller(small_arm(), lockstep=True)
    assert not controller.step(START, GOAL).fault
    assert "without the memory: it raised ZeroDivisionError" in controller.faults[0]


def test_no_process_outlives_its_controller():
    with pytest.raises(KeyboardInterrupt), mm.Controller(small_arm()) as closed:
        policy = closed.step(START, GOAL)
        raise KeyboardInterrupt
    assert not running(closed._source.child.pid) and np.isfinite(policy(START)).all()
    closed.close()
    with pytest.raises(mm.InputError, match="closed"):
        closed.step(START, GOAL)

    forgotten = mm.Controller(small_arm())
    pid, policy = forgotten._source.child.pid, forgotten.step(START, GOAL)
    del forgotten
    gc.collect()
    assert not running(pid)


def raising(*_):
    raise RuntimeError("forward_error")


def diverging(solver):
    return np.full((33, 6), np.nan), np.zeros((32, 3))


@pytest.mark.parametrize("fault", ["late", "raises", "diverges"])
def test_without_new_plans_the_last_policy_holds_and_then_stops_the_robot(fault, monkeypatch):
    memory = small_arm()
    robot, controller = memory.task.arm.robot, mm.Controller(memory, use_memory=False)
    x, policy = drive(controller, START, GOAL, 15, robot)
    plan, speeds = policy.plan, []
    assert np.abs(x[3:]).max() > 1
    with monkeypatch.context() as patch:
        patch.setattr(_native, *(("solve", raising) if fault == "raises" else ("iterate", diverging)))
        for tick in range(1500):
            now = 0.15 + tick * 1e-3
            if fault != "late" and tick % 10 == 0:
                policy = controller.step(x, GOAL)
                assert policy.fault and policy.plan is plan
            x = advance(robot, x, policy(x, time=now if fault == "late" else None))
            speeds.append(np.abs(x[3:]).max())
            if tick == 80:
                assert x[:3] == pytest.approx([np.interp(0.09, plan.times, q) for q in plan.xs.T[:3]], abs=0.02)
    assert max(speeds[1000:]) < 0.02 and np.abs(x[:3] - GOAL).max() > 0.2
    assert len(controller.faults) == (fault != "late")

    controller.step(x, GOAL, time=1.65)
    x, policy = drive(controller, x, GOAL, 200, robot)
    assert x[:3] == pytest.approx(GOAL, abs=0.01) and not policy.fault


def test_a_first_solve_that_fails_raises(monkeypatch):
    monkeypatch.setattr(_native, "solve", raising)
    with pytest.raises(mm.MotionMemError, match="no policy to hold"):
        mm.Controller(small_arm(), use_memory=False).step(START, GOAL)


def test_bad_arguments_are_refused_and_change_nothing():
    memory = small_arm()
    calm, troubled = (mm.Controller(memory, lockstep=True) for _ in range(2))
    bad = [
        ((START * np.nan, GOAL), {}, r"state x\[0\] is NaN"),
        ((START[:5], GOAL), {}, "has 5 values, but needs 6"),
        ((START, GOAL[:2]), {}, "goal has 2 values"),
        ((START, GOAL, ["box"]), {}, "Obstacle"),
        ((START, GOAL), {"time": np.inf}, "finite"),
        ((START, GOAL), {"time": -1}, "steady clock"),
    ]
    for _ in range(6):
        expected, policy = calm.step(START, GOAL), troubled.step(START, GOAL)
        assert policy.plan == expected.plan and policy.time == expected.time
        for arguments, options, message in bad:
            with pytest.raises(mm.InputError, match=message):
                troubled.step(*arguments, **options)
    for x in START * np.nan, START[:5]:
        with pytest.raises(mm.InputError, match="state x"):
            policy(x)
    with pytest.raises(mm.InputError, match="Did you mean 'smooth'"):
        mm.Controller(memory, switch="smoth")
    with pytest.raises(mm.InputError, match="quaternion"):
        mm.Controller(small_arm("pose"), use_memory=False).step(START, np.ones(7))


@pytest.mark.parametrize("size", [10, 1e6, 1e200])
def test_torques_keep_their_limits_whatever_is_measured(size):
    memory = small_arm()
    controller = mm.Controller(memory, lockstep=True)
    policy, wild = controller.step(START, GOAL), START + size
    for each in policy, controller.step(wild, GOAL), controller.step(START, GOAL):
        assert np.abs([each(wild), each(START)]).max() <= 30
    x, policy = drive(controller, START, GOAL, 250, memory.task.arm.robot)
    assert x[:3] == pytest.approx(GOAL, abs=0.01)


def test_a_task_of_three_methods_is_controlled_on_its_own_problem():
    memory = remember(f"{EXAMPLE}:RoundTheDisc", 10)
    query = memory.task.sample(np.random.default_rng(5))
    model = memory.task.problem(query).runningModels[0]
    data, x = model.createData(), query.x0
    with mm.Controller(memory) as controller:
        for _ in range(300):
            model.calc(data, x, controller.step(x, query.goal)(x))
            x = data.xnext.copy()
    assert x[:2] == pytest.approx(query.goal, abs=0.02) and not controller.faults
    with pytest.raises(mm.InputError, match="no robot to simulate"):
        mm.simulate(memory)


def test_a_far_goal_cannot_pull_a_plan_through_a_thin_wall():
    memory, wall = small_arm(), mm.Scene([mm.Obstacle("box", [2, 0.002, 3], [1.2, 0, 0])])
    x, goal = np.array([-1.5, 0, 0, 0, 0, 0]), np.array([1.5, 0, 0])
    controller, collider = mm.Controller(memory, use_memory=False), memory.task.arm.collider(wall)
    for _ in range(150):
        policy = controller.step(x, goal, wall)
        assert collider.first_collision(policy.plan.xs[:, :3], 0.02) < 0
        for _ in range(10):
            x = advance(memory.task.arm.robot, x, policy(x))
    assert -0.7 < x[0] < 0

    horizon = memory.task.make_horizon()
    horizon.now = mm.Query([-1.5, 0, 0, 0, 0, 0], goal, wall)
    horizon.aim(horizon.now, 0.0)
    stay, through = horizon.first_plan(), horizon.plan_from_guess(memory.task.line_guess(horizon.now))
    assert through.xs[-1, 0] == pytest.approx(1.5) and not horizon.candidate_is_safe(through)
    for safe in horizon.shift(through, 0.01), horizon.limit_step(stay, through):
        assert collider.first_collision(safe.xs[:, :3], 0.02) < 0 and -1.5 < safe.xs[-1, 0] < 0


def test_a_moving_obstacle_is_also_avoided_where_it_will_be():
    predictor, wall = ObstaclePredictor(), mm.Obstacle("box", [1, 1, 1], [3, 0, 0])
    for now in np.arange(60) * 0.01:
        table = predictor.table(mm.Scene([wall, mm.Obstacle("sphere", [0.1], [0, 0.4 * now, 0])]), now)
    assert table[:, 5] == pytest.approx([0, 0.4 * now, 0.4 * (now + 0.15)], abs=1e-5)
    assert len(predictor.table(mm.Scene([wall]), 0.6)) == 1
