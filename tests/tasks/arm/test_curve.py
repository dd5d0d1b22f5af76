import copy
import pickle

import coal
import curves
import numpy as np
import pinocchio as pin
import pytest
import toppra
from commands import ARM, tool_pose
from curves import LEFT, MODEL, REST, RIGHT, knots, peaks, spline

import motionmem as mm
from motionmem.tasks.arm.base import ArmSpec
from motionmem.tasks.arm.curve_check import ArmCurveCheck
from motionmem.tasks.arm.task import ArmTask
from motionmem.world.robots.robot import RobotSpec, load_robot

UP = np.array([0, -0.3, 0.9, 0.2, 0.4, -0.5])
PAN = np.eye(6)[0]
LIMITS = [{}, {"acceleration": 3}, {"acceleration": 3, "jerk": 30}, {"jerk": 100}]


@pytest.fixture(scope="module")
def planner(tmp_path_factory):
    task = curves.task()
    dataset = mm.create_dataset(task, tmp_path_factory.mktemp("dataset"))
    dataset.add(mm.Query([*LEFT, *REST], RIGHT), knots(task, LEFT, UP, RIGHT))
    return mm.Planner(mm.train(dataset, "nearest"))


def curve_along(task, *waypoints, v0=REST, scene=(), **keywords):
    query = mm.Query([*waypoints[0], *v0], waypoints[-1], scene, **keywords)
    return task.make_curve(query, knots(task, *waypoints))


def assert_within(curve, limits, velocity=1, acceleration=1):
    found = peaks(spline(curve))
    assert found["position"] <= 1e-9
    assert found["velocity"] <= velocity
    assert found["acceleration"] <= acceleration * limits.get("acceleration", np.inf)
    assert found["jerk"] <= limits.get("jerk", np.inf)
    assert found["torque"] <= 1


def arc(rng):
    """Return the waypoints of a smooth random path."""
    start, middle, end = rng.uniform(-0.9, 0.9, (3, 6))
    share = np.linspace(0, 1, 200)[:, None]
    return (1 - share) ** 2 * start + 2 * share * (1 - share) * middle + share**2 * end


def fastest(waypoints, acceleration):
    path = toppra.SplineInterpolator(np.linspace(0, 1, len(waypoints)), waypoints)
    efforts = np.column_stack([-MODEL.effortLimit, MODEL.effortLimit])
    constraints = [
        toppra.constraint.JointVelocityConstraint(MODEL.velocityLimit),
        toppra.constraint.JointAccelerationConstraint(np.full(6, acceleration)),
        toppra.constraint.JointTorqueConstraint(lambda q, v, a: curves.torques([q], [v], [a])[0], efforts, REST),
    ]
    grid = np.linspace(0, 1, 201)
    speeds = toppra.algorithm.TOPPRA(constraints, path, grid).compute_parameterization(0, 0)[1]
    return (2 * np.diff(grid) / (speeds[1:] + speeds[:-1])).sum()


def least_distance(curve, obstacle):
    """Return the least distance from a ball to the URDF's own shapes, m."""
    shapes = pin.buildGeomFromUrdf(MODEL, str(ARM / "arm.urdf"), pin.GeometryType.COLLISION)
    place = pin.SE3(np.eye(3), np.array(obstacle.position))
    ball = shapes.addGeometryObject(pin.GeometryObject("ball", 0, place, coal.Sphere(*obstacle.size)))
    for link in range(ball):
        shapes.addCollisionPair(pin.CollisionPair(link, ball))
    data, results = MODEL.createData(), shapes.createData()
    postures = spline(curve)(np.linspace(0, curve.duration, 1000))
    return min(
        results.distanceResults[pin.computeDistances(MODEL, data, shapes, results, q)].min_distance for q in postures
    )


@pytest.mark.parametrize("limits", LIMITS, ids=str)
def test_a_curve_keeps_every_limit_and_is_nearly_as_fast_as_toppra(limits):
    task, ratios = curves.task(**limits), []
    for seed in range(3):
        waypoints = arc(np.random.default_rng(seed))
        curve = curve_along(task, *waypoints)
        assert (curve.positions[[0, -1]] == waypoints[[0, -1]]).all()
        assert not curve.velocities[[0, -1]].any() and not curve.accelerations[[0, -1]].any()
        assert_within(curve, limits)
        assert_within(curve.at_rate(125), limits)
        ratios.append(curve.duration / fastest(waypoints, limits.get("acceleration", 1e4)))
    if "acceleration" in limits or not limits:
        assert min(ratios) > 0.99 and max(ratios) < (1.2 if "jerk" in limits else 1.08)


@pytest.mark.parametrize(
    ("limits", "distance", "least"),
    [
        ({"acceleration": 2}, 4, 4 / 2 + 2 / 2),
        ({"acceleration": 2}, 1, 2 * np.sqrt(1 / 2)),
        ({"acceleration": 2, "jerk": 20}, 4, 4 / 2 + 2 / 2 + 2 / 20),
        ({"acceleration": 2, "jerk": 20}, 1, 0.1 + np.sqrt(0.1**2 + 4 / 2)),
    ],
)
def test_one_joint_takes_little_over_the_closed_form(limits, distance, least):
    curve = curve_along(curves.task(**limits), UP - PAN * distance / 2, UP + PAN * distance / 2)
    assert least < curve.duration < 1.08 * least
    assert (curve.positions[:, 1:] == UP[1:]).all()


def test_pace_and_scaling_set_the_share_of_the_limits():
    def shares(pace, **scaling):
        found = peaks(spline(curve_along(curves.task(pace, acceleration=4), UP - 2 * PAN, UP + 2 * PAN, **scaling)))
        return found["velocity"], found["acceleration"] / 4

    assert shares(0.8) == pytest.approx((0.8, 0.8), rel=0.002)
    for velocity, acceleration in (0.1, 0.1), (0.5, 0.2):
        found = np.array(shares(0.8, velocity_scaling=velocity, acceleration_scaling=acceleration))
        assert (found <= [velocity, acceleration]).all() and found == pytest.approx([velocity, acceleration], rel=0.06)


def test_without_an_acceleration_limit_its_scaling_applies_to_the_torque():
    curve = curve_along(curves.task(), LEFT, LEFT - 2 * PAN, acceleration_scaling=0.05)
    pan_torques = curves.torques(curve.positions, curve.velocities, curve.accelerations)[:, 0]
    assert 0.04 < np.abs(pan_torques).max() / MODEL.effortLimit[0] <= 0.05


def test_default_scaling_applies_unless_the_query_has_its_own(tmp_path):
    (tmp_path / "limits.yaml").write_text("default_velocity_scaling_factor: 0.2\njoint_limits: {}")
    (tmp_path / "task.yaml").write_text(f"robot: {{urdf: {ARM}/arm.urdf, joint_limits: limits.yaml}}\ngoal: joints")
    task = mm.load_task(tmp_path / "task.yaml")
    for keywords, share in ({}, 0.2), ({"velocity_scaling": 0.6}, 0.6):
        assert peaks(spline(curve_along(task, LEFT, UP, **keywords)))["velocity"] == pytest.approx(share, rel=0.02)


@pytest.mark.parametrize("distance", [0, 1e-10, 1e-3])
def test_a_tiny_motion_lasts_the_shortest_time(distance):
    curve = curve_along(curves.task(shortest=0.5), UP, UP + distance)
    assert curve.duration == pytest.approx(0.5, abs=0.01)
    assert curve(curve.duration) == pytest.approx(UP + distance, abs=1e-12)


def test_knots_that_stop_short_of_a_goal_on_a_limit_end_exactly_on_it():
    task, goal = curves.task(acceleration=5), UP + 3 * PAN
    curve = task.make_curve(mm.Query([*UP, *REST], goal, []), knots(task, UP, goal - 0.008))
    assert (curve.positions[-1] == goal).all()
    assert_within(curve, {"acceleration": 5})


def test_a_start_past_a_limit_goes_no_further():
    start = UP + 3.00001 * PAN
    curve = curve_along(curves.task(), start, UP)
    assert (curve.positions[0] == start).all()
    assert spline(curve)(np.linspace(0, curve.duration, 999))[:, 0].max() <= 3.00001 + 1e-12


@pytest.mark.parametrize("limits", LIMITS, ids=str)
@pytest.mark.parametrize("speed", [1e-4, 0.3, 1.2])
def test_a_moving_start_is_continued(limits, speed):
    task = curves.task(0.8, **limits)
    for v0 in speed * np.random.default_rng(0).uniform(-1, 1, (2, 6)):
        curve = curve_along(task, UP, RIGHT, v0=v0)
        assert (curve(0) == UP).all() and (curve(0, 1) == v0).all()
        assert (curve.positions[-1] == RIGHT).all() and not curve.velocities[-1].any()
        assert_within(curve, limits)


def test_a_start_toward_the_goal_does_not_stop_on_the_way():
    curve = curve_along(curves.task(acceleration=2), UP, UP + 2 * PAN, v0=1.5 * PAN)
    assert curve(np.linspace(0, 0.6, 50), 1)[:, 0].min() >= 1.5 - 1e-9


def test_a_start_above_the_scaled_speed_slows_down_to_it():
    curve = curve_along(curves.task(acceleration=4), UP, UP + 2 * PAN, v0=1.5 * PAN, velocity_scaling=0.25)
    assert curve(np.linspace(0.3, curve.duration, 200), 1)[:, 0].max() <= 0.5


def test_a_joint_near_its_limit_brakes_harder_than_the_others_or_there_is_no_curve():
    task, v0 = curves.task(0.8, acceleration=2), np.array([0.5, 0, 0, 2, 0, 0])
    # The pan needs 0.0625 rad to stop alone, and four times that if it stops together with the twist.
    assert_within(curve_along(task, UP + 2.92 * PAN, UP, v0=v0), {"acceleration": 2})
    assert "cannot brake from its start: pan is at 3.0" in curve_along(task, UP + 2.95 * PAN, UP, v0=v0)


def test_a_curve_that_would_cut_a_corner_into_an_obstacle_keeps_closer_to_the_knots():
    task = curves.task(acceleration=20, jerk=60)
    corner = np.array([0, 1, 0.5, 0, 0, 0])
    waypoints = corner - PAN, corner, corner - np.eye(6)[1]
    free = curve_along(task, *waypoints)
    path = knots(task, *waypoints).xs[:, :6]

    def only_the_curve_hits(ball):
        collider = task.arm.collider(mm.Scene([ball]))
        return collider.first_collision(path, 0.001) < 0 <= collider.first_collision(free.positions, 0.001)

    places = task.arm.hand.poses(corner[None])[0, :3] + np.random.default_rng(0).uniform(-0.15, 0.15, (3000, 3))
    ball = next(filter(only_the_curve_hits, (mm.Obstacle("sphere", 0.01, place) for place in places)))
    repaired = curve_along(task, *waypoints, scene=[ball])
    assert repaired.duration > free.duration and least_distance(repaired, ball) > 0


def test_a_path_is_bent_out_of_postures_that_the_arm_cannot_hold():
    def shoulder_torque(q):
        return abs(curves.torques([q], [REST], [REST])[0, 1])

    def weak_task(posture, goal):
        limits = {"effort": {"shoulder": 0.98 * shoulder_torque(posture)}}
        robot = load_robot(RobotSpec.model_validate({"urdf": ARM / "arm.urdf", "limits": limits}))
        return ArmTask(robot, mm.Scene(), ArmSpec.model_validate({"goal": goal}))

    heavy = np.array([0.3, 1.0, 0.6, 0, 1.2, 0])
    task = weak_task(heavy, "joints")
    curve = curve_along(task, UP, heavy, UP + PAN)
    assert (
        np.abs(curves.torques(curve.positions, curve.velocities, curve.accelerations))[:, 1].max()
        <= task.arm.robot.effort[1]
    )

    heavy = np.array([0.3, 1.0, 0.2, 0, 1.5, 0])
    task = weak_task(heavy, {"type": "position", "frame": "tool"})
    curve = task.make_curve(mm.Query([*UP, *REST], task.goal_at(heavy)), knots(task, UP, heavy))
    assert shoulder_torque(curve.positions[-1]) < task.arm.robot.effort[1]
    assert tool_pose(curve.positions[-1]).translation == pytest.approx(tool_pose(heavy).translation, abs=1e-4)
    assert "at the start, shoulder needs" in task.make_curve(
        mm.Query([*heavy, *REST], task.goal_at(UP)), knots(task, heavy, UP)
    )


@pytest.mark.parametrize(
    ("limits", "fault"),
    [
        ({"velocity": 1}, "exceeds its velocity limit"),
        ({"acceleration": 3}, "exceeds its acceleration limit"),
        ({"jerk": 30}, "exceeds its jerk limit"),
        ({"effort": 20}, "exceeds its torque limit"),
    ],
)
def test_the_check_names_the_limit_that_a_curve_breaks(limits, fault):
    curve = curve_along(curves.task(), LEFT, UP)
    assert fault in ArmCurveCheck(curves.task(**limits), mm.Query([*LEFT, *REST], UP, [])).fault(curve)


def test_the_check_sees_collisions_and_path_constraints():
    task = curves.task()
    curve = curve_along(task, LEFT, RIGHT)
    query = mm.Query([*LEFT, *REST], RIGHT, [])
    assert ArmCurveCheck(task, query).fault(curve) is None
    assert "collides" in ArmCurveCheck(task, query.replace(scene=None)).fault(curve)
    arch = curve_along(task, LEFT, UP, RIGHT)
    kept_low = query.replace(path=mm.JointConstraint("shoulder", 0.6, 0.5))
    assert ArmCurveCheck(task, kept_low).fault(curve) is None
    assert "shoulder" in ArmCurveCheck(task, kept_low).fault(arch)


def test_a_curve_gives_the_splines_values_and_pinocchios_torques():
    curve = curve_along(curves.task(acceleration=3), LEFT, UP, RIGHT)
    times = np.random.default_rng(0).uniform(0, curve.duration, 50)
    for order in range(4):
        assert curve(times, order) == pytest.approx(spline(curve)(times, order), abs=1e-6)
    assert curve.torques(times) == pytest.approx(curves.torques(*(curve(times, order) for order in range(3))))
    assert (curve(-1) == LEFT).all() and (curve(99) == RIGHT).all() and curve.torques(0.5).shape == (6,)


def test_a_plan_with_its_curve_can_be_copied_and_pickled(planner):
    query = mm.Query([*LEFT, *REST], RIGHT, velocity_scaling=0.5)
    plan = planner.plan(query)
    for twin in pickle.loads(pickle.dumps(plan)), copy.deepcopy(plan):
        assert twin == plan
        assert twin.curve.at_rate(100) == plan.curve.at_rate(100)


def test_a_trajectory_without_a_curve_is_replanned_and_never_returned(planner, monkeypatch):
    query = mm.Query([*LEFT, *REST], RIGHT)
    make_curve, refused = ArmTask.make_curve, []

    def refuse_once(self, query, trajectory):
        if refused:
            return make_curve(self, query, trajectory)
        refused.append(trajectory)
        return "it is refused"

    monkeypatch.setattr(ArmTask, "make_curve", refuse_once)
    plan = planner.plan(query)
    assert plan.valid and plan.curve is not None and plan.trajectory != refused[0]

    monkeypatch.setattr(ArmTask, "make_curve", lambda *_: "it is refused")
    plan = planner.plan(query)
    assert (plan.valid, plan.trajectory, plan.curve) == (False, None, None)
    assert plan.reason == "it has no valid curve: it is refused"
    with pytest.raises(mm.InputError, match="not valid"):
        plan.write("never.yaml")
