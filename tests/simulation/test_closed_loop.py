import json
import time
from functools import cache

import numpy as np
import pinocchio as pin
import pytest
from mpc_arms import small_arm, talos_pole
from typer.testing import CliRunner

import motionmem as mm
from motionmem.cli import app
from motionmem.simulation.loop import Disturbances
from motionmem.tasks.arm.scenarios import Crossings, PoleScenario, Reach, jumping_target


@cache
def sweep(**options):
    return mm.simulate(talos_pole(), 8, **options)


def test_the_memory_gets_the_hand_round_the_pole_where_plain_mpc_is_stuck():
    run, plain = sweep(), sweep(use_memory=False)
    assert (run.measures.crossings, run.measures.crossings_completed) == (1, 1)
    assert (plain.measures.crossings, plain.measures.crossings_completed) == (1, 0)
    assert plain.history.errors[-1] > 0.3 and plain.switches == 0 and plain.switch_torque_step is None
    assert min(run.min_clearance, plain.min_clearance) > 0 and run.history.errors[-1] < 0.02
    assert run.cycles == 800 and (np.abs(run.history.us) <= run.plant.robot.effort).all()


def test_a_smooth_switch_has_a_quarter_of_a_hard_ones_torque_step():
    hard = sweep(switch="hard")
    assert hard.measures.crossings_completed == 1
    assert sweep().switch_torque_step <= 0.25 * hard.switch_torque_step


def test_an_obstacle_that_moves_into_the_route_makes_the_arm_take_another():
    memory = talos_pole()
    free = mm.simulate(memory, 3.5, scenario=PoleScenario(memory.task, np.random.default_rng(0), jumping_target))
    blocked = mm.simulate(memory, 3.5, scenario="moving-obstacle")
    collider = memory.task.arm.collider(blocked.history.scenes[-1])
    assert min(collider.nearest(x[:6], False)[0] for x in free.history.xs) < -0.02
    assert blocked.min_clearance > 0 and blocked.history.errors[-1] < 0.02


def test_feedback_resists_a_push_sooner_when_plans_come_10_ms_late():
    troubles = (Disturbances(delay=0.01, push=60, push_time=1.25, feedback=feedback) for feedback in (True, False))
    options = {"use_memory": False, "offset_free": False}
    stiff, blind = (mm.simulate(talos_pole(), 1.8, disturbances=each, **options).history for each in troubles)
    assert stiff.errors.max() < 0.85 * blind.errors.max()


@pytest.mark.parametrize("kind", ["joints", "position", "pose"])
def test_a_task_file_arm_reaches_a_series_of_goals(kind):
    run = mm.simulate(small_arm(kind), 6, seed=1)
    figures = run.to_json()
    assert figures["goals_reached"] >= max(2, figures["goals"] - 1) and run.min_clearance > 0


def test_lockstep_runs_repeat_from_their_seed():
    first, again, other = (mm.simulate(small_arm(), 1, seed).history.xs for seed in (3, 3, 4))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_in_real_time_the_robot_does_not_wait_for_the_solver():
    calls = []

    def stall(problem, xs, us):
        calls.append(len(xs) - problem.T)
        if len(calls) == 1:
            time.sleep(0.3)

    run = mm.simulate(small_arm(), 1.0, realtime=True, observer=stall)
    assert run.seconds == 1.0 and calls == [1] * run.cycles
    assert run.late_cycles >= 29 and run.cycles <= 71 and not run.faults


def test_a_target_that_returns_to_a_stuck_hand_is_no_crossing():
    ys = 0.3 - 0.4 * np.cos(np.linspace(0, 4 * np.pi, 400))
    for hand, expected in (np.minimum(ys, 0.2), (2, 0)), (np.roll(ys, 3), (4, 4)), (ys + 0.1, (4, 0)):
        crossings = Crossings()
        for y, target in zip(hand, ys, strict=True):
            crossings.note(np.array([0, y, 0]), np.array([0, target, 0]), 0.3, True)
        assert (crossings.count, crossings.completed) == expected


def test_a_target_just_behind_the_pole_cannot_be_reached():
    task = talos_pole().task
    assert [Reach(task)(np.array([0.65, y, 0.0]), task.scene) for y in (0.0, 0.3, 0.6)] == [True, False, True]


def test_the_command_writes_the_promised_keys_and_refuses_bad_options(tmp_path):
    mm.save(small_arm(), tmp_path / "memory")
    command = ["mpc", str(tmp_path / "memory")]
    result = CliRunner().invoke(app, [*command, "--seconds", "0.2", "--json", str(tmp_path / "run.json")])
    written = json.loads((tmp_path / "run.json").read_text())
    assert result.exit_code == 0 and "least clearance" in result.stdout and "late cycles" not in result.stdout
    assert written.keys() >= {"crossings", "crossings_completed", "min_clearance", "tracking_error", "switches"}
    assert written.keys() >= {"switch_torque_step", "late_cycles"} and written["cycles"] == 20
    assert written["fell"] is written["steps"] is written["distance"] is None
    for bad in (
        "--seconds nan",
        "--seconds 0",
        "--switch x",
        "--scenario x",
        "--seed -1",
        "--interface x",
        "--keep x.csv",
        "--push-time -1",
        "--push-angle nan",
    ):
        assert isinstance(CliRunner().invoke(app, command + bad.split()).exception, mm.InputError)


def kept(memory, folder, *options):
    """Return what `mpc --keep` saves, and the torques at each tick that the rigid model does not explain."""
    mm.save(memory, folder / "memory")
    command = ["mpc", str(folder / "memory"), "--seconds", "0.6", "--keep", str(folder / "run.npz"), *options]
    assert CliRunner().invoke(app, command).exit_code == 0
    ticks = dict(np.load(folder / "run.npz"))
    model = memory.task.arm.robot.model
    qs, vs = np.split(ticks["xs"], 2, axis=1)
    rigid = [
        pin.rnea(model, model.createData(), *each) for each in zip(qs, vs, np.diff(vs, axis=0) / 1e-3, strict=False)
    ]
    return ticks, ticks["us"][:-1] - rigid


@pytest.mark.parametrize(("options", "friction", "damping"), [((), 0, 0), (("--friction", "--noise"), 0.4, 0.1)])
def test_the_kept_ticks_obey_the_dynamics_with_the_urdfs_friction_if_asked(tmp_path, options, friction, damping):
    ticks, unexplained = kept(small_arm(dynamics='<dynamics friction="0.4" damping="0.1"/>'), tmp_path, *options)
    assert ticks["times"] == pytest.approx(1e-3 * np.arange(600))
    vs = ticks["xs"][:-1, 3:]
    moving = np.abs(vs) > 0.1
    assert moving.sum() > 500
    assert unexplained[moving] == pytest.approx((friction * np.sign(vs) + damping * vs)[moving], abs=0.02)


def test_a_push_comes_when_and_whither_it_is_asked_to(tmp_path):
    memory = small_arm()
    ticks, unexplained = kept(memory, tmp_path, "--push", "5", "--push-time", "0.1", "--push-angle", "30")
    assert np.flatnonzero(np.abs(unexplained).max(axis=1) > 0.05).tolist() == list(range(100, 200))
    model = memory.task.arm.robot.model
    jacobian = pin.jacobianSubtreeCenterOfMass(model, model.createData(), ticks["xs"][150, :3], model.njoints - 1)
    assert -unexplained[150] == pytest.approx(jacobian.T @ [2.5 * 3**0.5, 2.5, 0], abs=0.02)


def test_the_servo_follows_the_reference_with_its_lag(tmp_path):
    ticks, _ = kept(small_arm(), tmp_path, "--interface", "position", "--friction")
    commanded = ticks["references"][:, 0]
    errors = [np.abs(ticks["xs"][lag:, :3] - commanded[: 600 - lag]).max() for lag in (0, 20)]
    assert errors[1] < 0.01 < 0.04 < errors[0]


def test_noise_reaches_the_controller_but_not_the_record():
    quiet, noisy = (
        mm.simulate(small_arm(), 0.1, disturbances=Disturbances(noise=noise), keep=True).ticks
        for noise in (False, True)
    )
    assert np.array_equal(quiet.xs[0], noisy.xs[0]) and not np.array_equal(quiet.us[0], noisy.us[0])
    assert np.diff(noisy.xs[:, :3], axis=0) == pytest.approx(1e-3 * noisy.xs[1:, 3:], abs=1e-12)
