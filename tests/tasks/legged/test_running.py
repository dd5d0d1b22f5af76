import pickle

import numpy as np
import pytest
from commands import ROOT

import motionmem as mm
from motionmem.tasks.legged import LEFT, RIGHT


@pytest.fixture(scope="module")
def run():
    return mm.load_task("talos-run")


def test_samples_are_within_the_stated_range_and_of_every_kind(run):
    rng = np.random.default_rng(0)
    queries = [run.sample(rng) for _ in range(30)]
    for query in queries:
        run.check_query(query)
    assert {run.query_tags(query)[0] for query in queries} == {"start", "periodic", "transition"}


@pytest.mark.parametrize(("speed", "foot"), [(0.0, LEFT), (5.0, RIGHT)])
def test_a_stride_flies_twice_and_ends_as_it_began(run, biped, solve, speed, foot):
    motion = solve(run, run.query(speed, foot))
    change = motion.xs[-1] - motion.xs[0]
    assert change[0] / motion.duration == pytest.approx(speed, abs=0.05)
    assert change[1:] == pytest.approx(0, abs=0.011)
    flying = biped.sole_poses(motion.xs)[0][..., 2].min(axis=1) > 0.002
    assert np.count_nonzero(np.diff(flying)) == 4
    first = flying & (motion.times < motion.duration / 2)
    assert 2 * np.polyfit(motion.times[first], run.trace_points(motion)[first, 2], 2)[0] == pytest.approx(-9.81, 0.05)


def test_a_used_task_keeps_its_limits_off_when_it_is_pickled(run, solve):
    query = run.query(1.0)
    motion = solve(run, query)
    assert solve(pickle.loads(pickle.dumps(run)), query).xs == pytest.approx(motion.xs, abs=1e-6)


@pytest.mark.parametrize("controller", ["qp", "ddp"])
def test_talos_runs_from_standing(controller):
    memory = mm.load(ROOT / "tests" / "fixtures" / "version2" / "run")
    result = mm.simulate(memory, 3.2, controller=controller, speed=1.5, keep=True)
    assert (result.measures.fell, result.faults) == (False, ())
    assert (result.ticks.xs[-1, 0] - result.ticks.xs[-551, 0]) / 0.55 == pytest.approx(1.5, rel=0.1)
    assert result.measures.extra["flight_share"] > 0.3
    assert result.torque_share > 1


def test_talos_jogs_within_its_limits(biped, example_run, solve):
    task = example_run(biped, "talos_jog.yaml")
    robot, motion = task.biped.robot, solve(task, task.query(1.4))
    assert (np.abs(motion.us) <= robot.effort).all() and (np.abs(motion.xs[:, -14:]) <= robot.velocity).all()
    result = mm.simulate(mm.empty_memory(task), 2.5, controller="qp")
    assert not result.measures.fell and result.torque_share <= 1
    assert result.measures.extra["flight_share"] > 0.08 and result.measures.distance > 1


def test_a_trailing_foot_tips_where_its_ankle_has_a_stop(g1_walk, example_run, solve):
    task = example_run(g1_walk.biped, "g1/run.yaml")
    query = task.query(2.0)
    assert task.biped.sole_poses(query.x0[None])[1][0, LEFT, 2, 0] < -0.05
    solve(task, query)


def test_a_speed_out_of_range_is_given_the_range(run):
    with pytest.raises(mm.InputError, match="speed is 6 m/s, outside the range from 0 to 5"):
        run.make_qp_controller().step(run.standing(), [1, 6])
    with pytest.raises(mm.InputError, match="change of speed is 1 m/s"):
        run.check_query(run.query(2.0, LEFT, 1.0))
    with pytest.raises(mm.InputError, match="step length follows from its speed"):
        mm.simulate(mm.empty_memory(run), step_length=0.5)
