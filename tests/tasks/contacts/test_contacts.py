from dataclasses import replace

import numpy as np
import pinocchio as pin
import pytest

import motionmem as mm
from motionmem.tasks.contacts.biped import Biped
from motionmem.tasks.contacts.schedule import Schedule, even
from motionmem.tasks.contacts.teacher import follow
from motionmem.tasks.contacts.validity import contact_flaw, contact_wrenches
from motionmem.tasks.legged import LEFT


@pytest.fixture(scope="module")
def leap(jump, solve):
    query = mm.Query(jump.standing(), [0.3, 0.1])
    return query, solve(jump, query)


def test_wrenches_and_impulses_are_crocoddyl_s(jump, biped, leap):
    query, motion = leap
    problem, wrenches = jump.problem(query), contact_wrenches(biped, jump.schedule(query), motion)
    for k, (model, data) in enumerate(zip(problem.runningModels, problem.runningDatas, strict=True)):
        model.calc(data, motion.xs[k], motion.us[k, : model.nu])
        held = data.differential.multibody.contacts.contacts if model.nu else data.multibody.impulses.impulses
        expected = [each.f.vector for each in held.todict().values()] or np.zeros((2, 6))
        assert wrenches[k] == pytest.approx(np.array(expected), abs=1e-3)


def test_an_impact_stops_the_feet_and_loses_energy(biped, leap):
    motion = leap[1]
    (k,) = np.flatnonzero(motion.dts == 0)
    before, after = (
        pin.computeKineticEnergy(biped.model, biped.data, x[: biped.nq], x[biped.nq :]) for x in motion.xs[k : k + 2]
    )
    assert biped.sole_speeds(motion.xs[k]).min() > 0.1
    assert biped.sole_speeds(motion.xs[k + 1]).max() < 1e-9
    assert after < before


@pytest.mark.parametrize("k", [3, 20, 29, 30, 33])
def test_gradients_match_finite_differences(walk, biped, over_box, k):
    """Away from the solution, so that barriers and the collision cost are active."""
    query, motion = over_box
    problem, rng = walk.problem_for(query), np.random.default_rng(k)
    model, data = problem.runningModels[k], problem.runningDatas[k]
    x = biped.state.integrate(motion.xs[k], 0.03 * rng.normal(size=2 * biped.nv))
    u, dx, du = motion.us[k, : model.nu] * 3, rng.normal(size=2 * biped.nv), rng.normal(size=model.nu)
    costs = []
    for step in 1e-6, -1e-6, 0:
        model.calc(data, biped.state.integrate(x, step * dx), u + step * du)
        costs.append(data.cost)
    model.calcDiff(data, x, u)
    slope = data.Lx @ dx + (data.Lu @ du if model.nu else 0)
    assert slope == pytest.approx((costs[0] - costs[1]) / 2e-6, rel=1e-4)


def flaw(biped, schedule, motion, scene=()):
    return contact_flaw(biped, schedule, motion, biped.collider(mm.Scene(scene)))


def test_a_missed_foothold_a_slip_and_a_higher_box_are_seen(walk, biped, over_box):
    query, motion = over_box
    schedule = walk.schedule(query)
    assert flaw(biped, schedule, motion, query.scene) is None
    further = walk.make_schedule(schedule.feet[0], query.goal + 0.012 * np.eye(9)[1])
    assert "left foot lands 1.2 cm" in flaw(biped, further, motion)
    slid = motion.xs.copy()
    slid[5:, 1] += 0.007
    assert "slips" in flaw(biped, schedule, replace(motion, xs=slid))
    assert "obstacle" in flaw(biped, schedule, motion, [mm.Obstacle("box", (0.04, 0.6, 0.2), (0.2, 0, 0.1))])


@pytest.mark.parametrize(
    ("change", "message"), [({"friction": 0.05}, "friction"), ({"sole": (0.01, 0.01)}, "pressure")]
)
def test_wrenches_are_held_to_the_feet(walk, biped, over_box, change, message):
    other = Biped(biped.robot, biped.feet.model_copy(update=change))
    assert message in flaw(other, walk.schedule(over_box[0]), over_box[1])


@pytest.mark.parametrize(
    ("field", "column", "value", "message"),
    [
        ("xs", 10, -0.1, "position limit by 0.1"),
        ("xs", 30, 8, "speed limit by 1"),
        ("us", 3, 310, "torque limit by 10"),
    ],
)
def test_limits_are_checked(walk, biped, over_box, field, column, value, message):
    values = getattr(over_box[1], field).copy()
    values[15, column] = value
    found = flaw(biped, walk.schedule(over_box[0]), replace(over_box[1], **{field: values}))
    assert f"leg_left_4_joint exceeds its {message}" in found


def test_a_crouch_faster_than_gravity_pulls_on_the_ground(walk, biped):
    x0, schedule = walk.standing(), Schedule.at(biped.easy_stance()).stand(even(0.04, 4))
    for acceleration, expected in (5, None), (12, "the left foot pulls on the ground at 0.01 s"):
        coms = biped.centre_of_mass(x0) - np.outer(schedule.times**2 / 2, [0, 0, acceleration])
        assert flaw(biped, schedule, follow(biped, schedule, x0, coms)) == expected


def test_a_foot_that_cuts_through_a_stair_is_seen(walk, biped):
    query = walk.query(walk.standing(), LEFT, np.array([[0.3, 0.1, 0.1, 0], [0.3, -0.1, 0.1, 0]]))
    schedule, coms = walk.schedule(query), walk.trace_points(next(walk.teacher_guesses(query, None)))
    feet, (foot, lift, land) = schedule.feet.copy(), schedule.swings[0]
    feet[lift : land + 1, foot] = np.linspace(feet[lift, foot], feet[land, foot], land - lift + 1)
    assert "left foot swings" in flaw(biped, schedule, follow(biped, schedule, query.x0, coms, feet))
