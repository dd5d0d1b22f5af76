"""Planning one motion from a memory."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from motionmem.memory.memory import Memory, checked_task, recall, warn_if_far
from motionmem.motion import Query, Trajectory
from motionmem.ocp.search import search
from motionmem.tasks.checked import CheckedTask

TEACHER_STREAM = 2


@dataclass(frozen=True)
class Plan:
    """The answer to a query.

    Attributes:
        trajectory: The cheapest valid trajectory found, or None. An invalid one is never returned.
        valid: Whether there is one.
        iterations: DDP iterations spent, over all guesses.
        seconds: From the query to the checked trajectory.
        reason: Why there is none; otherwise empty.
        cost: The trajectory's cost on the task's problem, or None.
        fallback: Whether the memory failed, so that the teacher was asked.
        far: Whether the query lies far from all that the memory knows.
    """

    trajectory: Trajectory | None
    valid: bool
    iterations: int
    seconds: float
    reason: str
    cost: float | None
    fallback: bool
    far: bool


class Planner:
    """Warm-starts DDP from a memory, and asks the task's teacher if that fails."""

    def __init__(self, memory: Memory, *, fallback: bool = True, seed: int = 0) -> None:
        """`seed` seeds the teacher afresh for each query, so that a query always gets the same answer."""
        self._task, self._memory, self._fallback, self._seed = checked_task(memory), memory, fallback, seed

    def plan(self, query: Query, *, converge: bool = True) -> Plan:
        """Find a valid motion. A query that cannot have one raises InputError.

        With `converge` off it returns the first valid iterate, which comes sooner and costs a little more.
        """
        started = time.perf_counter()
        self._task.check_query(query)
        offered = recall(self._memory, query)
        warn_if_far(offered)
        found = search(self._task, query, offered.guesses, converge=converge, started=started)
        fallback = self._fallback and not found.best
        if fallback:
            guesses = teacher_guesses(self._task, query, self._seed)
            found = search(self._task, query, guesses, converge=converge, started=started, after=found)
        trajectory, cost = found.best or (None, None)
        seconds = time.perf_counter() - started
        return Plan(trajectory, bool(found.best), found.iterations, seconds, found.reason, cost, fallback, offered.far)


def teacher_guesses(task: CheckedTask, query: Query, seed: int) -> Iterator[Trajectory]:
    """They are the same whether or not a memory was asked first."""
    return task.teacher_guesses(query, np.random.default_rng([seed, TEACHER_STREAM]))
