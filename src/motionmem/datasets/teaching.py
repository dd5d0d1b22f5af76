"""Solving one query as well as possible, offline."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from motionmem.errors import InputError
from motionmem.motion import Query, Sample, Trajectory
from motionmem.ocp.search import MAX_ITERATIONS, Search, search
from motionmem.tasks.base import Task
from motionmem.tasks.checked import CheckedTask

TEACHER_ITERATIONS = 10 * MAX_ITERATIONS
NEIGHBOUR_TRIES = 2
WORTH_REPLACING = 0.01  # the share of its cost that a stored sample must lose


@dataclass(frozen=True)
class Taught:
    """The cheapest valid trajectory found and its cost, or why there is none."""

    trajectory: Trajectory | None
    cost: float | None
    reason: str = ""


class Known:
    """Solved samples, to start the solves of their neighbours."""

    def __init__(self, task: Task | CheckedTask, samples: Sequence[Sample]) -> None:
        checked = _checked(task)
        self.trajectories = [sample.trajectory for sample in samples]
        self.features = np.array([checked.query_features(sample.query) for sample in samples])
        spread = self.features.std(axis=0) if len(samples) else np.zeros(0)
        self.scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 1e-9)

    def near(self, task: CheckedTask, query: Query) -> list[Trajectory]:
        """The trajectories of the nearest other queries."""
        if not self.trajectories:
            return []
        offsets = self.features - task.query_features(query, self.features.shape[1])
        distances = np.where(offsets.any(axis=1), np.square(offsets * self.scale).sum(axis=1), np.inf)
        nearest = np.argsort(distances, kind="stable")[: task.task.recalled_neighbours]
        return [self.trajectories[i] for i in nearest if np.isfinite(distances[i])]


def teach(task: Task | CheckedTask, query: Query, rng: np.random.Generator, known: Known | None = None) -> Taught:
    """Solve from the neighbours' solutions and from the task's teacher, and keep the cheapest.

    The neighbours keep the routes few and consistent; the teacher finds those that no neighbour has.
    """
    checked = _checked(task)
    try:
        checked.check_query(query)
    except InputError as error:
        return Taught(None, None, str(error))
    searches = _from_neighbours(checked, query, known)
    cap = MAX_ITERATIONS if any(each.best for each in searches) else TEACHER_ITERATIONS
    return _cheapest([*searches, search(checked, query, checked.teacher_guesses(query, rng), cap=cap)])


def improve(task: Task | CheckedTask, sample: Sample, known: Known) -> Taught:
    """Solve a sample again from its neighbours' solutions. The trajectory is None unless that is cheaper."""
    checked = _checked(task)
    cost = checked.cost(*sample)
    taught = _cheapest(_from_neighbours(checked, sample.query, known))
    if taught.cost is not None and taught.cost < cost - WORTH_REPLACING * abs(cost):
        return taught
    return Taught(None, None, "no neighbour leads to a cheaper solution")


def _from_neighbours(task: CheckedTask, query: Query, known: Known | None) -> list[Search]:
    recalled = known.near(task, query) if known else []
    guesses = list(islice(task.rank_guesses(query, recalled), NEIGHBOUR_TRIES)) if recalled else []
    return [search(task, query, [guess], cap=MAX_ITERATIONS // 2) for guess in guesses]


def _cheapest(searches: Sequence[Search]) -> Taught:
    if found := [each.best for each in searches if each.best]:
        return Taught(*min(found, key=lambda iterate: iterate.cost))
    return Taught(None, None, searches[-1].reason if searches else "")


_latest: list[CheckedTask] = []


def _checked(task: Task | CheckedTask) -> CheckedTask:
    """A worker solves thousands of queries of one task, and so keeps its solver from one to the next."""
    if isinstance(task, CheckedTask):
        return task
    if not _latest or _latest[0].task is not task:
        _latest[:] = [CheckedTask(task)]
    return _latest[0]
