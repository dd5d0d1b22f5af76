"""What a worker does for one sample."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from motionmem.datasets.records import Failure
from motionmem.datasets.teaching import Known, improve, teach
from motionmem.motion import Query, Sample, Trajectory
from motionmem.tasks.base import Task
from motionmem.tasks.checked import CheckedTask

Progress = Callable[[int, int, int], None]
"""Told how many are done, how many are wanted, and how many have failed."""

# The second entry of a random generator's seed. Benchmarks draw their queries from the streams between these.
GENERATED_STREAM = 0
EXTRA_STREAM = 1000


class Attempt(NamedTuple):
    """One query to draw and solve.

    Attributes:
        entropy: The seed, stream and number from which all its randomness comes.
        query: None to have the task sample one.
        vary: Whether to solve a variation of `query` instead.
    """

    entropy: tuple[int, int, int]
    query: Query | None = None
    vary: bool = False

    @property
    def number(self) -> int:
        """Its place in its stream."""
        return self.entropy[2]


def solve(task: Task, known: Known | None, attempt: Attempt) -> Sample | Failure:
    """Draw the attempt's query, and have the teacher solve it."""
    rng = np.random.default_rng(attempt.entropy)
    query = _draw(CheckedTask(task), attempt, rng)
    taught = teach(task, query, rng, known)
    return Failure(query, taught.reason) if taught.trajectory is None else Sample(query, taught.trajectory)


def draw(task: Task, _: None, attempt: Attempt) -> Query:
    """The query alone, for the record of an attempt whose worker was lost."""
    return _draw(CheckedTask(task), attempt, np.random.default_rng(attempt.entropy))


def solve_again(task: Task, known: Known, numbered: tuple[int, Sample]) -> Trajectory | None:
    """A cheaper trajectory for the sample, if its neighbours lead to one."""
    return improve(task, numbered[1], known).trajectory


def _draw(checked: CheckedTask, attempt: Attempt, rng: np.random.Generator) -> Query:
    if attempt.query is None:
        return checked.sample(rng)
    return checked.vary_query(attempt.query, rng) if attempt.vary else attempt.query
