import numpy as np
import pytest

import motionmem as mm
from motionmem.tasks.capabilities import pictures_of
from motionmem.tasks.pictures import Part


@pytest.fixture(scope="module")
def pole():
    return mm.load_task("talos-pole")


def test_the_map_has_one_start_and_the_sources_targets(pole):
    grid = pictures_of(pole).grid()
    queries = [query for row in grid.queries for query in row]
    assert len({query.x0.tobytes() for query in queries}) == 1
    assert queries[0].goal.tolist() == [0.7, 0.1, -0.2] and queries[-1].goal.tolist() == [0.7, 0.5, 0.2]
    assert grid.queries[1][2].goal[1:].tolist() == [grid.xs[2], grid.ys[1]]
    pole.check_query(queries[0])


def test_the_marked_tip_is_the_hand(pole):
    query = pole.sample(np.random.default_rng(0))
    spheres = pictures_of(pole).spheres(query.x0)
    tip = spheres.centres[spheres.parts == Part.TIP]
    assert len(tip) and np.linalg.norm(tip - pole.goal_at(query.x0[:6]), axis=1).max() < 0.25


def test_a_straight_crossing_hits_the_pole_and_staying_still_does_not(pole):
    pictures = pictures_of(pole)
    rng = np.random.default_rng(0)
    query = next(query for query in iter(lambda: pole.sample(rng), None) if pole.query_tags(query))
    line = pole.line_guess(query)
    time, point = pictures.first_contact(query, line)
    assert 0 < time < line.duration
    assert np.hypot(point[0] - 0.6, point[1] - 0.3) < 0.02 + pole.arm.robot.spheres.radius.max()
    assert pictures.first_contact(query, pole.static_guess(query)) is None
