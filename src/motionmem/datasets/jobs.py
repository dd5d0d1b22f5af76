"""What a worker does for one sample."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from motionmem.datasets.records import Failure, Solution
from motionmem.datasets.teaching import Known, Taught, improve, teach, teach_again
from motionmem.errors import MotionMemError
from motionmem.motion import Query, Sample, Trajectory
from motionmem.tasks.base import Task
from motionmem.tasks.checked import CheckedTask

Progress = Callable[[int, int, int], None]
"""Told how many are done, how many are wanted, and how many have failed."""

# The second entry of a random generator's seed. Benchmarks draw their queries from the streams between these.
GENERATED_STREAM = 0
EXTRA_STREAM = 1000


class GenerationFailed(MotionMemError):
    """The input was sound, but the teacher found a valid motion for almost none of the queries."""


class Attempt(NamedTuple):
    """One query to draw and solve.

    Attributes:
        entropy: The seed, stream and number from which all its randomness comes.
        query: None to have the task sample one.
        vary: Whether to solve a variation of `query` instead.
        earlier: The query's solution for an earlier form of the task, to start from.
    """

    entropy: tuple[int, int, int]
    query: Query | None = None
    vary: bool = False
    earlier: Trajectory | None = None

    @property
    def number(self) -> int:
        """The attempt's number in its stream."""
        return self.entropy[2]


def solve(task: Task, known: Known | None, attempt: Attempt) -> Solution | Failure:
    """Draw the attempt's query, and have the teacher solve it."""
    rng = np.random.default_rng(attempt.entropy)
    query = _draw(CheckedTask(task), attempt, rng)
    if attempt.earlier is not None:
        return _record(query, teach_again(task, Sample(query, attempt.earlier), rng))
    return _record(query, teach(task, query, rng, known))


def draw(task: Task, _: None, attempt: Attempt) -> Query:
    """The query alone, for the record of an attempt whose worker was lost."""
    return _draw(CheckedTask(task), attempt, np.random.default_rng(attempt.entropy))


def solve_again(task: Task, known: Known, numbered: tuple[int, Sample]) -> Solution | Failure:
    """Return a cheaper solution of the sample, or a valid one in place of one that is not, if one is found."""
    return _record(numbered[1].query, improve(task, numbered[1], known))


def _record(query: Query, taught: Taught) -> Solution | Failure:
    if taught.trajectory is None or taught.cost is None:
        return Failure(query, taught.reason)
    return Solution(query, taught.trajectory, taught.cost, taught.wide_search)


def _draw(checked: CheckedTask, attempt: Attempt, rng: np.random.Generator) -> Query:
    if attempt.query is None:
        return checked.sample(rng)
    return checked.vary_query(attempt.query, rng) if attempt.vary else attempt.query
