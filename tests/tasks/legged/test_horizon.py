import numpy as np
import pytest

import motionmem as mm
from motionmem.simulation.loop import Disturbances
from motionmem.tasks.legged import LEFT
from motionmem.tasks.legged.scenarios import COURSES, Course, Walk

STAND = np.zeros(11)


def test_talos_steps_over_a_box_and_stops_despite_delay_mass_and_a_push(walk, biped, walk_memory):
    course = Course([0.4, 0.4], 1.1, 0.3, box=(0.18, 0.22, 0.12))
    trouble = Disturbances(delay=0.01, payload=4.5, push=50, push_time=1.5, push_seconds=0.2)
    run = mm.simulate(walk_memory, 5.5, scenario=Walk(biped, walk.standing(), course, LEFT, 1), disturbances=trouble)
    assert (run.measures.fell, run.measures.steps, run.measures.extra["stopped"], run.faults) == (False, 2, True, ())
    assert run.measures.distance == pytest.approx(0.4, abs=0.01)
    assert run.min_clearance > 0


def test_a_fall_is_seen(walk_memory):
    run = mm.simulate(walk_memory, 3, disturbances=Disturbances(push=3000, push_time=0.0))
    assert run.measures.fell
    assert run.seconds < 2


@pytest.mark.parametrize("use_memory", [True, False])
def test_the_way_over_a_box_comes_from_the_memory(walk, biped, walk_memory, over_box, use_memory):
    horizon, query = walk.make_horizon(), over_box[0]
    horizon.recall = (lambda asked: iter(walk_memory.candidates(asked))) if use_memory else None
    horizon.now = mm.Query(query.x0, [*query.goal, 1.1, 0.3], query.scene)
    for time in 0.0, 1.0:
        horizon.aim(horizon.now, time)
    assert (biped.sole_poses(horizon.first_plan().xs)[0][:, LEFT, 2].max() > 0.12) == use_memory


def test_a_recalled_step_to_elsewhere_does_not_pull_the_foot_off_its_way(walk, over_box):
    horizon, (query, motion) = walk.make_horizon(), over_box
    horizon.recall = lambda asked: iter([walk.adapt(asked, motion)])
    horizon.now = mm.Query(query.x0, [1, 0.1, 0.1, 0, 0, 0.1, -0.1, 0, 0, 1.1, 0.3])
    for time in 0.0, 1.0:
        horizon.aim(horizon.now, time)
    path = np.array([moment.feet[LEFT] for moment in horizon._window.moments])
    assert path[-15:, 0] == pytest.approx(0.1, abs=0.02)


def test_a_controller_stands_until_it_is_given_steps_and_refuses_those_out_of_reach(walk, walk_memory):
    x0 = walk.standing()
    with mm.Controller(walk_memory) as controller:
        assert np.abs(controller.step(x0, STAND).plan.xs - x0).max() < 0.02
        with pytest.raises(mm.InputError, match="out of reach"):
            controller.step(x0, [1, 0.9, 0.1, 0, 0, 0.9, -0.1, 0, 0, 1.1, 0.3])
        with pytest.raises(mm.InputError, match="single support is 0 s"):
            controller.step(x0, [1, 0.1, 0.1, 0, 0, 0.1, -0.1, 0, 0, 0, 0.3])
        assert not controller.step(x0, STAND).fault


@pytest.mark.parametrize("name", COURSES)
def test_every_course_is_within_reach_and_free_of_its_box(walk, biped, name):
    scenario, stance = walk.make_scenario(name, np.random.default_rng(0)), biped.easy_stance()
    for pair in range(len(COURSES[name].footholds) // 2):
        x = walk.standing(stance)
        goal = scenario.goal(0.0, x)
        walk.check_query(mm.Query(x, goal[:-2], scenario.scene(0.0)))
        assert goal[[1, 5]] == pytest.approx(COURSES[name].footholds[2 * pair : 2 * pair + 2])
        stance = goal[1:9].reshape(2, 4)[:: int(goal[0])]
        scenario.observe(0.0, walk.standing(stance) + 0.05 * np.eye(len(x))[2], goal)
        scenario.observe(0.0, walk.standing(stance), goal)
