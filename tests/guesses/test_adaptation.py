"""What must hold of any recalled motion, once it is adapted to any query."""

from functools import cache

import crocoddyl
import numpy as np
import pinocchio as pin
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpc_arms import GOALS, write_urdf

import motionmem as mm
from motionmem.guesses.adaptation import bend
from motionmem.ocp.problems import resample

quick = settings(max_examples=30, derandomize=True, database=None, deadline=None)
generators = st.integers(0, 2**32).map(np.random.default_rng)
knot_counts = st.integers(1, 60)


@cache
def free_body():
    model = pin.Model()
    model.addJoint(0, pin.JointModelFreeFlyer(), pin.SE3.Identity(), "root")
    return crocoddyl.StateMultibody(model)


def wander(rng, knots, nx, nu):
    xs = rng.uniform(-1, 1, nx) + np.cumsum(rng.normal(size=(knots + 1, nx)), axis=0) / knots
    return mm.Trajectory(xs, rng.normal(size=(knots, nu)), rng.uniform(0.01, 0.1, knots))


@quick
@given(generators, knot_counts, knot_counts)
def test_resampling_keeps_the_path_and_its_timing(rng, old, new):
    motion = wander(rng, old, 3, 2)
    result = resample(crocoddyl.StateVector(3), motion, new)
    assert len(result.dts) == new and result.dts.min() > 0
    assert result.duration == pytest.approx(motion.duration)
    expected = np.column_stack([np.interp(result.times, motion.times, values) for values in motion.xs.T])
    np.testing.assert_allclose(result.xs, expected, atol=1e-9)
    assert set(map(tuple, result.us)) <= set(map(tuple, motion.us))


@quick
@given(generators, knot_counts, st.integers(2, 5))
def test_refining_and_coarsening_again_changes_nothing(rng, knots, factor):
    motion = wander(rng, knots, 3, 2)
    state = crocoddyl.StateVector(3)
    back = resample(state, resample(state, motion, factor * knots), knots)
    for name in "xs", "us", "dts":
        np.testing.assert_allclose(getattr(back, name), getattr(motion, name), atol=1e-9)


@quick
@given(generators, knot_counts, knot_counts)
def test_resampling_follows_a_screw_whatever_the_quaternions_signs(rng, old, new):
    twist = rng.uniform(-1.5, 1.5, 6)

    def screw(knots):
        return [pin.exp6(twist * phase) for phase in np.linspace(0, 1, knots + 1)]

    xs = np.array([[*pin.SE3ToXYZQUAT(pose), *twist] for pose in screw(old)])
    xs[:, 3:7] *= rng.choice([-1, 1], (old + 1, 1))
    result = resample(free_body(), mm.Trajectory(xs, np.zeros((old, 1)), np.ones(old)), new)
    for x, pose in zip(result.xs, screw(new), strict=True):
        np.testing.assert_allclose(pin.XYZQUATToSE3(x[:7]).homogeneous, pose.homogeneous, atol=1e-7)


@quick
@given(generators, knot_counts)
def test_bending_moves_the_ends_and_leaves_the_middle(rng, knots):
    guess = wander(rng, knots, 3, 2)
    x0 = rng.uniform(-2, 2, 3)
    to_origin = crocoddyl.ActionModelUnicycle()
    bent = bend(crocoddyl.ShootingProblem(x0, [to_origin] * knots, to_origin), guess)
    np.testing.assert_allclose(bent.xs[0], x0, atol=1e-12)
    assert np.linalg.norm(bent.xs[-1]) <= 0.01 * np.linalg.norm(guess.xs[-1])
    shifts = np.linalg.norm(bent.xs - guess.xs, axis=1)
    assert shifts.max() <= max(shifts[0], shifts[-1])
    assert knots % 2 or shifts[knots // 2] == 0
    assert np.array_equal(bent.us, guess.us) and np.array_equal(bent.dts, guess.dts)


@pytest.fixture(scope="module", params=["joints", "position"])
def arm(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("arm")
    write_urdf(folder, first="continuous" if request.param == "joints" else "revolute")
    scene = "[{shape: sphere, size: [0.08], position: [0.75, 0, 0]}]"
    (folder / "task.yaml").write_text(f"robot: arm.urdf\nscene: {scene}\ngoal: {GOALS[request.param]}\n")
    return mm.load_task(folder / "task.yaml")


@quick
@given(generators, st.lists(knot_counts, min_size=1, max_size=4), st.sampled_from([0.0, 0.5]))
def test_an_arms_guesses_fit_the_query_whatever_was_recalled(arm, rng, horizons, speed):
    drawn = arm.sample(rng)
    robot = arm.arm.robot
    query = mm.Query([*drawn.x0[:3], *rng.uniform(-speed, speed, 3)], drawn.goal)
    guesses = list(arm.rank_guesses(query, [wander(rng, knots, 6, 3) for knots in horizons]))
    assert guesses
    for guess in guesses:
        qs, vs = np.hsplit(guess.xs, 2)
        assert len(guess.dts) == arm.spec.knots
        np.testing.assert_allclose(guess.xs[0], query.x0, atol=1e-12)
        np.testing.assert_allclose(np.diff(qs, axis=0), vs[1:] * guess.dts[:, None], atol=1e-9)
        assert (np.abs(vs) <= robot.velocity).all()
        assert np.isfinite(guess.us).all()
        if arm.in_joints:
            np.testing.assert_allclose(np.exp(1j * qs[-1]), np.exp(1j * query.goal), atol=1e-9)
    if not arm.in_joints:
        assert min(np.linalg.norm(arm.trace_points(guess)[-1] - query.goal) for guess in guesses) < 0.01
