import numpy as np
import pinocchio as pin
import pytest
from scipy.integrate import solve_ivp

from motionmem.tasks.contacts.dcm import DcmPlan
from motionmem.tasks.contacts.teacher import standing_state, torques
from motionmem.tasks.contacts.validity import contact_wrenches
from motionmem.tasks.legged import LEFT

B = np.sqrt(0.8 / 9.81)
START = np.array([0.0, 0.0, 0.8])
SUPPORTS = np.array([[0, -0.1, 0.8], [0.3, 0.1, 0.92], [0.6, -0.1, 0.74], [0.6, 0, 0.74]])
DURATIONS = np.array([0.3, 0.3, 0.6, 0.2, 0.6, 0.2, 0.6, 0.3, 3.0])
END = DURATIONS.sum()


@pytest.fixture(scope="module")
def plan():
    return DcmPlan(np.array([START, START, *np.repeat(SUPPORTS, 2, axis=0)]), DURATIONS, B, START).starting_at(START, 1)


def at(plan, time):
    return [each[0] for each in plan.at(np.array([time]))]


def test_it_obeys_both_equations_of_motion(plan):
    times, h = np.linspace(0.01, END - 0.01, 200), 1e-5
    now, before, after = (plan.at(times + shift) for shift in (0, -h, h))
    assert (after.dcm - before.dcm) / (2 * h) == pytest.approx((now.dcm - now.vrp) / B, abs=1e-6)
    assert (after.com - before.com) / (2 * h) == pytest.approx((now.dcm - now.com) / B, abs=1e-6)


def test_it_is_continuous_and_passes_through_its_waypoints(plan):
    joins = np.cumsum(DURATIONS)[:-1]
    for before, after in zip(plan.at(joins - 1e-10), plan.at(joins + 1e-10), strict=True):
        assert before == pytest.approx(after, abs=1e-8)
    assert plan.at(joins).vrp[1:] == pytest.approx(np.repeat(SUPPORTS, 2, axis=0)[:-1])


def test_it_starts_and_stops_at_rest(plan):
    assert np.array(at(plan, 0.0)) == pytest.approx(np.tile(START, (3, 1)))
    com, dcm, _ = at(plan, END)
    assert dcm == pytest.approx(SUPPORTS[-1])
    assert com == pytest.approx(SUPPORTS[-1], abs=1e-5)


def test_a_tracking_error_decays_at_the_gain(plan):
    gain, error = 3.0, np.array([0.02, -0.03, 0.01])

    def closed_loop(time, dcm):
        _, reference, vrp = at(plan, time)
        return (dcm - vrp - (1 + B * gain) * (dcm - reference)) / B

    times = np.linspace(0, 2, 9)
    dcms = solve_ivp(closed_loop, (0, 2), START + error, t_eval=times, rtol=1e-9, atol=1e-11).y.T
    assert dcms - plan.at(times).dcm == pytest.approx(np.outer(np.exp(-gain * times), error), abs=1e-6)


def test_a_brief_double_support_gives_the_plan_of_instant_changes():
    first, second = SUPPORTS[:2]
    plan = DcmPlan(np.array([first, first, second, second]), np.array([0.5, 0.01, 1.0]), B, first)
    assert at(plan, 0.0)[1] == pytest.approx(first + np.exp(-0.505 / B) * (second - first), abs=1e-5)


def test_a_standing_state_has_the_feet_and_the_centre_of_mass_asked_for(biped):
    stance, com, velocity = np.array([[1.2, 0.1, 0.1, 0.3], [1, -0.1, 0, 0]]), [1.1, 0, 0.85], [0.1, -0.2, 0.05]
    x = standing_state(biped, stance, np.array(com), np.array(velocity))
    data = biped.model.createData()
    assert pin.centerOfMass(biped.model, data, x[: biped.nq], x[biped.nq :]) == pytest.approx(com)
    assert data.vcom[0] == pytest.approx(velocity, abs=1e-5)
    assert biped.stance(x) == pytest.approx(stance, abs=1e-8)
    assert biped.sole_speeds(x).max() < 1e-5


def test_holding_torques_hold_the_robot_in_crocoddyl(walk, biped, over_box):
    query = over_box[0]
    problem = walk.problem(query)
    model, data = problem.runningModels[0], problem.runningDatas[0]
    model.calc(data, query.x0, torques(biped, query.x0, np.zeros(biped.nv), np.array([0.5, 0.5])))
    assert data.xnext == pytest.approx(query.x0, abs=1e-7)


def test_the_teacher_follows_the_feet_and_needs_little_ankle_torque(walk, biped):
    query = walk.query(walk.standing(), LEFT, np.array([[0.3, 0.1, 0.1, 0], [0.3, -0.1, 0.1, 0]]))
    guess, schedule = next(walk.teacher_guesses(query, np.random.default_rng(0))), walk.schedule(query)
    assert biped.sole_poses(guess.xs)[0] == pytest.approx(schedule.feet[..., :3], abs=1e-3)
    single = contact_wrenches(biped, schedule, guess)[schedule.contact.sum(axis=1) == 1].sum(axis=1)
    assert np.median(np.abs(single[:, 3:5]).max(axis=1) / single[:, 2]) < 0.03
