"""Walking without given footholds: its ground, its plans, and its runs in MuJoCo."""

import pickle
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import lsq_linear

import motionmem as mm
from motionmem.benchmark.report import write_report
from motionmem.datasets.teaching import teach
from motionmem.simulation import pushes
from motionmem.simulation.disturbances import Disturbances
from motionmem.simulation.loop import simulate
from motionmem.simulation.physics import Physics
from motionmem.tasks.checked import CheckedTask
from motionmem.tasks.contacts.biped import carry
from motionmem.tasks.contacts.teacher import standing_state
from motionmem.tasks.legged.free import pendulum
from motionmem.tasks.legged.free.ground import Ground, staircase
from motionmem.tasks.legged.free.scenarios import FreeWalk
from motionmem.tasks.legged.free.steps import LANDINGS

G1 = Path(__file__).parents[3] / "examples" / "g1" / "free-walk.yaml"


@pytest.fixture(scope="module")
def task():
    return mm.load_task("talos-free-walk")


@pytest.fixture(scope="module")
def memory(task, tmp_path_factory):
    return mm.train(mm.generate(task, 6, tmp_path_factory.mktemp("free") / "dataset", workers=1), "nearest")


def solve(task, query):
    taught = teach(task, query, np.random.default_rng(0))
    assert taught.trajectory, taught.reason
    return taught.trajectory


def moving(task, vx, vy):
    """Standing, with still feet and a body that moves at about this speed."""
    biped = task.biped
    return standing_state(biped, biped.easy_stance(), biped.centre_of_mass(task.posture()), np.array([vx, vy, 0]))


def before_stairs(task, rise, depth):
    return mm.Query(task.standing(), [2, 0, 0], staircase(0.16, np.full(6, rise), depth, 1.2))


def test_only_level_tops_of_boxes_are_treads(task):
    turned = mm.Obstacle("box", (1, 0.4, 0.1), (1, 0, 0.05), (0, 0, 0.5**0.5, 0.5**0.5))
    tilted = mm.Obstacle("box", (1, 1, 0.1), (3, 0, 0.05), (np.sin(0.1), 0, 0, np.cos(0.1)))
    roof = mm.Obstacle("box", (9, 9, 0.1), (0, 0, 2.5))
    ground = Ground(task.biped, mm.Scene([turned, tilted, roof]))
    points = np.array([[1, 0.45, 0], [1.25, 0, 0], [3, 0, 0]])
    np.testing.assert_allclose(ground.heights(points), [0.1, 0, 0])
    # The sole is 0.2 m long, and the tread spans x from 0.8 to 1.2.
    footholds = np.array([[1.09, 0, 0.1, 0], [1.11, 0, 0.1, 0], [1.11, 0, 0.1, np.pi / 2], [0.71, 0, 0, 0]])
    assert ground.bears(footholds).tolist() == [True, False, True, False]


def test_the_pendulums_search_agrees_with_bounded_least_squares():
    rng = np.random.default_rng(0)
    gains, stiffness = rng.uniform(0.05, 1, (5, 7, 1)), rng.uniform(10, 100, (5, 7, 2))
    centres, total = rng.uniform(-0.1, 0.1, (5, 7, 2)), np.array([0.1, -0.6])
    values = pendulum._meet(total, gains, centres, stiffness, np.full((5, 7, 2), -0.2), np.full((5, 7, 2), 0.2))
    for timing, axis in np.ndindex(5, 2):
        roots = np.sqrt(np.append(stiffness[timing, :, axis], pendulum.SHORTFALL))
        rows, wanted = np.vstack([np.eye(7), gains[timing].T]), np.append(centres[timing, :, axis], total[axis])
        best = lsq_linear(roots[:, None] * rows, roots * wanted, (-0.2, 0.2), method="bvls").x
        np.testing.assert_allclose(values[timing, :, axis], best, atol=1e-6)


def test_a_push_gets_a_quicker_step_in_its_direction(task):
    easy, pushed = (solve(task, mm.Query(moving(task, vx, 0), [0, 0, 0])) for vx in (0, -0.8))
    assert pushed.times[LANDINGS[0]] < 0.8 * easy.times[LANDINGS[0]]
    assert task.biped.stance(pushed.xs[LANDINGS[0]])[:, 0].min() < -0.2
    assert np.abs(task.biped.stance(easy.xs[-1]) - task.biped.easy_stance()).max() < 0.02


def test_the_memory_sees_a_mirrored_query_elsewhere_as_the_same(task):
    x0, place = moving(task, 0.5, 0.3), np.array([2.0, -1.0, 0.0, np.pi / 2])
    elsewhere = carry(task.biped.mirror_states(x0[None]), np.zeros(4), place)[0]
    here = task.query_features(mm.Query(x0, [0.3, 0.1, 0.2]))
    np.testing.assert_allclose(task.query_features(mm.Query(elsewhere, [2.1, -0.7, np.pi / 2 - 0.2])), here, atol=1e-2)


def test_a_stored_climb_is_fitted_to_other_stairs(task):
    stored, query = solve(task, before_stairs(task, 0.07, 0.29)), before_stairs(task, 0.11, 0.33)
    assert CheckedTask(task).judge(query, stored)
    guess = next(task.rank_guesses(query, [stored]))
    np.testing.assert_array_equal(guess.xs[0], query.x0)
    for x, _, z, _ in task.biped.stance(guess.xs[-1]):
        tread = round(z / 0.11)
        assert tread >= 1 and z == pytest.approx(0.11 * tread, abs=5e-3)
        assert 0.16 + 0.33 * (tread - 1) + 0.1 < x < 0.16 + 0.33 * tread - 0.1


def test_a_walk_through_a_low_bar_is_not_valid(task):
    free = mm.Query(task.standing(), [1, 0, 0])
    bar = mm.Obstacle("box", (0.02, 1, 0.1), (0.16, 0, 0.05))
    assert "swings" in task.why_unsolved(free.replace(scene=[bar]), solve(task, free))


@pytest.mark.parametrize(
    ("lift", "scene", "message"),
    [
        (0.1, [], "one must be down"),
        (-0.05, [], "below the ground"),
        (0, [mm.Obstacle("cylinder", (0.2, 2), (1, 0, 1), name="pillar")], "At the goal.*pillar"),
    ],
)
def test_a_query_without_an_answer_is_refused(task, lift, scene, message):
    x0 = task.standing()
    x0[2] += lift
    with pytest.raises(mm.InputError, match=message):
        task.check_query(mm.Query(x0, [1, 0, 0], scene))


def test_the_g1_climbs_from_its_task_file():
    task = mm.load_task(G1)
    climb = solve(task, before_stairs(task, 0.06, 0.28))
    assert task.biped.stance(climb.xs[-1])[:, 2].min() == pytest.approx(0.06, abs=5e-3)


def test_a_file_whose_treads_are_out_of_reach_is_refused(tmp_path):
    (tmp_path / "task.yaml").write_text(G1.read_text().replace("[0.27, 0.3]", "[0.27, 0.5]"))
    with pytest.raises(mm.InputError, match="stride"):
        mm.load_task(tmp_path / "task.yaml")


def test_a_plan_keeps_its_schedule_on_the_way_between_processes(task):
    horizon = task.make_horizon()
    horizon.now = mm.Query(task.standing(), [1, 0, 0])
    horizon.aim(horizon.now, 0.0)
    plan = horizon.first_plan()
    assert pickle.loads(pickle.dumps(plan)).schedule.steps == plan.schedule.steps != ()


def test_it_walks_to_the_goal_and_stops_with_its_feet_together(task, memory):
    run = simulate(memory, 4.8)
    np.testing.assert_allclose(task.biped.stance(run.history.xs[-1]), [[1, 0.1, 0, 0], [1, -0.1, 0, 0]], atol=0.02)
    extra = run.measures.extra
    assert extra["stopped"] and extra["goal_error"] < 0.02 and extra["drag"] < 0.01 and not extra["bumps"]
    assert run.torque_share <= 1 and not run.faults


@pytest.mark.parametrize("use_memory", [True, False])
def test_only_the_memory_makes_a_standing_robot_step_to_catch_a_push(task, memory, use_memory):
    standing = FreeWalk(task.biped, task.standing(), np.zeros(3))
    push = Disturbances(push=350, push_time=0.2, push_seconds=0.2, push_angle=180)
    run = simulate(memory, 2.0, use_memory=use_memory, scenario=standing, disturbances=push)
    assert run.measures.fell != use_memory and bool(run.switches) == use_memory


def test_it_climbs_stairs_on_its_soles_alone(task, memory):
    stairs = staircase(0.3, np.array([0.08, 0.12]), 0.3, 1.2)
    run = simulate(memory, 7.0, scenario=FreeWalk(task.biped, task.standing(), np.array([0.8, 0, 0]), stairs))
    assert task.biped.stance(run.history.xs[-1])[:, 2].min() == pytest.approx(0.2, abs=5e-3)
    assert run.measures.extra["stairs_climbed"] == 2 and not run.measures.extra["bumps"]


@pytest.mark.parametrize(
    ("position", "bumps"), [((0.3, 0, 0.05), False), ((0.145, 0, 0.05), True), ((0.1, 0, 0.35), True)]
)
def test_a_toe_or_shin_against_a_box_is_a_bump_and_standing_is_none(task, position, bumps):
    scene = mm.Scene([mm.Obstacle("box", (0.1, 1, 0.1), position)])
    physics = Physics(FreeWalk(task.biped, task.standing(), np.zeros(3), scene).plant, scene, task.standing())
    for _ in range(3):
        physics.step(np.zeros(task.biped.nu))
    assert physics.data.ncon and bool(physics.bumps()) == bumps


@pytest.mark.parametrize("limit", [0, 1, 7, 10, 23, pushes.MOST])
def test_the_search_finds_any_limit_from_any_start(limit):
    assert {pushes.largest_count(lambda count: count <= limit, first) for first in (0, 3, 10, 40)} == {limit}


def test_the_report_draws_the_largest_pushes_of_three_controllers(memory, monkeypatch, tmp_path):
    def run(own, seconds, seed, use_memory, switch, *, scenario, disturbances):
        limit = 120 if own.task.settings.fixed_footholds else 720 if use_memory else 320
        fell = disturbances.push > limit + disturbances.push_angle
        return SimpleNamespace(measures=SimpleNamespace(fell=fell), seconds=seconds, period=0.02)

    monkeypatch.setattr(pushes, "simulate", run)
    limits = pushes.largest_pushes(memory, directions=2)
    found = limits.fixed_footholds, limits.without_memory, limits.with_memory
    np.testing.assert_array_equal(found, [[100, 300], [300, 500], [700, 900]])
    write_report(tmp_path / "report.html", memory, pushes=limits)
    page = (tmp_path / "report.html").read_text()
    assert "Largest push survived" in page and "Fixed footholds" in page and ">900<" in page
