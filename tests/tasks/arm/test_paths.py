"""The stages that work on an arm's path alone: timing, descent, search and repair."""

import arms
import numpy as np
import pinocchio as pin
import pytest

import motionmem as mm
from motionmem.ocp import validity
from motionmem.ocp.search import search
from motionmem.tasks.arm import teacher
from motionmem.tasks.arm.base import ArmSpec
from motionmem.tasks.arm.task import ArmTask
from motionmem.tasks.checked import CheckedTask

LEFT = np.array([-1.0, 0.1, 0.3, 0.2, 0.0])
RIGHT = np.array([1.0, 0.1, 0.3, 0.2, 0.0])
GOALS = [("joints", False), ("joints", True), ({"frame": "tip"}, False), ({"frame": "tip", "type": "pose"}, False)]


class OnItsProblem(ArmTask):
    """A subclass with a solver of its own gets no descent on the path."""

    def make_solver(self, problem):
        return super().make_solver(problem)


def crossing(task):
    free = [0, 1, 2, 4] if task.arm.n == 4 else slice(None)
    return mm.Query([*LEFT[free], *np.zeros(task.arm.n)], task.goal_at(RIGHT[free]))


def test_a_timed_path_has_pinocchios_torques():
    task = mm.load_task("panda-shelf")
    motion = task.line_guess(task.sample(np.random.default_rng(0)))
    model = task.arm.robot.model
    data = model.createData()
    qs, vs = np.split(motion.xs, 2, axis=1)
    accelerations = np.diff(vs, axis=0) / motion.dts[:, None]
    expected = [pin.rnea(model, data, *each).copy() for each in zip(qs, vs, accelerations, strict=False)]
    np.testing.assert_allclose(motion.us, expected, atol=1e-9)
    np.testing.assert_allclose(np.diff(qs, axis=0), vs[1:] * motion.dts[:, None], atol=1e-12)


@pytest.mark.parametrize(("goal", "mimic"), GOALS)
def test_the_descent_on_the_path_has_the_problems_costs_and_optimum(goal, mimic):
    task = arms.task(goal, mimic)
    query = crossing(task)
    guess = next(task.teacher_guesses(query, np.random.default_rng(0)))
    assert task.own_descent(query, guess) is not None
    found = search(CheckedTask(task), query, [guess])
    assert not task.goal_for(query).variant.problems
    for trajectory, cost in found.first, found.best:
        stated, defects = validity.examine(task.problem_for(query, trajectory), trajectory)
        assert cost == pytest.approx(stated, rel=1e-8) and defects.gap < 1e-8

    plain = OnItsProblem(arms.robot(mimic), arms.POST, ArmSpec(goal=goal))
    assert plain.own_descent(query, guess) is None
    assert found.best.cost <= 1.02 * search(CheckedTask(plain), query, [guess]).best.cost


def test_a_moving_start_and_a_hurried_guess_go_to_the_problem():
    task = arms.task()
    query = crossing(task)
    assert task.own_descent(query, task.arm.timed(task.straight_path(query), np.zeros(5), 1.0, 0.01)) is None
    moving = query.replace(x0=[*LEFT, 0.1, 0, 0, 0, 0])
    assert task.own_descent(moving, task.line_guess(moving)) is None


def test_a_repair_goes_round_an_obstacle_and_keeps_the_route_elsewhere():
    """The route leads over a wall, where a ball now hangs. A search from scratch may as well pass under the wall."""
    task = arms.task()
    over = np.array([0, 1.0, 0, 0, 0])
    route = task.shaper.through(np.array([LEFT, LEFT + over, RIGHT + over, RIGHT]))
    wall = mm.Obstacle("box", (0.8, 0.02, 0.3), (0.7, 0, 0.3))
    ball = mm.Obstacle("sphere", (0.08,), task.arm.hand.poses(route[20:21])[0, :3])
    query = crossing(task).replace(scene=[wall, ball])
    collider = task.collider(query)
    assert collider.first_collision(route, 0.01) >= 0
    mended = teacher.repaired(task.goal_for(query), route, 3000)
    np.testing.assert_allclose(mended[[0, -1]], [LEFT, RIGHT], atol=1e-12)
    assert mended[np.abs(mended[:, 0]).argmin(), 1] > 0.3

    stored = task.timed(query, route)
    found = search(CheckedTask(task), query, task.rank_guesses(query, [stored]))
    assert CheckedTask(task).judge(query, found.best.trajectory) is None


@pytest.mark.parametrize("planner", ["teacher_guesses", "ompl_guesses"])
def test_each_planner_finds_its_way_round_the_post(planner):
    task = arms.task()
    query = crossing(task)
    found = search(CheckedTask(task), query, getattr(task, planner)(query, np.random.default_rng(0)))
    assert CheckedTask(task).judge(query, found.best.trajectory) is None
