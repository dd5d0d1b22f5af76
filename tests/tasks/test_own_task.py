import re
import runpy

import crocoddyl
import numpy as np
import pytest
from disc_tasks import EXAMPLE, Cup, CupKnot, Pendulum, RunningGoal, disc_dataset

import motionmem as mm
from motionmem.errors import TaskError
from motionmem.guesses.adaptation import bend, follow
from motionmem.ocp.search import search
from motionmem.tasks.checked import CheckedTask


def replay(task, query, trajectory):
    """Stock Crocoddyl's rollout of the controls."""
    return np.array(task.problem(query).rollout(list(trajectory.us)).tolist())


def test_the_example_runs(tmp_path_factory, monkeypatch, capsys):
    dataset = disc_dataset(tmp_path_factory)
    monkeypatch.setattr(mm, "generate", lambda *arguments, **keywords: dataset)
    runpy.run_path(str(EXAMPLE))["main"]()
    assert re.findall(r"valid (\w+)", capsys.readouterr().out) == ["True", "True"]


def test_the_guide_quotes_the_example():
    guide = (EXAMPLE.parents[1] / "docs" / "own-task.md").read_text()
    source = {line.strip() for line in EXAMPLE.read_text().splitlines()}
    for block in re.findall(r"```python\n(.*?)```", guide, re.DOTALL)[:2]:
        assert {line.strip() for line in block.splitlines()} <= source


@pytest.mark.parametrize("task", [Cup(), RunningGoal(), Pendulum()], ids=lambda task: type(task).__name__)
def test_the_default_teacher_escapes_where_a_cold_start_is_trapped(task):
    checked = CheckedTask(task)
    rng = np.random.default_rng(1)
    query = mm.Query([0, 0], []) if isinstance(task, Pendulum) else task.sample(rng)
    assert not search(checked, query, [checked.static_guess(query)], cap=25).best
    trajectory, _ = search(checked, query, checked.teacher_guesses(query, rng), cap=1000, converge=False).best
    assert task.solved(query, trajectory)
    np.testing.assert_allclose(replay(task, query, trajectory), trajectory.xs, atol=1e-6)


def test_a_memory_serves_horizons_that_it_has_not_stored(tmp_path):
    task = RunningGoal()
    dataset = mm.create_dataset(task, tmp_path)
    checked = CheckedTask(task)
    stored = mm.Query([-1.5, 0, 0, 0], [1.6, 0])
    asked = mm.Query([-1.8, 0, 0, 0], [1.9, 0])
    guesses = checked.teacher_guesses(stored, np.random.default_rng(0))
    dataset.add(stored, search(checked, stored, guesses, cap=1000).best.trajectory)
    memory = mm.train(dataset)
    guess = memory.warm_start(asked)
    assert len(guess.us) == task.problem(asked).T != len(dataset[0].trajectory.us)
    np.testing.assert_allclose(guess.xs[[0, -1], :2], [[-1.8, 0], [1.9, 0]], atol=0.05)
    bent = bend(*checked.fit(asked, dataset[0].trajectory))  # before it is made to obey the dynamics
    np.testing.assert_allclose(bent.xs[[0, -1], :2], [[-1.8, 0], [1.9, 0]], atol=0.02)
    assert mm.Planner(memory, fallback=False).plan(asked).valid


def test_a_recalled_guess_obeys_the_dynamics_and_keeps_its_side_of_the_obstacle(tmp_path_factory):
    memory = mm.train(disc_dataset(tmp_path_factory), "nearest")
    rng = np.random.default_rng(5)
    queries = [memory.task.sample(rng) for _ in range(10)]
    guesses = [memory.warm_start(query) for query in queries]
    for query, guess in zip(queries, guesses, strict=True):
        np.testing.assert_allclose(replay(memory.task, query, guess), guess.xs, atol=1e-9)
    assert sum(map(memory.task.solved, queries, guesses)) >= 8


def test_following_keeps_the_control_bounds_and_leaves_alone_what_it_cannot_follow():
    task = Pendulum()
    query = mm.Query([0.1, 0], [])
    problem = task.problem(query)
    dts = np.ones(60)
    us = 3.3 * np.sign(np.sin(0.1 * np.arange(60)))[:, None]
    xs = replay(task, query, mm.Trajectory(np.zeros((61, 2)), us, dts))
    problem.terminalModel.weight = 0
    followed = follow(problem, mm.Trajectory(xs, 1.2 * us, dts))
    assert np.abs(followed.us).max() == 3.3
    np.testing.assert_allclose(followed.xs, xs, atol=0.05)
    np.testing.assert_allclose(replay(task, query, followed), followed.xs, atol=1e-9)

    lifted = mm.Trajectory(np.linspace([0.1, 0], [np.pi, 0], 61), us, dts)  # the motor is too weak for that
    assert follow(problem, lifted) is lifted


def solve_with(model):
    class Faulty(Cup):
        def problem(self, query):
            knot = crocoddyl.IntegratedActionModelEuler(model(query.goal, 10, 1), 0.1)
            return crocoddyl.ShootingProblem(query.x0, [knot] * 10, knot)

    checked = CheckedTask(Faulty())
    query = mm.Query([-2, 0, 0, 0], [2, 0])
    search(checked, query, [mm.Trajectory(np.tile(query.x0, (11, 1)), np.zeros((10, 2)), np.full(10, 0.1))])


@pytest.mark.parametrize("method", ["calc", "calcDiff"])
@pytest.mark.parametrize("error", [ZeroDivisionError("too far"), KeyboardInterrupt()])
def test_an_error_in_the_middle_of_a_solve_does_not_abort_the_process(method, error):
    def failing(self, data, x, u=None):
        if x[0] > -1.9:
            raise error
        getattr(CupKnot, method)(self, data, x, u)

    model = type("Brittle", (CupKnot,), {method: failing})
    named = pytest.raises(TaskError, match=rf"Brittle\.{method}\(\) raised ZeroDivisionError: too far")
    with named if isinstance(error, Exception) else pytest.raises(KeyboardInterrupt):
        solve_with(model)
    with pytest.raises(type(error)):  # outside motionmem, the model behaves as it was written
        getattr(model([0, 0], 1, 1), method)(None, np.zeros(4))


class NeedsControl(CupKnot):
    def calc(self, data, x, u):
        super().calc(data, x, u)


class WrongShape(CupKnot):
    def calcDiff(self, data, x, u=None):
        data.Lxx = np.eye(2)


class NoDerivatives(crocoddyl.DifferentialActionModelAbstract):
    def __init__(self, *arguments):
        super().__init__(crocoddyl.StateVector(4), 2, 1)

    def calc(self, data, x, u=None):
        data.cost = x @ x


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (NeedsControl, r"NeedsControl\.calc\(\).*u=None"),
        (WrongShape, r"data\.Lxx the shape \(2, 2\), but it needs \(4, 4\)"),
        (NoDerivatives, r"NoDerivatives\.calcDiff\(\) is missing"),
    ],
)
def test_common_mistakes_in_a_model_are_named(model, message):
    with pytest.raises(TaskError, match=message):
        solve_with(model)
