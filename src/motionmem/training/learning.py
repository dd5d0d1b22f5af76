"""Learning from each answered query, from an empty memory or a trained one, within a stated size."""

from dataclasses import replace

import numpy as np

from motionmem import _native
from motionmem.errors import whole_number
from motionmem.memory.encoding import Encoding
from motionmem.memory.features import Scaling
from motionmem.memory.index import Index
from motionmem.memory.memory import Memory, Parts, StoredSamples, checked_task, parts_of, remember, replace_parts
from motionmem.memory.record import Training
from motionmem.motion import Array, Query, Sample, Trajectory
from motionmem.ocp import problems
from motionmem.tasks.base import Task
from motionmem.tasks.checked import CheckedTask

CAPACITY = 2000  # samples, unless the memory already holds more
GROWTH = 0.2  # the share by which a memory grows before its scaling is fitted again
FORGOTTEN = 0.1  # the share of a full memory that is dropped at once, so that its index is seldom rebuilt
OUTLINE = np.array([0.25, 0.5, 0.75, 1.0])  # the shares of a motion at which its states stand for it
SPACING_SAMPLES = 100


def empty_memory(task: Task) -> Memory:
    """Return a memory that holds nothing yet, for a `Planner` with `learn=True`."""
    checked = CheckedTask(task)
    size = len(checked.query_features(checked.example))
    problem = checked.problem(checked.example)
    features = np.empty((0, size))
    parts = Parts(
        store=StoredSamples([], features),
        scaling=Scaling(np.zeros(size), np.ones(size), np.arange(size), np.eye(size)),
        index=Index.build(features),
        spacing=0.0,
        encoding=Encoding.blank(problem.T, problem.ndx, problems.control_size(problem)),
        regressors={},
        training=Training(),
    )
    return Memory(checked, parts)


class Learner:
    """Adds answers to a memory. When that is full, it forgets those that have longest been no query's nearest."""

    def __init__(self, memory: Memory, capacity: int | None = None) -> None:
        self._memory = memory
        self._task = checked_task(memory)
        self._capacity = max(CAPACITY, len(memory)) if capacity is None else whole_number(capacity, "The capacity", 1)
        self._store = parts_of(memory).store
        self._clock = 0
        self._used: list[int] = []  # for each sample, when it was last the nearest
        self._outlines: list[Array] = []
        self._fitted_at = len(memory)
        self._catch_up()
        if len(memory) > self._capacity:
            self._refit(self._most_useful(self._capacity))

    def learn(self, query: Query, trajectory: Trajectory, nearest: int | None) -> None:
        """Store a valid answer, unless the query is stored. `nearest` is the position of the sample nearest to it."""
        memory = self._memory
        self._catch_up()
        self._clock += 1
        if nearest is not None:
            self._used[nearest] = self._clock
            if parts_of(memory).store[nearest].query == query:
                return
        remember(memory, query, trajectory)
        self._catch_up()
        if len(memory) > self._capacity:
            self._refit(self._most_useful(self._capacity - int(FORGOTTEN * self._capacity)))
        elif len(memory) > (1 + GROWTH) * self._fitted_at:
            self._refit(list(range(len(memory))))

    def _catch_up(self) -> None:
        """Take note of new samples, which `Memory.add` may have stored too. Another learner may have dropped some."""
        store = parts_of(self._memory).store
        if store is not self._store:
            self._store = store
            self._used, self._outlines = [], []
        for position in range(len(self._used), len(store)):
            self._used.append(self._clock)
            self._outlines.append(self._outline(store[position]))

    def _outline(self, sample: Sample) -> Array:
        xs = self._task.canonical_motion(*sample).xs
        later = xs[(OUTLINE * (len(xs) - 1)).astype(int)]
        return _native.differences(self._task.state, np.tile(xs[0], (len(later), 1)), later).ravel()

    def _most_useful(self, count: int) -> list[int]:
        return sorted(np.argsort(self._used, kind="stable")[-count:].tolist())

    def _refit(self, kept: list[int]) -> None:
        """Keep only these samples, and index them anew. Regressors depend on the scaling, so with any it stays."""
        parts = parts_of(self._memory)
        features = parts.store.features[kept]
        self._used = [self._used[position] for position in kept]
        self._outlines = [self._outlines[position] for position in kept]
        self._store = StoredSamples([parts.store[position] for position in kept], features)
        self._fitted_at = len(kept)
        outlines = np.array(self._outlines)
        scaling = parts.scaling if parts.regressors else Scaling.fit(features, outlines - outlines.mean(axis=0))
        points = scaling.for_index(features)
        index = Index.build(points)
        spacing = index.spacing(points, SPACING_SAMPLES)
        training = parts.training.model_copy(update={"routes": ()})  # they are numbered by position
        parts = replace(parts, store=self._store, scaling=scaling, index=index, spacing=spacing, training=training)
        replace_parts(self._memory, parts)
