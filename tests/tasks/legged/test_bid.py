"""The BID planner, against the exact properties and the point-mass results of Englsberger (2016)."""

from types import SimpleNamespace

import numpy as np
import pytest

from motionmem.tasks.legged.run.bid import RunningGait, fly, plan_steps, steady_state
from motionmem.tasks.legged.run.settings import RunSettings

MASS, G = 50.0, np.array([0, 0, 9.81])
GAIT = RunningGait(stance=0.15, touchdown=0.85, apex=0.9)
SPEED = np.array([2.0, 0.0])


def course(count, heights=0.0):
    steps = np.arange(count)
    return np.column_stack([steps * SPEED[0] * GAIT.period, 0.1 * (steps % 2), heights + 0.0 * steps])


def force_points(step):
    """Where the line of the leg's force meets the ground, at even times through a stance."""
    motions = np.array([step.at(time) for time in (np.arange(400) + 0.5) / 400 * step.stance])
    forces = motions[:, 2] + G
    return motions[:, 0, :2] - forces[:, :2] * (motions[:, 0, 2:] - step.foothold[2]) / forces[:, 2:]


def run_point_mass(footholds, push):
    """Return the state at each touchdown and the miss of each foothold. `push` gives a force for a step's number."""
    state, states, misses, dt = steady_state(GAIT, SPEED[0], 0.1), [], [], 1e-3
    for i in range(len(footholds) - 4):
        step = plan_steps(state, footholds[i : i + 4], [GAIT] * 4, SPEED)[0]
        states.append(state - [footholds[i], np.zeros(3)])
        misses.append(np.linalg.norm(step.foothold - footholds[i]))
        time = 0.0
        while time < step.stance or state[1, 2] > 0 or state[0, 2] > footholds[i + 1, 2] + GAIT.touchdown:
            leg = state[0] + dt / 2 * state[1] - step.foothold
            acceleration = leg * (leg @ (step.at(time + dt / 2)[2] + G)) / (leg @ leg) - G + push(i) / MASS
            state = state + dt * np.array([state[1] + dt / 2 * acceleration, acceleration])
            time += dt
    return np.array(states), np.array(misses)


def test_a_plan_meets_its_apexes_and_later_footholds_and_ends_at_rest():
    footholds = course(4, np.array([0, 0.1, -0.05, 0]))
    state = np.array([[-0.1, 0.08, 0.84], [1.7, -0.3, -1.2]])
    steps = plan_steps(state, footholds, [GAIT] * 4)
    for i, step in enumerate(steps):
        assert step.at(0)[:2] == pytest.approx(state)
        takeoff = step.at(step.stance)
        assert [step.at(0)[2], takeoff[2]] == pytest.approx(np.array([-G, -G]))
        assert force_points(step).mean(axis=0) == pytest.approx(footholds[i, :2] if i else step.foothold[:2], abs=1e-5)
        if i < 3:
            state = fly(takeoff[:2], step.flight)
            assert takeoff[0, 2] + takeoff[1, 2] ** 2 / (2 * G[2]) == pytest.approx(footholds[i + 1, 2] + GAIT.apex)
            assert state[0, 2] == pytest.approx(footholds[i + 1, 2] + GAIT.touchdown)
    assert takeoff[1] == pytest.approx(0, abs=1e-9)


def test_the_force_is_focused_to_millimetres():
    steady = plan_steps(steady_state(GAIT, 2.0, 0.1), course(4), [GAIT] * 4, SPEED)[0]
    first = plan_steps(steady_state(GAIT, 0.0, 0.1), course(4), [GAIT] * 4, SPEED)[0]
    assert np.ptp(force_points(steady)[:, 0]) < 0.007 < np.ptp(force_points(first)[:, 0]) < 0.03


def test_the_gait_at_5_m_s_is_toros():
    settings = RunSettings(flight=0.7, hop=0.06 / 0.86, step_length=1.4 / 0.86, reach=1.0)
    gait = settings.gait(SimpleNamespace(height=0.86), 5.0)
    found = gait.apex - gait.touchdown, gait.flight, gait.stance, gait.touchdown
    assert found == pytest.approx([0.047, 0.196, 0.084, 0.834], abs=5e-4)


@pytest.mark.parametrize("force", [(-50, 0, 0), (0, -50, 0), (0, 0, -50)])
def test_a_point_mass_settles_on_a_limit_cycle_under_a_lasting_force(force):
    states, _ = run_point_mass(course(20), lambda step: np.array(force))
    assert states[-1] == pytest.approx(states[-3], abs=0.03)
    assert states[:, 0, 2].min() > 0.8


def test_a_point_mass_bears_a_load_of_750_n():
    states, _ = run_point_mass(course(20), lambda step: np.array([0, 0, -750]))
    assert states[-1, :, 2] == pytest.approx(states[-3, :, 2], abs=0.03)
    assert states[:, 0, 2].min() > 0.3


def test_a_point_mass_is_back_on_its_stones_one_step_after_a_push_ends():
    stones = course(14, np.random.default_rng(0).uniform(-0.04, 0.04, 14))
    _, misses = run_point_mass(stones, lambda step: np.array([0, 30.0 * (3 <= step < 6), 0]))
    assert misses[4:7].min() > 0.02
    assert misses[7:].max() < 0.01
