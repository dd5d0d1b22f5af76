"""The collider against coal, Pinocchio, brute force and finite differences."""

import functools

import arms
import coal
import crocoddyl
import numpy as np
import pinocchio as pin
import pytest

from motionmem import _native
from motionmem.motion import Obstacle, Scene
from motionmem.world.robots.collider import make_collider
from motionmem.world.robots.robot import RobotSpec, load_robot

SIZES = {"box": (0.3, 0.2, 0.5), "cylinder": (0.15, 0.4), "sphere": (0.2,), "capsule": (0.1, 0.4)}
COAL = {"box": coal.Box, "cylinder": coal.Cylinder, "sphere": coal.Sphere, "capsule": coal.Capsule}


@functools.cache
def solo():
    return load_robot(RobotSpec(name="solo12", floating=True, fit={"budget": 40}))


def scattered(rng, spread=0.6):
    return Scene(
        Obstacle(shape, size, rng.uniform(-spread, spread, 3), rng.normal(size=4)) for shape, size in SIZES.items()
    )


def centres(robot, q):
    data = robot.model.createData()
    pin.forwardKinematics(robot.model, data, robot.coupling @ q + robot.offset)
    return np.array([data.oMi[int(j)].act(c) for j, c in zip(robot.spheres.joint, robot.spheres.centre, strict=True)])


def distances(robot, collider, q):
    """Every sphere's to the scene, then every pair's, with no broad phase."""
    at, radii, (a, b) = centres(robot, q), robot.spheres.radius, robot.pairs.T
    return np.concatenate(
        [collider.point_distances(at) - radii, np.linalg.norm(at[a] - at[b], axis=1) - radii[a] - radii[b]]
    )


@pytest.mark.parametrize("shape", SIZES)
def test_distances_equal_coals_outside_and_inside(shape):
    rng = np.random.default_rng(0)
    obstacle = Obstacle(shape, SIZES[shape], (0.1, -0.2, 0.3), rng.normal(size=4))
    pose = pin.XYZQUATToSE3(np.array([*obstacle.position, *obstacle.orientation]))
    points = obstacle.position + 0.2 * rng.normal(size=(300, 3))
    expected = [
        coal.distance(
            coal.Sphere(0.05),
            coal.Transform3s(np.eye(3), point),
            COAL[shape](*SIZES[shape]),
            coal.Transform3s(pose.rotation, pose.translation),
            coal.DistanceRequest(),
            coal.DistanceResult(),
        )
        for point in points
    ]
    found = make_collider(arms.robot(), Scene([obstacle])).point_distances(points) - 0.05
    assert (found < -0.05).sum() > 10 and (found > 0).sum() > 10
    if shape == "cylinder":  # from inside one, coal does not take the shortest way out
        local = (points - pose.translation) @ pose.rotation
        depth = np.maximum(np.hypot(*local.T[:2]) - 0.15, np.abs(local[:, 2]) - 0.2)
        expected = np.where(depth < 0, depth - 0.05, expected)
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("mimic", [False, True])
def test_the_broad_phase_loses_nothing(mimic):
    rng, robot = np.random.default_rng(1), arms.robot(mimic)
    assert len(robot.joint_names) == 5 - mimic
    verdicts = set()
    for _ in range(200):
        collider, q = make_collider(robot, scattered(rng, 0.9)), rng.uniform(robot.lower, robot.upper)
        np.testing.assert_allclose(collider.centres(q), centres(robot, q), atol=1e-12)
        least = distances(robot, collider, q).min()
        assert collider.nearest(q, True)[0] == pytest.approx(least, abs=1e-12)
        assert collider.is_free(q) == (least >= 0)
        verdicts.add(collider.is_free(q))
    assert verdicts == {True, False}


@pytest.mark.parametrize("mimic", [False, True])
def test_a_sweep_misses_no_wire_and_invents_none(mimic, instruction_set):
    rng = np.random.default_rng(2)
    robot = arms.robot(mimic)
    grazes = 0
    wires = Scene(Obstacle("capsule", (0.001, 1), rng.uniform(-0.7, 0.7, 3), rng.normal(size=4)) for _ in range(8))
    collider = make_collider(robot, wires)
    for _ in range(600):
        a = rng.uniform(robot.lower, robot.upper)
        b = a + rng.normal(size=len(a)) * rng.choice([0.03, 0.15, 0.4]) * (robot.upper > 1)
        gaps = [collider.nearest(q, True)[0] for q in np.linspace(a, b, int(np.abs(b - a).max() / 0.005) + 2)]
        is_free = collider.first_collision(np.array([a, b]), 0.01) < 0
        assert is_free == (collider.first_collision(np.array([b, a]), 1.0) < 0)
        assert collider.segment_is_free(a, b, 0.005) == (min(gaps[1:]) > 0)
        assert min(gaps) > 0 if is_free else min(gaps) < 0.002
        grazes += gaps[0] > 0 and gaps[-1] > 0 and not is_free
    assert grazes > 8


@pytest.mark.parametrize("away", [0, 300, 1e6])
@pytest.mark.parametrize("floating", [False, True])
def test_a_sweep_tells_a_touch_of_a_nanometre_from_a_miss(floating, away, instruction_set):
    """The screen works in single precision, which must decide nothing, however large the coordinates are."""
    rng = np.random.default_rng(4)
    robot = solo() if floating else arms.robot()
    collider, verdicts = make_collider(robot), []
    for shape, size in list(SIZES.items()) * 10:
        q = pin.neutral(robot.model) + 0.2 * rng.normal(size=robot.model.nq)
        q[0] += away  # the base's x, or the angle of a continuous joint
        at, turned, way = collider.centres(q)[-1], rng.normal(size=4), rng.normal(size=3)
        free, touching = 3.0, 0.0
        for _ in range(36):
            middle = (free + touching) / 2
            collider.set_obstacles(Scene([Obstacle(shape, size, at + middle * way, turned)]).table)
            free, touching = (middle, touching) if collider.nearest(q, False)[0] >= 0 else (free, middle)
        for distance in free + 1e-9, touching - 1e-9:
            collider.set_obstacles(Scene([Obstacle(shape, size, at + distance * way, turned)]).table)
            verdicts.append(collider.is_free(q))
            assert collider.segment_is_free(q, q, 0.01) == verdicts[-1]
            assert (collider.first_collision(np.array([q, q]), 0.01) < 0) == verdicts[-1]
    assert 20 < sum(verdicts) <= 40


def test_what_is_not_finite_is_not_free():
    collider, q = make_collider(arms.robot()), np.zeros(5)
    assert collider.is_free(q)
    assert not collider.is_free(q * np.nan) and not collider.segment_is_free(q, q + np.inf, 0.01)
    with pytest.raises(ValueError, match="q has size 3, but needs 5"):
        collider.is_free(np.zeros(3))


def cost_and_data(robot, scene, *settings):
    state = crocoddyl.StateMultibody(robot.model)
    cost = _native.CollisionCost(state, 1, make_collider(robot, scene), *settings)
    return state, cost, cost.createData(crocoddyl.DataCollectorAbstract())


def test_the_cost_is_half_the_sum_of_the_squared_shortfalls():
    robot, q = arms.robot(), np.array([0.1, 0.2, 2.5, 2.0, 0.0])
    _, cost, data = cost_and_data(robot, arms.POST, 0.1, 0.1)
    cost.calc(data, np.concatenate([q, np.zeros(5)]), np.zeros(1))
    shortfalls = np.maximum(0.1 - distances(robot, make_collider(robot, arms.POST), q), 0)
    assert shortfalls[: len(robot.spheres)].any() and shortfalls[len(robot.spheres) :].any()
    assert data.cost == pytest.approx(shortfalls @ shortfalls / 2)


@pytest.mark.parametrize("kind", ["fixed", "swept", "floating"])
def test_the_gradient_equals_finite_differences(kind):
    rng, u = np.random.default_rng(3), np.zeros(1)
    robot = solo() if kind == "floating" else arms.robot()
    for _ in range(10):
        state, cost, data = cost_and_data(
            robot, scattered(rng, 0.4), 0.4, 0.05, *((0.1, 3, 5.0) if kind == "swept" else ())
        )
        x = state.integrate(state.zero(), 0.5 * rng.normal(size=state.ndx))

        def value(step):
            cost.calc(data, state.integrate(x, step), u)  # noqa: B023
            return data.cost  # noqa: B023

        slopes = [(value(step) - value(-step)) / 2e-6 for step in 1e-6 * np.eye(state.ndx)]
        assert value(np.zeros(state.ndx)) > 0
        cost.calcDiff(data, x, u)
        np.testing.assert_allclose(data.Lx, slopes, atol=1e-6)
        assert np.linalg.eigvalsh(data.Lxx).min() > -1e-9 < np.trace(data.Lxx)
