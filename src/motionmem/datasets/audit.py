"""Find the samples that an earlier release called valid, and that break their problem's constraints."""

import math

from motionmem.datasets.dataset import Dataset
from motionmem.tasks.checked import CheckedTask


def invalid_samples(dataset: Dataset) -> dict[int, str]:
    """Return the position of each sample that is not valid, with the reason.

    Format version 1 was written with no check of equality and inequality constraints, so its samples are judged
    again, unless the task's problems have none.
    """
    costs = (shard.costs[row] for shard, row in map(dataset._store.samples.get, dataset._keys))  # type: ignore[misc]
    unchecked = [position for position, cost in enumerate(costs) if math.isnan(cost)]
    if not unchecked:
        return {}
    task = CheckedTask(dataset.task)
    problem = task.problem(dataset[unchecked[0]].query)
    last = problem.terminalModel
    if not (last.ng_T or last.nh_T or any(model.ng or model.nh for model in problem.runningModels)):
        return {}
    return {position: reason for position in unchecked if (reason := task.judge(*dataset[position]))}
