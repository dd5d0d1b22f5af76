import json

import coal
import numpy as np
import pinocchio as pin
import pytest

import motionmem as mm
from motionmem.memory.memory import parts_of
from motionmem.simulation.loop import simulate
from motionmem.tasks.quadrotor.task import QuadrotorMaze

REST = [0, 0, 0, 1, 0, 0, 0, 0, 0, 0]


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    return mm.generate("quadrotor-maze", 280, tmp_path_factory.mktemp("maze"), workers=1)


@pytest.fixture(scope="module")
def memory(dataset):
    return mm.train(dataset, "mixture")


def route(trajectory):
    """Left of the west wall or not, and over the east wall's beam or not."""
    west, east = (trajectory.xs[np.abs(trajectory.xs[:, 0] - x).argmin()] for x in (-1.3, 1.3))
    return west[1] > 0, east[2] > 1.5


def test_a_flight_obeys_newton_and_clears_the_walls_by_coal(dataset):
    task, (query, flight) = dataset.task, dataset[0]
    assert flight.us.min() >= 0 and flight.us.max() <= 6
    for x, u, after in zip(flight.xs, flight.us, flight.xs[1:], strict=False):
        down = pin.XYZQUATToSE3(x[:7]).rotation.T @ [0, 0, -9.81]
        acceleration = down + np.array([0, 0, u.sum() / 1.477]) - np.cross(x[10:], x[7:10])
        np.testing.assert_allclose(after[7:10], x[7:10] + 0.1 * acceleration, atol=1e-6)

    spheres = task.drone.robot.spheres
    for obstacle in task.scene:
        box, place = coal.Box(*obstacle.size), coal.Transform3s(np.array(obstacle.position))
        for x in flight.xs:
            pose = pin.XYZQUATToSE3(x[:7])
            for centre, radius in zip(spheres.centre[::4], spheres.radius[::4], strict=True):
                at = coal.Transform3s(pose.act(centre))
                assert (
                    coal.distance(box, place, coal.Sphere(radius), at, coal.DistanceRequest(), coal.DistanceResult())
                    > 0
                )
    assert np.linalg.norm(flight.xs[-1, :3] - query.goal) < 0.05


def test_the_mixture_finds_the_four_routes(dataset, memory):
    labelled = list(zip(dataset, parts_of(memory).training.routes, strict=True))
    # No query can be flown both ways, so one expert may serve an eastward route and another westward one.
    for eastward in True, False:
        pairs = {(route(flight), found) for (query, flight), found in labelled if (query.x0[0] < 0) == eastward}
        assert len(pairs) == len({true for true, _ in pairs}) == len({found for _, found in pairs}) == 4


def test_the_memory_solves_what_traps_a_cold_start(memory):
    static, remembered = mm.bench(memory, 12, methods=["static", "memory"]).summary()
    assert static.valid <= 3 and remembered.valid == 12


def test_knots_may_not_hop_over_a_wall():
    task, query = QuadrotorMaze(), mm.Query([-2.2, 0, 1, *REST], [-0.4, 0, 1])
    hop = mm.Trajectory([query.x0, [*query.goal, *REST]], np.zeros((1, 4)), [0.1])
    task.check_query(query)
    assert not task.solved(query, hop) and "west wall" in task.why_unsolved(query, hop)


@pytest.mark.parametrize(
    ("x0", "goal", "cause"),
    [
        ([-3, 0, 1], [3, 0, 1], "3 values, but needs 13"),
        ([-3, 0, 1, *REST], [3, 0], "2 values, but needs 3"),
        ([-3, 0, 1] + [0] * 10, [3, 0, 1], "quaternion has length 0"),
        ([-1.3, 0, 1, *REST], [3, 0, 1], "start is in collision.*west wall"),
        ([-3, 0, 1, *REST], [3, 0, 0.1], "goal is in collision.*floor"),
        ([-3, 0, 1, *REST], [3000, 0, 1], "unreachable"),
    ],
)
def test_a_hopeless_query_is_refused_with_its_cause(memory, x0, goal, cause):
    with pytest.raises(mm.InputError, match=cause):
        mm.Planner(memory).plan(mm.Query(x0, goal))


@pytest.mark.parametrize(
    "query",
    [
        mm.Query([0, 1.5, 1, *REST], [-3.5, 0, 2]),
        mm.Query([-3.5, 0, 1, 0, 0, -0.28, -0.96, 0.5, 0, 0, 0, 0, 0], [3.5, 0, 2]),
        mm.Query([-3.5, 0, 1, *REST], [3.5, 0, 1], [mm.Obstacle("sphere", [2.2], [0, 0, 1])]),
        mm.Query([-3.5, 0, 1, *REST], [-3.5, 0, 1], []),
    ],
    ids=["from between the walls", "turned and moving", "another scene", "already there"],
)
def test_queries_unlike_the_samples_are_planned(memory, query):
    assert mm.Planner(memory).plan(query).valid


def test_the_definition_restores_the_task(dataset):
    definition = json.loads(json.dumps(dataset.task.task_definition()))
    restored, (query, flight) = QuadrotorMaze.from_definition(definition), dataset[0]
    assert restored.task_definition() == definition
    costs = [task.problem(query).calc(list(flight.xs), list(flight.us)) for task in (restored, dataset.task)]
    assert costs[0] == costs[1]


def test_mujoco_flies_through_the_maze_only_with_the_memory(memory):
    flown, trapped = (simulate(memory, 6.5, use_memory=each) for each in (True, False))
    assert (flown.measures.crossings_completed, trapped.measures.crossings_completed) == (1, 0)
    assert flown.min_clearance > 0.05 and trapped.min_clearance > 0.05
