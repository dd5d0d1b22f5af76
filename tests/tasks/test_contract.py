"""What every built-in task must do."""

from pathlib import Path

import numpy as np
import pytest

import motionmem as mm
from motionmem.datasets.teaching import teach
from motionmem.tasks.checked import CheckedTask
from motionmem.tasks.registry import BUILTIN, describe_task, restore_task


@pytest.mark.parametrize("name", BUILTIN)
def test_a_task_restores_samples_solves_and_recalls(name):
    original = mm.load_task(name)
    task = CheckedTask(restore_task(describe_task(original), None, Path()))
    assert task.name == name and describe_task(task.task) == describe_task(original)
    query = task.sample(np.random.default_rng(1))
    assert query == original.sample(np.random.default_rng(1)) != original.sample(np.random.default_rng(2))
    assert task.judge(query, task.static_guess(query)) is not None

    solution = teach(task, query, np.random.default_rng(0)).trajectory
    assert task.judge(query, solution) is None
    recalled = next(task.rank_guesses(query, [solution]))
    np.testing.assert_allclose(task.trace_points(recalled)[[0, -1]], task.trace_points(solution)[[0, -1]], atol=0.02)
    with pytest.raises(mm.InputError, match="goal"):
        task.check_query(mm.Query(query.x0, np.append(query.goal, 0.0)))
