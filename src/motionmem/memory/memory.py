"""A memory of motion: stored solutions and regressors that propose starts for new queries."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice, pairwise

import numpy as np

from motionmem.errors import InputError
from motionmem.guesses import adaptation
from motionmem.memory.encoding import Encoding
from motionmem.memory.features import Scaling
from motionmem.memory.index import Index
from motionmem.memory.record import Recipe, Training
from motionmem.memory.regressors.base import Regressor
from motionmem.memory.regressors.gpr import GaussianProcess
from motionmem.motion import Array, Query, Sample, Trajectory
from motionmem.ocp.search import Proof
from motionmem.ocp.work import PREDICTION, Tally
from motionmem.storage.packing import LazySequence, PackedSamples
from motionmem.tasks.base import Task
from motionmem.tasks.checked import CheckedTask

FAR = 1.5  # times the widest usual gap between stored queries
WIDER_TRIES = 4  # guesses from each wider recall, before the next
READY = 10_000  # trajectories that are unpacked before the first query needs them


@dataclass(frozen=True)
class Recall:
    """What a memory offers for one query.

    Attributes:
        guesses: Adapted to the query, best first. Each is finished only when it is asked for.
        novelty: The distance to the nearest stored query, over the widest usual gap between stored queries.
        work: What the guesses asked for so far have taken.
        nearest: The position of the nearest stored sample; None in an empty memory.
        proof: Set if the first guess is known to be valid.
    """

    guesses: Iterator[Trajectory]
    novelty: float
    work: Tally = field(default_factory=Tally)
    nearest: int | None = None
    proof: Proof | None = None

    @property
    def far(self) -> bool:
        """Whether the query lies far from all that the memory knows."""
        return self.novelty > FAR


class StoredSamples(LazySequence[Sample]):
    """The samples that a memory was trained on, then those added since, with their features."""

    def __init__(self, samples: Sequence[Sample], features: Array) -> None:
        self._trained = samples
        self._added: list[Sample] = []
        self._features = [features]
        self._trajectories: dict[int, Trajectory] = {}
        for position in range(min(len(samples), READY)):
            self.trajectory(position)

    def __len__(self) -> int:
        return len(self._trained) + len(self._added)

    def _item(self, position: int) -> Sample:
        beyond = position - len(self._trained)
        return self._trained[position] if beyond < 0 else self._added[beyond]

    def trajectory(self, position: int) -> Trajectory:
        if position not in self._trajectories:
            packed = self._trained if position < len(self._trained) else None
            found = packed.trajectory(position) if isinstance(packed, PackedSamples) else self[position].trajectory
            self._trajectories[position] = found
        return self._trajectories[position]

    def trajectories(self, positions: Sequence[int]) -> list[Trajectory]:
        ready = self._trajectories.get
        return [ready(position) or self.trajectory(position) for position in positions]

    @property
    def features(self) -> Array:
        if len(self._features) > 1:
            self._features = [np.vstack(self._features)]
        return self._features[0]

    def append(self, sample: Sample, features: Array) -> None:
        self._added.append(sample)
        self._features.append(features)


@dataclass(frozen=True)
class Parts:
    """All that training fits and a checkpoint stores."""

    store: StoredSamples
    scaling: Scaling
    index: Index
    spacing: float
    encoding: Encoding
    regressors: Mapping[str, Regressor]
    training: Training

    @property
    def gap(self) -> float:
        """The unit of novelty."""
        return max(self.spacing, 1e-3)


class Memory:
    """Warm starts for one task. `train`, `load` and `empty_memory` make one. Use each from one thread at a time."""

    def __init__(self, task: CheckedTask, parts: Parts) -> None:
        classic = parts.training.recipe.solver == "classic"
        self._checked = task if task.classic_solver == classic else CheckedTask(task.task, classic_solver=classic)
        self._parts = parts

    @property
    def task(self) -> Task:
        return self._checked.task

    @property
    def model(self) -> str:
        """The model's name: "nearest", or the regressors in use joined by "+"."""
        return self._parts.training.model

    def __len__(self) -> int:
        return len(self._parts.store)

    def __repr__(self) -> str:
        return f"Memory({self._checked.name!r}, model={self.model!r}, {len(self)} samples)"

    def warm_start(self, query: Query) -> Trajectory:
        """Return the best guess for the query, for any solver. It starts at x0, but need not obey the dynamics."""
        return self.candidates(query, 1)[0]

    def candidates(self, query: Query, count: int = 4) -> list[Trajectory]:
        """Return up to `count` guesses, best first, on the knots of the query's problem."""
        self._checked.check_query(query)
        offered = recall(self, query)
        warn_if_far(offered)
        guesses = [self._checked.fit(query, guess)[1] for _, guess in zip(range(count), offered.guesses, strict=False)]
        starting = [Trajectory(np.vstack([query.x0, guess.xs[1:]]), guess.us, guess.dts) for guess in guesses]
        return starting or [self._checked.static_guess(query)]

    def novelty(self, query: Query) -> float:
        """Return the distance to the nearest stored query, over the widest usual gap between them. 1.5 is far."""
        self._checked.check_query(query)
        return _neighbours(self, _features(self, query), 1)[1]

    def uncertainty(self, query: Query) -> float | None:
        """Return the Gaussian process's uncertainty, from 0 among the samples to 1 far away; None without `gpr`."""
        self._checked.check_query(query)
        process = self._parts.regressors.get("gpr")
        if not isinstance(process, GaussianProcess):
            return None
        return process.uncertainty(self._parts.scaling.for_regressors(_features(self, query)))

    def add(self, query: Query, trajectory: Trajectory) -> None:
        """Remember a valid solution. It is recalled from now on and `save` keeps it; regressors stay as fitted."""
        if reason := self._checked.judge(query, trajectory):
            raise InputError(f"The trajectory is not valid for its query, so it was not added: {reason}.")
        remember(self, query, trajectory)


# What follows serves the rest of motionmem. It is kept off the class, whose methods are promised for good.


def parts_of(memory: Memory) -> Parts:
    return memory._parts


def replace_parts(memory: Memory, parts: Parts) -> None:
    memory._parts = parts


def remember(memory: Memory, query: Query, trajectory: Trajectory) -> Sample:
    """Store a solution that is known to be valid, and return the stored copy."""
    features = _features(memory, query)
    memory._parts.index.add(memory._parts.scaling.for_index(features)[None])
    copy = Sample(query.replace(), Trajectory(trajectory.xs, trajectory.us, trajectory.dts))
    memory._parts.store.append(copy, features)
    return copy


def checked_task(memory: Memory) -> CheckedTask:
    if not isinstance(memory, Memory):
        raise InputError(f"Expected a memory from motionmem.train or motionmem.load, but got {type(memory).__name__}.")
    return memory._checked


def with_recipe(memory: Memory, recipe: Recipe) -> Memory:
    """Return a memory that shares this one's samples and regressors, and follows another recipe."""
    parts = memory._parts
    return Memory(memory._checked, replace(parts, training=parts.training.model_copy(update={"recipe": recipe})))


def recall(memory: Memory, query: Query, *, with_neighbours: bool = True) -> Recall:
    """Return the recipe's first guess, then the neighbours' and the regressors' candidates, ranked on the problem.

    The query is not checked, so a controller may ask from a state that breaks a limit.
    """
    task = memory._checked
    features = _features(memory, query)
    found, novelty = _neighbours(memory, features, task.task.recalled_neighbours)
    spent = Tally()
    guesses = _guesses(memory, query, features, found if with_neighbours else [], spent)
    if with_neighbours and task.task.wider_recalls:
        guesses = _widening(memory, query, features, guesses)
    return Recall(guesses, novelty, spent, found[0] if found else None)


def guesses_from(memory: Memory, query: Query, found: list[int]) -> Iterator[Trajectory]:
    """Return the guesses of `recall`, given the neighbours' positions."""
    wider = memory.task.wider_recalls
    features = _features(memory, query) if wider or memory._parts.regressors else np.empty(0)
    guesses = _guesses(memory, query, features, found, Tally())
    return _widening(memory, query, features, guesses) if wider else guesses


def _guesses(memory: Memory, query: Query, features: Array, found: list[int], spent: Tally) -> Iterator[Trajectory]:
    task = memory._checked
    recipe = memory._parts.training.recipe
    fit = partial(task.fit, query)
    stored = memory._parts.store.trajectories(found)
    if recipe.first == "nearest" and stored:
        yield adaptation.adapted(fit, stored[0], recipe.adaptation, spent)
    predicted = _predictions(memory, query, features, spent)
    if recipe.first in ("predicted", "cheapest") and predicted:
        rivals = predicted[:1] if recipe.first == "predicted" else stored[:1] + predicted
        yield adaptation.adapted(fit, adaptation.by_likely_cost(fit, rivals, spent)[0], recipe.adaptation, spent)
    if stored or predicted:
        yield from task.rank_guesses(query, stored + predicted, spent)


def _predictions(memory: Memory, query: Query, features: Array, spent: Tally) -> list[Trajectory]:
    task = memory._checked
    parts = memory._parts
    if not parts.regressors:
        return []
    spent.total += PREDICTION * len(parts.regressors)
    inputs = parts.scaling.for_regressors(features)
    codes = np.concatenate([regressor.predict(inputs) for regressor in parts.regressors.values()])
    return parts.encoding.decode(task.state, task.canonical_start(query), codes)


def _widening(memory: Memory, query: Query, features: Array, nearest: Iterator[Trajectory]) -> Iterator[Trajectory]:
    """Yield the best guess, then the best of ever more neighbours, then the rest. Close ones tend to fail alike."""
    task = memory._checked
    rounds = [nearest]
    yield from islice(nearest, 1)
    for seen, count in pairwise((task.task.recalled_neighbours, *task.task.wider_recalls)):
        if further := _neighbours(memory, features, count)[0][seen:]:
            rounds.append(task.rank_guesses(query, memory._parts.store.trajectories(further)))
            yield from islice(rounds[-1], WIDER_TRIES)
    yield from chain.from_iterable(rounds)


def nearest_stored(memory: Memory, query: Query) -> Trajectory:
    """Return the nearest query's trajectory, as stored."""
    if not len(memory):
        raise InputError("The memory is empty, so it has no nearest motion.")
    return memory._parts.store.trajectory(_neighbours(memory, _features(memory, query), 1)[0][0])


def holds(memory: Memory, query: Query) -> bool:
    """Return whether this very query is stored."""
    found, _ = _neighbours(memory, _features(memory, query), 8)
    return any(memory._parts.store[number].query == query for number in found)


def warn_if_far(offered: Recall) -> None:
    if offered.far:
        logging.getLogger(__name__).warning(
            "The query lies far from all that the memory knows (%.1f times the usual gap), so its guesses may be poor.",
            offered.novelty,
        )


def _features(memory: Memory, query: Query) -> Array:
    return memory._checked.query_features(query, len(memory._parts.scaling.mean))


def _neighbours(memory: Memory, features: Array, count: int) -> tuple[list[int], float]:
    parts = memory._parts
    if not len(parts.store):
        return [], np.inf
    found, distance = parts.index.nearest(parts.scaling.for_index(features), count)
    return found or [0], distance / parts.gap
