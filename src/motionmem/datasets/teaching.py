"""Solving one query as well as possible, offline.

A solve from the nearest solved query is cheap, and keeps the dataset's routes few and consistent. A wide search also
starts from the next neighbour and from the task's teacher. It is made where it is likely to find a cheaper route.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from motionmem.datasets.records import Solution, WideSearch
from motionmem.errors import InputError
from motionmem.motion import Query, Sample, Trajectory
from motionmem.ocp import problems
from motionmem.ocp.search import MAX_ITERATIONS, Search, search
from motionmem.tasks.base import Task
from motionmem.tasks.checked import CheckedTask

TEACHER_ITERATIONS = 10 * MAX_ITERATIONS
NEIGHBOUR_TRIES = 2
WORTH_REPLACING = 0.01  # the share of its cost that a solution must lose for another to count as cheaper
EVIDENCE = 4  # the nearest wide searches, none of which may have gained for a query to go without one
EXPLORATION = 0.05  # the share of queries that get a wide search whatever the evidence, to find new routes
TIGHTENING = 0.03  # of the convergence tolerance, since regressors would learn what a loose solve leaves undone
OUTLIER = 2.0  # times the median cost of its neighbours, past which a solution is suspected of a poor minimum


@dataclass(frozen=True)
class Taught:
    """The cheapest valid trajectory found and its cost, or why there is none."""

    trajectory: Trajectory | None
    cost: float | None
    reason: str = ""
    wide_search: WideSearch = WideSearch.NOT_COMPARED


class Known:
    """Solved samples, to start the solves of their neighbours."""

    def __init__(self, task: Task | CheckedTask, samples: Sequence[Sample | Solution]) -> None:
        checked = _checked(task)
        solutions = [Solution(*sample) for sample in samples]
        self.trajectories = [each.trajectory for each in solutions]
        self.costs = np.array([each.cost for each in solutions])
        self.wide_searches = np.array([each.wide_search for each in solutions])
        self.features = np.array([checked.query_features(each.query) for each in solutions])
        spread = self.features.std(axis=0) if len(samples) else np.zeros(0)
        self.scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 1e-9)

    def near(self, task: CheckedTask, query: Query) -> list[Trajectory]:
        """Return the trajectories of the nearest other queries."""
        return [self.trajectories[i] for i in self.by_distance(task, query)[: task.task.recalled_neighbours]]

    def by_distance(self, task: CheckedTask, query: Query) -> np.ndarray:
        """Return the positions of all other queries, nearest first."""
        if not self.trajectories:
            return np.zeros(0, dtype=int)
        offsets = self.features - task.query_features(query, self.features.shape[1])
        order = np.argsort(np.square(offsets * self.scale).sum(axis=1), kind="stable")
        return order[offsets[order].any(axis=1)]


def teach(task: Task | CheckedTask, query: Query, rng: np.random.Generator, known: Known | None = None) -> Taught:
    """Solve from the neighbours' solutions and, where that may pay, from the task's teacher. Keep the cheapest.

    A task that has a teacher of its own always gets the wide search.
    """
    checked = _checked(task)
    if refusal := _refusal(checked, query):
        return refusal
    searches: list[Search] = []
    if known and not checked.overrides("teacher_guesses"):
        order = known.by_distance(checked, query)
        nearest = order[: checked.task.recalled_neighbours]
        suspect = _outlying_cost(known.costs[nearest])
        sound = [known.trajectories[i] for i in nearest if not known.costs[i] > suspect]
        searches = [
            _solve(checked, query, [guess], MAX_ITERATIONS // 2) for guess in _as_guesses(checked, query, sound[:1])
        ]
        settled = searches and searches[0].best and searches[0].best.cost <= suspect
        if settled and _has_one_route(known.wide_searches[order]) and rng.uniform() > EXPLORATION:
            return _cheapest(searches)
        searches += _from_neighbours(checked, query, sound[1:], 1)
    elif known:
        searches = _from_neighbours(checked, query, known.near(checked, query))
    taught = _cheapest([*searches, _from_teacher(checked, query, rng, searches)])
    if not searches:
        return taught
    narrow = searches[0].best
    gained = narrow is None or _is_cheaper(taught, narrow.cost)
    return replace(taught, wide_search=WideSearch.GAINED if gained else WideSearch.NO_GAIN)


def teach_again(task: Task | CheckedTask, sample: Sample, rng: np.random.Generator) -> Taught:
    """Solve a query from its solution for an earlier form of the task, or from the teacher if that fails."""
    checked = _checked(task)
    query, earlier = sample
    if refusal := _refusal(checked, query):
        return refusal
    fits = earlier.us.shape[1] == problems.control_size(checked.fit(query, earlier)[0])
    searches = [_solve(checked, query, [earlier], MAX_ITERATIONS)] if fits else []
    return _cheapest(searches) if searches and searches[0].best else teach(checked, query, rng)


def improve(task: Task | CheckedTask, sample: Sample, known: Known) -> Taught:
    """Solve a sample again from its own and its neighbours' solutions.

    The trajectory is None unless it is cheaper than the sample's, or that is not valid.
    """
    checked = _checked(task)
    query, stored = sample
    if refusal := _refusal(checked, query):
        return refusal
    searches = [_solve(checked, query, [stored], MAX_ITERATIONS)]
    searches += _from_neighbours(checked, query, known.near(checked, query))
    if checked.judge(query, stored):
        return _cheapest([*searches, _from_teacher(checked, query, np.random.default_rng(0), searches)])
    taught = _cheapest(searches)
    if _is_cheaper(taught, checked.cost(query, stored)):
        return taught
    return Taught(None, None, "no neighbour leads to a cheaper solution")


def _refusal(task: CheckedTask, query: Query) -> Taught | None:
    try:
        task.check_query(query)
    except InputError as error:
        return Taught(None, None, str(error))
    return None


def _outlying_cost(costs: np.ndarray) -> float:
    """Return the cost past which a solution stands out from these. It is infinite if none is known."""
    costs = costs[np.isfinite(costs)]
    usual = float(np.median(costs)) if len(costs) else np.inf
    return usual + (OUTLIER - 1) * abs(usual)


def _has_one_route(wide_searches: np.ndarray) -> bool:
    """Return whether the first few wide searches in the list all found nothing cheaper."""
    made = wide_searches[wide_searches != WideSearch.NOT_COMPARED][:EVIDENCE]
    return len(made) == EVIDENCE and bool((made == WideSearch.NO_GAIN).all())


def _is_cheaper(taught: Taught, cost: float) -> bool:
    return taught.cost is not None and taught.cost < cost - WORTH_REPLACING * abs(cost)


def _as_guesses(task: CheckedTask, query: Query, recalled: list[Trajectory]) -> Iterable[Trajectory]:
    """Return stored motions as the task adapts them, or else as they are, which is the quickest."""
    if recalled and task.overrides("rank_guesses"):
        return islice(task.rank_guesses(query, recalled), len(recalled))
    return recalled


def _from_neighbours(
    task: CheckedTask, query: Query, recalled: Sequence[Trajectory], tries: int = NEIGHBOUR_TRIES
) -> list[Search]:
    guesses = list(islice(task.rank_guesses(query, recalled), tries)) if recalled else []
    return [_solve(task, query, [guess], MAX_ITERATIONS // 2) for guess in guesses]


def _from_teacher(task: CheckedTask, query: Query, rng: np.random.Generator, before: Sequence[Search]) -> Search:
    cap = MAX_ITERATIONS if any(each.best for each in before) else TEACHER_ITERATIONS
    return _solve(task, query, task.teacher_guesses(query, rng), cap)


def _solve(task: CheckedTask, query: Query, guesses: Iterable[Trajectory], cap: int) -> Search:
    tolerance = task.convergence_tolerance * (1 if task.overrides("teacher_guesses") else TIGHTENING)
    return search(task, query, guesses, cap=cap, tolerance=tolerance)


def _cheapest(searches: Sequence[Search]) -> Taught:
    if found := [each.best for each in searches if each.best]:
        best = min(found, key=lambda iterate: iterate.cost)
        return Taught(best.trajectory, best.cost)
    return Taught(None, None, searches[-1].reason if searches else "")


_latest: list[CheckedTask] = []


def _checked(task: Task | CheckedTask) -> CheckedTask:
    """Return the task's CheckedTask, reused so that a worker keeps its solver from one query to the next."""
    if isinstance(task, CheckedTask):
        return task
    if not _latest or _latest[0].task is not task:
        _latest[:] = [CheckedTask(task)]
    return _latest[0]
