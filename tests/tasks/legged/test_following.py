"""Gaits and jumps in closed loop."""

import numpy as np
import pytest
from commands import ROOT

import motionmem as mm
from motionmem.tasks.contacts.biped import carry
from motionmem.tasks.legged import LEFT, RIGHT, Gait
from motionmem.tasks.legged.chain import Motion, MotionChain
from motionmem.tasks.legged.qp.outputs import VirtualConstraints, outputs, outputs_and_rates
from motionmem.tasks.legged.step_map import step_map


def stored(name):
    return mm.load(ROOT / "tests" / "fixtures" / "version1" / name)


def test_virtual_constraints_fit_a_step_and_join_the_next_through_its_impact(gait, biped, solve):
    first = gait.query(Gait(0.3, 0.35), LEFT, Gait(0.2, 0.2))
    second = gait.query(Gait(0.3, 0.35), RIGHT, gait.end_state(first))
    step, following = (Motion(biped, gait.schedule(q), solve(gait, q), gait.end_state(q)) for q in (first, second))
    curves, motion = VirtualConstraints(step), step.trajectory
    fitted = np.array([curves.at(time)[0] for time in motion.times])
    assert fitted[:, :18] == pytest.approx(np.array([outputs(biped, x)[:18] for x in motion.xs]), abs=0.01)
    before, after = curves.at(motion.duration)[:2], VirtualConstraints(following).at(0)[:2]
    jump = outputs_and_rates(biped, motion.xs[-1]) - outputs_and_rates(biped, motion.xs[-2])
    assert np.abs(jump).max() > 0.04
    assert after - before == pytest.approx(jump, abs=4e-3)


def test_a_gait_keeps_its_speed_and_its_step_map_contracts():
    measures = mm.simulate(stored("gait"), 2.1, speed=0.42, step_length=0.3).measures
    assert (measures.fell, measures.steps) == (False, 2)
    assert measures.extra["speed"] == pytest.approx(0.42, rel=0.03)
    assert 0 < measures.extra["spectral_radius"] < 0.5


def test_the_step_map_finds_a_known_growth(gait, biped):
    asked = Gait(0.25, 0.28)
    x0 = gait.query(asked).x0

    def run(step):
        """A step in which every error doubles."""
        end = biped.state.integrate(x0, 2 * biped.state.diff(x0, step.x0))
        step.observe(asked.period, carry(biped.mirror_states(end)[None], np.zeros(4), np.eye(4)[0])[0], None)

    jacobian = step_map(biped, x0, np.array([1, *asked]), asked.period, run)
    assert np.abs(np.linalg.eigvals(jacobian)) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("controller", ["qp", "ddp"])
def test_gaits_switch_to_cross_a_gap(gait, biped, controller):
    choice = gait.make_qp_controller() if controller == "qp" else controller
    run = mm.simulate(stored("gait"), 2.8, scenario="gaps", controller=choice)
    assert (run.measures.fell, run.measures.steps, run.faults) == (False, 3, ())
    heel, toe = np.sort(biped.stance(run.history.xs[-1])[:, 0])[::-1] + np.array([-0.1, 0.1])
    assert toe < 0.68 and heel > 0.8
    assert run.measures.extra["gap_clearance"] > 0.01


def test_a_chain_grows_its_steps_from_standing_and_stops_when_told(gait, biped):
    chain, x = MotionChain(gait), gait.standing()
    lengths = []
    for goal in [[1, 0.4, 0.4]] * 5 + [[0, 0, 0]] * 3:
        chain.order(np.array(goal))
        motion = chain.next(x, None).motion
        assert not chain.fault
        lengths.append(np.ptp(motion.schedule.feet[-1, :, 0]) if motion.schedule.swings else 0)
    assert lengths == pytest.approx([0, 0.1, 0.25, 0.4, 0.4, 0.25, 0.1, 0], abs=1e-4)


@pytest.mark.parametrize("controller", ["qp", "ddp"])
def test_a_jump_takes_off_lands_and_stands(controller):
    run = mm.simulate(stored("jump"), 3.5, seed=4, controller=controller)
    extra = run.measures.extra
    assert (run.measures.fell, extra["stopped"], run.faults) == (False, True, ())
    assert extra["goal_length"] > 0.25 and extra["landing_error"] < 0.03
    assert extra["height"] == pytest.approx(extra["goal_height"], abs=0.015)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("gait", {"speed": 2.0}, r"speed is 2 m/s, outside the range from 0\.0833 to 0\.571"),
        ("gait", {"step_length": 0.6}, "step length is 0.6"),
        ("gait", {"interface": "position"}, "gives torques"),
        ("jump", {"speed": 1.0}, "no speed to set"),
        ("quadrotor", {"controller": "qp"}, "no QP controller"),
        ("walk", {"controller": "pid"}, "no controller 'pid'"),
    ],
)
def test_what_a_run_cannot_honour_is_refused(name, options, message):
    with pytest.raises(mm.InputError, match=message):
        mm.simulate(stored(name), 0.1, **options)
