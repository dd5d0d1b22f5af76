"""Find the samples that an earlier release called valid, and that break their problem's constraints."""

import math

from motionmem.datasets.dataset import Dataset
from motionmem.ocp.problems import has_constraints
from motionmem.tasks.checked import CheckedTask


def invalid_samples(dataset: Dataset) -> dict[int, str]:
    """Return the position of each sample that is not valid, with the reason.

    Format version 1 was written with no check of equality and inequality constraints, so its samples are judged
    again, unless the task's problems have none.
    """
    places = (dataset._store.samples[key] for key in dataset._keys)
    unchecked = [position for position, (shard, row) in enumerate(places) if math.isnan(shard.costs[row])]
    if not unchecked:
        return {}
    task = CheckedTask(dataset.task)
    if not has_constraints(task.problem(dataset[unchecked[0]].query)):
        return {}
    return {position: reason for position in unchecked if (reason := task.judge(*dataset[position]))}
