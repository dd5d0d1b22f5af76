from dataclasses import replace

import numpy as np
import pinocchio as pin
import pytest

import motionmem as mm
from motionmem.simulation.disturbances import Disturbances
from motionmem.tasks.contacts.schedule import Schedule
from motionmem.tasks.contacts.validity import wrench_flaw
from motionmem.tasks.legged import LEFT, DcmWalking, FrameTarget, QPSettings, Targets, WholeBodyQP
from motionmem.tasks.legged.qp.dcm_tracking import DisturbanceObserver, first_dcm, phase_weights, tracking_vrp
from motionmem.tasks.legged.qp.swing import SwingPath
from motionmem.tasks.legged.scenarios import Course, Walk

B = 0.3  # s
STEPS = [1, 0.1, 0.1, 0, 0, 0.1, -0.1, 0, 0, 1.1, 0.3]


def standing(biped, force=(0, 0, 1), load=(0.5, 0.5)):
    soles = [FrameTarget(pin.SE3(np.eye(3), foot[:3])) for foot in biped.easy_stance()]
    return Targets(biped.weight * np.array(force), load, soles, FrameTarget(pin.SE3.Identity()))


def walked(task, seconds, disturbances=None, **options):
    scenario = Walk(task.biped, task.standing(), Course([0.1, 0.2, 0.3, 0.3], 0.8, 0.2), LEFT, 1)
    controller = DcmWalking(task, **options)
    return mm.simulate(
        mm.empty_memory(task), seconds, scenario=scenario, controller=controller, disturbances=disturbances
    )


@pytest.mark.parametrize("force", [(0, 0, 1), (3, -2, 1), (0, 0, 9), (0, 0, -1)])
@pytest.mark.parametrize("load", [(0.5, 0.5), (1, 0)])
def test_a_command_obeys_the_dynamics_and_the_limits_whatever_is_asked(walk, biped, force, load):
    x = walk.standing()
    x[biped.nq :] = np.random.default_rng(0).normal(0, 0.1, biped.nv)
    command = WholeBodyQP(biped).solve(x, standing(biped, force, load))
    model, data, q = biped.model, biped.model.createData(), x[: biped.nq]
    needed = pin.rnea(model, data, q, x[biped.nq :], command.acceleration).copy()
    for sole, wrench in zip(biped.soles, command.wrenches, strict=True):
        needed -= pin.computeFrameJacobian(model, data, q, sole, pin.LOCAL).T @ wrench
    assert needed == pytest.approx([0] * 6 + [*command.torques], abs=1e-6)
    assert (np.abs(command.torques) <= biped.robot.effort).all()
    schedule = Schedule.at(biped.easy_stance()).stand(np.ones(1))
    assert wrench_flaw(biped, schedule, command.wrenches[None] + 1e-6 * np.eye(6)[2]) is None
    assert load[1] or not command.wrenches[1].any()


def test_the_torque_limits_can_be_turned_off(walk, biped):
    targets, x = standing(biped, (0, 0, 1.9), (1, 0)), walk.standing()
    weak = type(biped)(replace(biped.robot, effort=biped.robot.effort / 3), biped.feet)
    kept, free = (WholeBodyQP(weak, QPSettings(torque_limits=on)).solve(x, targets) for on in (True, False))
    assert np.abs(kept.torques / weak.robot.effort).max() == pytest.approx(1)
    assert np.abs(free.torques / weak.robot.effort).max() > 1.2


def test_a_failed_program_holds_the_last_command_and_names_the_fault(walk, biped):
    x, bad = walk.standing(), standing(biped, (np.nan, 0, 1))
    with pytest.raises(mm.MotionMemError, match="no command to hold"):
        WholeBodyQP(biped).solve(x, bad)
    controller = DcmWalking(walk)
    good = controller.step(x, np.zeros(11))
    assert good.force == pytest.approx([0, 0, biped.weight], abs=2)
    controller.targets = lambda body, elapsed: bad
    for _ in range(2):
        held = controller.step(x, np.zeros(11))
        assert np.array_equal(held.torques, good.torques) and held.fault == "a target is not finite"
    assert controller.faults == ["The QP at 0.002 s failed: a target is not finite. The last command holds."]
    del controller.targets
    assert not controller.step(x, np.zeros(11)).fault


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": np.zeros(3)}, "state x"),
        ({"goal": [2, *STEPS[1:]]}, "foot is 2"),
        ({"goal": [1, 0.9, *STEPS[2:]]}, "out of reach"),
        ({"goal": [*STEPS[:-1], 0]}, "double support is 0 s"),
        ({"scene": [mm.Obstacle("box", (1, 1, 1), (3, 0, 0))]}, "does not see obstacles"),
        ({"time": -1.0}, "steady clock"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(walk, change, message):
    controller, twin, x = DcmWalking(walk), DcmWalking(walk), walk.standing()
    for each in controller, twin:
        each.step(x, np.zeros(11))
    with pytest.raises(mm.InputError, match=message):
        controller.step(**{"x": x, "goal": STEPS} | change)
    assert np.array_equal(controller.step(x, STEPS).torques, twin.step(x, STEPS).torques)


def test_the_planned_dcm_obeys_its_dynamics_and_ends_at_rest():
    waypoints, durations = np.array([0.0, 0.1, 0.1, -0.2]), [0.4, 0.7, 0.3]
    dcm = first_dcm(waypoints, durations, B)
    for i, duration in enumerate(durations):
        start, travel = waypoints[i], waypoints[i + 1] - waypoints[i]
        end = first_dcm(waypoints[i + 1 :], durations[i + 1 :], B)
        times = np.linspace(0, duration, 401)
        blend, epsilon, s = np.transpose([phase_weights(time, duration, B) for time in times])
        path = start + epsilon * (end - start) + s * travel
        assert path[0] == pytest.approx(dcm)
        assert np.gradient(path, times, edge_order=2) == pytest.approx((path - start - blend * travel) / B, abs=1e-3)
        dcm = path[-1]
    assert dcm == pytest.approx(waypoints[-1])


def test_the_errors_of_the_dcm_and_of_the_observer_decay_at_their_gains():
    dcm, velocity, push, dt = np.ones(3), np.zeros(3), np.array([0, 30.0, 0]), 1e-4
    observer, weight = DisturbanceObserver(60.0, velocity, 4.0, 100.0), np.array([0, 0, 60 * 9.81])
    for _ in range(2500):
        dcm = dcm + dt * (dcm - tracking_vrp(np.zeros(3), dcm, B, 4.0)) / B
        velocity = velocity + dt * push / 60
        observer.update(velocity, weight, dt)
    assert dcm == pytest.approx(np.exp(-1), rel=1e-3)
    assert push - observer.force == pytest.approx(np.exp(-1) * push, rel=1e-3)


def test_a_swing_is_smooth_and_lands_at_rest_on_a_foothold_that_moves():
    swing, motions = SwingPath(np.zeros(4), 0.05), []
    for k in range(1, 501):
        swing.advance(0.002, np.array([0.3 if k < 200 else 0.4, 0.1, 0.1, 0.2]), 1 - 0.002 * k)
        motions.append(swing.motion.copy())
    positions, velocities, _ = np.swapaxes(motions, 0, 1)
    assert np.gradient(positions, 0.002, axis=0) == pytest.approx(velocities, abs=0.01)
    assert motions[-1] == pytest.approx(np.vstack([[0.4, 0.1, 0.1, 0.2], np.zeros((2, 4))]))


def test_a_step_catches_a_push_that_the_ankles_cannot(walk):
    push = Disturbances(push=450, push_angle=0, push_time=1.6)
    adjusted, fixed = (walked(walk, 4, push, step_adjustment=on).measures for on in (True, False))
    assert (adjusted.fell, fixed.fell) == (False, True)
    assert adjusted.extra["landing_error"] > 0.05


def test_the_observer_keeps_the_footholds_under_a_lasting_side_force(walk):
    push = Disturbances(push=100, push_time=0.0, push_ramp=2.5, push_seconds=9)
    leaning, blind = (walked(walk, 3.8, push, observer=on, step_adjustment=False).measures for on in (True, False))
    assert (leaning.fell, leaning.steps) == (False, 2)
    assert leaning.extra["landing_error"] < 0.01
    assert blind.fell or blind.extra["landing_error"] > 0.05


def test_another_biped_walks_with_the_same_gains(g1_walk):
    run = walked(g1_walk, 3.3)
    assert (run.measures.fell, run.measures.steps, run.faults) == (False, 2, ())
    assert run.measures.extra["landing_error"] < 0.005


def test_the_uneven_stairs_are_within_reach_and_mpcs_swings_clear_every_tread(walk, biped):
    stairs = walk.make_scenario("uneven", np.random.default_rng(0))
    footholds, horizon, stance = stairs._footholds, walk.make_horizon(), biped.easy_stance()
    assert np.diff([0, *footholds[:10, 2]]) * 180 == pytest.approx([12, 12, 12, -12, -12, -12, 10, 5, 3, -18])
    for pair in footholds.reshape(-1, 8):
        goal = np.array([1 - 2 * stairs._foot, *pair, 1.4, 0.6])
        walk.check_goal(stance, goal[:-2])
        feet = np.vstack([each.feet for each in horizon._steps(horizon._schedule(stance, goal, 0.0), goal[:-2])])
        for end in -0.1, 0.1:
            assert (feet[:, 2] >= stairs._ground(feet + end) - 1e-9).all()
        stance = pair.reshape(2, 4)[:: int(goal[0])]
